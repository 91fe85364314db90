"""Suppressing the interference in one burst: tones first, then narrow bursts, then impulses."""

from typing import NamedTuple

import numpy as np

from coopradio.phy.interference.blanking import blank
from coopradio.phy.interference.excision import cell_gains, excise, head_level
from coopradio.phy.interference.keying import cancel_keyed
from coopradio.phy.interference.tones import cancel_tones
from coopradio.phy.kernel import Complexes, Floats, Reals
from coopradio.phy.ofdm.grid import Grid

_LEAST_KEPT = 1e-3


class Suppressed(NamedTuple):
    """
    kept   (symbols, used_carriers): the share of each cell's signal that is left
    tones  the frequencies of those that were cancelled, in cycles a sample
    """

    samples: Complexes
    kept: Floats
    tones: list[float]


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
    if tones_only:
        return Suppressed(cleaned, kept, tones) if tones else None
    level, masks = head_level(cleaned, grid, offset, ceiling), []
    if level and (keyed := cancel_keyed(cleaned, level)):
        tones, level = tones + keyed, head_level(cleaned, grid, offset, ceiling)
    if level:
        masks = excise(cleaned, grid, offset, ceiling, level)
    gains = blank(cleaned, grid.burst_samples(0), max(ceiling.mean(), 1))
    if not (tones or masks) and gains is None:
        return None
    for mask in masks:
        kept *= cell_gains(mask, grid, offset, symbols)
    if gains is not None:
        windows = gains[: symbols * grid.symbol_samples].reshape(symbols, -1)[:, grid.cp_samples :]
        kept *= windows.mean(axis=1, keepdims=True)
    return Suppressed(cleaned, np.maximum(kept, _LEAST_KEPT), tones)
