"""Closing every radio however the program ends, so that no carrier outlives it."""

import atexit
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from types import FrameType

from coopradio.phy.errors import JobError

_ENDINGS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def close_at_exit(close: Callable[[], None]) -> Callable[[], None]:
    """Have `close` called at exit, and return a function that cancels this.

    A signal that would end the program on the spot is made to end it by way of exit.
    """

    def closing() -> None:
        try:
            close()
        except JobError as error:
            warn(error)

    atexit.register(closing)
    if _takes_signals():
        for number in _ENDINGS:
            if signal.getsignal(number) is signal.SIG_DFL:
                signal.signal(number, _exit)
    return lambda: atexit.unregister(closing)


def warn(error: JobError | str) -> None:
    """Print what cannot be raised, such as a failure in closing."""
    print(f"coopradio: {error}", file=sys.stderr, flush=True)


@cache
def warn_once(text: str) -> None:
    warn(text)


@contextmanager
def signals_deferred() -> Iterator[None]:
    """Hold signals until the end, so that a second Ctrl-C cannot cut the muting short."""
    caught: list[int] = []
    former = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in _ENDINGS
        if _takes_signals() and signal.getsignal(number) is not None
    }
    try:
        yield
    finally:
        for number, handler in former.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])


def _takes_signals() -> bool:
    return threading.current_thread() is threading.main_thread()


def _exit(number: int, _: FrameType | None) -> None:
    sys.exit(128 + number)
