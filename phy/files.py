"""Writing a result so that it is there whole or not at all."""

import os
import secrets
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from coopradio.phy.errors import InputError


class PendingFile:
    """A hidden file beside `target`, which takes its place only on `commit`.

    It is created at once, so that a path that cannot be written is refused before any work.
    """

    def __init__(self, target: Path | str) -> None:
        _refuse_dash(target)
        self.target = Path(os.path.realpath(target))
        if self.target.exists() and not self.target.is_file():
            raise InputError(f"{target} is a folder or a device. Name a file to write.")
        hidden = f".{self.target.name[:100]}.{secrets.token_hex(4)}.part"
        self.path = self.target.with_name(hidden)
        try:
            self.path.touch(exist_ok=False)
        except OSError as error:
            raise InputError(
                f"Cannot write {target}: {error.strerror}. "
                "Name a file in a folder that exists and that you may write to."
            ) from None
        weakref.finalize(self, self.path.unlink, missing_ok=True)

    def commit(self) -> None:
        self.path.replace(self.target)

    def discard(self) -> None:
        self.path.unlink(missing_ok=True)


@contextmanager
def atomic(target: Path | str) -> Iterator[Path]:
    """A path to write to, which becomes `target` if the block ends without an exception."""
    pending = PendingFile(target)
    try:
        yield pending.path
        pending.commit()
    finally:
        pending.discard()


def make_folder(path: Path | str) -> Path:
    """Make a folder for results, refusing before any work one that cannot be written to."""
    _refuse_dash(path)
    folder = Path(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {path}: {error.strerror}. Name another."
        ) from None
    PendingFile(folder / secrets.token_hex(4)).discard()
    return folder


def _refuse_dash(path: Path | str) -> None:
    if str(path) == "-":
        raise InputError('This result cannot go to standard output, "-". Give it a name.')
