"""Making a block's failure end the program, with its cause and a non-zero status.

GNU Radio has no way to pass an exception from a block to whoever runs the flowgraph. So a failure
stays here until someone claims it, and any that is left at exit sets the status.
"""

import atexit
import os
import sys
from functools import lru_cache
from threading import RLock
from types import TracebackType

from coopradio.hw.install import need_gnuradio
from coopradio.phy.errors import InputError, JobError, exit_status
from coopradio.phy.libraries import need_numerics

_unclaimed: list[BaseException] = []
_announcing = RLock()


def note(text: str) -> None:
    # In one write, as several threads may speak at once.
    print(f"coopradio: {text}\n", end="", file=sys.stderr, flush=True)


note_once = lru_cache(maxsize=256)(note)


def announce(error: BaseException) -> None:
    """Print a failure that no caller is waiting for, once."""
    with _announcing:
        if str(error) not in map(str, _unclaimed):
            note(str(error))
        if error not in _unclaimed:
            _unclaimed.append(error)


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


def check_libraries() -> None:
    """A script that imports us into a broken install ends with the cause and the cure."""
    try:
        need_numerics()
        need_gnuradio()
    except InputError:
        use_plain_errors()
        raise


@atexit.register
def _set_exit_status() -> None:
    if _unclaimed:
        sys.stdout.flush()
        os._exit(exit_status(_unclaimed[0]))
