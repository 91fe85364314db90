"""Demodulating a burst while its phase, timing and channel move.

Two Kalman filters, each of a value and its rate, follow the carrier's phase and the symbols'
delay. They learn from the pilots and from soft decisions, each weighed by the information that
it holds, so a copy too weak to decide on is tracked by its pilots alone. The FFT window follows
the delay. Each carrier's gain is updated only as far as its errors exceed what noise explains,
so a still channel keeps its denoised estimate.
"""

from typing import Any, NamedTuple

import numpy as np

from coopradio.phy.constellation import HALF_SPACING, TOP_LEVELS
from coopradio.phy.kernel import Bits, Complexes, Floats, Reals, kernel
from coopradio.phy.loading import Loading
from coopradio.phy.observation import Observation
from coopradio.phy.ofdm.estimation import Estimate, estimate
from coopradio.phy.ofdm.grid import Grid
from coopradio.phy.ofdm.spectrum import Tables, phasor, power, ramp, spectrum, tables
from coopradio.phy.ofdm.training import pilots

# A filter is five numbers: its value, its rate a symbol, and their covariance.
_VALUE, _RATE, _P00, _P01, _P11 = range(5)
# How far value and rate may wander in a symbol, as variances, in radians and in samples.
_PHASE_WANDER = (1e-4, 1e-7)
_DELAY_WANDER = (1e-6, 1e-11)
_GAIN_UPDATE_SYMBOLS = 4
# Per-axis SNRs at the decision boundary above which QAM decisions help the phase, and the gains.
_FIT_FOR_PHASE, _FIT_FOR_GAIN = 3.0, 5.0

f32: Any = np.float32
_SHARP = np.zeros(0, f32)


class _State(NamedTuple):
    """`levers` is each carrier's phase for a sample of delay, about the channel's centre."""

    phase: Reals
    delay: Reals
    slip: Reals
    levers: Floats


class Tracker:
    """Reads one burst from its start, a run of symbols at a time."""

    def __init__(self, grid: Grid, samples: Complexes, offset: float, known: Complexes) -> None:
        """`samples` starts with the `known` symbols, `offset` cycles a sample off frequency."""
        self._grid, self._samples, self._offset = grid, samples, offset
        self._tables = tables(grid)
        self._next = len(known)
        self.estimate = estimate(grid, samples, offset, known)
        self._state = _start(self.estimate, self._tables)

    @property
    def offset(self) -> float:
        """The carrier offset as now known, in cycles a sample."""
        return self._offset + self._state.phase[_RATE] / (2 * np.pi * self._grid.symbol_samples)

    def read(
        self, symbols: int, loading: Loading, turn: int = 0, turns: int = 1, blur: Floats = _SHARP
    ) -> Observation:
        """The next symbols' data carriers. Carriers with power but no bits are not decided on.

        `blur` is the share of each carrier's power that was noise already when it was sent, as
        from an amplifying relay. It bears on the decisions, and is not counted in `w`.
        """
        known = pilots(self._grid, self._next, symbols, turn, turns)
        z, w = _track(
            self._samples, self._offset, self._next, loading.bare_bits, loading.amplitude, blur,
            known, self.estimate, self._state, self._tables,
        )  # fmt: skip
        self._next += symbols
        return Observation(z, w)

    def skip(self, symbols: int) -> None:
        """Coast through symbols in which this sender is silent."""
        _coast(symbols, self.estimate.channel, self._state)
        self._next += symbols


@kernel
def _predict(loop: Reals, wander: tuple[float, float]) -> None:
    loop[_VALUE] += loop[_RATE]
    loop[_P00] += 2 * loop[_P01] + loop[_P11] + wander[0]
    loop[_P01] += loop[_P11]
    loop[_P11] += wander[1]


@kernel
def _correct(loop: Reals, score: float, information: float) -> float:
    """Take in a measured error of score/information, and return the change in the value."""
    shrink = 1 / (1 + information * loop[_P00])
    change = loop[_P00] * shrink * score
    loop[_VALUE] += change
    loop[_RATE] += loop[_P01] * shrink * score
    loop[_P11] -= loop[_P01] * loop[_P01] * information * shrink
    loop[_P01] *= shrink
    loop[_P00] *= shrink
    return change


