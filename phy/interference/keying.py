"""Cancelling keyed carriers, such as those of meters, sensors and remote controls.

Their edges splatter over many subcarriers, so excision is costly. But at the carrier's frequency
each pulse is one complex amplitude. Optimal partitioning (Jackson et al. 2005) finds the pulses to
the sample. They are subtracted if the burst's description then takes fewer nats.
"""

import numpy as np
import scipy.fft

from coopradio.phy.interference.stft import excess_nats, power, with_neighbours
from coopradio.phy.interference.tones import Line
from coopradio.phy.kernel import Complexes, Floats, Indices, kernel
from coopradio.phy.ofdm.spectrum import ramp

_MOST_CARRIERS = 3
_SHORTEST, _LONGEST = 6, 198  # samples in a pulse. A longer one is taken in parts
_LEAST_ENERGY = 12.0  # of a pulse, in the burst's power, which chance seldom passes
_EDGE_NATS = 3.0
_EDGE, _FEWEST_EDGES = np.arange(-6, 20), 4  # the samples about an edge that its transient fills
_FRAMES = (32, 256)


def cancel_keyed(samples: Complexes, level: float) -> list[Line]:
    """Subtract the carriers in place, and return them.

    `level` is the power spectral density of signal and noise.
    """
    found: list[Line] = []
    size, cost = scipy.fft.next_fast_len(2 * len(samples)), _cost(samples, level)
    for _ in range(_MOST_CARRIERS):
        frequency = (int(power(scipy.fft.fft(samples, size)).argmax()) / size + 0.5) % 1 - 0.5
        down = ramp(len(samples), frequency, 1.0)
        mixed = samples * down
        amplitudes, energies = _pulses(mixed, _LEAST_ENERGY * level)
        if not len(energies):
            break
        _shape_edges(amplitudes, mixed - amplitudes, level)
        left = samples - amplitudes * down.conj()
        before, cost = cost, _cost(left, level)
        if cost + np.log(energies / level).sum() + _EDGE_NATS * len(energies) > before:
            break
        samples[:] = left
        found.append(Line(frequency, float(energies.sum()) / len(samples)))
    return found


def _shape_edges(amplitudes: Complexes, left: Complexes, level: float) -> None:
    """Add the transient that all rising edges share, and that of the falling ones.

    Each is the least-squares fit to what is `left` about them, shrunk by its own noise.
    """
    inner = amplitudes[-_EDGE[0] - 1 : -_EDGE[-1]]
    steps_at = np.diff(amplitudes, prepend=0)
    for edges in ((inner[:-1] == 0) & (inner[1:] != 0), (inner[:-1] != 0) & (inner[1:] == 0)):
        if len(at := np.flatnonzero(edges) - _EDGE[0]) >= _FEWEST_EDGES:
            steps, places = steps_at[at], at[:, None] + _EDGE
            energy = power(steps).sum()
            shape = (steps.conj()[:, None] * left[places]).sum(axis=0) / energy
            seen = with_neighbours(power(shape), 0) * (energy / (3 * level))
            shape *= np.maximum(1 - 1.5 / (seen + 1e-9), 0)
            np.add.at(amplitudes, places, steps[:, None] * shape)


def _cost(samples: Complexes, level: float) -> float:
    return min(excess_nats(samples, size, level) for size in _FRAMES) * len(samples)


@kernel
def _pulses(samples: Complexes, least: float) -> tuple[Complexes, Floats]:
    """The rectangular pulses that explain the most energy beyond `least` each: the amplitude at
    every sample, and each pulse's energy. By dynamic programming over where the last one ends."""
    count, lengths = len(samples), np.arange(_LONGEST, _SHORTEST - 1, -1).astype(np.float32)
    shares, gains = 1 / lengths, np.empty(len(lengths), np.float32)
    # Sample n is at n + _LONGEST, and no pulse may start before the first.
    sums = np.zeros((3, _LONGEST + count + 1))
    real, imag, best = sums[0], sums[1], sums[2]
    best[:_LONGEST], last = -1e30, np.zeros(count + 1, np.int64)
    for end in range(1, count + 1):
        at, better = end + _LONGEST, False
        real[at], imag[at] = (
            real[at - 1] + samples[end - 1].real,
            imag[at - 1] + samples[end - 1].imag,
        )
        x, y, so_far, xs, ys, bests = (
            real[at],
            imag[at],
            best[at - 1],
            real[end:],
            imag[end:],
            best[end:],
        )
        for n in range(len(gains)):
            gains[n] = ((x - xs[n]) ** 2 + (y - ys[n]) ** 2) * shares[n] + (
                bests[n] - so_far - least
            )
            better |= gains[n] > 0
        best[at] = so_far
        if better:
            n = _largest(gains)
            best[at], last[end] = so_far + gains[n], _LONGEST - n
    return _trace_back(samples, last)


@kernel
def _trace_back(samples: Complexes, last: Indices) -> tuple[Complexes, Floats]:
    """`last` has the length of the pulse that ends at each place, or 0."""
    amplitudes, energies = np.zeros_like(samples), np.empty(len(samples) // _SHORTEST, np.float32)
    end, found = len(samples), 0
    while end > 0:
        length = last[end]
        if length > 0:
            mean = samples[end - length : end].sum() / length
            amplitudes[end - length : end] = mean
            energies[found], found = abs(mean) ** 2 * length, found + 1
        end -= max(length, 1)
    return amplitudes, energies[:found]


@kernel
def _largest(values: Floats) -> int:
    """The place of the largest value, which is positive, to 16 bits. Integers vectorise."""
    keys, most = values.view(np.int32), np.int32(0)
    for n in range(len(keys)):
        most = max(most, np.int32(keys[n] & ~0xFF | n))
    return int(most & 0xFF)
