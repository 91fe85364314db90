"""How one transmitter fills an OFDM symbol: the bits and the power on each carrier."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coopradio.phy import single_carrier
from coopradio.phy.constellation import count_wrong, demap_symbols, map_symbols
from coopradio.phy.interleaver import bit_order, spreading_stride
from coopradio.phy.kernel import Bits, Complexes, Floats, Indices, Reals, kernel
from coopradio.phy.observation import Observation
from coopradio.phy.prbs import prbs


@dataclass(frozen=True, eq=False)
class Loading:
    """`bits` and `power` have one entry for each data carrier. Power 1 is the reference.

    stride   the interleaver's; None spreads the bits as widely as it can
    spread   the points pass through a DFT on their way to the carriers (SC-FDE)
    layered  the points are one of two layers that are added together
    """

    bits: Bits
    power: Reals
    stride: int | None = None
    spread: bool = False
    layered: bool = False

    @cached_property
    def bits_per_symbol(self) -> int:
        return int(self.bits.sum())

    @cached_property
    def loaded_carriers(self) -> int:
        return int(np.count_nonzero(self.bits))

    @cached_property
    def amplitude(self) -> Floats:
        return np.sqrt(self.power).astype(np.float32)

    @cached_property
    def bare_bits(self) -> Bits:
        """`bits` where a carrier holds a bare point, on which a tracker can decide, or else 0."""
        bits = self.bits * np.uint8(not (self.spread or self.layered))
        bits.flags.writeable = False
        return bits

    @cached_property
    def _order(self) -> Indices:
        return bit_order(self.bits, self.stride or spreading_stride(self.loaded_carriers))

    def symbols_for(self, coded_bits: int) -> int:
        """The OFDM symbols that so many coded bits fill."""
        return -(-coded_bits // self.bits_per_symbol)

    def map(self, coded: Bits) -> Complexes:
        """Pad, interleave and map (..., coded bits) to unit-power (..., symbols, carriers)."""
        # Constant padding would put all the last symbol's power into one peak.
        rows = self._rows(coded, prbs(-coded.shape[-1] % self.bits_per_symbol))
        points = map_symbols(rows, self.bits, self._order)
        points = points.reshape(*coded.shape[:-1], -1, len(self.bits))
        return single_carrier.spread(points) if self.spread else points

    def amplify(self, symbols: Complexes) -> Complexes:
        """Bring unit-power (..., carriers) to this loading's powers, in place if it can."""
        symbols = np.ascontiguousarray(symbols)
        _scale(symbols.reshape(-1, len(self.bits)), self.amplitude)
        return symbols

    def demap(self, observation: Observation) -> Floats:
        """LLRs (..., symbols · bits_per_symbol) in the code's order, with the padding last."""
        return self.demap_points(self.points(observation))

    def points(self, observation: Observation) -> Observation:
        """Estimates of the constellation's points, from an observation of the carriers."""
        return single_carrier.despread(observation) if self.spread else observation

    def demap_points(self, points: Observation) -> Floats:
        z = np.ascontiguousarray(points.z).reshape(-1, len(self.bits))
        w = np.ascontiguousarray(points.w).reshape(z.shape)
        return demap_symbols(z, w, self.bits, self._order).reshape(*points.z.shape[:-2], -1)

    def scored_points(self, coded_bits: int) -> int:
        """The points in which errors are counted, which leaves out a last symbol with padding."""
        return max(coded_bits // self.bits_per_symbol, 1) * self.loaded_carriers

    def wrong_points(self, wrong_bits: Bits) -> Indices:
        """How many of those points hold one of the bits flagged in (..., coded bits)."""
        counts = count_wrong(self._rows(wrong_bits, 0), self.bits, self._order)
        scored = self.scored_points(wrong_bits.shape[-1]) // self.loaded_carriers
        return counts.reshape(*wrong_bits.shape[:-1], -1)[..., :scored].sum(axis=-1)

    def _rows(self, coded: Bits, padding: Bits | int) -> Bits:
        *batch, count = coded.shape
        padded = np.empty((*batch, self.symbols_for(count) * self.bits_per_symbol), np.uint8)
        padded[..., :count], padded[..., count:] = coded, padding
        return padded.reshape(-1, self.bits_per_symbol)


@kernel
def _scale(rows: Complexes, factors: Floats) -> None:
    parts, doubled = rows.view(np.float32), factors.repeat(2)
    for s in range(len(parts)):
        for n in range(len(doubled)):
            parts[s, n] *= doubled[n]