@kernel
def _start(found: Estimate, grid: Tables) -> _State:
    """The filters as they stand after the known symbols."""
    used = len(found.channel)
    total, moment = 1e-30, 0.0
    for k in range(used):
        snr = power(found.channel[k]) / found.noise[k]
        total, moment = total + snr, moment + snr * grid.frequencies[k]
    centre = moment / total
    phase, delay = np.zeros(5), np.zeros(5)
    phase[_P00], phase[_P11] = 1e2, 1e-1
    lapse = (len(found.phases) - 1) / 2
    for s in range(len(found.phases)):
        _predict(phase, _PHASE_WANDER)
        measured = found.phases[s] - 2 * np.pi * centre * found.drift * (s - lapse)
        _correct(phase, 2 * total * (measured - phase[_VALUE]), 2 * total)
    delay[_VALUE], delay[_RATE] = lapse * found.drift, found.drift
    delay[_P11] = found.drift_variance
    delay[_P01], delay[_P00] = lapse * delay[_P11], lapse * lapse * delay[_P11]
    levers = np.empty(used, np.float32)
    for k in range(used):
        levers[k] = -2 * np.pi * (grid.frequencies[k] - centre)
        found.channel[k] *= phasor(levers[k] * delay[_VALUE])
    return _State(phase, delay, np.zeros(1), levers)


@kernel
def _coast(symbols: int, channel: Complexes, state: _State) -> None:
    for _ in range(symbols):
        _predict(state.phase, _PHASE_WANDER)
        _predict(state.delay, _DELAY_WANDER)
    for k in range(len(channel)):
        channel[k] *= phasor(state.levers[k] * state.delay[_RATE] * symbols)


@kernel
def _turn(real: float, imag: float, angle: float) -> tuple[float, float]:
    """Rotate by an angle well below a radian, in a form that vectorises."""
    square = angle * angle
    cos = f32(1) - square * (f32(1 / 2) - square * f32(1 / 24))
    sin = angle * (f32(1) - square * (f32(1 / 6) - square * f32(1 / 120)))
    return real * cos - imag * sin, real * sin + imag * cos


@kernel
def _soft_level(value: float, top: float, sharpness: float) -> float:
    """About the posterior mean of an odd level up to `top`, from the two nearest."""
    edge = max(top - f32(1), f32(0))
    boundary = min(max(f32(2) * np.floor(value * f32(0.5) + f32(0.5)), -edge), edge)
    lean = min(max(f32(0.8) * sharpness * (value - boundary), f32(-1)), f32(1))
    return (boundary + lean) * min(top, f32(1))


# Rows of the working array, each over the used carriers. One array with known strides lets LLVM
# vectorise loops that it would refuse over so many separate ones.
(_HR, _HI, _ZR, _ZI, _XR, _XI, _W, _SENT, _PILOT, _UNIT, _TOP_I, _TOP_Q) = range(12)
(_SCORE, _INFO, _TRUST, _MISS_R, _MISS_I, _SEEN, _BLUR, _ROWS) = range(12, 20)


