"""Screening the stream for the detector, which knows no burst's level yet.

Half-overlapped frames lose their bins that stand far above the frame's median, and then impulses
are blanked. That is crude, and would spoil a payload, so only detection and acquisition see it.
A cheap test comes first, and clean air passes untouched. Frames and blocks lie at fixed places in
the stream, so the way in which it is cut changes nothing.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coopradio.phy.interference.stft import (
    analyse,
    frames,
    mean_from_median,
    power,
    windowed,
    with_neighbours,
)
from coopradio.phy.kernel import Complexes, Floats, Indices, inlined, kernel
from coopradio.phy.lanes import alternate, get, lanes, pair, plus, put, scaled, swap_pairs, total
from coopradio.phy.ofdm.fft import WIDTH, fft_room, reversal, transform, transpose, twiddles

_BLOCK = 16
_GUARD, _NEIGHBOURS = 2, 4  # blocks on either side: those that an impulse may fill, then its peers
_BLANKING_REACH = (_GUARD + _NEIGHBOURS + 1) * _BLOCK
_IMPULSE = 6.0  # a block's power over that of its peers on both sides
# The spectral kurtosis of noise is 2, of our bursts 2.5, and of most of those in fading under 7.
_PEAKY = 7.0
_ALIKE = 0.12  # the three squared correlations, of which our own band gives 0.03
_BROAD_BINS = 8
_STRONG_DC = 16.0  # over all else. The detector takes out less by itself, even if it drifts
_LOUD = 16.0  # a bin's power over the frame's mean. A preamble's lines seldom pass it


class Screen(NamedTuple):
    """`frame` is a power of two, and a sample's result needs `reach` more on either side."""

    frame: int
    blanks: bool

    @classmethod
    def within(cls, reach: int) -> "Screen":
        """The best that needs no more than this. Grids that allow little have long preambles."""
        frame = min(256, 1 << reach.bit_length() - 1)
        return cls(frame, frame + _BLANKING_REACH <= reach)

    @property
    def reach(self) -> int:
        return self.frame + self.blanks * _BLANKING_REACH

    def __call__(self, samples: Complexes, first: int) -> Complexes:
        """The screened stream from sample number `first`, true but for `reach` at either end.

        It is the same array if nothing stood out.
        """
        hop = self.frame // 2
        skipped = -first % hop
        peaky, calm = _inspect(samples, skipped, -first % _BLOCK, *_fft_tables(hop))
        if calm:
            return samples
        screened = samples
        if len(hit := np.flatnonzero(peaky[:-1] | peaky[1:])):
            screened = samples.copy()
            taken = _loud_part(frames(samples[skipped:], self.frame, hop)[hit])
            halves = screened[skipped:][: len(peaky) * hop].reshape(-1, hop)
            halves[hit] -= taken[:, :hop]
            halves[hit + 1] -= taken[:, hop:]
        skipped = -first % _BLOCK
        if self.blanks and len((found := _impulses(screened[skipped:]))[0]):
            (hit, means, gains), screened = found, screened.copy()
            blocks = screened[skipped:][: (hit[-1] + 1) * _BLOCK].reshape(-1, _BLOCK)
            blocks[hit] = means[:, None] + (blocks[hit] - means[:, None]) * gains[:, None]
        return screened


@cache
def _fft_tables(size: int) -> tuple[Complexes, Indices]:
    return twiddles(size), reversal(size)


def _loud_part(rows: Complexes) -> Complexes:
    """The windowed part of each frame that lies in its loud bins."""
    spectra = analyse(rows)
    cells = power(spectra)
    level = mean_from_median(cells)[:, None]
    loud, raised = cells > _LOUD * level, cells > 2 * level
    # A broad interferer has raised the median too, and its side lobes matter.
    loud |= (cells > _LOUD / 2.5 * level) & (loud.sum(axis=1, keepdims=True) > _BROAD_BINS)
    for _ in range(2):
        loud = with_neighbours(loud, 1) & raised
    spectra *= loud
    return windowed(spectra)


@kernel
def _inspect(
    samples: Complexes, first_run: int, first_block: int, turns: Complexes, order: Indices
) -> tuple[NDArray[np.bool_], bool]:
    """Which runs are peaky, and whether there is neither such a run nor an impulse."""
    peaky = _peaky(samples[first_run:], turns, order)
    return peaky, not (peaky.any() or len(_impulses(samples[first_block:])[0]))


