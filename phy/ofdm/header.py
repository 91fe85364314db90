"""The burst header: its fields, its CRC-16, and its own code and carriers."""

from binascii import crc_hqx
from functools import cache
from itertools import accumulate
from operator import lshift, rshift
from typing import NamedTuple

import numpy as np

from coopradio.phy import single_carrier
from coopradio.phy.coding import code_named
from coopradio.phy.kernel import Bits, Complexes, Floats, Indices, kernel
from coopradio.phy.observation import Observation
from coopradio.phy.ofdm.grid import Grid
from coopradio.phy.ofdm.training import pilots, preamble
from coopradio.phy.prbs import signs

VERSION = 1
HEADER_BYTES = 16
SEQUENCES = 2**16
MAX_PARTNER = 511
MAX_SYMBOLS = 2**14 - 1

# The width in bits of each of Header's fields. The version's 3 bits go before them.
_WIDTHS = (8, 4, 4, 16, 2, 15, 14, 24, 7, 4, 1, 10)
_BODY_BITS = sum(_WIDTHS)
_SHIFTS = [_BODY_BITS - end for end in accumulate(_WIDTHS)]
_FIELDS = [(shift, 2**width - 1) for shift, width in zip(_SHIFTS, _WIDTHS, strict=True)]
_CODE = "conv-k7-1/2"
_CODED_BITS = 268
_STRIDE = 145  # sets neighbouring coded bits 61 places apart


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

    def pack(self) -> bytes:
        if any(map(rshift, self, _WIDTHS)):
            raise ValueError(f"A value does not fit its field in {self}")
        word = VERSION << _BODY_BITS | sum(map(lshift, self, _SHIFTS))
        body = word.to_bytes(HEADER_BYTES - 2, "big")
        return body + crc_hqx(body, 0xFFFF).to_bytes(2, "big")

    @classmethod
    def unpack(cls, packed: bytes) -> "Header | None":
        """None unless the CRC holds and the version is ours."""
        word = int.from_bytes(packed[:-2], "big")
        if crc_hqx(packed, 0xFFFF) or word >> _BODY_BITS != VERSION:
            return None
        return cls._make([word >> shift & mask for shift, mask in _FIELDS])


@cache
def _spreading(grid: Grid) -> tuple[Indices, Floats]:
    """The coded bit on each of the header's data carriers, and the sign that scrambles it."""
    places = np.arange(grid.header_symbols * grid.data_carriers).reshape(grid.header_symbols, -1)
    return places * _STRIDE % _CODED_BITS, signs(places.size, offset=1000).reshape(places.shape)


@cache
def _blank_head(grid: Grid) -> Complexes:
    first = grid.preamble_symbols
    head = np.zeros((grid.head_symbols, grid.used_carriers), np.complex64)
    head[:first] = preamble(grid)
    head[first:, grid.data_carriers :] = pilots(grid, first, grid.header_symbols)
    return head


def head_symbols(grid: Grid, header: Header) -> Complexes:
    """Preamble and BPSK header, of shape (head_symbols, used_carriers)."""
    coded = code_named(_CODE).encode(np.unpackbits(np.frombuffer(header.pack(), np.uint8)))
    head, points = _blank_head(grid).copy(), _repeat(coded, *_spreading(grid))
    head[grid.preamble_symbols :, : grid.data_carriers] = (
        single_carrier.spread(points) if grid.spread else points
    )
    return head


def decode_header(grid: Grid, observation: Observation) -> Header | None:
    """The header in an observation of shape (header_symbols, data_carriers)."""
    points = single_carrier.despread(observation) if grid.spread else observation
    bits = code_named(_CODE).decode(
        _gather(points.z, points.w, *_spreading(grid)), 8 * HEADER_BYTES
    )
    return Header.unpack(np.packbits(bits).tobytes())


@kernel
def _repeat(coded: Bits, which: Indices, sign: Floats) -> Complexes:
    points = np.empty(which.shape, np.complex64)
    for s, k in np.ndindex(which.shape):
        points[s, k] = sign[s, k] * (1 - 2 * np.int32(coded[which[s, k]]))
    return points


@kernel
def _gather(z: Complexes, w: Floats, which: Indices, sign: Floats) -> Floats:
    """Each coded bit's LLR, summed over its repeats."""
    llr = np.zeros(_CODED_BITS, np.float32)
    for s, k in np.ndindex(which.shape):
        llr[which[s, k]] += 4 * w[s, k] * z[s, k].real * sign[s, k]
    return llr
