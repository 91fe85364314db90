"""Band-limited interpolation: paths at fractional delays become one sample-spaced filter."""

import numpy as np

from coopradio.phy.channel.profiles import Gains
from coopradio.phy.kernel import Floats, Reals, kernel

TAPS = 32
REACH_SAMPLES = TAPS // 2
"""A value between samples n and n + 1 is made from samples n − 15 to n + 16."""

BAND_EDGE = 0.43
"""In cycles a sample. Up to here the interpolator's error is under −60 dB."""

_KAISER_BETA = 6.8
_FRACTIONS = 128


def _kaiser_sinc_table() -> Floats:
    """Row r holds the taps for the point r / _FRACTIONS of the way to the next sample."""
    fractions = np.arange(_FRACTIONS + 1)[:, None] / _FRACTIONS
    distance = np.arange(1 - REACH_SAMPLES, REACH_SAMPLES + 1) - fractions
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (distance / REACH_SAMPLES) ** 2))
    # np.sinc leaves rounding error at its zeros, and whole delays must be exact.
    taps = np.where(distance % 1, np.sinc(distance) * window / np.i0(_KAISER_BETA), distance == 0)
    return taps.astype(np.float32)


_TABLE = _kaiser_sinc_table()


def path_filters(gains: Gains, fractions: Reals, delays_samples: Reals, memory: int) -> Floats:
    """One filter h for each row of gains (filters, paths) and each fraction μ in [0, 1], such that

        Σ_k h[k] x[n − memory − 15 + k] = Σ_p g_p x(n + μ − d_p).

    `memory` is at least the longest delay. The result has the shape (filters, 2, memory + TAPS),
    with real parts before imaginary parts.
    """
    filters = np.zeros((len(fractions), 2, memory + TAPS), np.float32)
    _add_paths(gains, fractions, memory - delays_samples, _TABLE, filters)
    return filters


@kernel
def _add_paths(
    gains: Gains, fractions: Reals, positions: Reals, table: Floats, filters: Floats
) -> None:
    last = filters.shape[2] - TAPS
    for f in range(len(fractions)):
        for path in range(len(positions)):
            position = positions[path] + fractions[f]
            whole = min(int(position), last)
            fine = (position - whole) * _FRACTIONS
            row = min(int(fine), _FRACTIONS - 1)
            blend = np.float32(fine - row)
            real, imag = np.float32(gains[f, path].real), np.float32(gains[f, path].imag)
            for k in range(table.shape[1]):
                tap = table[row, k] + blend * (table[row + 1, k] - table[row, k])
                # Unsigned indices need no wrap-around test, so the loop vectorises.
                filters[f, 0, np.uint64(whole + k)] += real * tap
                filters[f, 1, np.uint64(whole + k)] += imag * tap
