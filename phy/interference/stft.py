"""The short-time Fourier transform with a Hann window, and levels read from periodograms."""

from functools import lru_cache
from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from coopradio.phy.kernel import Complexes, Floats, kernel


@lru_cache(maxsize=64)
def hann(size: int) -> Floats:
    """Periodic, so that windows half a length apart add up to 1. Its mean square is 3/8."""
    return (np.sin(np.pi * np.arange(size) / size) ** 2).astype(np.float32)


def frames(samples: Complexes, size: int, hop: int) -> Complexes:
    """A view of every whole frame of contiguous samples."""
    shape, step = ((len(samples) - size) // hop + 1, size), samples.itemsize
    return np.ndarray(shape, samples.dtype, samples, strides=(hop * step, step))


def analyse(rows: Complexes) -> Complexes:
    """Each frame's spectrum. White noise keeps its power in every bin."""
    size = rows.shape[-1]
    return scipy.fft.fft(rows * (hann(size) / np.float32(np.sqrt(0.375 * size))), overwrite_x=True)


def windowed(spectra: Complexes) -> Complexes:
    """Undo `analyse`, but for the window."""
    return scipy.fft.ifft(
        spectra * np.float32(np.sqrt(0.375 * spectra.shape[-1])), overwrite_x=True
    )


def power(values: Complexes) -> Floats:
    return values.real**2 + values.imag**2


def excess_nats(samples: Complexes, size: int, level: float) -> float:
    """The mean of ln(1 + P/level) over half-overlapped frames. The fewer cells an interferer
    fills, the less it adds to this, and the less capacity it takes."""
    cells = power(analyse(frames(samples, min(size, len(samples)), size // 2)))
    return float(np.log(1 + cells * np.float32(1 / level)).mean())


def mean_from_median(powers: Floats, axis: int = -1) -> Any:
    """The mean of exponential variables, of which a minority may be far larger."""
    rows = np.ascontiguousarray(np.atleast_2d(powers).swapaxes(axis, -1), np.float32)
    means = _medians(rows) / np.float32(np.log(2))
    return means if powers.ndim > 1 else means[0]


@kernel
def _medians(rows: Floats) -> Floats:
    """Each row's, to 1%. Positive floats sort as their bits do, and those are found one by one."""
    keys, found = rows.view(np.int32), np.zeros(len(rows), np.int32)
    for row in range(len(keys)):
        for bit in range(30, 16, -1):
            trial, below = np.int32(found[row] | 1 << bit), np.int32(0)
            for n in range(keys.shape[1]):
                below = np.int32(below + (keys[row, n] < trial))
            if 2 * below <= keys.shape[1]:
                found[row] = trial
        found[row] |= (found[row] > 0) << 16
    return found.view(np.float32)


def with_neighbours(values: NDArray[Any], axis: int) -> NDArray[Any]:
    """Each value plus the one on either side, round the ends. For booleans, that is "or"."""
    result = values.copy()
    given, sums = values.swapaxes(0, axis), result.swapaxes(0, axis)
    sums[1:] += given[:-1]
    sums[:-1] += given[1:]
    sums[0] += given[-1]
    sums[-1] += given[0]
    return result
