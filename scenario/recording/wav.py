"""Stereo WAV, with I on the left: RIFF, RIFX and RF64 (EBU Tech 3306), and SDR programs' auxi.

Audio libraries cannot be used: they skip auxi, and trust sizes that a recorder never filled in.
"""

import re
import struct
from collections.abc import Callable
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from coopradio.phy.errors import InputError
from coopradio.scenario.recording.layout import Layout

MAX_CHUNKS = 1000
MAX_CHUNK_BYTES = 2**24
"""Of the chunks that are not samples."""
WRITTEN = Layout(np.dtype("<i2"))

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_UNKNOWN = 2**32 - 1
_AUXI_BYTES = 164
_AUXI_CENTRE = slice(32, 36)  # after the times of the start and the stop


def is_wav(start: bytes) -> bool:
    return start[:4] in (b"RIFF", b"RIFX", b"RF64", b"BW64") and start[8:12] == b"WAVE"


def is_chunk(start: bytes) -> bool:
    """Whether these 8 bytes open a chunk, as samples next to never do."""
    named = len(start) == 8 and re.fullmatch(rb"[A-Za-z_][\w ]{3}", start[:4])
    return bool(named) and 0 in (start[4], start[7])


def read_header(read: Callable[[int], bytes], origin: str) -> tuple[Layout, int | None]:
    """Read up to the first sample. Gives the layout, and the samples' size if that is stated."""
    order = ">" if read(12).startswith(b"RIFX") else "<"
    chunks: dict[bytes, bytes] = {}
    for _ in range(MAX_CHUNKS):
        if len(start := read(8)) < 8:
            break
        name, size = struct.unpack(f"{order}4sI", start)
        if name == b"data" and len(chunks.get(b"fmt ", b"")) >= 16:
            layout = _layout(chunks[b"fmt "], order, origin)
            layout = replace(layout, centre_hz=_centre(chunks.get(b"auxi", b"")))
            if size == _UNKNOWN and b"ds64" in chunks:
                size = int.from_bytes(chunks[b"ds64"][8:16], "little")
            # What recorders write until they know: nothing, or about the most that fits.
            open_ended = size == 0 or any(0 <= top - size <= 2**13 for top in (2**31, 2**32, 2**64))
            return layout, None if open_ended else size
        if name == b"data" or size > MAX_CHUNK_BYTES:
            break
        body = read(size + size % 2)
        if name in (b"fmt ", b"auxi", b"ds64"):
            chunks[name] = body
    raise InputError(f"{origin} has a WAV header that is damaged or cut short. Copy it again.")


def locate(file: BinaryIO, file_bytes: int, origin: str) -> tuple[Layout, int, int]:
    """A file's layout, and the offset and size of its samples."""
    layout, size = read_header(file.read, origin)
    offset = file.tell()
    room = file_bytes - offset
    if size is not None and size > room:
        raise InputError(
            f"{origin} is cut short: it has {room} bytes of samples, and its header says {size}. "
            "Copy it again or, to use what is there, give it as standard input."
        )
    if size is not None:
        file.seek(offset + size)
        after = file.read(MAX_CHUNK_BYTES // 256)
        if size == room or is_chunk(after[:8]):
            auxi = after.partition(b"auxi")[2][4:]
            return replace(layout, centre_hz=layout.centre_hz or _centre(auxi)), offset, size
    caveat = f"The header of {origin} was not finished, so it is read to its end."
    return replace(layout, caveat=caveat), offset, room - room % layout.sample_bytes


def header(sample_rate_hz: float, centre_hz: float, size: int | None) -> bytes:
    """A header whose length does not depend on `size`, so that it can be filled in last."""
    rate, width = round(sample_rate_hz), WRITTEN.sample_bytes
    if not 0 < rate * width <= _UNKNOWN:
        raise InputError(f"WAV cannot hold a sample rate of {sample_rate_hz:.10g} Hz. Use SigMF.")
    form = _chunk(b"fmt ", struct.pack("<HHIIHH", _PCM, 2, rate, rate * width, width, 16))
    auxi = bytearray(_AUXI_BYTES)
    centre = round(centre_hz) if 0 <= centre_hz <= _UNKNOWN else 0
    struct.pack_into("<II", auxi, _AUXI_CENTRE.start, centre, rate)
    kind, riff, data, ds64 = b"RIFF", _UNKNOWN, _UNKNOWN, b""
    if size is not None and (total := 4 + len(form) + 8 + len(auxi) + 8 + size) < _UNKNOWN:
        riff, data = total, size
    elif size is not None:
        # Some programs want fmt first, so ds64 takes its room from auxi's unused file name.
        kind, ds64 = b"RF64", _chunk(b"ds64", struct.pack("<QQQI", total, size, size // width, 0))
    chunks = ds64 + form + _chunk(b"auxi", bytes(auxi[: _AUXI_BYTES - len(ds64)]))
    return struct.pack("<4sI4s", kind, riff, b"WAVE") + chunks + struct.pack("<4sI", b"data", data)


def _chunk(name: bytes, body: bytes) -> bytes:
    return struct.pack("<4sI", name, len(body)) + body


def _layout(form: bytes, order: str, origin: str) -> Layout:
    tag, channels, rate, _, _, bits = struct.unpack_from(f"{order}HHIIHH", form)
    if tag == _EXTENSIBLE and len(form) >= 28:
        # Big-endian writers disagree on whether the subformat opens with 16 bits or 32.
        tag = max(struct.unpack_from(f"{order}HH", form, 24))
    if channels == 1:
        raise InputError(f"{origin} is mono, as audio is. Record the baseband, with I and Q.")
    if channels != 2:
        raise InputError(f"{origin} has {channels} channels. Save one pair of I and Q on its own.")
    width = -(-bits // 8)
    kinds = {_PCM: {1: "u1", 2: "i2", 3: "i4", 4: "i4"}, _FLOAT: {4: "f4", 8: "f8"}}
    if not (kind := kinds.get(tag, {}).get(width)):
        raise InputError(
            f"{origin} is compressed or has samples of an unusual kind (WAV format {tag}, {bits} "
            "bits). Save it as PCM of 8 to 32 bits, or as floats."
        )
    return Layout(np.dtype(order + kind), packed=width == 3, sample_rate_hz=rate or None)


def _centre(auxi: bytes) -> float | None:
    """SpectraVue's record, as HDSDR, SDRuno and SDRangel write it, or SDR Console's XML."""
    text = auxi.replace(b"\0", b"")  # UTF-16 or not
    if b"<?xml" in text[:8] or b"<SDR-XML" in text[:12]:
        found = re.search(rb'RadioCenterFreq="(\d{1,13})', text)
        return (int(found[1]) or None) if found else None
    return int.from_bytes(auxi[_AUXI_CENTRE], "little") or None
