"""Suppressing the interference in one burst, by the means that cost its signal least first.

Steady tones are cancelled, wide impulses blanked, keyed carriers cancelled and narrow bursts
excised. What is then left of their edges is blanked too.
"""

from typing import NamedTuple

import numpy as np

from coopradio.phy.interference.blanking import is_wide, wiener_gains
from coopradio.phy.interference.excision import cell_gains, excise, head_level
from coopradio.phy.interference.keying import cancel_keyed
from coopradio.phy.interference.stft import power
from coopradio.phy.interference.tones import Line, cancel_tones
from coopradio.phy.kernel import Complexes, Floats, Reals
from coopradio.phy.ofdm.grid import Grid

_LEAST_KEPT = 1e-3


class Suppressed(NamedTuple):
    """
    kept   (symbols, used_carriers): the share of each cell's signal that is left
    tones  the carriers that were cancelled, steady or keyed
    """

    samples: Complexes
    kept: Floats
    tones: list[Line]

    def over_signal(self, grid: Grid, offset: float) -> Floats:
        """For each data subcarrier, the power of the carriers on it over its own mean signal."""
        ratios, share = np.zeros(grid.data_carriers, np.float32), power(self.samples).mean()
        for frequency, taken in self.tones:
            away = grid.bins[: grid.data_carriers] - (frequency - offset) * grid.fft_size
            ratios += (np.abs(away) < 0.75) * np.float32(taken * grid.used_carriers / share)
        return ratios


def suppress(
    grid: Grid, samples: Complexes, offset: float, ceiling: Reals, tones_only: bool = False
) -> Suppressed | None:
    """A cleaner copy of a burst that is `offset` cycles a sample off frequency, or None if nothing
    stands out of it. `ceiling` has each used subcarrier's most power, over the reference."""
    symbols = len(samples) // grid.symbol_samples
    cleaned = samples - np.complex64(samples.mean(dtype=complex))
    # At any level, powers then stay within single precision.
    cleaned /= max(np.abs(cleaned.view(np.float32)).max(), np.float32(1e-30))
    tones, kept = cancel_tones(cleaned), np.ones((symbols, grid.used_carriers), np.float32)

    def blank(only_wide: bool) -> None:
        gains = wiener_gains(cleaned, grid.burst_samples(0), max(ceiling.mean(), 1))
        if gains is not None and (not only_wide or is_wide(cleaned * (1 - gains))):
            cleaned[:] *= gains
            rows = gains[: symbols * grid.symbol_samples].reshape(symbols, -1)
            kept[:] *= rows[:, grid.cp_samples :].mean(axis=1, keepdims=True)

    if not tones_only:
        blank(only_wide=True)
        level = head_level(cleaned, grid, offset, ceiling)
        if level and (keyed := cancel_keyed(cleaned, level)):
            tones, level = tones + keyed, head_level(cleaned, grid, offset, ceiling)
        for mask in excise(cleaned, grid, offset, ceiling, level) if level else ():
            kept *= cell_gains(mask, grid, offset, symbols)
        # A payload on few subcarriers has peaks of its own.
        blank(only_wide=ceiling.max() > 4)
    if not tones and kept.min() == 1:
        return None
    return Suppressed(cleaned, np.maximum(kept, _LEAST_KEPT), tones)
