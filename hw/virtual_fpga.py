"""What lies between a virtual Pluto's buffers and its transceiver: two filters and a loopback."""

import numpy as np

from coopradio.hw.pluto import ADC, DAC
from coopradio.phy.kernel import Complexes

FILTER_FACTOR = 8


class Fpga:
    """`factors` holds each converter's change of rate, which is 1 or FILTER_FACTOR.

    The filters only hold and average, which is enough to put a client at the wrong rate.
    """

    def __init__(self) -> None:
        self.factors = {ADC: 1, DAC: 1}
        self._held = self._unaveraged = self._looped = np.zeros(0, np.complex64)

    def needed(self, count: int) -> int:
        """How many of the client's samples the next `count` at the transceiver take."""
        return max(-((len(self._held) - count) // self.factors[DAC]), 0)

    def interpolate(self, samples: Complexes | None, count: int) -> Complexes | None:
        """From `needed(count)` samples, or None for zeros."""
        if self.factors[DAC] == 1 and not len(self._held):
            return samples
        if samples is None:
            samples = np.zeros(self.needed(count), np.complex64)
        both = np.concatenate([self._held, samples.repeat(self.factors[DAC])])
        self._held = both[count:]
        return both[:count]

    def decimate(self, samples: Complexes) -> Complexes:
        if (factor := self.factors[ADC]) == 1:
            return samples
        both = np.concatenate([self._unaveraged, samples])
        whole = len(both) // factor * factor
        self._unaveraged = both[whole:]
        return np.asarray(both[:whole].reshape(-1, factor).mean(axis=1))

    def loop(self, samples: Complexes) -> None:
        self._looped = np.concatenate([self._looped, samples])

    def looped(self, count: int) -> Complexes:
        """The oldest that were given to `loop`, then zeros."""
        samples, self._looped = self._looped[:count], self._looped[count:]
        return np.pad(samples, (0, count - len(samples)))
