"""From a rough detection to a burst's carrier offset and timing.

The preamble's symbols are folded into one, which raises the SNR and leaves the offset unknown
only in whole cycles a symbol. Each such offset is tried against the training symbol. The winner
gives the echoes' delays, and the FFT window is set where the prefix covers them best.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from coopradio.phy.kernel import Complexes, Floats, Indices, Reals, kernel
from coopradio.phy.lanes import get, lanes, put, swap_pairs
from coopradio.phy.ofdm.fft import WIDTH, fft_room, transform, turned
from coopradio.phy.ofdm.grid import Grid
from coopradio.phy.ofdm.spectrum import Tables, level, phasor, power, ramp, tables
from coopradio.phy.ofdm.training import preamble

# How far the echoes' share of the energy must be from that of noise, towards all of it.
_LEAST_FOCUS = 0.58


def max_offset_carriers(fft_size: int) -> int:
    """The largest carrier offset that is searched, in carrier spacings."""
    return min(max(10, fft_size * 10 // 64), 40)


class _Search(NamedTuple):
    """
    reach    each whole number of cycles a symbol up to this is tried, on either side of 0
    turns    (fft_size, lanes): a column of complex values that undoes each, from −reach up
    bins     the used carriers', from the lowest frequency up
    weights  the conjugate of the training symbol, in that order
    taper    over the bins. It keeps side lobes from posing as echoes
    """

    reach: int
    turns: Floats
    bins: Indices
    weights: Complexes
    taper: Floats


@cache
def _search(grid: Grid) -> _Search:
    size, length, order = grid.fft_size, grid.symbol_samples, np.argsort(grid.bins)
    reach = -(-max_offset_carriers(size) * length // size)
    cycles = np.arange(-(-(2 * reach + 1) // WIDTH) * WIDTH) - reach
    turns = np.exp(-2j * np.pi * np.outer(np.arange(size), cycles) / length).astype(np.complex64)
    taper = 0.6 + 0.4 * np.cos(2 * np.pi * np.fft.fftfreq(size, 1 / size) / (len(order) + 2))
    bins, weights = tables(grid).bins[order], preamble(grid)[0, order].conj()
    return _Search(reach, turns.view(np.float32), bins, weights, taper.astype(np.float32))


def acquire(
    grid: Grid, samples: Complexes, rough_starts: Indices, rough_offsets: Reals
) -> tuple[Indices, Reals]:
    """The first samples and offsets, in cycles a sample, of those detections that are bursts.

    A start is early by half of the prefix that the echoes leave free, so the FFT window
    belongs at start + cp_samples.
    """
    return _acquire_all(
        samples, rough_starts, rough_offsets, preamble(grid), _search(grid), tables(grid)
    )


@kernel
def _acquire_all(
    samples: Complexes,
    rough_starts: Indices,
    rough_offsets: Reals,
    known: Complexes,
    search: _Search,
    grid: Tables,
) -> tuple[Indices, Reals]:
    starts, offsets, count = np.empty_like(rough_starts), np.empty_like(rough_offsets), 0
    for n in range(len(starts)):
        starts[count], offsets[count], focus = _acquire(
            samples, rough_starts[n], rough_offsets[n], known, search, grid
        )
        count += focus > _LEAST_FOCUS
    return starts[:count], offsets[:count]


@kernel
def _acquire(
    samples: Complexes, start: int, offset: float, known: Complexes, search: _Search, grid: Tables
) -> tuple[int, float, float]:
    size = grid.fft_size
    prefix = grid.symbol_samples - size
    window = start + prefix // 2
    folded, offset = _fold(samples, window, offset, known, grid)
    channel, cycles = _match(folded, search, grid)
    profile = _delay_profile(channel, search, grid)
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
    size, length, symbols = grid.fft_size, grid.symbol_samples, len(known)
    mean, scale = level(samples, window, symbols, grid)
    dc = np.complex64(mean)
    trials, energies = np.zeros((5, size), np.complex64), np.zeros(5, np.float32)
    nudge = 1 / (4 * symbols * length)
    for trial in range(5):
        turn, step = complex(scale), phasor(-2 * np.pi * (offset + (trial - 2) * nudge) * length)
        for s in range(symbols):
            weight = np.complex64(turn * known[0, 0] * np.conj(known[s, 0]))
            first = np.uint64(window + s * length)
            for n in range(np.uint64(size)):
                trials[trial, n] += (samples[first + n] - dc) * weight
            turn *= step
        energy, left = np.float32(0), np.complex64(0)
        for n in range(size):
            energy, left = energy + power(trials[trial, n]), left + trials[trial, n]
        # DC beyond any subcarrier's share is a carrier that turns slowly, like a radio's leakage.
        if power(left) > 6 * energy:
            trials[trial] -= left / np.float32(size)
            energy -= power(left) / np.float32(size)
        energies[trial] = energy
    best = int(np.argmax(energies))
    offset += (best - 2) * nudge
    folded = ramp(size, offset, 1.0)
    for n in range(size):
        folded[n] *= trials[best, n]
    return folded, offset


@kernel
def _match(folded: Complexes, search: _Search, grid: Tables) -> tuple[Complexes, int]:
    """The raw channel at the whole number of cycles a symbol that makes it smoothest."""
    rows, sums = fft_room(len(folded))
    cells, channel = rows.view(np.complex64), np.zeros(len(search.bins), np.complex64)
    most, best = np.float32(0), 0
    for first in range(0, 2 * search.reach + 1, WIDTH):
        for n in range(len(folded)):
            put(rows, grid.reversal[n], 0, turned(get(search.turns, n, 2 * first), folded[n]))
        transform(rows, grid.twiddles)
        # Σ H[k]·conj(H[k − 1]) for each trial, whose parts are the sums of neighbouring lanes.
        real = imag = before = lanes(0)
        for k in range(len(channel)):
            gain = turned(get(rows, search.bins[k], 0), search.weights[k])
            real, imag, before = real + gain * before, imag + swap_pairs(gain) * before, gain
        real, imag = real + swap_pairs(real), imag - swap_pairs(imag)
        put(sums, 0, 0, real * real + imag * imag)
        for trial in range(min(WIDTH, 2 * search.reach + 1 - first)):
            if sums[0, 2 * trial] > most:
                most, best = sums[0, 2 * trial], first + trial
        for k in range(len(channel) if best >= first else 0):
            channel[k] = cells[search.bins[k], best - first] * search.weights[k]
    return channel, best - search.reach


@kernel
def _delay_profile(channel: Complexes, search: _Search, grid: Tables) -> Reals:
    """Power by delay, modulo the FFT size."""
    rows, profile = fft_room(grid.fft_size)[0], np.empty(grid.fft_size)
    cells = rows.view(np.complex64)
    for k, place in enumerate(search.bins):
        cells[grid.reversal[place], 0] = np.conj(channel[k]) * search.taper[place]
    transform(rows, grid.twiddles)
    for delay in range(len(profile)):
        profile[delay] = power(cells[delay, 0])
    return profile


@kernel
def _place_window(profile: Reals, prefix: int) -> int:
    """How much later the window should be, so that the echoes' delays lie in 0 to `prefix`.

    An echo outside interferes in proportion to its overhang. One just inside leaks a little,
    through the tails of a fractional delay, and that small cost centres the window.
    """
    size, last = len(profile), len(profile) - 1
    strongest = np.argmax(profile)
    strongest = (strongest - prefix // 2 + size // 2) % size - size // 2 + prefix // 2
    # Delays far from the strongest echo hold only noise.
    far = 0.0
    for away in range(-size // 8, size // 8):
        far += profile[(strongest + size // 2 + away) & last]
    floor = max(5 * far / (size // 4), 1e-3 * profile[strongest & last])
    costs = np.zeros(prefix + 1)
    for delay in range(strongest - prefix - 2, strongest + prefix + 3):
        height = profile[delay & last]
        if height < max(profile[(delay - 1) & last], profile[(delay + 1) & last]):
            continue
        if height > floor or delay == strongest:
            for n in range(prefix + 1):
                place = delay - (strongest - n)
                overhang = max(-place, place - prefix)
                costs[n] += height * (overhang if overhang > 0 else 0.02 / (1 - overhang) ** 2)
    return int(strongest - np.argmin(costs))
