"""What a study has measured so far, kept in its folder so that the same command resumes.

The file is a line for each result, led by its CRC, and only ever grows. A line that a crash cut
short is simply measured again. It is plain data: nothing in it can name code.
"""

import base64
import hashlib
import json
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from coopradio import phy, scenario, sim
from coopradio.phy.errors import InputError
from coopradio.sim.tally import Tally

FORMAT_VERSION = 1
MAX_BYTES = 2**28

Keep = Callable[[int, Any], None]


class Journal:
    """With no file, it keeps nothing."""

    def __init__(self, file: BinaryIO | None = None) -> None:
        self._file, self._steps = file, 0
        self._kept: dict[str, dict[int, Any]] = defaultdict(dict)

    def step(self, name: str, count: int) -> tuple[dict[int, Any], Keep]:
        """The next step's results so far, by their numbers, and a function that keeps one more."""
        self._steps += 1
        key = f"{self._steps}, {name}, {count}"
        kept = self._kept.pop(key, {})
        return {n: kept[n] for n in range(count) if n in kept}, partial(self._write, key)

    def _write(self, *record: Any) -> None:
        if self._file:
            text = json.dumps(record, default=_plain).encode()
            self._file.write(b"\n%08x %s" % (zlib.crc32(text), text))
            self._file.flush()

    def _read(self, line: bytes) -> None:
        crc, _, text = line.strip().partition(b" ")
        with suppress(KeyError, TypeError, ValueError, OverflowError, RecursionError):
            if int(crc, 16) == zlib.crc32(text):
                key, number, result = json.loads(text, object_hook=_restored)
                self._kept[key][number] = result


@contextmanager
def open_journal(path: Path, note: Callable[[str], None]) -> Iterator[Journal]:
    """Go on with the file, if this very code wrote it. Otherwise start it again."""
    head = {"version": FORMAT_VERSION, "code_sha256": code_hash()}
    with path.open("a+b") as file:
        if file.tell() > MAX_BYTES:
            raise InputError(
                f"{path} is over {MAX_BYTES >> 20} MB, so it is not a study's progress. "
                "Delete it, or name another folder."
            )
        kept, theirs = Journal(file), None
        file.seek(0)
        first = file.readline(4096)
        with suppress(ValueError, RecursionError):
            theirs = json.loads(first)
        if theirs == head:
            for line in file:
                kept._read(line)
            if count := sum(map(len, kept._kept.values())):
                note(f"Resuming with the {count:,} results in {path}.")
        else:
            if first:
                note(f"{path} is damaged, or other code measured it, so the study starts again.")
            file.truncate(0)
            file.write(json.dumps(head).encode())
        yield kept


def code_hash() -> str:
    """Of all that a study's figures depend on, so that an edited receiver is measured afresh."""
    digest = hashlib.sha256(" ".join(map(version, ("numpy", "scipy", "numba"))).encode())
    for package in (phy, scenario, sim):
        for path in sorted(Path(package.__path__[0]).rglob("*")):
            if path.suffix in (".py", ".json", ".toml") and path.is_file():
                digest.update(path.read_bytes())
    return digest.hexdigest()


def _plain(value: Any) -> Any:
    if isinstance(value, Tally):
        return {"(tally)": value.as_dict()}
    if isinstance(value, np.ndarray):
        data = base64.b64encode(value.tobytes()).decode()
        return {"(array)": [value.dtype.str, value.shape, data]}
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"A study's step cannot give a {type(value).__name__}.")


def _restored(plain: dict[str, Any]) -> Any:
    if "(tally)" in plain:
        return Tally.from_dict(plain["(tally)"])
    if "(array)" in plain:
        dtype, shape, data = plain["(array)"]
        return np.frombuffer(base64.b64decode(data), dtype).reshape(shape).copy()
    return plain
