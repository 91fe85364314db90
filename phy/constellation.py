"""Gray-labelled rectangular QAM of 1 to 8 bits, at unit mean power.

A label's bits alternate between I and Q, most significant first, so with an odd count I has one
more. One bit is BPSK. On an axis of 2^m levels, bits b₀ b₁ … give the odd integer

    (1 − 2b₀)·(2^(m−1) − (1 − 2b₁)·(2^(m−2) − …))
"""

from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from coopradio.phy.errors import InputError
from coopradio.phy.kernel import Bits, Complexes, Floats, Indices, Reals, inlined, kernel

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
    _checked(bits)
    signs = 1 - 2 * ((np.arange(2**bits)[:, None] >> np.arange(bits)[::-1]) & 1)
    levels = [_level(signs[:, axis::2]) for axis in (0, 1)]
    return (HALF_SPACING[bits] * (levels[0] + 1j * levels[1])).astype(np.complex64)


def _checked(bits: ArrayLike) -> Indices:
    counts = np.asarray(bits, np.int64)
    if np.count_nonzero(counts.astype(np.uint64) > MAX_BITS):
        raise InputError(f"A point holds 0 to {MAX_BITS} bits, not {counts}.")
    return counts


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
    counts = _checked(bits)
    return (counts > 0) * NormalDist().inv_cdf(ser / 4) ** 2 / (2 * HALF_SPACING[counts] ** 2)


_POINTS = np.stack([np.resize(points(bits), 2**MAX_BITS) for bits in range(MAX_BITS + 1)])
_POINTS = _POINTS.view(np.uint64)  # a complex value moves fastest as one integer
_ROWS = 64
_HALF_SPACING = HALF_SPACING.astype(np.float32)


@kernel
def map_symbols(coded: Bits, bits: Bits, order: Indices) -> Complexes:
    """Points (symbols, carriers) from coded bits (symbols, Σ bits).

    Carrier k takes `bits[k]` bits. Counting through the carriers' labels, place p holds coded
    bit `order[p]`.
    """
    # Labels are all made as deep as the deepest, so the loops have no branches. The table of
    # points repeats, and so takes no notice of the extra bits.
    depth, place = 2 if bits.max() <= 2 else 4 if bits.max() <= 4 else MAX_BITS, 0
    columns = np.zeros((len(bits), MAX_BITS), np.uint32)
    for k in range(len(bits)):
        for bit in range(depth - bits[k], depth):
            columns[k, bit], place = order[place], place + 1
    symbols = np.empty((len(coded), len(bits)), np.uint64)
    # With a constant depth, the innermost loop is unrolled.
    if depth == 2:
        _look_up(coded, bits, columns, 2, symbols)
    elif depth == 4:
        _look_up(coded, bits, columns, 4, symbols)
    else:
        _look_up(coded, bits, columns, MAX_BITS, symbols)
    return symbols.view(np.complex64)


@inlined
def _look_up(coded: Bits, bits: Bits, columns: NDArray[Any], depth: int, out: NDArray[Any]) -> None:
    # A few rows at a time, one carrier after another: its columns and points are found only once.
    for top in range(0, len(coded), _ROWS):
        rows, symbols = coded[top : top + _ROWS], out[top : top + _ROWS]
        for k in range(len(bits)):
            table, c = _POINTS[bits[k]], columns[k]
            places = c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7]
            for s in range(len(rows)):
                label = 0
                for bit in range(depth):
                    label += label + rows[s, places[bit]]
                symbols[s, k] = table[np.uint8(label)]


@kernel
def demap_symbols(z: Complexes, w: Floats, bits: Bits, order: Indices) -> Floats:
    """Max-log LLRs (symbols, Σ bits) from estimates `z` of precision `w`; undoes `map_symbols`.

    LLR = w·(distance² to the nearest point with a 1 − distance² to the nearest with a 0). The
    first bit of an axis is its sign. Folding the axis about zero leaves the same problem with
    half as many levels.
    """
    one, two, rows = np.float32(1), np.float32(2), len(z)
    llr = np.empty((rows, len(order)), np.float32)
    if bits.max() <= 2:
        _demap_signs(z, w, bits, order, llr)
        return llr
    y, weight, metric = np.empty((3, _ROWS), np.float32)
    # A few rows at a time, one carrier after another: the sums vectorise, and stay in the cache.
    for top in range(0, rows, _ROWS):
        count, first, offset = min(_ROWS, rows - top), 0, np.uint64(top)
        for k in range(len(bits)):
            unit = _HALF_SPACING[bits[k]]
            for axis in range(min(bits[k], 2)):
                for s in range(np.uint64(count)):
                    value = z[offset + s, k]
                    y[s] = (value.imag if axis else value.real) * (one / unit)
                    weight[s] = w[offset + s, k] * (unit * unit)
                depth = (bits[k] + 1 - axis) // 2
                for bit in range(depth):
                    half = np.float32(1 << (depth - 1 - bit))
                    for s in range(_ROWS):
                        size = abs(y[s])
                        level = min(two * np.floor(size / two) + one, two * half - one)
                        metric[s] = weight[s] * np.copysign(
                            (level + one) * (two * size + one - level), y[s]
                        )
                        y[s] = half - size
                    column = np.uint64(order[first + axis + 2 * bit])
                    for s in range(np.uint64(count)):
                        llr[offset + s, column] = metric[s]
            first += bits[k]
    return llr


@kernel
def _demap_signs(z: Complexes, w: Floats, bits: Bits, order: Indices, llr: Floats) -> None:
    """Where each axis has only its sign, the LLR is 4·w·y·(half spacing)."""
    axes, gains, place = np.empty(len(order), np.uint32), np.empty(len(bits), np.float32), 0
    for k in range(len(bits)):
        gains[k] = 4 * _HALF_SPACING[bits[k]]
        for axis in range(bits[k]):
            axes[order[place]], place = 2 * k + axis, place + 1
    parts, weighted = z.view(np.float32), np.empty(2 * len(bits), np.float32)
    for s in range(len(z)):
        for k in range(len(bits)):
            weight = gains[k] * w[s, k]
            weighted[2 * k], weighted[2 * k + 1] = (
                weight * parts[s, 2 * k],
                weight * parts[s, 2 * k + 1],
            )
        for column in range(len(axes)):
            llr[s, column] = weighted[axes[column]]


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
