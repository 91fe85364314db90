"""Standard input and output as the ends of a stream. Neither may keep a job from stopping."""

import os
import select
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from threading import Thread

from coopradio.phy.errors import InputError, JobError

PATIENCE_S = 0.1
"""How long a quiet pipe is waited for before the caller may look up."""


def is_pipe(path: Path | str | None) -> bool:
    return str(path) == "-"


@cache
def claim_output() -> int:
    """Standard output's descriptor, for data alone. All that is printed goes to standard error."""
    if sys.stdout is None:
        raise InputError("Standard output is closed. Pipe it into a program, or name a file.")
    sys.stdout.flush()
    descriptor = os.dup(1)
    os.dup2(2, 1)
    return descriptor


def refuse_terminal(descriptor: int, name: str) -> None:
    if os.isatty(descriptor):
        raise InputError(f"Samples cannot use a terminal as {name}. Use a pipe, or name a file.")


def widen(descriptor: int) -> None:
    """Ask Linux for a larger pipe, since every call on it hands the GIL around."""
    with suppress(ImportError, AttributeError, OSError):
        import fcntl

        fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, 2**20)


class PipeReader:
    """The bytes of a pipe, which can be looked at before they are taken."""

    def __init__(self, descriptor: int) -> None:
        self._descriptor, self._held = descriptor, bytearray()
        self.ended = False
        widen(descriptor)

    def peek(self, size: int, patient: bool = True) -> bytes:
        """So many bytes, or fewer if the pipe ends or, unless `patient`, falls quiet."""
        while len(self._held) < size and not self.ended:
            if not select.select([self._descriptor], [], [], None if patient else PATIENCE_S)[0]:
                break
            more = os.read(self._descriptor, min(size - len(self._held), 2**20))
            self._held += more
            self.ended = not more
        return bytes(self._held[:size])

    def drop(self, size: int) -> None:
        del self._held[:size]

    def read(self, size: int) -> bytes:
        data = self.peek(size)
        self.drop(size)
        return data

    def close(self) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)
        self._descriptor, self.ended = -1, True


def write_output(data: bytes, give_up: Callable[[], object] = lambda: False) -> None:
    """Write to standard output, for as long as its reader takes or until `give_up()`."""
    descriptor, errors = claim_output(), []

    def write(left: memoryview) -> None:
        try:
            while left:
                select.select([], [descriptor], [])
                with suppress(BlockingIOError):
                    left = left[os.write(descriptor, left) :]
        except OSError as error:
            errors.append(error)

    # A write to a full pipe cannot be called off, but its thread can be left behind.
    writer = Thread(target=write, args=[memoryview(data)], daemon=True)
    writer.start()
    while writer.is_alive():
        if give_up():
            raise JobError("Stopped before all was written to standard output.")
        writer.join(PATIENCE_S)
    if errors and isinstance(errors[0], BrokenPipeError):
        raise JobError("Standard output was closed before all was written. Check what reads it.")
    if errors:
        raise JobError(f"Cannot write to standard output: {errors[0].strerror}. Name a file.")
