"""The burst header: its fields, its CRC-16, and its own code and carriers."""

from binascii import crc_hqx
from collections.abc import Sequence
from functools import cache
from itertools import accumulate
from operator import lshift, rshift
from typing import NamedTuple

import numpy as np

from coopradio.phy import single_carrier
from coopradio.phy.coding import code_named
from coopradio.phy.kernel import Bits, Complexes, Floats, Indices, copy, kernel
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

    @property
    def form(self) -> tuple[int, ...]:
        """The fields that decide how a burst is processed."""
        return self.plan_id, self.length, self.sender, self.slot, self.symbols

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


def head_symbols(grid: Grid, headers: Sequence[Header]) -> Complexes:
    """Preambles and BPSK headers, of shape (bursts, head_symbols, used_carriers)."""
    packed = np.frombuffer(b"".join(map(Header.pack, headers)), np.uint8)
    coded = code_named(_CODE).encode(np.unpackbits(packed).reshape(len(headers), -1))
    heads = _fill(_blank_head(grid), coded, *_spreading(grid))
    if grid.spread:
        points = heads[:, grid.preamble_symbols :, : grid.data_carriers]
        points[:] = single_carrier.spread(points)
    return heads


def decode_headers(grid: Grid, observation: Observation) -> list[Header | None]:
    """The headers in an observation of shape (bursts, header_symbols, data_carriers)."""
    points = single_carrier.despread(observation) if grid.spread else observation
    llr = _gather(points.z, points.w, *_spreading(grid))
    packed = np.packbits(code_named(_CODE).decode(llr, 8 * HEADER_BYTES)).tobytes()
    places = range(0, len(packed), HEADER_BYTES)
    return [Header.unpack(packed[place : place + HEADER_BYTES]) for place in places]


@kernel
def _fill(blank: Complexes, coded: Bits, which: Indices, sign: Floats) -> Complexes:
    heads = np.empty((len(coded), *blank.shape), np.complex64)
    first = len(blank) - len(which)
    for burst in range(len(coded)):
        copy(blank.reshape(-1), heads[burst].reshape(-1))
        for s in range(len(which)):
            row = heads[burst, first + s]
            for k in range(which.shape[1]):
                row[k] = -sign[s, k] if coded[burst, np.uint64(which[s, k])] else sign[s, k]
    return heads


@kernel
def _gather(z: Complexes, w: Floats, which: Indices, sign: Floats) -> Floats:
    """Each coded bit's LLR, summed over its repeats."""
    llr = np.zeros((len(z), _CODED_BITS), np.float32)
    for burst in range(len(z)):
        for s in range(len(which)):
            for k in range(which.shape[1]):
                vote = np.float32(4) * w[burst, s, k] * z[burst, s, k].real * sign[s, k]
                llr[burst, np.uint64(which[s, k])] += vote
    return llr
