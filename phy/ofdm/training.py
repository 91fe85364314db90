"""The symbols that a receiver knows beforehand: the preamble and the pilots.

The preamble is one training symbol, repeated with a phase that steps by a cover code. It spans
the band at reference power, so it serves for detection and for channel estimation alike.
"""

from functools import cache, lru_cache

import numpy as np

from coopradio.phy.kernel import Complexes, Floats
from coopradio.phy.ofdm.grid import Grid
from coopradio.phy.prbs import signs

# The steps sum to zero, so DC or a tone cannot pass for a preamble, and no shift of them
# correlates by more than 1/4, so the detector's peak stands alone.
_STEPS = np.array([1, 1j, -1j, -1], np.complex64)
_CANDIDATES = 256


@cache
def cover_steps(grid: Grid) -> Complexes:
    """The phase step from each preamble symbol to the next."""
    return _STEPS if grid.preamble == "normal" else np.kron(_STEPS, _STEPS)


@cache
def training_symbol(grid: Grid) -> Complexes:
    """QPSK on every used carrier: of 256 stretches of the PRBS, the one with the lowest peak."""
    stream = signs(2 * (grid.used_carriers + _CANDIDATES - 1)).view(np.complex64) / np.sqrt(2)
    candidates = np.lib.stride_tricks.sliding_window_view(stream, grid.used_carriers)
    spectra = np.zeros((_CANDIDATES, 2 * grid.fft_size), complex)
    spectra[:, grid.bins] = candidates
    peaks = np.abs(np.fft.fft(spectra.conj())).max(axis=1)
    return candidates[np.argmin(peaks.round(4))].astype(np.complex64)


@cache
def preamble(grid: Grid) -> Complexes:
    """The preamble, of shape (preamble_symbols, used_carriers)."""
    cover = np.cumprod(np.concatenate([[1], cover_steps(grid)]))
    return np.outer(cover, training_symbol(grid)).astype(np.complex64)


@lru_cache(maxsize=64)
def pilots(grid: Grid, first: int, count: int, turn: int = 0, turns: int = 1) -> Floats:
    """Pilots (count, pilot_carriers) for a burst's symbols from number `first`.

    Relays that share a slot take `turns` at the pilots, and send zeros out of their `turn`.
    """
    values = signs(count * grid.pilot_carriers, first * grid.pilot_carriers)
    mine = np.arange(count) % turns == turn
    return values.reshape(count, grid.pilot_carriers) * mine[:, None]
