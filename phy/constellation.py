"""Gray-labelled rectangular QAM of 1 to 8 bits, at unit mean power.

A label's bits alternate between I and Q, most significant first, so with an odd count I has one
more. One bit is BPSK. On an axis of 2^m levels, bits b₀ b₁ … give the odd integer

    (1 − 2b₀)·(2^(m−1) − (1 − 2b₁)·(2^(m−2) − …))
"""

from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from coopradio.phy.kernel import Bits, Complexes, Floats, Indices, Reals, kernel

MAX_BITS = 8
MODULATIONS = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}

_counts = np.arange(MAX_BITS + 1)
TOP_LEVELS = np.stack([2 ** ((_counts + 1) // 2) - 1, 2 ** (_counts // 2) - 1], axis=1)
"""The outermost odd level on I and on Q, by bit count."""
HALF_SPACING = np.sqrt(3 / np.maximum((TOP_LEVELS * (TOP_LEVELS + 2)).sum(axis=1), 3))
"""Half the distance between neighbouring points, by bit count."""


def points(bits: int) -> Complexes:
    """The 2^bits points, indexed by label.

    >>> (points(2) * np.sqrt(2)).round().tolist()
    [(1+1j), (1-1j), (-1+1j), (-1-1j)]
    """
    signs = 1 - 2 * ((np.arange(2**bits)[:, None] >> np.arange(bits)[::-1]) & 1)
    levels = [_level(signs[:, axis::2]) for axis in (0, 1)]
    return (HALF_SPACING[bits] * (levels[0] + 1j * levels[1])).astype(np.complex64)


def _level(signs: Indices) -> Indices:
    level = np.zeros(len(signs), np.int64)
    for depth, sign in enumerate(signs.T[::-1]):
        level = sign * (2**depth - level)
    return level


def required_snr(bits: ArrayLike, ser: float) -> Reals:
    """The SNR at which the bound 4·Q(half spacing / σ) on the symbol error rate equals `ser`.

    For square QAM this is (2^bits − 1)/3 · Q⁻¹(ser/4)² (Ma 2008, eq. 13). No bits need no SNR.

    >>> required_snr([0, 2, 4], 1e-4).round(2).tolist()
    [0.0, 16.45, 82.24]
    """
    counts = np.asarray(bits, np.int64)
    return (counts > 0) * NormalDist().inv_cdf(ser / 4) ** 2 / (2 * HALF_SPACING[counts] ** 2)


_POINTS = np.stack([np.resize(points(bits), 2**MAX_BITS) for bits in range(MAX_BITS + 1)])
_HALF_SPACING = HALF_SPACING.astype(np.float32)


@kernel
def map_symbols(coded: Bits, bits: Bits, order: Indices) -> Complexes:
    """Points (symbols, carriers) from coded bits (symbols, Σ bits).

    Carrier k takes `bits[k]` bits. Counting through the carriers' labels, place p holds coded
    bit `order[p]`.
    """
    symbols = np.empty((coded.shape[0], len(bits)), np.complex64)
    for s in range(coded.shape[0]):
        place = 0
        for k in range(len(bits)):
            label = 0
            for _ in range(bits[k]):
                label = 2 * label + (coded[s, order[place]] & 1)
                place += 1
            symbols[s, k] = _POINTS[bits[k], label]
    return symbols


@kernel
def demap_symbols(z: Complexes, w: Floats, bits: Bits, order: Indices) -> Floats:
    """Max-log LLRs (symbols, Σ bits) from estimates `z` of precision `w`; undoes `map_symbols`.

    LLR = w·(distance² to the nearest point with a 1 − distance² to the nearest with a 0). The
    first bit of an axis is its sign. Folding the axis about zero leaves the same problem with
    half as many levels.
    """
    one, two = np.float32(1), np.float32(2)
    llr = np.empty((z.shape[0], len(order)), np.float32)
    first = 0
    for k in range(len(bits)):
        unit = _HALF_SPACING[bits[k]]
        for axis in range(min(bits[k], 2)):
            depth = (bits[k] + 1 - axis) // 2
            for s in range(z.shape[0]):
                y = (z[s, k].imag if axis else z[s, k].real) / unit
                weight = w[s, k] * unit * unit
                half = np.float32(1 << (depth - 1))
                place = first + axis
                for _ in range(depth - 1):
                    size = abs(y)
                    level = min(two * np.floor(size / two) + one, two * half - one)
                    metric = (level + one) * (two * size + one - level)
                    llr[s, order[place]] = weight * np.copysign(metric, y)
                    y, half, place = half - size, half / two, place + 2
                llr[s, order[place]] = weight * two * two * y
        first += bits[k]
    return llr


@kernel
def count_wrong(wrong: Bits, bits: Bits, order: Indices) -> Indices:
    """For each symbol of (symbols, Σ bits), the carriers that hold any bit flagged as wrong."""
    counts = np.zeros(len(wrong), np.int64)
    for s in range(len(wrong)):
        flagged = 0
        for place in range(wrong.shape[1]):
            flagged |= wrong[s, place]
        place = 0
        for k in range(len(bits) if flagged else 0):
            hit = 0
            for _ in range(bits[k]):
                hit |= wrong[s, order[place]]
                place += 1
            counts[s] += hit
    return counts
