"""Making a block's failure end the program, with its cause and a non-zero status.

GNU Radio has no way to pass an exception from a block to whoever runs the flowgraph. So a failure
stays here until someone claims it, and any that is left at exit sets the status.
"""

import atexit
import os
import sys
from types import TracebackType

from coopradio.phy.errors import InputError, JobError, exit_status

_unclaimed: list[BaseException] = []


def announce(error: BaseException) -> None:
    """Print a failure that no caller is waiting for, once."""
    if error not in _unclaimed:
        _unclaimed.append(error)
        print(f"coopradio: {error}", file=sys.stderr, flush=True)


def claim(error: BaseException) -> None:
    """Take over a failure, so that it no longer sets the exit status."""
    if error in _unclaimed:
        _unclaimed.remove(error)


def use_plain_errors() -> None:
    """End a script on our own errors with one message and no traceback. GRC's scripts call this."""
    former = sys.excepthook

    def hook(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
        if isinstance(error, InputError | JobError):
            announce(error)
        else:
            former(kind, error, trace)

    sys.excepthook = hook


@atexit.register
def _set_exit_status() -> None:
    if _unclaimed:
        sys.stdout.flush()
        os._exit(exit_status(_unclaimed[0]))
