"""Telling when a file that a scenario names has changed."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

Stamp = tuple[int, ...]


def stamp(path: Path) -> Stamp:
    """A part of a cache's key. It is empty for a file that its reader will have to refuse."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return ()
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def digests(paths: Iterable[Path]) -> dict[str, str] | None:
    """The SHA-256 of each that is a file, by its path, or None if there are none."""
    hashes = {}
    for path in filter(Path.is_file, dict.fromkeys(paths)):
        with path.open("rb") as file:
            hashes[str(path)] = hashlib.file_digest(file, "sha256").hexdigest()
    return hashes or None
