"""From a rough detection to a burst's carrier offset and timing.

The preamble's symbols are folded into one, which raises the SNR and leaves the offset unknown
only in whole cycles a symbol. Each such offset is tried against the training symbol. The winner
gives the echoes' delays, and the FFT window is set where the prefix covers them best.
"""

import numpy as np

from coopradio.phy.kernel import Complexes, Reals, kernel
from coopradio.phy.ofdm.grid import Grid
from coopradio.phy.ofdm.spectrum import (
    Tables,
    fft,
    level,
    phasor,
    power,
    ramp,
    spectrum,
    tables,
)
from coopradio.phy.ofdm.training import preamble

# How far the echoes' share of the energy must be from that of noise, towards all of it.
_LEAST_FOCUS = 0.58


def max_offset_carriers(fft_size: int) -> int:
    """The largest carrier offset that is searched, in carrier spacings."""
    return min(max(10, fft_size * 10 // 64), 40)


def acquire(
    grid: Grid, samples: Complexes, rough_start: int, rough_offset: float
) -> tuple[int, float] | None:
    """A detected burst's first sample and offset in cycles a sample, or None if it is no burst.

    The start is early by half of the prefix that the echoes leave free, so the FFT window
    belongs at start + cp_samples.
    """
    reach = -(-max_offset_carriers(grid.fft_size) * grid.symbol_samples // grid.fft_size)
    known = preamble(grid)
    start, offset, focus = _acquire(samples, rough_start, rough_offset, reach, known, tables(grid))
    return (start, offset) if focus > _LEAST_FOCUS else None


@kernel
def _acquire(
    samples: Complexes, start: int, offset: float, reach: int, known: Complexes, grid: Tables
) -> tuple[int, float, float]:
    size = len(grid.bit_reversal)
    prefix = grid.symbol_samples - size
    window = start + prefix // 2
    folded, offset = _fold(samples, window, offset, known, grid)
    channel, cycles = _match(folded, reach, known[0], grid)
    profile = _delay_profile(channel, grid)
    shift = _place_window(profile, prefix)
    covered, span = 0.0, min(prefix + 5, size)
    for delay in range(shift - 2, shift - 2 + span):
        covered += profile[delay % size]
    focus = (covered / (profile.sum() + 1e-30) - span / size) / (1 - span / size)
    return window + shift - prefix, offset + cycles / grid.symbol_samples, focus


@kernel
def _fold(
    samples: Complexes, window: int, offset: float, known: Complexes, grid: Tables
) -> tuple[Complexes, float]:
    """The preamble's windows added in phase, and the nearby offset at which they add best."""
    size, length, symbols = len(grid.bit_reversal), grid.symbol_samples, len(known)
    mean, scale = level(samples, window, symbols, grid)
    dc = np.complex64(mean)
    best, trial = np.zeros(size, np.complex64), np.empty(size, np.complex64)
    most, best_offset = 0.0, offset
    for step in range(-2, 3):
        tried = offset + step / (4 * symbols * length)
        trial[:] = 0
        for s in range(symbols):
            cover = known[0, 0] * np.conj(known[s, 0])
            turn = np.complex64(scale * cover * phasor(-2 * np.pi * tried * s * length))
            for n in range(size):
                trial[n] += (samples[np.uint64(window + s * length + n)] - dc) * turn
        energy = 0.0
        for value in trial:
            energy += power(value)
        if energy > most:
            best, trial, most, best_offset = trial, best, energy, tried
    turns = ramp(size, best_offset, 1.0)
    for n in range(size):
        best[n] *= turns[n]
    return best, best_offset


@kernel
def _match(
    folded: Complexes, reach: int, training: Complexes, grid: Tables
) -> tuple[Complexes, int]:
    """The raw channel at the whole number of cycles a symbol that makes it smoothest."""
    size, length, used = len(folded), grid.symbol_samples, len(training)
    turn, step = ramp(size, -reach / length, 1.0), ramp(size, 1 / length, 1.0)
    bins = np.empty(size, np.complex64)
    best, trial = np.zeros(used, np.complex64), np.empty(used, np.complex64)
    most, best_cycles = 0.0, 0
    for cycles in range(-reach, reach + 1):
        spectrum(folded, 0, 0j, turn, grid, bins)
        likeness, previous = np.complex64(0), np.complex64(0)
        for k in grid.ascending:
            trial[k] = bins[grid.bins[k]] * np.conj(training[k])
            likeness += trial[k] * np.conj(previous)
            previous = trial[k]
        if power(np.complex128(likeness)) > most:
            best, trial, most, best_cycles = trial, best, power(np.complex128(likeness)), cycles
        for n in range(size):
            turn[n] *= step[n]
    return best, best_cycles


@kernel
def _delay_profile(channel: Complexes, grid: Tables) -> Reals:
    """Power by delay, modulo the FFT size. A taper keeps side lobes from posing as echoes."""
    size = len(grid.bit_reversal)
    taps = np.zeros(size, np.complex64)
    for k in range(len(channel)):
        across = grid.frequencies[k] * size / (len(channel) + 2)
        taper = np.float32(0.6 + 0.4 * np.cos(2 * np.pi * across))
        taps[grid.bit_reversal[grid.bins[k]]] = np.conj(channel[k]) * taper
    fft(taps, grid.twiddles)
    profile = np.empty(size)
    for delay in range(size):
        profile[delay] = power(taps[delay])
    return profile


@kernel
def _place_window(profile: Reals, prefix: int) -> int:
    """How much later the window should be, so that the echoes' delays lie in 0 to `prefix`.

    An echo outside interferes in proportion to its overhang. One just inside leaks a little,
    through the tails of a fractional delay, and that small cost centres the window.
    """
    size = len(profile)
    strongest = np.argmax(profile)
    strongest = (strongest - prefix // 2 + size // 2) % size - size // 2 + prefix // 2
    # Delays far from the strongest echo hold only noise.
    far = 0.0
    for away in range(-size // 8, size // 8):
        far += profile[(strongest + size // 2 + away) % size]
    floor = max(5 * far / (size // 4), 1e-3 * profile[strongest % size])
    costs = np.zeros(prefix + 1)
    for delay in range(strongest - prefix - 2, strongest + prefix + 3):
        height = profile[delay % size]
        if height < max(profile[(delay - 1) % size], profile[(delay + 1) % size]):
            continue
        if height > floor or delay == strongest:
            for n in range(prefix + 1):
                place = delay - (strongest - n)
                overhang = max(-place, place - prefix)
                costs[n] += height * (overhang if overhang > 0 else 0.02 / (1 - overhang) ** 2)
    return int(strongest - np.argmin(costs))
