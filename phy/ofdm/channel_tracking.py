"""Following each subcarrier's fading within a burst, from decisions.

One Kalman filter of H and its slope serves all subcarriers. Its process noise is whatever the
misses show beyond the noise, so a still channel keeps its denoised estimate. Once the channel
moves, each correction is smoothed over frequency by the Wiener filter of the power delay profile,
which carries H through a null in which decisions fail.
"""

from functools import cache

import numpy as np

from coopradio.phy.kernel import Complexes, Floats, Reals, inlined
from coopradio.phy.lanes import (
    LANES,
    complex_total,
    get,
    get_complex,
    if_above,
    lanes,
    minus,
    norm,
    pair,
    plus,
    put,
    scaled,
    times,
    times_conjugate,
    total,
)
from coopradio.phy.ofdm.grid import Grid
from coopradio.phy.ofdm.kalman import P00, P01, P11, correct, predict
from coopradio.phy.ofdm.spectrum import power, tables
from coopradio.phy.ofdm.track_rows import (
    CHANGE,
    GAIN,
    MISS,
    PATHS,
    PROFILE,
    SCATTER,
    SEEN,
    SLOPE,
    get_pair,
    put_pair,
)

UPDATE_SYMBOLS = 4
"""The filter's step. Its covariance is that of H in the middle of the step."""

_SLOPE_KEPT = 0.98  # in a step, so that a slope that is no longer measured dies away
_PROFILE_KEPT = 0.95  # in a step, so that a path is remembered through its fade
_PROFILE_FLOOR = 1.0  # the change that is expected at all delays alike, over that on known paths
_UNEXPLAINED = 0.025  # and the change that is white over the subcarriers
_SWEEPS = 3
_DIMENSIONS_OF_A_PATH = 3.0  # in effect, since it lies between the delays that are fitted


@cache
def echoes(grid: Grid) -> Complexes:
    """The response of a path at each delay in the cyclic prefix and a little beyond it."""
    frequencies, span = tables(grid).frequencies, max(grid.cp_samples, 8) + 4
    count = min(span + 1, grid.used_carriers)
    delays = np.linspace(-span / 2, span / 2, count) + grid.cp_samples / 2
    rows = np.exp(-2j * np.pi * np.outer(delays, frequencies)).astype(np.complex64)
    rows[:, grid.used_carriers :] = 0
    return rows


@inlined
def update_channel(work: Floats, loop: Reals, paths: Complexes, used: int) -> bool:
    """Correct H and its slope by the sums of the last step. True if H has been seen to move."""
    counts = surprises = precisions = scatters = informations = lanes(0)
    for k in range(0, work.shape[1], LANES):
        gain, seen = get_pair(work, GAIN, k), get(work, SEEN, k)
        miss = scaled(get_pair(work, MISS, k), 1 / (seen + 1e-20))
        scatters += get(work, SCATTER, k) - norm(miss) * seen
        # From here on, the rows hold the measured error of H and that measurement's precision.
        miss, sure = times(gain, miss), seen / (norm(gain) + 1e-20)
        put_pair(work, MISS, k, miss)
        put(work, SEEN, k, sure)
        expected = sure / (1 + sure * loop[P00])
        counts, informations = counts + if_above(sure, 0, 1, 0), informations + sure
        surprises, precisions = surprises + norm(miss) * expected, precisions + expected
    # An interferer scatters the misses within a step, whereas fading moves them alike.
    count = total(counts)
    noise = max(total(scatters) / max((UPDATE_SYMBOLS - 1) * count, 1), 1)
    chance = 0.5 * np.sqrt(count) + 1 if loop[P11] else 3 * np.sqrt(count) + 6
    wander = max(total(surprises) - noise * (count + chance), 0) / max(total(precisions), 1e-30)
    # As from a change of slope, unless too few subcarriers are known to tell a slope by.
    sloped = wander * min(2 * count / used, 1) ** 2
    loop[P00] += wander
    loop[P01] += 0.5 * sloped
    loop[P11] += 0.35 * sloped

    dimensions, slope = float(used), loop[P01] / (loop[P00] + 1e-30) / UPDATE_SYMBOLS
    if loop[P11]:
        dimensions = _smooth(work, paths, loop[P00] / noise)
    else:
        for k in range(0, work.shape[1], LANES):
            odds = get(work, SEEN, k) * (loop[P00] / noise)
            put_pair(work, CHANGE, k, scaled(get_pair(work, MISS, k), odds / (1 + odds)))
    for k in range(0, work.shape[1], LANES):
        change, before = get_pair(work, CHANGE, k), get_pair(work, SLOPE, k)
        step = scaled(change, lanes(1 + slope * (UPDATE_SYMBOLS - 1) / 2))
        put_pair(work, GAIN, k, plus(get_pair(work, GAIN, k), step))
        after = plus(before, scaled(change, lanes(slope)))
        put_pair(work, SLOPE, k, scaled(after, lanes(_SLOPE_KEPT)))
        put_pair(work, MISS, k, pair(0j))
        put_pair(work, SEEN, k, pair(0j))  # and SCATTER
    correct(loop, 0.0, total(informations) / (noise * dimensions))
    predict(loop)
    return bool(loop[P11] > 0)


