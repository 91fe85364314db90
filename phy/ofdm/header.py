"""The burst header: its fields, and their bits with a CRC-16."""

import struct
from binascii import crc_hqx
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import starmap
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coopradio.phy.kernel import Bits, inlined, kernel

VERSION = 1
HEADER_BITS = 128
SEQUENCES = 2**16
MAX_PARTNER = 511
MAX_SYMBOLS = 2**14 - 1

_WIDTHS = (8, 4, 4, 16, 2, 15, 14, 24, 7, 4, 1, 10)  # of Header's fields, in bits
_VERSION_BITS = 3
_BODY_BITS = _VERSION_BITS + sum(_WIDTHS)
_CRC_START = 0xFFFF  # which makes `crc_hqx` CRC-16/CCITT-FALSE
_BODY, _WHOLE = (struct.Struct(f"{bits // 8}s") for bits in (_BODY_BITS, HEADER_BITS))


class Header(NamedTuple):
    """
    network    bursts of other networks are ignored
    sender     0 for the source, r + 1 for relay r
    slot       0 for the source's burst, then the relay slots from 1
    sequence   the frame's number, which a retransmission keeps
    attempt    0 the first time, then 1, 2, 3, 1, …
    length     payload bytes
    symbols    OFDM symbols after the head, so that any receiver knows where the burst ends
    plan_id    the plan under which it was sent
    quality    a relay's mean SNR from the source; see `side_channel`
    spread     the spread of that SNR over the carriers
    intact     1 if the CRC held at the relay
    partner    with two layers, the second's sequence less the first's, modulo 1024; 0 for none
    """

    network: int = 0
    sender: int = 0
    slot: int = 0
    sequence: int = 0
    attempt: int = 0
    length: int = 0
    symbols: int = 0
    plan_id: int = 0
    quality: int = 0
    spread: int = 0
    intact: int = 0
    partner: int = 0

    def frames(self) -> list["Header"]:
        """The header as each frame in the burst sees it."""
        if not self.partner:
            return [self]
        step = self.partner - 1024 * (self.partner > MAX_PARTNER)
        return [self, self._replace(sequence=(self.sequence + step) % SEQUENCES)]

    @property
    def label(self) -> int:
        """What ties a frame to this header; see `framing.seal`."""
        return 4 * self.sequence + self.attempt

    @property
    def form(self) -> tuple[int, ...]:
        """The fields that decide how a burst is processed."""
        return self.plan_id, self.length, self.sender, self.slot, self.symbols


RECORD = struct.Struct(f"<{len(Header._fields)}I")
_new = partial(tuple.__new__, Header)


def as_headers(fields: Iterable[Iterable[int]]) -> list[Header]:
    """Headers from all their fields, at a quarter of the constructor's cost."""
    return list(map(_new, fields))


def to_records(headers: Iterable[Header]) -> bytes:
    """Each field in 32 bits: how headers go to a kernel, or to another block."""
    return b"".join(starmap(RECORD.pack, headers))


def from_records(records: bytes) -> list[Header]:
    return as_headers(RECORD.iter_unpack(records))


def pack(headers: Sequence[Header]) -> Bits:
    """(headers, HEADER_BITS): the version, the fields and a CRC-16, each high bit first."""
    fields = np.frombuffer(to_records(headers), np.uint32).reshape(len(headers), -1)
    bits, fit = _pack(fields, VERSION)
    if not fit:
        raise ValueError(f"A value does not fit its field in {headers}")
    bodies = _BODY.iter_unpack(np.packbits(bits).tobytes())
    sealed = b"".join([body + crc_hqx(body, _CRC_START).to_bytes(2) for (body,) in bodies])
    return np.unpackbits(np.frombuffer(sealed, np.uint8)).reshape(-1, HEADER_BITS)


def unpack(bits: Bits) -> list[Header | None]:
    """None for each whose CRC fails, or whose version is not ours."""
    fields, ours = _unpack(bits, VERSION)
    sealed = _WHOLE.iter_unpack(np.packbits(bits).tobytes())
    headers = zip(from_records(fields.tobytes()), ours.tolist(), sealed, strict=True)
    return [each if ok and not crc_hqx(data, _CRC_START) else None for each, ok, (data,) in headers]


@kernel
def _pack(fields: NDArray[np.uint32], version: int) -> tuple[Bits, bool]:
    bits, spilt = np.empty((len(fields), _BODY_BITS), np.uint8), 0
    for n in range(len(fields)):
        place = _write(bits[n], 0, version, _VERSION_BITS)
        for field in range(len(_WIDTHS)):
            place = _write(bits[n], place, int(fields[n, field]), _WIDTHS[field])
            spilt |= int(fields[n, field]) >> _WIDTHS[field]
    return bits, spilt == 0


@kernel
def _unpack(bits: Bits, version: int) -> tuple[NDArray[np.uint32], NDArray[np.bool_]]:
    fields, ours = np.empty((len(bits), len(_WIDTHS)), np.uint32), np.empty(len(bits), np.bool_)
    for n in range(len(bits)):
        ours[n], place = _read(bits[n, :_VERSION_BITS]) == version, 0
        for field, width in enumerate(_WIDTHS):
            fields[n, field] = _read(bits[n, _VERSION_BITS + place :][:width])
            place += width
    return fields, ours


@inlined
def _write(bits: Bits, place: int, value: int, width: int) -> int:
    for n in range(width):
        bits[np.uint64(place + n)] = value >> (width - 1 - n) & 1
    return place + width


@inlined
def _read(bits: Bits) -> int:
    value = 0
    for n in range(len(bits)):
        value += value + bits[n]
    return value
