"""Pipes as --input and --output. Both go by way of a temporary file.

A file's first frame already holds its length and CRC, and nothing may leave until that CRC holds.
"""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TextIO, TypeVar

from coopradio.cli import console, options
from coopradio.phy.errors import InputError, JobError
from coopradio.phy.pipes import (
    PipeReader,
    PipeWriter,
    claim_output,
    input_name,
    is_pipe,
    is_standard,
)

_BLOCK_BYTES = 2**20
_File = TypeVar("_File", Path, Path | None)


def claim(*outputs: Path | None) -> None:
    """If one of these is `-`, send all else to standard error. Call it before `options.begin`."""
    if count := sum(map(is_standard, outputs)):
        claim_output()
    if count > 1:
        raise InputError("Only one output can be standard output. Name a file for the other.")


def message_stream(arguments: list[str]) -> TextIO:
    """Where messages go, for a command line that could not be parsed."""
    piped = re.search(r"--(tx|output|record)[ =](-|/dev/stdout)( |$)", " ".join(arguments))
    return sys.stderr if piped else sys.stdout


def keep_apart(inputs: list[Path | None], outputs: list[Path | None]) -> None:
    """Refuse to write over an input, even one that the shell opened, or to write a file twice."""
    files = [path for path in outputs if path and not is_pipe(path)]
    options.keep_apart([Path("/dev/stdin") if is_standard(p) else p for p in inputs if p], files)
    if len({path.resolve() for path in files}) < len(files):
        raise InputError("--output and --record name the same file. Give each its own.")


@contextmanager
def taken(input_: _File, payload_bytes: int) -> Iterator[_File]:
    """The file to send: this one or, for a pipe, a copy of all that it holds."""
    if input_ is None or not is_pipe(input_):
        yield input_
        return
    from coopradio.control.transfer import MAX_SEGMENTS

    if is_standard(input_) and os.isatty(0):
        console.note("Reading standard input. Ctrl-D ends it.")
    with _stand_in(name := input_name(input_)) as path:
        try:
            with closing(PipeReader(input_)) as pipe, path.open("wb") as file:
                # Past the limit, the file is refused as any other is.
                while file.tell() <= MAX_SEGMENTS * payload_bytes and not pipe.ended:
                    file.write(pipe.read(_BLOCK_BYTES))
        except OSError as error:
            raise InputError(
                f"Cannot copy {name} to {path.parent.parent}: {error.strerror}. "
                "Name a file to send, or set TMPDIR to a folder with room."
            ) from None
        yield path


@contextmanager
def given(output: _File) -> Iterator[_File]:
    """The file to receive: this one or, for a pipe, one that is passed on once it has appeared."""
    if output is None or not is_pipe(output):
        yield output
        return
    with closing(PipeWriter(output)) as pipe, _stand_in(pipe.name) as path:
        try:
            yield path
        finally:
            # It is whole if it exists, even if the job was then interrupted.
            if path.exists():
                with path.open("rb") as file:
                    while block := file.read(_BLOCK_BYTES):
                        pipe.write(block)


@contextmanager
def _stand_in(name: str) -> Iterator[Path]:
    """A temporary file. No message may send the user to it, or to its partial twin."""
    with TemporaryDirectory(prefix="coopradio-") as folder:
        path = Path(folder, "pipe")
        try:
            yield path
        except (InputError, JobError) as error:
            if str(path) in (text := str(error)):
                text = re.sub(
                    "What arrived is in [^,]*,[^.]*", "To keep the rest, name a file", text
                )
                error.args = (text.replace(str(path), name),)
            raise
