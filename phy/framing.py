"""A payload becomes a frame: CRC-32, then scrambling. Bytes go most significant bit first."""

import zlib
from collections.abc import Sequence
from functools import cache

import numpy as np

from coopradio.phy.kernel import Bits, Bytes
from coopradio.phy.prbs import prbs

MAX_PAYLOAD_BYTES = 16384
CRC_BYTES = 4
_SCRAMBLER_STARTS = 4093


def frame_bits(payload_bytes: int) -> int:
    """The bits that the channel code is given for one payload."""
    return 8 * (payload_bytes + CRC_BYTES)


def seal(payloads: Sequence[bytes], label: int) -> Bits:
    """Frames of shape (len(payloads), frame_bits), from payloads of one length.

    `label` is the header's sequence number and attempt. It starts the CRC, so a frame cannot
    pass under another's header, and the scrambler, so a repeat has different peaks.
    """
    sealed = b"".join(payload + _crc(payload, label) for payload in payloads)
    rows = np.frombuffer(sealed, np.uint8).reshape(len(payloads), -1)
    return np.unpackbits(_scramble(rows, label), axis=-1)


def unseal(bits: Bits, label: int) -> list[tuple[bytes, bool]]:
    """The payload of each frame in (..., frame_bits), and whether its CRC holds."""
    rows = _scramble(np.packbits(bits.reshape(-1, bits.shape[-1]), axis=-1), label)
    frames = [row.tobytes() for row in rows]
    return [(f[:-CRC_BYTES], f[-CRC_BYTES:] == _crc(f[:-CRC_BYTES], label)) for f in frames]


def _crc(payload: bytes, label: int) -> bytes:
    return zlib.crc32(payload, label).to_bytes(CRC_BYTES, "little")


def _scramble(rows: Bytes, label: int) -> Bytes:
    start = label % _SCRAMBLER_STARTS
    return rows ^ _scrambler()[start : start + rows.shape[-1]]


@cache
def _scrambler() -> Bytes:
    return np.packbits(prbs(8 * _SCRAMBLER_STARTS + frame_bits(MAX_PAYLOAD_BYTES)))
