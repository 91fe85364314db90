"""The burst header: its fields, its CRC-16, and its own code and carriers."""

from binascii import crc_hqx
from functools import cache
from typing import NamedTuple

import numpy as np

from coopradio.phy import single_carrier
from coopradio.phy.coding import code_named
from coopradio.phy.kernel import Complexes, Floats, Indices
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
        word = VERSION
        for value, width in zip(self, _WIDTHS, strict=True):
            if value >> width:
                raise ValueError(f"{value} does not fit a header field of {width} bits")
            word = word << width | value
        body = word.to_bytes(HEADER_BYTES - 2, "big")
        return body + crc_hqx(body, 0xFFFF).to_bytes(2, "big")

    @classmethod
    def unpack(cls, packed: bytes) -> "Header | None":
        """None unless the CRC holds and the version is ours."""
        word = int.from_bytes(packed[:-2], "big")
        if crc_hqx(packed, 0xFFFF) or word >> sum(_WIDTHS) != VERSION:
            return None
        values = []
        for width in reversed(_WIDTHS):
            values.append(word & ((1 << width) - 1))
            word >>= width
        return cls(*reversed(values))


@cache
def _spreading(grid: Grid) -> tuple[Indices, Floats]:
    """The coded bit on each of the header's data carriers, and the sign that scrambles it."""
    places = np.arange(grid.header_symbols * grid.data_carriers)
    return places * _STRIDE % _CODED_BITS, signs(len(places), offset=1000)


def head_symbols(grid: Grid, header: Header) -> Complexes:
    """Preamble and BPSK header, of shape (head_symbols, used_carriers)."""
    coded = code_named(_CODE).encode(np.unpackbits(np.frombuffer(header.pack(), np.uint8)))
    which, sign = _spreading(grid)
    first, data = grid.preamble_symbols, grid.data_carriers
    head = np.empty((grid.head_symbols, grid.used_carriers), np.complex64)
    head[:first] = preamble(grid)
    points = np.where(coded[which], -sign, sign).reshape(-1, data)
    head[first:, :data] = single_carrier.spread(points) if grid.spread else points
    head[first:, data:] = pilots(grid, first, grid.header_symbols)
    return head


def decode_header(grid: Grid, observation: Observation) -> Header | None:
    """The header in an observation of shape (header_symbols, data_carriers)."""
    which, sign = _spreading(grid)
    if grid.spread:
        observation = single_carrier.despread(observation)
    llr = np.bincount(which, 4 * (observation.w * observation.z.real).ravel() * sign)
    bits = code_named(_CODE).decode(llr.astype(np.float32), 8 * HEADER_BYTES)
    return Header.unpack(np.packbits(bits).tobytes())
