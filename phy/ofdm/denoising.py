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

from coopradio.phy.kernel import Indices, kernel
from coopradio.phy.ofdm.grid import Grid
from coopradio.phy.ofdm.spectrum import Tables, phasor, power

# Mallows' price of a dimension is 2. A little more offsets the luck of trying several spans.
_PRICE = 2.5


class Bases(NamedTuple):
    """Orthonormal rows over the used carriers. Basis b is rows `edges[b]` to `edges[b + 1]`."""

    rows: NDArray[np.complex128]
    edges: Indices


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
    return Bases(np.ascontiguousarray(np.concatenate(found)), np.cumsum([0, *map(len, found)]))


def _slepian(grid: Grid, half_width: float, middle: float) -> NDArray[np.complex128]:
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
def denoise(channel: NDArray[np.complex128], variance: float, basis: Bases, grid: Tables) -> float:
    """Denoise in place an estimate whose errors have this variance, and return what is left."""
    used, size = len(channel), len(grid.bit_reversal)
    likeness = 0j
    for n in range(1, used):
        likeness += channel[grid.ascending[n]] * np.conj(channel[grid.ascending[n - 1]])
    slope = np.arctan2(likeness.imag, likeness.real) * size
    turns, centred = np.empty(used, np.complex128), np.empty(used, np.complex128)
    total = 0.0
    for k in range(used):
        turns[k] = phasor(slope * grid.frequencies[k])
        centred[k] = channel[k] * np.conj(turns[k])
        total += power(channel[k])

    weights = np.empty(len(basis.rows), np.complex128)
    least, first, last = _PRICE * used * variance, 0, 0
    for b in range(len(basis.edges) - 1):
        risk = total
        for row in range(basis.edges[b], basis.edges[b + 1]):
            weight = 0j
            for k in range(used):
                weight += np.conj(basis.rows[row, k]) * centred[k]
            weights[row] = weight
            risk += _PRICE * variance - power(weight)
            if risk < least:
                least, first, last = risk, basis.edges[b], row + 1
    if first == last:
        return variance
    channel[:] = 0
    for row in range(first, last):
        for k in range(used):
            channel[k] += weights[row] * basis.rows[row, k]
    for k in range(used):
        channel[k] *= turns[k]
    return variance * (last - first) / used
