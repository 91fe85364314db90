"""A file as payloads: cutting it up, and putting it together again with nothing wrong in it.

Each payload opens with 11 bytes: a version, the whole file's CRC-32, which also tells one file
from another, the segment's index, and the number of segments.
"""

import re
import zlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import BinaryIO

from coopradio.phy.errors import InputError, JobError
from coopradio.phy.files import PendingFile

VERSION = 1
PREFIX_BYTES = 11
MAX_SEGMENTS = 2**24 - 1
_BUFFER_BYTES = 2**18


class IncompleteError(JobError):
    """Frames of the file are missing."""


class Segmenter:
    """Yields a file's payloads. An empty file takes one."""

    def __init__(self, path: Path | str, segment_bytes: int) -> None:
        self._path, self._segment_bytes = Path(path), segment_bytes
        try:
            self.size = self._path.stat().st_size
            if not self._path.is_file():
                raise InputError(f"{path} is a folder, a pipe or a device. Name a file to send.")
            self.count = max(-(-self.size // segment_bytes), 1)
            if self.count > MAX_SEGMENTS:
                raise InputError(
                    f"{path} would take over {MAX_SEGMENTS} frames. "
                    "Raise link.payload_bytes, or split the file."
                )
            with self._path.open("rb") as file:
                self._crc = _crc(file)
                if file.tell() != self.size:
                    raise InputError(f"{path} changed while it was read. Send a copy of it.")
        except OSError as error:
            raise InputError(
                f"Cannot read {path}: {error.strerror}. Name a file to send."
            ) from None

    @property
    def id(self) -> int:
        """What tells this file from another on the control plane."""
        return self._crc << 24 | self.count

    def __iter__(self) -> Iterator[bytes]:
        opening, count = bytes([VERSION]) + self._crc.to_bytes(4, "big"), self.count
        with self._path.open("rb", _BUFFER_BYTES) as file:
            for index in range(count):
                place = (index << 24 | count).to_bytes(6, "big")
                yield opening + place + file.read(self._segment_bytes)


class Assembler:
    """Takes payloads in any order. The file appears only when it is whole and its CRC holds.

    Another file's payloads are strays. With `follow`, that file replaces an unfinished one.
    `usual_bytes` is the segments' length, for a partial file of which only the last has come.
    """

    def __init__(self, path: Path | str, follow: bool = False, usual_bytes: int = 0) -> None:
        self._name, self._follow, self._usual_bytes = str(path), follow, usual_bytes
        self._pending = PendingFile(path)
        self._file = self._pending.path.open("r+b", _BUFFER_BYTES)
        self._identity = b""
        self._have = bytearray()
        self._segment_bytes = self._place = 0
        self._last = b""
        self.received = self.strays = 0
        self.whole = False

    @property
    def count(self) -> int:
        """The file's segments, or 0 before any has come."""
        return len(self._have)

    @property
    def id(self) -> int:
        """As the file's Segmenter has it."""
        return int.from_bytes(self._identity[1:], "big")

    def add(self, payload: bytes) -> None:
        index, count = int.from_bytes(payload[5:8], "big"), int.from_bytes(payload[8:11], "big")
        identity, data = payload[:5] + payload[8:11], payload[PREFIX_BYTES:]
        valid = len(payload) >= PREFIX_BYTES and payload[0] == VERSION and index < count
        replaced = self._follow and identity != self._identity and not self.whole
        if valid and (replaced or not self._identity):
            self.strays += self.received
            self._identity, self._have = identity, bytearray(count)
            self.received, self._segment_bytes, self._last = 0, 0, b""
            self._file.truncate(0)
        if not valid or identity != self._identity:
            self.strays += 1
            return
        if self._have[index]:
            return
        if index == count - 1:
            # Its place is not known until a full segment has shown their length.
            self._last = data
        else:
            self._segment_bytes = len(data)
            self._write(index, data)
        self._have[index] = 1
        self.received += 1
        if self.received == count:
            self._finish()

    def gaps(self) -> list[tuple[int, int]]:
        """The first and last index of each run of missing segments."""
        return [(run.start(), run.end() - 1) for run in re.finditer(b"\0+", self._have)]

    def status(self) -> dict[str, object]:
        """`frames_expected` is None if no frame came to tell it."""
        return {"whole": self.whole, "frames_expected": self.count or None, "gaps": self.gaps()}

    def close(self) -> None:
        """Raise IncompleteError unless the file is whole. What came is kept under another name."""
        if self.whole or self._file.closed:
            return
        if not self.received:
            self.discard()
            raise IncompleteError(f"No frame of a file arrived, so {self._name} was not written.")
        self._segment_bytes = self._segment_bytes or self._usual_bytes
        self._write(self.count - 1, self._last)
        self._file.truncate()
        self._file.close()
        partial = self._pending.target.with_name(f"{self._pending.target.name}.partial")
        self._pending.path.replace(partial)
        gaps = self.gaps()
        named = [str(a) if a == b else f"{a} to {b}" for a, b in islice(gaps, 12)]
        more = f" and {len(gaps) - len(named)} more gaps" if len(gaps) > len(named) else ""
        raise IncompleteError(
            f"{self.count - self.received} of {self.count} frames are missing (counting from 0: "
            f"{', '.join(named)}{more}), so {self._name} was not written. "
            f"What arrived is in {partial.name}, with zeros in the gaps."
        )

    def discard(self) -> None:
        self._file.close()
        self._pending.discard()

    def _write(self, index: int, data: bytes) -> None:
        # A seek empties the file's buffer, so frames that come in order do without.
        if (place := index * self._segment_bytes) != self._place:
            self._file.seek(place)
        self._place = place + len(data)
        self._file.write(data)

    def _finish(self) -> None:
        self._write(self.count - 1, self._last)
        self._file.seek(0)
        if _crc(self._file).to_bytes(4, "big") != self._identity[1:5]:
            self.discard()
            raise JobError(
                f"All frames arrived, but not the file that the source first read, so {self._name} "
                "was not written. Did the file change while it was sent?"
            )
        self._file.close()
        self._pending.commit()
        self.whole = True


def _crc(file: BinaryIO) -> int:
    crc = 0
    while block := file.read(_BUFFER_BYTES):
        crc = zlib.crc32(block, crc)
    return crc
