"""A recording's samples as they are stored, from a file or a pipe."""

import hashlib
import io
import os
import stat
from collections import deque
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from coopradio.phy.errors import InputError
from coopradio.phy.kernel import Complexes
from coopradio.phy.pipes import PipeReader, input_name, is_pipe
from coopradio.scenario.recording import gnuradio_meta, npy, portapack, sdriq, sigmf_archive, wav
from coopradio.scenario.recording.layout import RAW, Layout
from coopradio.scenario.recording.names import (
    exists,
    format_of,
    is_archive,
    is_compressed,
    pair,
    read_pair,
)

_HASH_BLOCK_BYTES = 2**20


class SampleFile:
    """All but the samples' values is checked at once, which for a checksum means one pass."""

    cut_short: str | None = None

    def __init__(self, path: Path, format: str | None) -> None:
        kind, layout = format_of(path, format), None
        # A pair may have any name, such as x.cs16.sigmf-meta.
        if kind != "sigmf" and not exists(path) and exists(pair(path)[0]):
            kind = "sigmf"
        if kind == "sigmf" and not (is_archive(path) and exists(path)):
            layout, path = _find_pair(path)
        self.name = str(path)
        self._file = _open(path)
        try:
            with _reading(self.name):
                size = os.fstat(self._file.fileno()).st_size
                self.layout, self._offset, size = (
                    (layout, 0, size) if layout else self._locate(path, kind, size)
                )
                self.samples = self._count(size)
                if self.layout.sha512:
                    self._check_hash(self.layout.sha512, size)
        except BaseException:
            self.close()
            raise
        self.seek(0)

    @property
    def ended(self) -> bool:
        return self._position == self.samples

    def seek(self, sample: int) -> None:
        headers = self.layout.headers
        passed = sum(length for start, length in headers if start < sample)
        self._headers = deque(header for header in headers if header[0] >= sample)
        self._position = sample
        self._file.seek(self._offset + passed + sample * self.layout.sample_bytes)

    def read_into(self, room: Complexes) -> Complexes:
        start, layout = self._position, self.layout
        samples = room[: self.samples - start]
        direct = layout.component == np.float32
        size = len(samples) * layout.sample_bytes
        data = samples.view(np.uint8) if direct else np.empty(size, np.uint8)
        with _reading(self.name):
            self._fill(data.data, start + len(samples))
        if not direct:
            layout.decode(data, samples)
        return _finite(samples, start, layout, self.name)

    def close(self) -> None:
        self._file.close()

    def _locate(self, path: Path, kind: str, size: int) -> tuple[Layout, int, int]:
        """The layout, and the offset and size of the data. A header counts for more than a name."""
        start = self._file.read(256)
        self._file.seek(0)
        if wav.is_wav(start):
            return wav.locate(self._file, size, self.name)
        if gnuradio_meta.is_meta(start):
            return gnuradio_meta.read_layout(self._file, size, self.name), 0, size
        if npy.is_npy(start):
            return (
                npy.read_header(self._file, self.name),
                self._file.tell(),
                size - self._file.tell(),
            )
        if exists(detached := path.with_name(f"{path.name}.hdr")):
            with closing(_open(detached)) as file:
                if gnuradio_meta.is_meta(file.peek(256)):
                    return gnuradio_meta.read_header(file, str(detached))[0], 0, size
        if is_compressed(path):
            raise InputError(f"{path} is compressed. Unpack it first, or pipe it in as -.")
        if is_archive(path):
            return sigmf_archive.locate(self._file, path)
        if kind == "sigmf":
            raise InputError(
                f"{path} has no {pair(path)[0].name}, and its ending does not say what it holds. "
                "Give its format, as in --format cu8, or end its name in .cf32, .cs16, .cs8 or "
                ".cu8. Unless told otherwise, rtl_sdr writes cu8, hackrf_transfer cs8, UHD's "
                "rx_samples_to_file cs16 and GNU Radio cf32."
            )
        if kind == "sdriq" and size:
            layout = sdriq.read_header(start[: sdriq.HEADER_BYTES], self.name)
            return layout, sdriq.HEADER_BYTES, size - sdriq.HEADER_BYTES
        return portapack.described(_raw(kind, self.name), path) if size else Layout(), 0, size

    def _fill(self, space: memoryview, end: int) -> None:
        while self._position < end:
            while self._headers and self._headers[0][0] == self._position:
                self._file.seek(self._headers.popleft()[1], os.SEEK_CUR)
            stop = min(end, self._headers[0][0]) if self._headers else end
            size = (stop - self._position) * self.layout.sample_bytes
            if self._file.readinto(space[:size]) != size:
                raise InputError(
                    f"{self.name} shrank while it was read. Run again once it is whole."
                )
            space, self._position = space[size:], stop

    def _count(self, size: int) -> int:
        layout = self.layout
        if size == 0:
            raise InputError(f"The recording {self.name} is empty. Record it again.")
        size -= layout.trailing_bytes + sum(length for _, length in layout.headers)
        samples, spare = divmod(max(size, 0), layout.sample_bytes)
        if spare:
            raise InputError(
                f"{self.name} has {size} bytes of data, which is not a whole number of "
                f"{layout.sample_bytes}-byte samples. It is cut short or of another type: "
                "copy it again, or check its type."
            )
        least = max(layout.least_samples, layout.samples or 0, 1)
        if samples < least:
            raise InputError(
                f"{self.name} is cut short: it has {samples} samples, and its metadata needs "
                f"{least}. Copy it again."
            )
        return samples

    def _check_hash(self, expected: str, size: int) -> None:
        digest = hashlib.sha512()
        self._file.seek(self._offset)
        for left in range(size, 0, -_HASH_BLOCK_BYTES):
            digest.update(self._file.read(min(left, _HASH_BLOCK_BYTES)))
        if digest.hexdigest() != expected.strip().lower():
            raise InputError(
                f"{self.name} does not match the sha512 checksum in its metadata. Copy it again "
                "or, if you changed the samples on purpose, delete core:sha512 from the metadata."
            )


