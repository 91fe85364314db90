"""The OFDM grid: which carriers exist, and how long the head of a burst is."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from coopradio.phy.errors import InputError
from coopradio.phy.kernel import Indices, Reals

REFERENCE_RMS = 0.1
"""The amplitude of a burst at reference power. It leaves room for peaks below full scale, 1."""

MAX_DRIFT = 200e-6
"""The largest difference between two sample clocks that burst timing leaves room for."""

# Preamble symbols, and the carrier uses over which the header is spread.
_HEADS = {"normal": (5, 336), "long": (17, 1104)}


@dataclass(frozen=True)
class Grid:
    """Arrays over the used carriers hold the data carriers first, then the pilots.

    >>> Grid().bins[48:].tolist()
    [-20, -7, 7, 20]
    """

    fft_size: int = 64
    cp_samples: int = 16
    data_carriers: int = 48
    pilot_carriers: int = 4
    preamble: Literal["normal", "long"] = "normal"
    spread: bool = False
    """SC-FDE, whose low peaks need the data on one unbroken run of bins, pilots outside."""

    def __hash__(self) -> int:
        # Grids key many caches that are read for every burst.
        return self.fft_size + 4096 * self.data_carriers

    def check_on_air(self) -> None:
        """Refuse a grid that only the `ideal` model, which needs no pilots or guards, can use."""
        if self.pilot_carriers < 2:
            raise InputError("Bursts need pilots. Set waveform.pilot_carriers to 2 or more.")
        least, most = max(self.fft_size // 2, 24), self.fft_size * 7 // 8
        if not least <= self.used_carriers <= most:
            raise InputError(
                f"waveform.data_carriers and waveform.pilot_carriers add up to "
                f"{self.used_carriers}. With fft_size = {self.fft_size}, bursts need {least} to "
                f"{most}: enough to be detected, with a guard at the band's edges."
            )

    @cached_property
    def used_carriers(self) -> int:
        return self.data_carriers + self.pilot_carriers

    @cached_property
    def symbol_samples(self) -> int:
        return self.fft_size + self.cp_samples

    @cached_property
    def preamble_symbols(self) -> int:
        return _HEADS[self.preamble][0]

    @cached_property
    def header_symbols(self) -> int:
        return -(-_HEADS[self.preamble][1] // self.data_carriers)

    @cached_property
    def head_symbols(self) -> int:
        """Preamble and header together."""
        return self.preamble_symbols + self.header_symbols

    @cached_property
    def lag_symbols(self) -> int:
        """A receiver has a burst this long after its end, at the latest.

        The detector looks a second preamble's length ahead, which a short head does not cover.
        """
        return max(2 * self.preamble_symbols - 1 - self.head_symbols, 1) + 2

    @cached_property
    def carrier_gain(self) -> float:
        """A carrier's SNR over the SNR in the whole sampled band, which has idle bins too."""
        return self.fft_size / self.used_carriers

    @cached_property
    def bins(self) -> Indices:
        """Each used carrier's signed FFT bin. Under OFDM, DC is null unless every bin is used."""
        used = np.arange(self.used_carriers) - self.used_carriers // 2
        if self.spread:
            return np.roll(used, -(self.pilot_carriers // 2))
        if self.used_carriers < self.fft_size:
            used[used >= 0] += 1
        middles = (np.arange(self.pilot_carriers) + 0.5) * len(used) / max(self.pilot_carriers, 1)
        pilots = middles.astype(np.int64)
        return np.concatenate([np.delete(used, pilots), used[pilots]])

    @cached_property
    def shift(self) -> float:
        """How far up a burst is moved, in cycles a sample, so that no bin lies on DC."""
        return 0.5 / self.fft_size if self.spread else 0.0

    @cached_property
    def data_frequencies(self) -> Reals:
        """Each data carrier's frequency, in cycles a sample."""
        return self.bins[: self.data_carriers] / self.fft_size + self.shift

    def burst_samples(self, symbols: int) -> int:
        """The length of a burst with so many symbols after its head."""
        return (self.head_symbols + symbols) * self.symbol_samples

    def received_samples(self, symbols: int) -> int:
        """The most samples that such a burst takes on another node's clock."""
        length = self.burst_samples(symbols)
        return length + int(length * MAX_DRIFT) + 1
