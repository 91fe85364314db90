"""Cancelling steady tones, which costs a burst far less than a notch does.

Each is found as a line in the burst's periodogram. Its complex amplitude is then fitted by a
Legendre series in time, of no more terms than stand out, and the tone is subtracted.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.polynomial import legendre

from coopradio.phy.interference.stft import hann, mean_from_median, power
from coopradio.phy.kernel import Complexes, Floats
from coopradio.phy.ofdm.spectrum import ramp

_MOST_TONES = 8
_SEGMENT_SAMPLES = 2**15  # beyond this, real oscillators wander too far for one series
_TERMS, _TERMS_AT_DC = 8, 14
_LINE = 25.0  # a line's power over the spectrum about it. Chance passes it at one bin in 10¹¹
_LOBE = 3  # the bins on either side that a line fills


class Line(NamedTuple):
    """A carrier's frequency in cycles a sample, and its mean power."""

    frequency: float
    power: float


def cancel_tones(samples: Complexes) -> list[Line]:
    """Subtract the tones in place, and return them."""
    parts = np.array_split(samples, -(-len(samples) // _SEGMENT_SAMPLES))
    return [line for part in parts for line in _cancel(part)]


def _cancel(samples: Complexes) -> list[Line]:
    size, window = scipy.fft.next_fast_len(len(samples)), hann(len(samples))
    spectrum = power(scipy.fft.fft(samples * window, size))
    found, floor, reach = [], mean_from_median(spectrum[::7]), max(size // 64, 24)
    left = spectrum.copy()
    for _ in range(_MOST_TONES):
        peak = int(left.argmax())
        if left[peak] <= _LINE * floor:
            break
        around = np.arange(peak - reach, peak + reach + 1) % size
        left[around[reach - 2 * _LOBE : reach + 2 * _LOBE + 1]] = 0
        # The higher side counts, or the band's edge would pass for a line.
        nearby = max(mean_from_median(spectrum[around[1:]].reshape(2, -1)).max(), floor)
        low, top, high = np.log(spectrum[around[reach - 1 : reach + 2]].astype(float) + 1e-300)
        if spectrum[peak] > _LINE * nearby and top > max(low, high):
            frequency = (peak + (high - low) / (4 * top - 2 * low - 2 * high)) / size
            # A line this near to DC is bent by it, so one longer series takes both.
            frequency *= _LOBE <= peak <= size - _LOBE
            density = min(nearby, 2 * floor) / (0.375 * len(samples))
            if taken := _subtract(samples, frequency, density):
                found.append(Line((frequency + 0.5) % 1 - 0.5, taken))
    return found


def _subtract(samples: Complexes, frequency: float, density: float) -> float:
    """The tone's power, or 0 if it is not steady. `density` is that of all else, were it white."""
    block = min(max(len(samples) // 128, 4), 64)
    down, blocks = ramp(len(samples), frequency, 1.0), len(samples) // block
    mixed = (samples * down)[: blocks * block].reshape(blocks, block).mean(axis=1)
    most = min(_TERMS, max(len(samples) // 256, 3)) if frequency else _TERMS_AT_DC
    series, noise = _series(blocks, most), density / block
    terms = series @ mixed
    terms[1 + np.flatnonzero(power(terms) > 5 * noise).max(initial=0) :] = 0
    amplitude = terms @ series
    left, taken = power(mixed - amplitude), float(power(amplitude).mean())
    if left.mean() > 0.05 * taken + 2 * noise or left.max() > 0.12 * taken + 14 * noise:
        return 0.0
    # From the blocks' middles to every sample, in straight lines that run on past both ends.
    slope = np.gradient(amplitude) / block
    within = np.arange(2 * block, dtype=np.float32) - (block - 1) / 2
    last = amplitude[-1] + slope[-1] * within[block : len(samples) - (blocks - 1) * block]
    whole = np.append(amplitude[:, None] + slope[:, None] * within[:block], last)
    samples -= whole * down.conj()
    return taken


@lru_cache(maxsize=32)
def _series(blocks: int, terms: int) -> Floats:
    """Orthonormal polynomials over the blocks, a row for each degree."""
    columns, _ = np.linalg.qr(legendre.legvander(np.linspace(-1, 1, blocks), terms - 1))
    return np.ascontiguousarray(columns.T, np.float32)
