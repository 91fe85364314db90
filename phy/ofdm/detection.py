"""Finding preambles in a stream, at any level, offset and DC.

With C_m the covariance of symbol m + 1 with symbol m, E_m the variance of symbol m, and q_m the
preamble's cover steps, the metric is

    |Σ conj(q_m)·C_m| / Σ (E_m + E_m+1)/2

which peaks at SNR/(1 + SNR) where a preamble starts (after Schmidl and Cox 1997). It is taken at
five fixed places a symbol, each from its own sums, so neither the way in which the stream is cut
nor a far stronger burst nearby changes it.
"""

import numpy as np

from coopradio.phy.kernel import Complexes, Indices, Reals, inlined, kernel
from coopradio.phy.ofdm.grid import Grid
from coopradio.phy.ofdm.training import cover_steps

PLACES = 5
"""Places in a symbol at which the metric is taken."""

# White noise passes the threshold at one place in e^14, which is about a million.
_FALSE_ALARM_EXPONENT = 14.0


def context_symbols(grid: Grid) -> tuple[int, int]:
    """The symbols that `detect` needs before and after those that it searches."""
    return grid.preamble_symbols - 1, 2 * grid.preamble_symbols - 1


def detect(grid: Grid, samples: Complexes) -> tuple[Indices, Reals]:
    """Each likely preamble's first sample, and its carrier offset modulo one cycle a symbol.

    `samples` is whole symbols, with `context_symbols` around the part to search. Offsets are in
    cycles a sample.
    """
    return _detect(samples, cover_steps(grid), grid.symbol_samples)


@kernel
def _detect(samples: Complexes, steps: Complexes, length: int) -> tuple[Indices, Reals]:
    metric, real, imag = _metric(_over_a_symbol(_sums(samples, length), length), steps)
    threshold, reach = _FALSE_ALARM_EXPONENT / (len(steps) * length), len(steps) * PLACES
    most, count = len(metric) // reach + 1, 0
    starts, offsets = np.empty(most, np.int64), np.empty(most)
    for place in range(reach, len(metric) - reach - 1):
        if metric[place] > threshold and _is_peak(metric, place, reach):
            starts[count] = place * length // PLACES
            offsets[count] = np.arctan2(imag[place], real[place]) / (2 * np.pi * length)
            count += 1
    return starts[:count], offsets[:count]


@kernel
def _sums(samples: Complexes, length: int) -> Reals:
    """From each place to the next: Σ x, Σ |x|² and Σ x·conj(x a symbol earlier), in five rows."""
    parts, sums = samples.view(np.float32), np.empty((5, len(samples) // length * PLACES))
    for place in range(sums.shape[1]):
        first, last = place * length // PLACES, (place + 1) * length // PLACES
        now, before = np.uint64(2 * first), np.uint64(2 * max(first - length, 0))
        real = imag = energy = along = across = np.float64(0)
        for n in range(np.uint64(last - first)):
            # Double precision, as a strong DC is only taken out afterwards.
            i, q = n + n, n + n + np.uint64(1)
            x, y = np.float64(parts[now + i]), np.float64(parts[now + q])
            u, v = np.float64(parts[before + i]), np.float64(parts[before + q])
            real, imag, energy = real + x, imag + y, energy + x * x + y * y
            along, across = along + x * u + y * v, across + y * u - x * v
        sums[0, place], sums[1, place], sums[2, place] = real, imag, energy
        sums[3, place], sums[4, place] = along, across
    return sums


@kernel
def _over_a_symbol(sums: Reals, length: int) -> Reals:
    """For the symbol from each place: E, and C with the symbol before, in three rows."""
    count, share = sums.shape[1] - PLACES + 1, 1 / length
    whole = np.empty((5, count))
    for row in range(5):
        parts, totals = sums[row], whole[row]
        for place in range(count):
            total = 0.0
            for n in range(PLACES):
                total += parts[place + n]
            totals[place] = total
    real, imag, energy = whole[0], whole[1], whole[2]
    for place in range(count):
        # The sliver of energy keeps rounding errors on pure DC from looking like a signal.
        energy[place] = energy[place] * (1 + 1e-12) - (real[place] ** 2 + imag[place] ** 2) * share
    x, y, along, across = real[PLACES:], imag[PLACES:], whole[3, PLACES:], whole[4, PLACES:]
    for place in range(count - PLACES):
        along[place] -= (x[place] * real[place] + y[place] * imag[place]) * share
    for place in range(count - PLACES):
        across[place] -= (y[place] * real[place] - x[place] * imag[place]) * share
    return whole[2:]


@kernel
def _metric(moments: Reals, steps: Complexes) -> tuple[Reals, Reals, Reals]:
    """The squared metric and its numerator, at each place with a whole preamble after it."""
    count = moments.shape[1] - len(steps) * PLACES
    metric, real, imag = np.zeros(count), np.zeros(count), np.zeros(count)
    for m in range(len(steps)):
        later, cos, sin = (m + 1) * PLACES, steps[m].real, steps[m].imag
        first, second = moments[0, m * PLACES :], moments[0, later:]
        x, y = moments[1, later:], moments[2, later:]
        for place in range(count):
            metric[place] += (first[place] + second[place]) / 2
        for place in range(count):
            real[place] += cos * x[place] + sin * y[place]
            imag[place] += cos * y[place] - sin * x[place]
    for place in range(count):
        metric[place] = (real[place] ** 2 + imag[place] ** 2) / (metric[place] ** 2 + 1e-300)
    return metric, real, imag


@inlined
def _is_peak(metric: Reals, place: int, reach: int) -> bool:
    """Whether a place is the highest within `reach` on either side, or the first of equals."""
    for away in range(1, reach + 1):
        if metric[place + away] > metric[place] or metric[place - away] >= metric[place]:
            return False
    return True
