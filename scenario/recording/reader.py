"""Reading a recording, a block at a time."""

import hashlib
import io
import math
import os
import stat
from collections import deque
from pathlib import Path

import numpy as np

from coopradio.phy.errors import InputError
from coopradio.phy.kernel import Complexes
from coopradio.scenario.recording.layout import Layout
from coopradio.scenario.recording.names import exists, is_archive, pair, raw_layout, read_pair
from coopradio.scenario.recording.sigmf_archive import locate

RATE_TOLERANCE = 1e-6
"""Radios report the rate that their clock really gives, such as 999999.999."""

_HASH_BLOCK_BYTES = 2**20


class RecordingReader:
    """The samples of a SigMF or raw recording. Integers are scaled to a full scale of 1.

    All but the samples' values is checked at once, which for a checksum means one pass.
    `fields` has what `RecordingWriter.describe` was given.
    """

    def __init__(self, path: Path | str, sample_rate_hz: float | None = None) -> None:
        path = Path(path)
        packed = is_archive(path) and exists(path)
        # A pair may have any name, such as x.cs16.sigmf-meta.
        raw = raw_layout(path) if exists(path) or not exists(pair(path)[0]) else None
        layout, self._path = (raw or Layout(), path) if raw or packed else _find_pair(path)
        self._file = _open(self._path)
        try:
            offset, size = 0, os.fstat(self._file.fileno()).st_size
            if packed:
                layout, offset, size = locate(self._file, path)
            _check_rate(path, layout.sample_rate_hz, sample_rate_hz)
            self.fields, self._component = layout.fields, layout.component
            self._sample_bytes = 2 * layout.component.itemsize
            self.samples = self._count(layout, size)
            if layout.sha512:
                self._check_hash(layout.sha512, offset, size)
        except BaseException as error:
            self.close()
            if isinstance(error, OSError):
                raise _unreadable(self._path, error) from None
            raise
        self._layout, self._offset = layout, offset
        self.seek(0)

    def seek(self, sample: int) -> None:
        """Go on from this sample, which may be any from 0 to `samples`."""
        if not 0 <= sample <= self.samples:
            raise InputError(f"{self._path} has no sample {sample}: it holds {self.samples}.")
        headers = self._layout.headers
        passed = sum(length for start, length in headers if start < sample)
        self._headers = deque(header for header in headers if header[0] >= sample)
        self._position = sample
        self._file.seek(self._offset + passed + sample * self._sample_bytes)

    def read(self, count: int) -> Complexes:
        """The next `count` samples, or as many as are left."""
        return self.read_into(
            np.empty(max(min(count, self.samples - self._position), 0), np.complex64)
        )

    def read_into(self, room: Complexes) -> Complexes:
        """The same, in the start of an array."""
        start = self._position
        count = min(len(room), self.samples - start)
        values = room[:count].view(np.float32)
        parts = values if self._component == values.dtype else np.empty(2 * count, self._component)
        try:
            self._fill(parts.view(np.uint8).data, start + count)
        except OSError as error:
            raise _unreadable(self._path, error) from None
        if parts is not values:
            with np.errstate(over="ignore", invalid="ignore"):
                values[:] = parts
        if parts.dtype.kind != "f":
            full_scale = 2.0 ** (8 * parts.itemsize - 1)
            values -= self._layout.zero or full_scale * (parts.dtype.kind == "u")
            values /= full_scale
        elif not (finite := np.isfinite(values)).all():
            raise InputError(
                f"{self._path}: sample {start + int(np.argmin(finite)) // 2} is NaN or infinite. "
                "Check that the file really holds complex floats, or record it again."
            )
        return values.view(np.complex64)

    def close(self) -> None:
        self._file.close()

    def _fill(self, space: memoryview, end: int) -> None:
        while self._position < end:
            while self._headers and self._headers[0][0] == self._position:
                self._file.seek(self._headers.popleft()[1], os.SEEK_CUR)
            stop = min(end, self._headers[0][0]) if self._headers else end
            size = (stop - self._position) * self._sample_bytes
            if self._file.readinto(space[:size]) != size:
                raise InputError(
                    f"{self._path} shrank while it was read. Run again once it is whole."
                )
            space, self._position = space[size:], stop

    def _count(self, layout: Layout, size: int) -> int:
        if size == 0:
            raise InputError(f"The recording {self._path} is empty. Record it again.")
        size -= layout.trailing_bytes + sum(length for _, length in layout.headers)
        samples, spare = divmod(max(size, 0), self._sample_bytes)
        if spare:
            raise InputError(
                f"{self._path} has {size} bytes of data, which is not a whole number of "
                f"{self._sample_bytes}-byte samples. It is cut short or of another type: "
                "copy it again, or check its type."
            )
        least = max(layout.least_samples, layout.samples or 0, 1)
        if samples < least:
            raise InputError(
                f"{self._path} is cut short: it has {samples} samples, and its metadata needs "
                f"{least}. Copy it again."
            )
        return samples

    def _check_hash(self, expected: str, offset: int, size: int) -> None:
        digest = hashlib.sha512()
        self._file.seek(offset)
        for left in range(size, 0, -_HASH_BLOCK_BYTES):
            digest.update(self._file.read(min(left, _HASH_BLOCK_BYTES)))
        if digest.hexdigest() != expected.strip().lower():
            raise InputError(
                f"{self._path} does not match the sha512 checksum in its metadata. Copy it again "
                "or, if you changed the samples on purpose, delete core:sha512 from the metadata."
            )


def _find_pair(path: Path) -> tuple[Layout, Path]:
    meta, data = pair(path)
    if exists(meta):
        return read_pair(path)
    if exists(data):
        problem = f"{data} has no {meta.name} beside it. Copy both files"
    elif exists(archive := meta.with_suffix(".sigmf")):
        problem = f"There is no {meta}. For the archive, name {archive}"
    elif not exists(path):
        problem = f"The recording {path} does not exist. Check the path"
    elif path.is_dir():
        problem = f"{path} is a folder. Name a recording in it"
    elif path.suffix.lower() in (".gz", ".xz", ".zip"):
        problem = f"{path} is compressed. Unpack it first"
    else:
        problem = f"{path} has no {meta.name}. If it is raw complex64, end its name in .cf32"
    raise InputError(f"{problem}.")


def _open(path: Path) -> io.BufferedReader:
    try:
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError(f"{path} is a folder, a pipe or a device. Name a recording's file.")
        return path.open("rb")
    except OSError as error:
        raise _unreadable(path, error) from None


def _unreadable(path: Path, error: OSError) -> InputError:
    return InputError(f"Cannot read the recording {path}: {error.strerror}. Check the path.")


def _check_rate(path: Path, recorded_hz: float | None, wanted_hz: float | None) -> None:
    if recorded_hz is None or wanted_hz is None:
        return
    if not math.isclose(recorded_hz, wanted_hz, rel_tol=RATE_TOLERANCE):
        raise InputError(
            f"{path} has a sample rate of {recorded_hz:.10g} Hz, but radio.sample_rate_hz is "
            f"{wanted_hz:.10g}. Use --set radio.sample_rate_hz={recorded_hz:.10g}, or resample it."
        )
