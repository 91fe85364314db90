"""From samples to carriers: DC removal, derotation and the FFT, inside a kernel.

Each FFT window depends on the symbols before it, so the FFT cannot be one library call.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from coopradio.phy.kernel import Complexes, Floats, Indices, inlined, kernel
from coopradio.phy.lanes import LANES, get, get_complex, interleave, put, times
from coopradio.phy.ofdm.grid import Grid


class Tables(NamedTuple):
    """A Grid as the kernels see it.

    twiddles     a row of real and a row of imaginary parts for each stage of the FFT
    reversal     where the FFT leaves each bin
    places       where the FFT leaves each used carrier
    frequencies  of each used carrier, in cycles a sample
    """

    symbol_samples: int
    fft_size: int
    twiddles: Floats
    reversal: Indices
    places: Indices
    frequencies: Floats


@cache
def tables(grid: Grid) -> Tables:
    size = grid.fft_size
    stages = np.arange(size.bit_length() - 1)[:, None]
    angles = -2 * np.pi * (np.arange(size // 2) >> stages << stages) / size
    twiddles = np.stack([np.cos(angles), np.sin(angles)], axis=1).astype(np.float32)
    twiddles = twiddles.reshape(-1, size // 2)
    frequencies = (grid.bins / size).astype(np.float32)
    reversal = np.array([int(f"{n:0{len(stages)}b}"[::-1], 2) for n in range(size)])
    return Tables(grid.symbol_samples, size, twiddles, reversal, reversal[grid.bins], frequencies)


@kernel
def phasor(radians: float) -> complex:
    return complex(np.cos(radians), np.sin(radians))


@inlined
def power(value: Any) -> Any:
    return value.real * value.real + value.imag * value.imag


@kernel
def ramp(count: int, offset: float, scale: float) -> Complexes:
    """scale · exp(−j·2π·offset·n), which undoes an offset in cycles a sample."""
    values = np.empty(count, np.complex64)
    value, step = complex(scale), phasor(-2 * np.pi * offset)
    for n in range(count):
        values[n] = value
        value *= step
    return values


@kernel
def fft_room(size: int) -> Floats:
    """Two pairs of rows, real and imaginary, between which the FFT's stages go back and forth."""
    return np.empty((4, size), np.float32)


@inlined
def spectrum(
    samples: Complexes, window: int, dc: complex, turn: Complexes, twiddles: Floats, room: Floats
) -> None:
    """Leave in `room`, for `bin_at`, the DFT of (samples[window:] − dc) · turn.

    Every stage of Pease's FFT reads two halves and interleaves its results, which suits vectors.
    """
    size, stages = len(turn), len(twiddles) // 2
    first, half, row = max(0, min(window, len(samples) - size)), size // 2, 2 * (stages % 2)
    for n in range(0, size, LANES):
        real, imag = get_complex(samples, first + n)
        real, imag = times((real - dc.real, imag - dc.imag), get_complex(turn, n))
        put(room, row, n, real)
        put(room, row + 1, n, imag)
    for stage in range(stages):
        for n in range(0, half, LANES):
            a = get(room, row, n), get(room, row + 1, n)
            b = get(room, row, n + half), get(room, row + 1, n + half)
            twiddle = get(twiddles, 2 * stage, n), get(twiddles, 2 * stage + 1, n)
            turned = times((a[0] - b[0], a[1] - b[1]), twiddle)
            for part in range(2):
                low, high = interleave(a[part] + b[part], turned[part])
                put(room, 2 - row + part, 2 * n, low)
                put(room, 2 - row + part, 2 * n + LANES, high)
        row = 2 - row


@inlined
def bin_at(room: Floats, place: int) -> Any:
    """The bin that the FFT left at a place."""
    return complex(room[0, np.uint64(place)], room[1, np.uint64(place)])


@kernel
def level(samples: Complexes, first: int, symbols: int, grid: Tables) -> tuple[complex, float]:
    """The mean of some FFT windows, and the factor that brings the rest of them to unit power."""
    real = imag = squares = np.float64(0)
    for s in range(symbols):
        window = samples[first + s * grid.symbol_samples :][: grid.fft_size]
        for n in range(len(window)):
            x, y = np.float64(window[n].real), np.float64(window[n].imag)
            real, imag, squares = real + x, imag + y, squares + x * x + y * y
    count = symbols * grid.fft_size
    mean = complex(real / count, imag / count)
    return mean, 1 / np.sqrt(max(squares / count - power(mean), 1e-60))
