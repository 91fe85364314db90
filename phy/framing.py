"""A payload becomes a frame: CRC-32, then scrambling. Bytes go most significant bit first."""

import zlib
from collections.abc import Sequence
from functools import cache

import numpy as np

from coopradio.phy.kernel import Bits, Bytes, Indices, kernel
from coopradio.phy.prbs import prbs

MAX_PAYLOAD_BYTES = 16384
CRC_BYTES = 4
_SCRAMBLER_STARTS = 4093
_RESIDUE = 0x2144DF1C  # the CRC-32 of any message followed by its own CRC-32

Labels = int | Sequence[int]
"""One for each frame of a batch, or one for all."""


def frame_bits(payload_bytes: int) -> int:
    """The bits that the channel code is given for one payload."""
    return 8 * (payload_bytes + CRC_BYTES)


def seal(payloads: Sequence[bytes], labels: Labels) -> Bits:
    """Frames of shape (len(payloads), frame_bits), from payloads of one length.

    A label is the header's sequence number and attempt. It starts the CRC, so a frame cannot
    pass under another's header, and the scrambler, so a repeat has different peaks.
    """
    each = _each(labels, len(payloads))
    sealed = bytearray()
    for payload, label in zip(payloads, each, strict=True):
        sealed += payload
        sealed += zlib.crc32(payload, label).to_bytes(CRC_BYTES, "little")
    rows = np.frombuffer(sealed, np.uint8).reshape(len(payloads), -1)
    _scramble(rows, np.array(each), _scrambler())
    return np.unpackbits(rows, axis=-1)


def unseal(bits: Bits, labels: Labels) -> list[tuple[bytes, bool]]:
    """The payload of each frame in (..., frame_bits), and whether its CRC holds."""
    rows = np.packbits(bits.reshape(-1, bits.shape[-1]), axis=-1)
    each = _each(labels, len(rows))
    _scramble(rows, np.array(each), _scrambler())
    frames = zip(map(bytes, rows), each, strict=True)
    return [(frame[:-CRC_BYTES], zlib.crc32(frame, label) == _RESIDUE) for frame, label in frames]


def _each(labels: Labels, frames: int) -> Sequence[int]:
    return [labels] * frames if isinstance(labels, int) else labels


@kernel
def _scramble(rows: Bytes, labels: Indices, scrambler: Bytes) -> None:
    for frame in range(len(rows)):
        stretch = scrambler[labels[frame] % _SCRAMBLER_STARTS :]
        for n in range(rows.shape[1]):
            rows[frame, n] ^= stretch[n]


@cache
def _scrambler() -> Bytes:
    return np.packbits(prbs(8 * _SCRAMBLER_STARTS + frame_bits(MAX_PAYLOAD_BYTES)))
