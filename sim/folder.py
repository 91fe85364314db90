"""A sweep's folder: whose it is, and how far each point has come."""

import fcntl
import json
import os
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from coopradio.phy.errors import InputError
from coopradio.phy.files import atomic
from coopradio.sim.tally import Tally

FORMAT_VERSION = 1
PROGRESS, RESULTS = "progress.json", "sweep.json"

Settings = Mapping[str, Any]

_MAX_BYTES = 2**28
_SAVE_EVERY_S = 0.5
_claims: dict[tuple[int, Path], object] = {}


class Checkpoint:
    """The tallies so far of the sweep that `identity` describes.

    A folder that an older release wrote lacks the newer keys, and so ran with their `defaults`.
    """

    def __init__(self, folder: Path, identity: Settings, defaults: Settings, points: int) -> None:
        self._path = folder / PROGRESS
        self._identity, self._defaults = json.loads(json.dumps([identity, defaults]))
        self._due = 0.0
        self.tallies = [Tally()] * points
        if self._path.exists():
            self._read()
        elif (folder / RESULTS).exists():
            # Results whose progress was tidied away must not be lost to another sweep either.
            self._check(folder / RESULTS)

    def keep(self, number: int, tally: Tally) -> None:
        self.tallies[number] = tally
        if (now := time.monotonic()) >= self._due:
            self.save()
            # However many points there are, saving takes a twentieth of the time at most.
            self._due = now + max(_SAVE_EVERY_S, 20 * (time.monotonic() - now))

    def save(self) -> None:
        tallies = [tally.as_dict() for tally in self.tallies]
        with atomic(self._path) as part:
            stored = {"version": FORMAT_VERSION, **self._identity, "tallies": tallies}
            part.write_text(json.dumps(stored), encoding="utf-8")

    def _read(self) -> None:
        stored = self._check(self._path)
        try:
            pairs = zip(stored["tallies"], self.tallies, strict=True)
            self.tallies = [Tally.from_dict(each) for each, _ in pairs]
        except (KeyError, TypeError, ValueError, OverflowError):
            raise _damaged(self._path) from None

    def _check(self, path: Path) -> dict[str, Any]:
        try:
            with path.open("rb") as file:
                stored: dict[str, Any] = json.loads(file.read(_MAX_BYTES))
            version = stored["version"]
        except (KeyError, TypeError, ValueError, RecursionError):
            raise _damaged(path) from None
        if version != FORMAT_VERSION:
            raise InputError(
                f"{path} has version {str(version)[:20]}, and this coopradio reads version "
                f"{FORMAT_VERSION}. Upgrade coopradio, or name another folder."
            )
        theirs = {key: stored[key] for key in self._identity if key in stored}
        if difference := next(_differences(theirs, self._identity, self._defaults), None):
            raise InputError(
                f"{path.parent} holds a different sweep: {difference}. "
                "Name another folder, or delete this one to start again."
            )
        return stored


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Have the folder to ourselves."""
    with _claimed(folder), (folder / ".lock").open("w") as lock:
        try:
            # Unlike flock, this is not inherited by workers, which may outlive a killed sweep.
            fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError):
            raise _taken(folder) from None
        except OSError:
            pass  # some cluster file systems have no locks
        yield


@contextmanager
def checkpoint(
    folder: Path, identity: Settings, defaults: Settings, points: int
) -> Iterator[Checkpoint]:
    """Lock the folder, and save the progress however the block ends."""
    with locked(folder):
        kept = Checkpoint(folder, identity, defaults, points)
        try:
            yield kept
        finally:
            # A sweep that failed before its first batch leaves the folder free for the next try.
            if any(tally.frames for tally in kept.tallies):
                kept.save()


@contextmanager
def _claimed(folder: Path) -> Iterator[None]:
    """A file's lock does not keep out this process's other threads."""
    key, claim = (os.getpid(), folder.resolve()), object()
    if _claims.setdefault(key, claim) is not claim:
        raise _taken(folder)
    try:
        yield
    finally:
        del _claims[key]


def _taken(folder: Path) -> InputError:
    return InputError(
        f"Another sweep is running in {folder}, or a study is. Wait for it, or name another folder."
    )


def _differences(theirs: Any, ours: Any, defaults: Any, name: str = "") -> Iterator[str]:
    if isinstance(theirs, dict) and isinstance(ours, dict):
        for key in {**ours, **theirs}:
            path = f"{name}.{key}".removeprefix(".").removeprefix("scenario.")
            default = defaults.get(key) if isinstance(defaults, dict) else None
            yield from _differences(theirs.get(key, default), ours.get(key), default, path)
    elif theirs != ours:
        yield f"there {name} is {json.dumps(theirs)[:80]}, and here it is {json.dumps(ours)[:80]}"


def _damaged(path: Path) -> InputError:
    return InputError(
        f"{path} is damaged, or is not a sweep's. Delete it to start again, or name another folder."
    )