@kernel
def _track(
    samples: Complexes,
    offset: float,
    first: int,
    bits: Bits,
    amplitude: Floats,
    blur: Floats,
    known: Floats,
    found: Estimate,
    state: _State,
    grid: Tables,
) -> tuple[Complexes, Floats]:
    data, used, size = len(bits), len(found.channel), len(grid.bit_reversal)
    z, w = np.empty((len(known), data), np.complex64), np.empty((len(known), data), np.float32)
    work = np.zeros((_ROWS, used), np.float32)
    work[_UNIT] = 1
    for k in range(data):
        work[_SENT, k], work[_UNIT, k] = amplitude[k], HALF_SPACING[bits[k]]
        work[_TOP_I, k], work[_TOP_Q, k] = TOP_LEVELS[bits[k], 0], TOP_LEVELS[bits[k], 1]
    for k in range(len(blur)):
        work[_BLUR, k] = blur[k]
        work[_UNIT, k] *= np.sqrt(max(1 - blur[k], 1e-6))
    for k in range(used):
        work[_HR, k], work[_HI, k] = found.channel[k].real, found.channel[k].imag
    turn, bins = ramp(size, offset, found.scale), np.empty(size, np.complex64)

    for s in range(len(known)):
        _predict(state.phase, _PHASE_WANDER)
        _predict(state.delay, _DELAY_WANDER)
        _follow_delay(work, state, grid)
        window = (first + s + 1) * grid.symbol_samples - size + int(state.slip[0])
        spectrum(samples, window, found.dc, turn, grid, bins)
        common = np.complex64(phasor(-2 * np.pi * offset * window - state.phase[_VALUE]))
        for k in range(used):
            received = bins[np.uint64(grid.bins[k])] * common
            work[_ZR, k], work[_ZI, k] = received.real, received.imag
        for p in range(used - data):
            work[_PILOT, data + p], work[_SENT, data + p] = known[s, p], abs(known[s, p])

        _equalise(work, found, state.levers, f32(state.delay[_RATE]))
        _decide(work)
        phase_change, delay_change = _measure(work, state)
        _settle(work, state.levers, f32(phase_change), f32(delay_change))
        for k in range(data):
            z[s, k], w[s, k] = complex(work[_ZR, k], work[_ZI, k]), work[_W, k]
        if (s + 1) % _GAIN_UPDATE_SYMBOLS == 0:
            _update_gains(work, found)

    for k in range(used):
        found.channel[k] = complex(work[_HR, k], work[_HI, k])
    return z, w


@kernel
def _follow_delay(work: Floats, state: _State, grid: Tables) -> None:
    """Move the FFT window by whole samples once the delay has grown."""
    if not 0.6 < abs(state.delay[_VALUE]) < grid.symbol_samples:
        return
    step = np.rint(state.delay[_VALUE])
    state.delay[_VALUE] -= step
    state.slip[0] += step
    for k in range(work.shape[1]):
        gain = complex(work[_HR, k], work[_HI, k]) * phasor(2 * np.pi * grid.frequencies[k] * step)
        work[_HR, k], work[_HI, k] = gain.real, gain.imag


@kernel
def _equalise(work: Floats, found: Estimate, levers: Floats, drift: float) -> None:
    """z = y / (H·amplitude), and its precision with the channel's error counted as noise."""
    for k in range(work.shape[1]):
        work[_HR, k], work[_HI, k] = _turn(work[_HR, k], work[_HI, k], levers[k] * drift)
    for k in range(work.shape[1]):
        real, imag = work[_HR, k] * work[_SENT, k], work[_HI, k] * work[_SENT, k]
        signal = real * real + imag * imag
        inverse = f32(1) / (signal + f32(1e-20))
        y_real, y_imag = work[_ZR, k], work[_ZI, k]
        work[_ZR, k] = (y_real * real + y_imag * imag) * inverse
        work[_ZI, k] = (y_imag * real - y_real * imag) * inverse
        work[_W, k] = signal
    for k in range(work.shape[1]):
        work[_W, k] /= found.noise[k] + found.error[k] * work[_SENT, k] * work[_SENT, k]


