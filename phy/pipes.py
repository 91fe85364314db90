"""Pipes as the ends of a stream. None may keep a job from stopping."""

import errno
import os
import select
import stat
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from threading import Thread

from coopradio.phy.errors import InputError, JobError

PATIENCE_S = 0.1
"""How long a quiet pipe is waited for before the caller may look up."""
OTHER_END_S = 15
"""How long a named pipe may have nothing at its other end."""


def is_standard(path: Path | str | None) -> bool:
    """Whether this names standard input or output."""
    return str(path) in ("-", "/dev/stdin", "/dev/stdout", "/dev/fd/0", "/dev/fd/1")


def is_pipe(path: Path | str | None) -> bool:
    """The same, or a named pipe, one from the shell's `<(…)`, or the null device."""
    if is_standard(path) or str(path) == os.devnull:
        return True
    try:
        return path is not None and Path(path).is_fifo()
    except OSError:
        return False


def input_name(path: Path | str | None) -> str:
    return "standard input" if is_standard(path) else str(path)


def output_name(path: Path | str | None) -> str:
    return "standard output" if is_standard(path) else str(path)


@cache
def claim_output() -> int:
    """Standard output's descriptor, for data alone. All that is printed goes to standard error."""
    if sys.stdout is None:
        raise InputError("Standard output is closed. Pipe it into a program, or name a file.")
    sys.stdout.flush()
    if sys.stderr is None:
        # It is closed, so the copy below would take its number, and with it the messages.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
        sys.stderr = os.fdopen(2, "w", closefd=False)
    descriptor = os.dup(1)
    os.dup2(2, 1)
    return descriptor


class _End:
    def __init__(self, descriptor: int, name: str) -> None:
        self._descriptor, self.name = descriptor, name
        # A larger pipe, on Linux, since every call on it hands the GIL around.
        with suppress(ImportError, AttributeError, OSError):
            import fcntl

            fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, 2**20)

    def refuse_terminal(self) -> None:
        if os.isatty(self._descriptor):
            self.close()
            raise InputError(
                f"Samples cannot use a terminal as {self.name}. Use a pipe, or name a file."
            )

    def close(self) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)
        self._descriptor = -1


class PipeReader(_End):
    """The bytes of a pipe, which can be looked at before they are taken."""

    def __init__(self, path: Path | str) -> None:
        self._held, self.ended = bytearray(), False
        if is_standard(path):
            if sys.stdin is None:
                raise InputError("Standard input is closed. Pipe a program in, or name a file.")
            super().__init__(os.dup(0), input_name(path))
            return
        super().__init__(os.open(path, os.O_RDONLY | os.O_NONBLOCK), str(path))
        try:
            for _ in _awaited(path, "<"):
                # With no writer a read gives nothing, but only a true end counts as readable.
                ready = select.select([self._descriptor], [], [], 0)[0]
                self._held += os.read(self._descriptor, 1)
                if ready or self._held:
                    break
        except BlockingIOError:
            pass  # its writer is there, and silent so far
        except BaseException:
            self.close()
            raise

    def peek(self, size: int, patient: bool = True) -> bytes:
        """So many bytes, or fewer if the pipe ends or, unless `patient`, they are slow to come."""
        deadline = time.monotonic() + PATIENCE_S
        while len(self._held) < size and not self.ended:
            if select.select([self._descriptor], [], [], PATIENCE_S)[0]:
                more = os.read(self._descriptor, min(size - len(self._held), 2**20))
                self._held += more
                self.ended = not more
            if not patient and time.monotonic() > deadline:
                break
        return bytes(self._held[:size])

    def drop(self, size: int) -> None:
        del self._held[:size]

    def read(self, size: int) -> bytes:
        data = self.peek(size)
        self.drop(size)
        return data

    def close(self) -> None:
        super().close()
        self.ended = True


class PipeWriter(_End):
    def __init__(self, path: Path | str) -> None:
        super().__init__(_open_for_writing(path), output_name(path))
        self._written = 0

    def write(self, data: bytes, give_up: Callable[[], object] = lambda: False) -> None:
        """Write for as long as the reader takes, or until `give_up()`."""
        descriptor, errors = os.dup(self._descriptor), []

        def write(left: memoryview) -> None:
            try:
                while left:
                    select.select([], [descriptor], [])
                    with suppress(BlockingIOError):
                        left = left[os.write(descriptor, left) :]
            except OSError as error:
                errors.append(error)
            finally:
                os.close(descriptor)

        # A write to a full pipe cannot be called off, but its thread can be left behind.
        writer = Thread(target=write, args=[memoryview(data)], daemon=True)
        writer.start()
        while writer.is_alive():
            if give_up():
                raise JobError(f"Stopped before all was written to {self.name}.")
            writer.join(PATIENCE_S)
        if errors and isinstance(errors[0], BrokenPipeError):
            raise JobError(f"What reads {self.name} stopped before all was written. Check it.")
        if errors:
            raise JobError(f"Cannot write to {self.name}: {errors[0].strerror}. Name a file.")
        self._written += len(data)

    def rewrite_start(self, data: bytes) -> None:
        """Possible only if the shell's `>` has put a file in the pipe's place."""
        import fcntl

        status, flags = os.fstat(self._descriptor), fcntl.fcntl(self._descriptor, fcntl.F_GETFL)
        alone = status.st_size == self._written >= len(data)
        if stat.S_ISREG(status.st_mode) and alone and not flags & os.O_APPEND:
            os.pwrite(self._descriptor, data, 0)


def _open_for_writing(path: Path | str) -> int:
    if is_standard(path):
        return os.dup(claim_output())
    attempts = _awaited(path, ">")
    while True:
        next(attempts)
        try:
            return os.open(path, os.O_WRONLY | os.O_NONBLOCK)
        except OSError as error:
            if error.errno != errno.ENXIO:
                raise InputError(f"Cannot write {path}: {error.strerror}. Name another.") from None


def _awaited(path: Path | str, redirection: str) -> Iterator[None]:
    """Paces the looks at a named pipe's other end, and raises when the time is up."""
    deadline = time.monotonic() + OTHER_END_S
    while True:
        yield
        if time.monotonic() > deadline:
            raise InputError(
                f"{path} is a pipe, and nothing opened its other end in {OTHER_END_S} s. Start "
                f"that first, or give - for it and let the shell wait: {redirection} {path}"
            )
        time.sleep(PATIENCE_S)
