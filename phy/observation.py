"""What a demodulator yields, and what every combiner and demapper takes."""

from dataclasses import dataclass

import numpy as np

from coopradio.phy.kernel import Complexes, Floats


@dataclass(frozen=True, eq=False, slots=True)
class Observation:
    """Estimates of unit-power symbols: z = x + noise of variance 1/w.

    Both arrays have the shape (..., symbols, carriers). `w` is the linear SNR, and is 0 where
    nothing was received.
    """

    z: Complexes
    w: Floats

    def __getitem__(self, bursts: int | slice) -> "Observation":
        """A part of a batch."""
        return Observation(self.z[bursts], self.w[bursts])

    def carrier_snr(self) -> Floats:
        """The mean of `w` over the symbols, of shape (..., 1, carriers)."""
        return self.w.sum(axis=-2, keepdims=True) / np.float32(max(self.w.shape[-2], 1))