@kernel
def _decide(work: Floats) -> None:
    """Soft decisions, and what each carrier says about its phase: a score and its information."""
    for k in range(work.shape[1]):
        unit, top_i, top_q, pilot = (
            work[_UNIT, k],
            work[_TOP_I, k],
            work[_TOP_Q, k],
            work[_PILOT, k],
        )
        z_real, z_imag = work[_ZR, k], work[_ZI, k]
        twice = f32(2) * work[_W, k] / (f32(1) + work[_W, k] * work[_BLUR, k])
        sharpness = twice * unit * unit
        real = pilot + unit * _soft_level(z_real / unit, top_i, sharpness)
        imag = unit * _soft_level(z_imag / unit, top_q, sharpness)
        # The share of a known symbol's information that a decision keeps: fits for BPSK and QAM.
        rise = sharpness * sharpness * (sharpness * f32(1 / 15) if top_q > 0 else f32(1))
        kept = f32(1) - f32(1) / (rise + f32(1))
        decided = (top_i == 1) | ((top_i > 1) & (sharpness > f32(_FIT_FOR_PHASE)))
        weight = twice if decided | (pilot != 0) else f32(0)
        work[_XR, k], work[_XI, k] = real, imag
        work[_SCORE, k] = weight * (z_imag * real - z_real * imag)
        work[_INFO, k] = weight * (f32(1) if pilot != 0 else kept)
        work[_TRUST, k] = f32(1) if (pilot != 0) | (sharpness > f32(_FIT_FOR_GAIN)) else f32(0)


@kernel
def _measure(work: Floats, state: _State) -> tuple[float, float]:
    """Correct both filters, and return the changes in phase and in delay."""
    score, tilt, information, moment, inertia = f32(0), f32(0), f32(0), f32(0), f32(0)
    for k in range(work.shape[1]):
        lever = state.levers[k]
        score += work[_SCORE, k]
        tilt += work[_SCORE, k] * lever
        information += work[_INFO, k]
        moment += work[_INFO, k] * lever
        inertia += work[_INFO, k] * lever * lever
    phase_change = _correct(state.phase, score, information)
    # Where the loaded carriers lie to one side, a phase error would also read as a delay.
    return phase_change, _correct(state.delay, tilt - moment * phase_change, inertia)


@kernel
def _settle(work: Floats, levers: Floats, phase_change: float, delay_change: float) -> None:
    """Apply the corrections to this symbol too, and add up how it misses its decisions."""
    for k in range(work.shape[1]):
        tilt = levers[k] * delay_change
        work[_HR, k], work[_HI, k] = _turn(work[_HR, k], work[_HI, k], tilt)
        work[_ZR, k], work[_ZI, k] = _turn(work[_ZR, k], work[_ZI, k], -phase_change - tilt)
    for k in range(work.shape[1]):
        real, imag = work[_XR, k] * work[_TRUST, k], work[_XI, k] * work[_TRUST, k]
        z_real, z_imag, size = work[_ZR, k], work[_ZI, k], real * real + imag * imag
        work[_MISS_R, k] += z_real * real + z_imag * imag - size
        work[_MISS_I, k] += z_imag * real - z_real * imag
        work[_SEEN, k] += size


@kernel
def _update_gains(work: Floats, found: Estimate) -> None:
    """One Kalman step for each carrier's gain, whose wander is inferred from all of them."""
    count, surprise, precision = 0, f32(0), f32(0)
    for k in range(work.shape[1]):
        seen = work[_SEEN, k]
        if seen > 0:
            sent = work[_SENT, k] if work[_TOP_I, k] > 0 else f32(1)
            gain = complex(work[_HR, k], work[_HI, k])
            miss = gain * complex(work[_MISS_R, k] / seen, work[_MISS_I, k] / seen)
            work[_MISS_R, k], work[_MISS_I, k] = miss.real, miss.imag
            work[_SEEN, k] = (found.noise[k] / (sent * sent) + power(gain) * work[_BLUR, k]) / seen
            expected = f32(1) / (work[_SEEN, k] + found.error[k])
            count, surprise, precision = (
                count + 1,
                surprise + power(miss) * expected,
                precision + expected,
            )
    wander = f32(max(surprise - count - 2.5 * np.sqrt(count), 0) / max(precision, 1e-30))
    for k in range(work.shape[1]):
        found.error[k] += wander
        if work[_SEEN, k] > 0:
            share = found.error[k] / (found.error[k] + work[_SEEN, k])
            work[_HR, k] += share * work[_MISS_R, k]
            work[_HI, k] += share * work[_MISS_I, k]
            found.error[k] *= f32(1) - share
        work[_MISS_R, k], work[_MISS_I, k], work[_SEEN, k] = 0, 0, 0
