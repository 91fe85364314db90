"""From samples to carriers, inside a kernel: DC removal, derotation and the FFT."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from coopradio.phy.kernel import Complexes, Floats, Indices, aligned_zeros, inlined, kernel
from coopradio.phy.lanes import LANES, alternate, get, put
from coopradio.phy.ofdm.fft import WIDTH, Room, reversal, transform, transpose, turned, twiddles
from coopradio.phy.ofdm.grid import Grid


class Tables(NamedTuple):
    """A Grid as the kernels see it.

    twiddles, reversal  the FFT's
    bins                each used carrier's, from 0 to fft_size − 1
    frequencies         each used carrier's, in cycles a sample, then zeros to fill whole lanes
    """

    symbol_samples: int
    fft_size: int
    twiddles: Complexes
    reversal: Indices
    bins: Indices
    frequencies: Floats


@cache
def tables(grid: Grid) -> Tables:
    size = grid.fft_size
    frequencies = np.pad(grid.bins / size, (0, -grid.used_carriers % LANES)).astype(np.float32)
    return Tables(
        grid.symbol_samples, size, twiddles(size), reversal(size), grid.bins % size, frequencies
    )


@kernel
def carrier_rows(count: int, grid: Tables) -> Complexes:
    """Rows of zeros over the used carriers, padded to whole lanes."""
    width = len(grid.frequencies)
    return aligned_zeros(count * width, np.complex64).reshape(count, width)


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
def spectra(
    samples: Complexes,
    window: int,
    dc: complex,
    turn: Complexes,
    grid: Tables,
    room: Room,
    heard: Complexes,
) -> None:
    """Fill WIDTH `carrier_rows` from the DFTs of WIDTH symbols, each (its window − dc) · turn.

    The first window starts at sample `window`. Any that overhangs the samples is moved inside.
    """
    (rows, block), size, used = room, grid.fft_size, len(grid.bins)
    source, target = samples.view(np.float32).reshape(1, -1), heard.view(np.float32)
    level, last = alternate(dc.real, dc.imag), len(samples) - size
    for first in range(0, size, WIDTH):
        for s in range(WIDTH):
            place = max(0, min(window + s * grid.symbol_samples, last)) + first
            put(block, s, 0, get(source, 0, 2 * place) - level)
        transpose(block)
        for s in range(WIDTH):
            n = np.uint64(first + s)
            put(rows, grid.reversal[n], 0, turned(get(block, s, 0), turn[n]))
    transform(rows, grid.twiddles)
    for step in range(0, used, WIDTH):
        k = min(step, used - WIDTH)
        for s in range(WIDTH):
            put(block, s, 0, get(rows, grid.bins[np.uint64(k + s)], 0))
        transpose(block)
        for s in range(WIDTH):
            put(target, s, 2 * k, get(block, s, 0))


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
