"""An FFT for use inside kernels, of WIDTH symbols at once.

Each FFT window depends on the symbols before it, so the FFT cannot be one library call. With a
symbol in each pair of lanes, every butterfly is whole vectors, however short the symbols are.
"""

from typing import Any

import numpy as np

from coopradio.phy.kernel import Complexes, Floats, Indices, aligned_zeros, inlined, kernel
from coopradio.phy.lanes import LANES, Lanes, alternate, exchange, get, put, swap_pairs

WIDTH = LANES // 2
Room = tuple[Floats, Floats]


def twiddles(size: int) -> Complexes:
    return np.exp(-2j * np.pi * np.arange(size) / size).astype(np.complex64)


def reversal(size: int) -> Indices:
    """The row in which `transform` expects each of its inputs."""
    return np.array([int(f"{n:0{size.bit_length() - 1}b}"[::-1], 2) for n in range(size)])


@kernel
def fft_room(size: int) -> Room:
    """Zeros: a row for each bin, and a block to `transpose`. Each row is WIDTH complex values."""
    rows = aligned_zeros((size + WIDTH) * LANES, np.float32).reshape(size + WIDTH, LANES)
    return rows[:size], rows[size:]


@inlined
def transpose(block: Floats) -> None:
    """Transpose WIDTH × WIDTH complex values."""
    for n in range(0, WIDTH, 4):
        a, b = exchange(get(block, n, 0), get(block, n + 1, 0), 2)
        c, d = exchange(get(block, n + 2, 0), get(block, n + 3, 0), 2)
        (a, c), (b, d) = exchange(a, c, 4), exchange(b, d, 4)
        put(block, n, 0, a)
        put(block, n + 1, 0, b)
        put(block, n + 2, 0, c)
        put(block, n + 3, 0, d)
    for n in range(4):
        a, b = exchange(get(block, n, 0), get(block, n + 4, 0), 8)
        put(block, n, 0, a)
        put(block, n + 4, 0, b)


@inlined
def turned(values: Lanes, factor: Any) -> Lanes:
    """WIDTH complex values, each times one complex factor."""
    return values * factor.real + swap_pairs(values) * (alternate(-1, 1) * factor.imag)


@inlined
def transform(rows: Floats, twiddles: Complexes) -> None:
    """The DFT of each column, in place: from `reversal` order to natural order, by radix 4."""
    size, span = len(rows), 1
    if not size & 0x55555555:  # not a power of 4
        for n in range(0, size, 2):
            a, b = get(rows, n, 0), get(rows, n + 1, 0)
            put(rows, n, 0, a + b)
            put(rows, n + 1, 0, a - b)
        span = 2
    while span < size:
        stride = np.uint64(size // (4 * span))
        for first in range(0, size, 4 * span):
            for j in range(span):
                n, step = first + j, np.uint64(j) * stride
                a, b = get(rows, n, 0), get(rows, n + span, 0)
                c, d = get(rows, n + 2 * span, 0), get(rows, n + 3 * span, 0)
                if j:
                    b, c = turned(b, twiddles[step + step]), turned(c, twiddles[step])
                    d = turned(d, twiddles[step + step + step])
                across = swap_pairs(c - d) * alternate(1, -1)  # −j·(c − d)
                put(rows, n, 0, (a + b) + (c + d))
                put(rows, n + span, 0, (a - b) + across)
                put(rows, n + 2 * span, 0, (a + b) - (c + d))
                put(rows, n + 3 * span, 0, (a - b) - across)
        span *= 4