@kernel
def _peaky(samples: Complexes, turns: Complexes, order: Indices) -> NDArray[np.bool_]:
    """For each whole run of len(order) samples, whether its spectrum without DC is far from flat:
    N·ΣP² / (ΣP)², the spectral kurtosis, is above _PEAKY. Or else DC is strong."""
    size, source = len(order), samples.view(np.float32).reshape(1, -1)
    peaky, (rows, block) = np.zeros(len(samples) // size, np.bool_), fft_room(size)
    starts, count = np.empty(len(peaky), np.int64), 0
    for run in range(len(peaky)):
        starts[count] = run * size
        count += _is_correlated(source, run * size, size)
    for first in range(0, count, WIDTH):
        for n in range(0, size, WIDTH):
            for run in range(WIDTH):
                put(block, run, 0, get(source, 0, 2 * (starts[min(first + run, count - 1)] + n)))
            transpose(block)
            for s in range(WIDTH):
                put(rows, order[np.uint64(n + s)], 0, get(block, s, 0))
        transform(rows, turns)
        sums = squares = lanes(1e-37)
        for k in range(1, size):
            cell = get(rows, k, 0) * get(rows, k, 0)
            put(rows, k, 0, cell + swap_pairs(cell))
            sums += get(rows, k, 0)
        inverse = 1 / sums
        for k in range(1, size):
            share = get(rows, k, 0) * inverse
            squares += share * share
        put(block, 0, 0, squares)
        put(block, 1, 0, get(rows, 0, 0) * get(rows, 0, 0) * inverse)
        for run in range(min(WIDTH, count - first)):
            dc = block[1, 2 * run] + block[1, 2 * run + 1]
            peaky[starts[first + run] // size] = (
                size * block[0, 2 * run] > _PEAKY or dc > _STRONG_DC
            )
    return peaky


@inlined
def _is_correlated(source: Floats, first: int, size: int) -> bool:
    """Whether a run is like itself 2, 5 or 7 samples later, as our bursts and noise hardly are, and
    all that is narrow is. This spares most runs their FFT."""
    energy, a, b, c = lanes(0), pair(0j), pair(0j), pair(0j)
    for n in range(2 * first, 2 * (first + size - WIDTH), 2 * WIDTH):
        now = get(source, 0, n)
        energy, crossed = energy + now * now, swap_pairs(now)
        a = plus(a, scaled((now, crossed), get(source, 0, n + 2 * 2)))
        b = plus(b, scaled((now, crossed), get(source, 0, n + 2 * 5)))
        c = plus(c, scaled((now, crossed), get(source, 0, n + 2 * 7)))
    inverse, likeness = 1 / (total(energy) + np.float32(1e-37)), np.float32(0)
    for along, across in (a, b, c):
        likeness += (total(along) * inverse) ** 2 + (
            total(across * alternate(1, -1)) * inverse
        ) ** 2
    return bool(likeness > _ALIKE)


@kernel
def _impulses(samples: Complexes) -> tuple[Indices, Complexes, Floats]:
    """The blocks that are far louder than those on both sides, which a burst's edge is not. With
    each: the DC about it, and the gain that blanks it."""
    source, count = samples.view(np.float32).reshape(1, -1), len(samples) // _BLOCK
    energies, reach = np.zeros(count, np.float32), _GUARD + _NEIGHBOURS
    for b in range(1, count):
        # Differences between neighbouring samples hold no DC.
        first, middle = 2 * _BLOCK * b, 2 * _BLOCK * b + _BLOCK
        early = get(source, 0, first) - get(source, 0, first - 2)
        late = get(source, 0, middle) - get(source, 0, middle - 2)
        energies[b] = total(early * early + late * late)
    hit, found = np.empty(count, np.int64), 0
    means, gains = np.empty(count, np.complex64), np.empty(count, np.float32)
    for b in range(reach, count - reach):
        peers = max(_mean(energies, b - reach), _mean(energies, b + _GUARD + 1))
        if energies[b] > _IMPULSE * peers:
            sums = lanes(0)
            for n in range(2 * _NEIGHBOURS):
                sums += get(source, 0, 2 * _BLOCK * (b - reach) + _BLOCK * n)
            dc = complex(total(sums * alternate(1, 0)), total(sums * alternate(0, 1)))
            hit[found], means[found] = b, dc / (_NEIGHBOURS * _BLOCK)
            gains[found], found = peers / energies[b], found + 1
    return hit[:found], means[:found], gains[:found]


@inlined
def _mean(energies: Floats, first: int) -> np.float32:
    result = np.float32(0)
    for n in range(_NEIGHBOURS):
        result += energies[np.uint64(first + n)]
    return result * np.float32(1 / _NEIGHBOURS)
