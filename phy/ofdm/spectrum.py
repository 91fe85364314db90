"""From samples to carriers: DC removal, derotation and the FFT, inside a kernel.

Each FFT window depends on the symbols before it, so the FFT cannot be one library call.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from coopradio.phy.kernel import Complexes, Floats, Indices, kernel
from coopradio.phy.ofdm.grid import Grid


class Tables(NamedTuple):
    """A Grid as the kernels see it. The last three run over the used carriers."""

    symbol_samples: int
    twiddles: Complexes
    bit_reversal: Indices
    bins: Indices
    frequencies: Floats
    ascending: Indices


@cache
def tables(grid: Grid) -> Tables:
    size = grid.fft_size
    width = size.bit_length() - 1
    return Tables(
        grid.symbol_samples,
        np.exp(-2j * np.pi * np.arange(size // 2) / size).astype(np.complex64),
        np.array([int(f"{n:0{width}b}"[::-1], 2) for n in range(size)]),
        grid.bins % size,
        (grid.bins / size).astype(np.float32),
        np.argsort(grid.bins),
    )


@kernel
def phasor(radians: float) -> complex:
    return complex(np.cos(radians), np.sin(radians))


@kernel
def power(value: Any) -> float:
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
def fft(values: Complexes, twiddles: Complexes) -> None:
    """The unscaled DFT, in place, of values given in bit-reversed order."""
    size = len(values)
    for n in range(0, size, 4):
        a, b = values[n] + values[n + 1], values[n] - values[n + 1]
        c, d = values[n + 2] + values[n + 3], values[n + 2] - values[n + 3]
        d = np.complex64(complex(d.imag, -d.real))
        values[n], values[n + 1], values[n + 2], values[n + 3] = a + c, b + d, a - c, b - d
    half = 4
    while half < size:
        stride = size // (2 * half)
        for k in range(half):
            twiddle = twiddles[k * stride]
            for n in range(k, size, 2 * half):
                # Unsigned indices spare a test for negative ones.
                low, high = np.uint64(n), np.uint64(n + half)
                turned = values[high] * twiddle
                values[high] = values[low] - turned
                values[low] += turned
        half *= 2


@kernel
def spectrum(
    samples: Complexes, window: int, dc: complex, turn: Complexes, grid: Tables, out: Complexes
) -> None:
    """Write to `out` the DFT of (samples − dc) · turn, from sample `window`."""
    first = max(0, min(window, len(samples) - len(out)))
    level = np.complex64(dc)
    for n in range(len(out)):
        out[np.uint64(grid.bit_reversal[n])] = (samples[np.uint64(first + n)] - level) * turn[n]
    fft(out, grid.twiddles)


@kernel
def level(samples: Complexes, first: int, symbols: int, grid: Tables) -> tuple[complex, float]:
    """The mean of some FFT windows, and the factor that brings the rest of them to unit power."""
    size = len(grid.bit_reversal)
    total, squares = np.complex128(0), 0.0
    for s in range(symbols):
        start = first + s * grid.symbol_samples
        for sample in samples[start : start + size]:
            total += np.complex128(sample)
            squares += power(np.complex128(sample))
    mean = total / (symbols * size)
    return complex(mean), 1 / np.sqrt(max(squares / (symbols * size) - power(mean), 1e-60))