class SamplePipe:
    """The same from a pipe, whose length is not known. Its end may set `cut_short`."""

    samples = None

    def __init__(self, path: Path, format: str | None) -> None:
        kind = format_of(path, format)
        self.name = input_name(path)
        self.ended, self._position = False, 0
        self.cut_short: str | None = None
        self._left: int | None = None  # the bytes that a WAV header says are still to come
        with _reading(self.name):
            self._pipe = PipeReader(path)
            self._pipe.refuse_terminal()
            try:
                self.layout = self._read_header(kind)
            except BaseException:
                self.close()
                raise

    def seek(self, sample: int) -> None:
        raise InputError(f"Cannot go to another sample of {self.name}. Save it as a file.")

    def read_into(self, room: Complexes) -> Complexes:
        """As many samples as come before the pipe falls quiet, which may be none."""
        width, pipe = self.layout.sample_bytes, self._pipe
        with _reading(self.name):
            if self._left is not None and self._left < width:
                self._pass_stated_end()
                return room[:0]
            size = len(room) * width if self._left is None else min(len(room) * width, self._left)
            data = pipe.peek(size, patient=False)
        count, spare = divmod(len(data), width)
        pipe.drop(count * width)
        self._left = None if self._left is None else self._left - count * width
        if pipe.ended and len(data) < size:
            self.ended = True
            if spare or self._left:
                where = (
                    "before its header says" if self._left else f"within a sample of {width} bytes"
                )
                self.cut_short = (
                    f"{self.name} ended {where}, so it is cut short or of another type."
                )
        start, self._position = self._position, self._position + count
        self.layout.decode(np.frombuffer(data, np.uint8, count * width), room[:count])
        return _finite(room[:count], start, self.layout, self.name)

    def close(self) -> None:
        self._pipe.close()

    def _read_header(self, kind: str) -> Layout:
        if wav.is_wav(start := self._pipe.peek(12)):
            layout, self._left = wav.read_header(self._pipe.read, self.name)
        elif npy.is_npy(start) or start.startswith(gnuradio_meta.OPENING):
            raise InputError(f"{self.name} has a NumPy or GNU Radio header. Give it as a file.")
        elif kind == "sdriq" and start:
            layout = sdriq.read_header(self._pipe.read(sdriq.HEADER_BYTES), self.name)
        else:
            layout = _raw(kind, self.name) if start else Layout()
        if not self._pipe.peek(1):
            raise InputError(f"The recording on {self.name} is empty. Check what writes it.")
        return layout

    def _pass_stated_end(self) -> None:
        """What follows is other chunks or, if the header was never finished, more samples."""
        after = self._pipe.peek(8, patient=False)
        if wav.is_chunk(after):
            self._pipe.peek(wav.MAX_CHUNK_BYTES, patient=False)  # or its writer would see an error
            self.ended = True
        elif len(after) == 8 or self._pipe.ended:
            self._left = None


def open_samples(path: Path, format: str | None) -> SampleFile | SamplePipe:
    return SamplePipe(path, format) if is_pipe(path) else SampleFile(path, format)


def _raw(kind: str, name: str) -> Layout:
    if kind not in RAW:
        raise InputError(
            f"{name} does not open with a {kind.upper()} header. If it holds bare samples, say "
            "which, by an ending such as .cs16 or, for a pipe, by its format."
        )
    return RAW[kind]


def _finite(samples: Complexes, start: int, layout: Layout, name: str) -> Complexes:
    if layout.component.kind == "f" and not (finite := np.isfinite(samples.view(np.float32))).all():
        raise InputError(
            f"{name}: sample {start + int(np.argmin(finite)) // 2} is NaN or infinite. "
            "If it does not hold complex floats, say what it holds, by its ending or, for a pipe "
            "or an unknown ending, as in --format cu8. If it does, record it again."
        )
    return samples


def _find_pair(path: Path) -> tuple[Layout | None, Path]:
    """A pair's layout and data or, for another file, no layout, as its content may tell."""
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
    else:
        return None, path
    raise InputError(f"{problem}.")


def _open(path: Path) -> io.BufferedReader:
    with _reading(str(path)):
        if not stat.S_ISREG(path.stat().st_mode):
            raise InputError(f"{path} is a folder, a pipe or a device. Name a recording's file.")
        return path.open("rb")


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"Cannot read the recording {name}: {error.strerror}. Check the path."
        ) from None
