"""SDRangel's .sdriq: a header of 32 bytes, then 16-bit samples, or 24-bit ones in 32 bits."""

import struct
import zlib

import numpy as np

from coopradio.phy.errors import InputError
from coopradio.scenario.recording.layout import Layout

HEADER_BYTES = 32
WRITTEN = Layout(np.dtype("<i2"))

_FIELDS = struct.Struct("<IQQII")  # rate, centre, start time, bits and a filler. A CRC-32 follows


def read_header(data: bytes, origin: str) -> Layout:
    fields = data[: _FIELDS.size].ljust(_FIELDS.size)
    rate, centre, _, bits, _ = _FIELDS.unpack(fields)
    if data != _sealed(fields) or bits not in (16, 24):
        raise InputError(
            f"{origin} has no sound .sdriq header. Copy it again, or mend it with SDRangel's "
            "rescuesdriq."
        )
    component = np.dtype("<i2" if bits == 16 else "<i4")
    return Layout(component, bits=bits, sample_rate_hz=rate or None, centre_hz=centre or None)


def header(sample_rate_hz: float, centre_hz: float, size: int | None) -> bytes:
    return _sealed(_FIELDS.pack(round(sample_rate_hz), round(centre_hz), 0, 16, 0))


def _sealed(fields: bytes) -> bytes:
    return fields + zlib.crc32(fields).to_bytes(4, "little")
