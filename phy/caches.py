"""Where compiled kernels and other libraries' caches are kept, even with no writable home.

A cache only saves time, so no fault of one may end a job.
"""

import atexit
import inspect
import os
import shutil
import stat
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba

from coopradio.phy import _numba

_CURE = "Set NUMBA_CACHE_DIR to choose a folder."
_notes: list[str] = []


def kernel_cache(function: Callable[..., Any]) -> Any:
    """numba's cache for a function: beside its file, in the home folder, or a private folder."""
    if os.path.expanduser("~") == "~" and (folder := private_folder()):  # noqa: PTH111
        # A user with no name and no HOME. numba would make a folder called "~" here.
        os.environ.setdefault("XDG_CACHE_HOME", str(folder))
    with suppress(RuntimeError):
        return _disk_cache(function)
    if not Path(inspect.getfile(function)).is_file():
        return _numba.NoCache()
    cause = "Neither coopradio's folder nor a home folder can be written to"
    if folder := private_folder():
        # The environment takes it to the processes that this one starts.
        numba.config.CACHE_DIR = os.environ["NUMBA_CACHE_DIR"] = str(folder / "numba")
        with suppress(RuntimeError):
            kept = _disk_cache(function)
            _note(f"{cause}, so compiled code is kept in {folder}. {_CURE}")
            return kept
    _note(f"{cause}, so each run compiles its code again. {_CURE}")
    return _numba.NoCache()


def _disk_cache(function: Callable[..., Any]) -> _numba.DiskCache:
    return _numba.DiskCache(function, _stamps(function.__module__), _note_unkept)


def _note_unkept(folder: str, error: OSError) -> None:
    _note(f"Compiled code cannot be kept in {folder}: {error.strerror}. {_CURE}")


@cache
def _stamps(module: str) -> frozenset[tuple[float, int]]:
    """The time and size of a module's file, and of all of ours from which it takes functions."""
    found, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in found:
            found.add(name)
            values = filter(callable, list(vars(sys.modules[name]).values()))
            homes = {getattr(value, "__module__", None) or "" for value in values}
            waiting += [home for home in homes if home.startswith("coopradio.")]
    files = (Path(inspect.getfile(sys.modules[name])).stat() for name in found)
    return frozenset((file.st_mtime, file.st_size) for file in files)


def house_matplotlib() -> None:
    """Call this before matplotlib's import, which complains of a home that it cannot write to."""
    if sys.platform != "linux" or os.environ.get("MPLCONFIGDIR"):
        return
    bases = {"XDG_CONFIG_HOME": "~/.config", "XDG_CACHE_HOME": "~/.cache"}
    usual = (f"{os.environ.get(name) or default}/matplotlib" for name, default in bases.items())
    if not all(map(_writable, usual)) and (folder := private_folder()):
        os.environ["MPLCONFIGDIR"] = str(folder / "matplotlib")


def spare_home(*needed: str) -> Path | None:
    """A folder to stand for the home folder, if one of those `needed` in it cannot be written."""
    return None if all(_writable(f"~/{name}") for name in needed) else private_folder()


@cache
def private_folder() -> Path | None:
    """A temporary folder that no other user can write to, as code is loaded from it.

    It is the same one each time, unless something else has taken its name.
    """
    for parent in filter(None, (os.environ.get("TMPDIR"), "/tmp", "/var/tmp", "/dev/shm")):
        with suppress(OSError):
            mode = Path(parent).stat().st_mode
            if mode & stat.S_IWOTH and not mode & stat.S_ISVTX:
                continue  # anyone could put another folder in our folder's place
            folder = Path(parent, f"coopradio-{os.geteuid()}").absolute()
            with suppress(FileExistsError):
                folder.mkdir(mode=0o700)
            found = folder.lstat()
            ours = stat.S_ISDIR(found.st_mode) and found.st_uid == os.geteuid()
            if ours and not found.st_mode & 0o077 and _writable(str(folder)):
                return folder
            folder = Path(tempfile.mkdtemp(prefix="coopradio-", dir=parent)).absolute()
            atexit.register(_remove, folder, os.getpid())
            return folder
    return None


def _remove(folder: Path, maker: int) -> None:
    if os.getpid() == maker:
        shutil.rmtree(folder, ignore_errors=True)


def _writable(name: str) -> bool:
    """Whether a folder can be written to, or else made."""
    try:
        folder = Path(name).expanduser()
        nearest = next(each for each in (folder, *folder.parents) if each.exists())
    except (OSError, RuntimeError):
        return False
    return nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)


def _note(text: str) -> None:
    """Only the first is printed."""
    if not _notes:
        _notes.append(text)
        print(f"coopradio: {text}", file=sys.stderr, flush=True)