@inlined
def _smooth(work: Floats, paths: Complexes, variance: float) -> float:
    """The LMMSE change in H, for an error of this variance that follows the delay profile.

    Each path's change is found by Gauss–Seidel iteration on the regularised least squares fit to
    the misses. Returns the number of dimensions that the profile spans.
    """
    profile, priors = work[PROFILE], work[PATHS]
    whole, squares, informations = 1e-30, 1e-60, lanes(0)
    for d in range(len(paths)):
        sums = pair(0j)
        for k in range(0, work.shape[1], LANES):
            sums = plus(sums, times_conjugate(get_pair(work, GAIN, k), get_complex(paths, d, k)))
        profile[d] = max(_PROFILE_KEPT * profile[d], power(complex_total(sums)))
        whole += profile[d]
    for d in range(len(paths)):
        share = profile[d] / whole + _PROFILE_FLOOR / len(paths)
        work[PATHS + 1, d] = work[PATHS + 2, d] = 0
        priors[d], squares = share * variance + 1e-30, squares + share * share
    for k in range(0, work.shape[1], LANES):
        put_pair(work, CHANGE, k, pair(0j))
        informations += get(work, SEEN, k)
    information, real, imag = total(informations), work[PATHS + 1], work[PATHS + 2]
    for sweep in range(_SWEEPS):
        for d in range(len(paths)):
            # The strong paths go first, or their neighbours would take their change.
            if not sweep and profile[d] * len(paths) < whole:
                continue
            sums = pair(0j)
            for k in range(0, work.shape[1], LANES):
                left = minus(get_pair(work, MISS, k), get_pair(work, CHANGE, k))
                left = scaled(left, get(work, SEEN, k))
                sums = plus(sums, times_conjugate(left, get_complex(paths, d, k)))
            step = complex_total(sums) * priors[d] - complex(real[d], imag[d])
            step *= 1 / (information * priors[d] + 1)
            real[d], imag[d] = real[d] + step.real, imag[d] + step.imag
            for k in range(0, work.shape[1], LANES):
                added = times(get_complex(paths, d, k), pair(step))
                put_pair(work, CHANGE, k, plus(get_pair(work, CHANGE, k), added))
    # An error that no path explains, as from a false slope in the head, must not last either.
    for k in range(0, work.shape[1], LANES):
        change, odds = get_pair(work, CHANGE, k), get(work, SEEN, k) * (_UNEXPLAINED * variance)
        left = minus(get_pair(work, MISS, k), change)
        put_pair(work, CHANGE, k, plus(change, scaled(left, odds / (1 + odds))))
    return _DIMENSIONS_OF_A_PATH / squares
