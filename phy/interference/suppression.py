"""Suppressing the interference in one burst, by the means that cost its signal least first.

Steady tones are cancelled, wide impulses blanked, keyed carriers cancelled and narrow bursts
excised. What is then left of their edges is blanked too.
"""

from collections.abc import Iterator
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


def suppressions(
    grid: Grid, samples: Complexes, offset: float, ceiling: Reals, tones_only: bool = False
) -> Iterator[Suppressed]:
    """Cleaner copies of a burst that is `offset` cycles a sample off frequency, or none if nothing
    stands out of it. `ceiling` has each used subcarrier's most power, over the reference.

    Cancelling a keyed carrier leaves a little of it on all subcarriers, and excising it spoils a
    few. Only a demodulator can tell which is better, so there is then a copy of each kind.
    """
    cleaned = samples - np.complex64(samples.mean(dtype=complex))
    # At any level, powers then stay within single precision.
    cleaned /= max(np.abs(cleaned.view(np.float32)).max(), np.float32(1e-30))
    kept = np.ones((len(samples) // grid.symbol_samples, grid.used_carriers), np.float32)
    plain, level = Suppressed(cleaned, kept, cancel_tones(cleaned)), None
    if not tones_only:
        _blank(plain, grid, ceiling, only_wide=True)
        level = head_level(cleaned, grid, offset, ceiling)
    if level and (keyed := cancel_keyed(rest := cleaned.copy(), level)):
        other = Suppressed(rest, kept.copy(), plain.tones + keyed)
        yield _excised(other, grid, offset, ceiling, head_level(rest, grid, offset, ceiling))
    if not tones_only:
        _excised(plain, grid, offset, ceiling, level)
    if plain.tones or kept.min() < 1:
        yield plain


def _excised(
    burst: Suppressed, grid: Grid, offset: float, ceiling: Reals, level: float | None
) -> Suppressed:
    """The same burst, changed in place."""
    for mask in excise(burst.samples, grid, offset, ceiling, level) if level else ():
        burst.kept[:] *= cell_gains(mask, grid, offset, len(burst.kept))
    # A payload on few subcarriers has peaks of its own.
    _blank(burst, grid, ceiling, only_wide=ceiling.max() > 4)
    np.maximum(burst.kept, _LEAST_KEPT, out=burst.kept)
    return burst


def _blank(burst: Suppressed, grid: Grid, ceiling: Reals, only_wide: bool) -> None:
    samples, kept, _ = burst
    gains = wiener_gains(samples, grid.burst_samples(0), max(ceiling.mean(), 1))
    if gains is not None and (not only_wide or is_wide(samples * (1 - gains))):
        samples *= gains
        rows = gains[: len(kept) * grid.symbol_samples].reshape(len(kept), -1)
        kept *= rows[:, grid.cp_samples :].mean(axis=1, keepdims=True)
