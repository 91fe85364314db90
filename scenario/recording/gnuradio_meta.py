"""What GNU Radio's File Meta Sink writes, as in `uhd_rx_cfile -m`: a header before each segment.
Detached, the headers are in a file of their own, whose name adds .hdr.

A header is two serialised PMT dictionaries. Only numbers are needed, so GNU Radio is not.
"""

import struct
from dataclasses import replace
from typing import Any, BinaryIO

from coopradio.phy.errors import InputError
from coopradio.scenario.recording.layout import RAW, Layout

MAX_SEGMENTS = 100_000

_FIXED_BYTES, _MAX_HEADER_BYTES = 149, 2**16
_ENTRY = b"\x09\x07\x02"
OPENING = _ENTRY + b"\0"
_NUMBERS = {0x03: ">i", 0x04: ">d", 0x0B: ">Q", 0x0D: ">q"}
_TYPES = {(0, 2): "cs8", (1, 4): "cs16", (2, 8): "cs32", (5, 8): "cf32", (6, 16): "cf64"}
"""By `type` and `size`."""


def is_meta(start: bytes) -> bool:
    return start.startswith(OPENING) and _number(start[:_FIXED_BYTES], "strt") is not None


def read_layout(file: BinaryIO, file_bytes: int, origin: str) -> Layout:
    headers: list[tuple[int, int]] = []
    layout, place, samples = Layout(), 0, 0
    while place < file_bytes:
        if len(headers) == MAX_SEGMENTS:
            raise InputError(f"{origin} has over {MAX_SEGMENTS} segments. Save it as SigMF.")
        file.seek(place)
        stated, length, size = read_header(file, origin)
        layout = layout if samples else stated
        headers.append((samples, length))
        place += length
        # A segment's size is filled in when it ends, which the last one may never have done.
        if not size and not is_meta(file.read(_FIXED_BYTES)):
            break
        place, samples = place + size, samples + size // layout.sample_bytes
    return replace(layout, headers=tuple(headers), least_samples=samples)


def read_header(file: BinaryIO, origin: str) -> tuple[Layout, int, int]:
    """What one header states, its own size, and that of its segment."""
    fixed = file.read(_FIXED_BYTES)
    length, size = (int(_number(fixed, key, "Q") or 0) for key in ("strt", "bytes"))
    extra = file.read(length - _FIXED_BYTES) if _FIXED_BYTES <= length <= _MAX_HEADER_BYTES else b""
    if len(fixed) + len(extra) != length or length < _FIXED_BYTES:
        raise InputError(f"{origin} has a damaged or incomplete GNU Radio header. Copy it again.")
    if not (kind := _TYPES.get((_number(fixed, "type"), _number(fixed, "size")))):
        raise InputError(f"{origin} does not hold complex samples. Record I and Q.")
    rate, centre = _number(fixed, "rx_rate"), _number(extra, "rx_freq")
    rate = None if rate == 1 else rate  # the block's default
    return replace(RAW[kind], sample_rate_hz=rate or None, centre_hz=centre or None), length, size


def _number(dictionary: bytes, key: str, kinds: str = "idQq") -> Any:
    value = dictionary.partition(_ENTRY + len(key).to_bytes(2, "big") + key.encode())[2]
    form = _NUMBERS.get(value[0]) if value else None
    if not form or form[1] not in kinds or len(value) <= struct.calcsize(form):
        return None
    return struct.unpack_from(form, value, 1)[0]
