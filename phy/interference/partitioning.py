"""Cutting a run of samples into pulses, by optimal partitioning (Jackson et al. 2005).

A pulse is one complex amplitude on one carrier, and explains the energy |Σ x|² / length. The best
partition up to each sample follows from those up to the samples before it.
"""

from typing import NamedTuple

import numpy as np

from coopradio.phy.kernel import Complexes, Floats, Indices, Reals, inlined, kernel
from coopradio.phy.ofdm.spectrum import power

_SHORTEST, LONGEST = 6, 197  # samples in a pulse. A longer one is taken in parts


class Pulses(NamedTuple):
    """
    amplitudes  (carriers, samples), and 0 between pulses
    energies    each pulse's
    detuning    for each carrier: how fast its pulses turn, in cycles a sample
    misfit      the energy that tuning them would explain
    """

    amplitudes: Complexes
    energies: Floats
    detuning: Reals
    misfit: float


@kernel
def find_pulses(mixed: Complexes, least: float) -> Pulses:
    """The pulses that explain the most energy beyond `least` each. They do not overlap.

    `mixed` has a row for each carrier, in which that lies at 0.
    """
    carriers, count = mixed.shape
    shares = 1 / np.arange(LONGEST, _SHORTEST - 1, -1).astype(np.float32)
    # Sums and scores up to sample n are at n + LONGEST. No pulse may start before the first.
    sums, best = np.zeros((2 * carriers, LONGEST + count + 1)), np.zeros(LONGEST + count + 1)
    lengths, which = np.zeros(count + 1, np.int64), np.zeros(count + 1, np.int64)
    best[:LONGEST], gains = -1e30, np.empty(len(shares), np.float32)
    for end in range(1, count + 1):
        at = end + LONGEST
        best[at] = best[at - 1]
        for c in range(carriers):
            sums[2 * c, at] = sums[2 * c, at - 1] + mixed[c, end - 1].real
            sums[2 * c + 1, at] = sums[2 * c + 1, at - 1] + mixed[c, end - 1].imag
            if _score(sums[2 * c, end:], sums[2 * c + 1, end:], best[end:], shares, least, gains):
                n = _largest(gains)
                best[at], lengths[end], which[end] = best[at] + gains[n], LONGEST - n, c
    return _trace_back(mixed, lengths, which)


@inlined
def _score(
    real: Reals, imag: Reals, best: Reals, shares: Floats, least: float, gains: Floats
) -> bool:
    """What a last pulse of each length would gain, longest first. True if any would."""
    x, y, bar, better = real[LONGEST], imag[LONGEST], best[LONGEST] + least, False
    for n in range(len(gains)):
        gains[n] = ((x - real[n]) ** 2 + (y - imag[n]) ** 2) * shares[n] + (best[n] - bar)
        better |= gains[n] > 0
    return better


@inlined
def _largest(values: Floats) -> int:
    """The place of the largest value, which is positive, to 16 bits. Integers vectorise."""
    keys, most = values.view(np.int32), np.int32(0)
    for n in range(len(keys)):
        most = max(most, np.int32(keys[n] & ~0xFF | n))
    return int(most & 0xFF)


@kernel
def _trace_back(mixed: Complexes, lengths: Indices, which: Indices) -> Pulses:
    """From the length and carrier of the last pulse in the best partition up to each place."""
    amplitudes, end, found = np.zeros_like(mixed), mixed.shape[1], 0
    energies = np.empty(end // _SHORTEST, np.float32)
    slopes, weights = np.zeros(len(mixed)), np.full(len(mixed), 1e-30)
    while end > 0:
        length, c = lengths[end], which[end]
        if length > 0:
            mean = moment = 0j
            for n in range(length):
                mean += mixed[c, end - length + n] / length
                moment += mixed[c, end - length + n] * (n - (length - 1) / 2)
            amplitudes[c, end - length : end] = mean
            energies[found], found = power(mean) * length, found + 1
            slopes[c] += (moment * np.conj(mean)).imag
            weights[c] += power(mean) * length * (length * length - 1) / 12
        end -= max(length, 1)
    misfit = (slopes * slopes / weights).sum()
    return Pulses(amplitudes, energies[:found], slopes / (2 * np.pi * weights), misfit)
