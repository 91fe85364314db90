"""A recording as a transmission: without its DC, at unit power while it is on, and repeated."""

from collections.abc import Callable

import numpy as np

from coopradio.phy.channel.transmissions import TILE_SAMPLES
from coopradio.phy.kernel import Complexes, Reals

Read = Callable[[int, int], Complexes]
"""Gives so many samples (the second argument) from a place (the first)."""

_PIECE_SAMPLES = 2**18
_DC_BLOCK, _DC_BLOCKS = 64, 2**14
_POWER_BLOCK = 8
_LEVELS_DB = np.arange(-1000, 800, 0.25)  # all that single precision holds
_FLOOR_SHARE = 0.02  # the quietest blocks, which give the recording's own noise floor
_OVER_FLOOR = 5  # a block is on if it is 7 dB over that floor,
_UNDER_LEVEL = 8  # and within 9 dB of the mean of those that are on
_CLICK_BLOCKS = 16


class Playback:
    """It reads the samples through, in flat memory, to find `dc` and `on_power`, which is 0 if
    they hold nothing else. `half_width` is the half of their band, in cycles a sample."""

    def __init__(self, read: Read, length: int, half_width: float = 0.5) -> None:
        self._read, self._length, self.half_width = read, length, half_width
        self.dc = _dc(read, length)
        power = _on_power(read, length, self.dc)
        self.on_power = power if power > max(1e-12 * abs(self.dc) ** 2, 1e-60) else 0.0

    @classmethod
    def of(cls, samples: Complexes) -> "Playback":
        """From samples in memory."""
        samples = np.asarray(samples, np.complex64)
        return cls(lambda first, count: samples[first : first + count], len(samples))

    def tile(self, number: int) -> Complexes:
        first = number * TILE_SAMPLES % self._length
        samples = self._read(first, min(TILE_SAMPLES, self._length - first))
        if missing := TILE_SAMPLES - len(samples):
            again = np.resize(self._read(0, min(missing, self._length)), missing)
            samples = np.concatenate([samples, again])
        return (samples - np.complex64(self.dc)) * np.float32((self.on_power or np.inf) ** -0.5)


def _dc(read: Read, length: int) -> complex:
    """The mean. But a carrier keyed at 0 Hz moves that, and then it is the quiet blocks' mean."""
    size = min(_DC_BLOCK, length)
    total, stride, kept = 0j, -(-length // (size * _DC_BLOCKS)), []
    for first in range(0, length, _PIECE_SAMPLES):
        piece = read(first, min(_PIECE_SAMPLES, length - first))
        total += piece.sum(dtype=np.complex128)
        kept.append(piece[: len(piece) // size * size].reshape(-1, size)[::stride].astype(complex))
    blocks, mean = np.concatenate(kept), complex(total / length)
    quiet = blocks[np.argsort(np.mean(abs(blocks) ** 2, axis=1))[: len(blocks) // 20 + 1]]
    noise, rests = quiet.var(axis=1).mean(), quiet.mean(axis=1)
    at_rest = rests.var() <= noise + 1e-12 * abs(mean) ** 2
    at_rest &= np.mean(abs(quiet) ** 2) < np.mean(abs(blocks) ** 2) / 4
    return complex(rests.mean()) if at_rest and abs(rests.mean() - mean) ** 2 > noise / 4 else mean


def _on_power(read: Read, length: int, dc: complex) -> float:
    """The mean power of the blocks that are on, by iterative threshold selection.

    If none stands out from the floor, but for a click, the recording is always on.
    """
    counts, energies, plain = _histograms(read, length, dc)
    levels = 10 ** (_LEVELS_DB / 10)
    floor = levels[np.searchsorted(np.cumsum(plain), _FLOOR_SHARE * plain.sum())]
    # From here on, each entry is for all the blocks at its level or above.
    counts, energies = np.cumsum(counts[::-1])[::-1], np.cumsum(energies[::-1])[::-1]
    threshold = int(np.searchsorted(levels, _OVER_FLOOR * floor))
    if counts[threshold] < _CLICK_BLOCKS and energies[threshold] <= energies[0] / 2:
        threshold = 0
    while True:
        power = float(energies[threshold] / counts[threshold])
        higher = int(np.searchsorted(levels, power / _UNDER_LEVEL))
        if higher <= threshold or counts[higher] < min(_CLICK_BLOCKS, counts[threshold] / 2):
            return power
        threshold = higher


def _histograms(read: Read, length: int, dc: complex) -> Reals:
    """The blocks' count and summed power by the level that they sustain, and count by their own.

    A block sustains what its neighbours have too, which leaves out a burst's edges and the peaks of
    noise, or else a fifth of its own power, which keeps a pulse that is shorter than three blocks.
    """
    size, sums = min(_POWER_BLOCK, length), np.zeros((3, len(_LEVELS_DB)))
    for first in range(0, length - size + 1, _PIECE_SAMPLES):
        count = min(_PIECE_SAMPLES, length - first) // size * size
        parts = (read(first, count).astype(complex) - dc).view(np.float64).reshape(-1, 2 * size)
        power = np.einsum("ij,ij->i", parts, parts) / size
        around = np.pad(power, 1, "edge")
        sustained = np.clip(np.minimum(around[:-2], around[2:]), power / 5, power)
        for row, (key, weight) in enumerate([(sustained, None), (sustained, power), (power, None)]):
            bins = (10 * np.log10(key + 1e-99) - _LEVELS_DB[0]) / (_LEVELS_DB[1] - _LEVELS_DB[0])
            sums[row] += np.bincount(bins.astype(np.int64), weight, len(_LEVELS_DB))
    return sums
