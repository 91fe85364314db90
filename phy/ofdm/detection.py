"""Finding preambles in a stream, at any level, offset and DC.

With C_m the covariance of symbol m + 1 with symbol m, E_m the variance of symbol m, and q_m the
preamble's cover steps, the metric is

    |Σ conj(q_m)·C_m| / Σ (E_m + E_m+1)/2

which peaks at SNR/(1 + SNR) where a preamble starts (after Schmidl and Cox 1997). It is taken at
five fixed places a symbol, each from its own sums, so neither the way in which the stream is cut
nor a far stronger burst nearby changes it.
"""

import numpy as np
from numpy.typing import NDArray

from coopradio.phy.kernel import Complexes, Indices, Reals, kernel
from coopradio.phy.ofdm.grid import Grid
from coopradio.phy.ofdm.spectrum import power
from coopradio.phy.ofdm.training import cover_steps

PLACES = 5
"""Places in a symbol at which the metric is taken."""

# White noise passes the threshold at one place in e^14, which is about a million.
_FALSE_ALARM_EXPONENT = 14.0


def context_symbols(grid: Grid) -> tuple[int, int]:
    """The symbols that `detect` needs before and after those that it searches."""
    return grid.preamble_symbols - 1, 2 * grid.preamble_symbols - 1


def detect(grid: Grid, samples: Complexes) -> list[tuple[int, float]]:
    """Each likely preamble's first sample, and its carrier offset modulo one cycle a symbol.

    `samples` is whole symbols, with `context_symbols` around the part to search. Offsets are in
    cycles a sample.
    """
    steps, length = cover_steps(grid), grid.symbol_samples
    metric, correlation = _metric(*_sums(samples, length), steps, length)
    threshold = _FALSE_ALARM_EXPONENT / (len(steps) * length)
    return [
        (place * length // PLACES, float(np.angle(correlation[place])) / (2 * np.pi * length))
        for place in _peaks(metric, threshold, len(steps) * PLACES).tolist()
    ]


@kernel
def _sums(
    samples: Complexes, length: int
) -> tuple[NDArray[np.complex128], Reals, NDArray[np.complex128]]:
    """Σ x, Σ |x|² and Σ x·conj(x a symbol earlier), from each place to the next."""
    count = len(samples) // length * PLACES
    sums, energies = np.empty(count, np.complex128), np.empty(count)
    products = np.empty(count, np.complex128)
    for place in range(count):
        first, last = place * length // PLACES, (place + 1) * length // PLACES
        earlier = max(first - length, 0)
        total, energy, product = np.complex128(0), 0.0, np.complex128(0)
        for n in range(last - first):
            # Double precision, as a strong DC is only taken out afterwards.
            sample = np.complex128(samples[np.uint64(first + n)])
            total += sample
            energy += power(sample)
            product += sample * np.conj(np.complex128(samples[np.uint64(earlier + n)]))
        sums[place], energies[place], products[place] = total, energy, product
    return sums, energies, products


@kernel
def _metric(
    sums: NDArray[np.complex128],
    energies: Reals,
    products: NDArray[np.complex128],
    steps: Complexes,
    length: int,
) -> tuple[Reals, NDArray[np.complex128]]:
    """The squared metric and its numerator, at each place with a whole preamble after it."""
    count = len(sums) - PLACES + 1
    means, variances = np.empty(count, np.complex128), np.empty(count)
    covariances = np.zeros(count, np.complex128)
    for place in range(count):
        total, energy, product = 0j, 0.0, 0j
        for n in range(place, place + PLACES):
            total, energy, product = total + sums[n], energy + energies[n], product + products[n]
        means[place] = total * (1 / length)
        # The sliver of energy keeps rounding errors on pure DC from looking like a signal.
        variances[place] = energy * (1 + 1e-12) - power(total) / length
        if place >= PLACES:
            covariances[place] = product - total * np.conj(means[place - PLACES])
    metric = np.zeros(count - len(steps) * PLACES)
    correlation = np.empty(len(metric), np.complex128)
    for place in range(len(metric)):
        total, energy = 0j, 0.0
        for m in range(len(steps)):
            later = place + (m + 1) * PLACES
            total += np.conj(steps[m]) * covariances[later]
            energy += (variances[later - PLACES] + variances[later]) / 2
        correlation[place] = total
        if energy > 0:
            metric[place] = power(total) / (energy * energy)
    return metric, correlation


@kernel
def _peaks(metric: Reals, threshold: float, reach: int) -> Indices:
    """The places above the threshold that are the highest within `reach` on either side."""
    peaks = np.empty(len(metric), np.int64)
    found = 0
    for place in range(reach, len(metric) - reach - 1):
        if metric[place] > threshold:
            for away in range(1, reach + 1):
                if metric[place + away] > metric[place] or metric[place - away] >= metric[place]:
                    break
            else:
                peaks[found] = place
                found += 1
    return peaks[:found]
