"""A tracker's filters, and where they stand after a burst's known symbols."""

import numpy as np

from coopradio.phy.kernel import Complexes, Floats, Reals, aligned_zeros, inlined, kernel
from coopradio.phy.ofdm.channel_tracking import UPDATE_SYMBOLS
from coopradio.phy.ofdm.denoising import Bases
from coopradio.phy.ofdm.estimation import Estimate, fit
from coopradio.phy.ofdm.kalman import (
    FILTER_SIZE,
    P00,
    P01,
    P11,
    RATE,
    RATE_WANDER,
    VALUE,
    WANDER,
    correct,
    predict,
)
from coopradio.phy.ofdm.spectrum import Tables
from coopradio.phy.ofdm.track_rows import GAIN, LEVER, NOISE, ROWS, SINR, SLOPE, UNIT
from coopradio.phy.series import cos_sin

PHASE, DELAY, CHANNEL, FRONT = range(4)
"""Rows of the filters' array: in radians, in samples, and for H the covariance alone."""
DC_R, DC_I, SCALE, SLIP, DISTURBED, SPIKE, MOVED = range(7)
"""What the last row holds. The slip is the FFT window's, in samples."""

LEAST_PHASE_WANDER = 1e-4
_PHASE_RATE_WANDER = 1e-7
_CHANNEL_PEAK = 8.0  # over the mean power, which echoes seldom pass
_DELAY_WANDER = (1e-6, 1e-11)


@kernel
def start_all(
    samples: Complexes, offsets: Reals, known: Complexes, kept: Floats, basis: Bases, grid: Tables
) -> tuple[Floats, Reals]:
    """Each burst's working array and filters."""
    bursts, width = len(samples), len(grid.frequencies)
    work = aligned_zeros(bursts * ROWS * width, np.float32).reshape(bursts, ROWS, width)
    loops = np.zeros((bursts, FRONT + 1, FILTER_SIZE))
    for n in range(bursts):
        found = fit(samples[n], offsets[n], known[n % len(known)], kept[n], basis, grid)
        _start(found, work[n], loops[n], grid)
    return work, loops


@kernel
def _start(found: Estimate, work: Floats, loops: Reals, grid: Tables) -> None:
    used = len(found.channel)
    work[NOISE], work[UNIT] = 1, 1
    weight, moment, peak = 1e-30, 0.0, 0.0
    for k in range(used):
        work[NOISE, k], work[SINR, k] = found.noise[k], found.sinr[k]
        weight, moment = weight + work[SINR, k], moment + work[SINR, k] * grid.frequencies[k]
        peak = max(peak, work[SINR, k])
    centre = moment / weight
    for k in range(used):
        work[LEVER, k] = -2 * np.pi * (grid.frequencies[k] - centre)

    phase, delay, channel, front = loops[PHASE], loops[DELAY], loops[CHANNEL], loops[FRONT]
    front[DC_R], front[DC_I], front[SCALE] = found.dc.real, found.dc.imag, found.scale
    # The fit may have taken a tone that is right on a subcarrier for the signal.
    spike = max(found.spike, peak > _CHANNEL_PEAK * weight / used)
    front[DISTURBED], front[SPIKE], front[MOVED] = spike > 0, spike, found.moved
    phase[P00], phase[P11] = 1e2, 1e-1
    phase[WANDER], phase[RATE_WANDER] = _phase_noise(found.phases, weight), _PHASE_RATE_WANDER
    lapse = (len(found.phases) - 1) / 2
    for s in range(len(found.phases)):
        predict(phase)
        measured = found.phases[s] - 2 * np.pi * centre * found.drift * (s - lapse)
        correct(phase, 2 * weight * (measured - phase[VALUE]), 2 * weight)
    delay[VALUE], delay[RATE] = lapse * found.drift, found.drift
    delay[WANDER], delay[RATE_WANDER] = _DELAY_WANDER
    delay[P11] = found.drift_variance
    delay[P01], delay[P00] = lapse * delay[P11], lapse * lapse * delay[P11]
    # From the head's middle to that of the first step, in steps.
    ahead = (lapse + (UPDATE_SYMBOLS + 1) / 2) / UPDATE_SYMBOLS
    channel[P11] = found.slope_error * UPDATE_SYMBOLS**2
    channel[P01] = ahead * channel[P11]
    channel[P00] = found.error + ahead * channel[P01]
    for k in range(used):
        cos, sin = cos_sin(work[LEVER, k] * delay[VALUE] / (2 * np.pi))
        turn = np.complex64(complex(cos, sin))
        gain, slope = found.channel[k] * turn, found.slope[k] * turn
        work[GAIN, k], work[GAIN + 1, k] = gain.real, gain.imag
        work[SLOPE, k], work[SLOPE + 1, k] = slope.real, slope.imag


@inlined
def _phase_noise(phases: Reals, snr: float) -> float:
    """The variance of the phase's steps, less all that noise at this total SNR might explain."""
    steps = len(phases) - 1
    mean, variance = (phases[-1] - phases[0]) / steps, 0.0
    for s in range(steps):
        variance += (phases[s + 1] - phases[s] - mean) ** 2 / (steps - 1)
    return max(variance - (1 + 12 / np.sqrt(steps)) / snr, LEAST_PHASE_WANDER)
