"""Denoising a channel estimate.

Echoes span few delays, so the true response lies close to the first few Slepian sequences of
that span, while noise fills all dimensions alike. The span is unknown: several are tried, and
Mallows' criterion picks the span and the number of sequences to keep. When nothing fits, as with
echoes beyond the prefix at a high SNR, the raw estimate stands.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh_tridiagonal

from coopradio.phy.kernel import Complexes, Indices, inlined, kernel
from coopradio.phy.lanes import (
    LANES,
    complex_total,
    get_complex,
    lanes,
    minus,
    norm,
    pair,
    plus,
    put_complex,
    times,
    times_conjugate,
    total,
)
from coopradio.phy.ofdm.grid import Grid
from coopradio.phy.ofdm.spectrum import Tables, carrier_rows, phasor, tables

# Mallows' price of a dimension is 2. A little more offsets the luck of trying several spans.
_PRICE = 2.5
_WHOLE, _REST, _BEST = range(3)  # rows: the estimate, what a fit leaves, and what the best one did


class Bases(NamedTuple):
    """Orthonormal `carrier_rows`. Basis b is rows `edges[b]` to `edges[b + 1]`."""

    rows: Complexes
    edges: Indices
    ascending: Indices
    """The used carriers in order of frequency."""


@cache
def bases(grid: Grid) -> Bases:
    prefix = max(grid.cp_samples, 8)
    # Half-widths and middles, in samples from the mean delay. Real echoes trail the strongest.
    spans = [
        (0.25, 0),
        (1, 0),
        (prefix / 6, prefix / 16),
        (prefix / 3, prefix / 8),
        (prefix * 0.6, 0),
        (prefix, 0),
    ]
    found = [_slepian(grid, half_width, middle) for half_width, middle in spans]
    rows = np.zeros((sum(map(len, found)), len(tables(grid).frequencies)), np.complex64)
    rows[:, : grid.used_carriers] = np.concatenate(found)
    return Bases(rows, np.cumsum([0, *map(len, found)]), np.argsort(grid.bins))


def _slepian(grid: Grid, half_width: float, middle: float) -> NDArray[np.complex128]:
    """As `scipy.signal.windows.dpss`, whose import would add 0.3 s and 25 MB to each process."""
    size = int(np.ptp(grid.bins)) + 1
    band = half_width / grid.fft_size
    count = min(int(2 * band * size) + 6, grid.used_carriers - 1)
    n = np.arange(size)
    diagonal = ((size - 1) / 2 - n) ** 2 * np.cos(2 * np.pi * band)
    _, sequences = eigh_tridiagonal(
        diagonal, n[1:] * (size - n[1:]) / 2, select="i", select_range=(size - count, size - 1)
    )
    # Without the null carrier they are no longer quite orthogonal.
    columns, _ = np.linalg.qr(sequences[grid.bins - grid.bins.min(), ::-1])
    return columns.T * np.exp(-2j * np.pi * grid.bins / grid.fft_size * middle)


@kernel
def denoise(channel: Complexes, variance: float, basis: Bases, grid: Tables) -> float:
    """Denoise in place an estimate whose errors have this variance, and return what is left."""
    used, order = len(channel), basis.ascending
    likeness = np.complex64(0)
    for n in range(1, used):
        likeness += channel[order[n]] * np.conj(channel[order[n - 1]])
    # The mean delay, as a turn from each carrier to the next, is taken out first.
    step = phasor(np.arctan2(likeness.imag, likeness.real))
    turns, turn = np.empty(used, np.complex64), 1 + 0j
    for n in range(used):
        turns[order[n]] = turn
        if n + 1 < used:
            gap = (grid.frequencies[order[n + 1]] - grid.frequencies[order[n]]) * grid.fft_size
            turn *= step * step if gap > 1.5 else step

    rows = carrier_rows(3, grid)
    for k in range(used):
        rows[_WHOLE, k] = channel[k] * np.conj(turns[k])
    least, kept = _PRICE * used * variance, used
    for b in range(len(basis.edges) - 1):
        for row in range(basis.edges[b], basis.edges[b + 1]):
            count = row + 1 - basis.edges[b]
            left = _take_out(basis.rows, row, rows, _REST if count > 1 else _WHOLE)
            if left + _PRICE * count * variance < least:
                least, kept = left + _PRICE * count * variance, count
                for k in range(0, rows.shape[1], LANES):
                    put_complex(rows, _BEST, k, get_complex(rows, _REST, k))
            if _PRICE * (count + 1) * variance >= least:
                break
        # What a narrow span leaves is no more than noise, so a wider one has nothing to find.
        if least - _PRICE * kept * variance < (used - kept) * variance and kept < used:
            break
    for k in range(used):
        channel[k] -= rows[_BEST, k] * turns[k]
    return variance * kept / used


@inlined
def _take_out(sequences: Complexes, which: int, rows: Complexes, source: int) -> float:
    """Put in the row _REST what one sequence leaves of the row `source`, and give its energy."""
    weights, left = pair(0j), lanes(0)
    for k in range(0, rows.shape[1], LANES):
        sequence = get_complex(sequences, which, k)
        weights = plus(weights, times_conjugate(get_complex(rows, source, k), sequence))
    weight = pair(complex_total(weights))
    for k in range(0, rows.shape[1], LANES):
        rest = minus(get_complex(rows, source, k), times(get_complex(sequences, which, k), weight))
        put_complex(rows, _REST, k, rest)
        left += norm(rest)
    return float(total(left))
