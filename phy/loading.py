"""How one transmitter fills an OFDM symbol: the bits and the power on each carrier."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from coopradio.phy.constellation import demap_symbols, map_symbols
from coopradio.phy.interleaver import bit_order, spreading_stride
from coopradio.phy.kernel import Bits, Complexes, Floats, Indices, Reals
from coopradio.phy.observation import Observation
from coopradio.phy.prbs import prbs


@dataclass(frozen=True, eq=False)
class Loading:
    """`bits` and `power` have one entry for each data carrier. Power 1 is the reference."""

    bits: Bits
    power: Reals

    @cached_property
    def bits_per_symbol(self) -> int:
        return int(self.bits.sum())

    @cached_property
    def amplitude(self) -> Floats:
        return np.sqrt(self.power).astype(np.float32)

    @cached_property
    def _order(self) -> Indices:
        return bit_order(self.bits, spreading_stride(int(np.count_nonzero(self.bits))))

    def symbols_for(self, coded_bits: int) -> int:
        """The OFDM symbols that so many coded bits fill."""
        return -(-coded_bits // self.bits_per_symbol)

    def map(self, coded: Bits) -> Complexes:
        """Pad, interleave and map (..., coded bits) to unit-power (..., symbols, carriers)."""
        *batch, count = coded.shape
        padded = np.empty((*batch, self.symbols_for(count) * self.bits_per_symbol), np.uint8)
        padded[..., :count] = coded
        # Constant padding would put all the last symbol's power into one peak.
        padded[..., count:] = prbs(padded.shape[-1] - count)
        rows = padded.reshape(-1, self.bits_per_symbol)
        return map_symbols(rows, self.bits, self._order).reshape(*batch, -1, len(self.bits))

    def demap(self, observation: Observation) -> Floats:
        """LLRs (..., symbols · bits_per_symbol) in the code's order, with the padding last."""
        z = np.ascontiguousarray(observation.z).reshape(-1, len(self.bits))
        w = np.ascontiguousarray(observation.w).reshape(z.shape)
        return demap_symbols(z, w, self.bits, self._order).reshape(*observation.z.shape[:-2], -1)

    def decide(self, observation: Observation) -> Complexes:
        """The nearest point to each estimate."""
        certain = Observation(observation.z, np.ones_like(observation.w))
        return self.map((self.demap(certain) < 0).view(np.uint8))
