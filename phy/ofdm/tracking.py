"""Demodulating a burst while its phase, timing and channel move.

Two Kalman filters, each of a value and its rate, follow the carrier's phase and the symbols'
delay. They learn from the pilots and from soft decisions, each weighed by the information that
it holds, so a copy too weak to decide on is tracked by its pilots alone. The FFT window follows
the delay. Each carrier's gain is updated only as far as its errors exceed what noise explains,
so a still channel keeps its denoised estimate.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from coopradio.phy.constellation import HALF_SPACING, TOP_LEVELS
from coopradio.phy.kernel import Bits, Complexes, Floats, Reals, aligned_zeros, inlined, kernel
from coopradio.phy.lanes import (
    LANES,
    Lanes,
    Pair,
    clip,
    floor,
    get,
    get_complex,
    if_above,
    lanes,
    minus,
    norm,
    pair,
    plus,
    put,
    put_complex,
    scaled,
    small_turn,
    times,
    times_conjugate,
    total,
)
from coopradio.phy.loading import Loading
from coopradio.phy.observation import Observation
from coopradio.phy.ofdm.denoising import Bases, bases
from coopradio.phy.ofdm.estimation import Estimate, fit
from coopradio.phy.ofdm.fft import WIDTH, fft_room
from coopradio.phy.ofdm.grid import Grid
from coopradio.phy.ofdm.spectrum import Tables, carrier_rows, phasor, power, ramp, spectra, tables
from coopradio.phy.ofdm.training import pilots
from coopradio.phy.series import cos_sin

# A filter is five numbers: its value, its rate a symbol, and their covariance.
_VALUE, _RATE, _P00, _P01, _P11 = range(5)
# How far value and rate may wander in a symbol, as variances, in radians and in samples.
_PHASE_WANDER = (1e-4, 1e-7)
_DELAY_WANDER = (1e-6, 1e-11)
_GAIN_UPDATE_SYMBOLS = 4
# Per-axis SNRs at the decision boundary above which QAM decisions help the phase, and the gains.
_FIT_FOR_PHASE, _FIT_FOR_GAIN = 3.0, 5.0

_SHARP, _ALL = np.zeros((0, 0), np.float32), np.zeros((0, 0), bool)

# Rows of the working array, each over the used carriers and padded to whole vectors.
_HR, _HI, _ERROR, _NOISE, _SNR = range(5)  # the channel, and what the head said of it
_LEVER = 5  # the phase that a sample of delay adds, about the channel's centre
_SENT, _PILOT, _UNIT, _TOP_I, _TOP_Q, _BLUR = range(6, 12)  # what was sent
_ZR, _ZI, _W, _XR, _XI = range(12, 17)  # one symbol, and its decisions
_MISS_R, _MISS_I, _SEEN, _ROWS = range(17, 21)  # sums since the gains were last updated
# Rows of the filters' array. The last holds DC, the scale and the window's slip in samples.
_PHASE, _DELAY, _FRONT = range(3)
_DC_R, _DC_I, _SCALE, _SLIP = range(4)


class Tracker:
    """Reads a batch of bursts from their starts, a run of symbols at a time."""

    def __init__(self, grid: Grid, samples: Complexes, offsets: Reals, known: Complexes) -> None:
        """Each row of `samples` is its `offsets` cycles a sample off frequency. It starts with
        the `known` symbols: (bursts, symbols, used_carriers), or one set for all."""
        self._grid, self._samples, self._offsets = grid, samples, offsets
        self._tables = tables(grid)
        self._next = known.shape[1]
        self._work, self._loops = _start_all(samples, offsets, known, bases(grid), self._tables)

    @property
    def snr(self) -> Floats:
        """(bursts, data_carriers): the SNRs at reference power that the known symbols showed."""
        return self._work[:, _SNR, : self._grid.data_carriers].copy()

    @property
    def offsets(self) -> Reals:
        """The carrier offsets as now known, in cycles a sample."""
        rates = self._loops[:, _PHASE, _RATE]
        return self._offsets + rates / (2 * np.pi * self._grid.symbol_samples)

    def read(
        self,
        symbols: int,
        loading: Loading,
        turn: int = 0,
        turns: int = 1,
        blur: Floats = _SHARP,
        active: NDArray[np.bool_] = _ALL,
    ) -> Observation:
        """The next symbols' data carriers. Carriers with power but no bits are not decided on.

        blur    (bursts, carriers): the share of the power that was noise already when it was sent,
                as from an amplifying relay. It bears on the decisions, and is not counted in `w`
        active  (bursts, carriers): false where a burst leaves out a carrier of the loading
        """
        known = pilots(self._grid, self._next, symbols, turn, turns)
        z, w = _track_all(
            self._samples, self._offsets, self._next, loading.bare_bits, loading.amplitude, blur,
            active, known, self._work, self._loops, self._tables,
        )  # fmt: skip
        self._next += symbols
        return Observation(z, w)

    def skip(self, symbols: int) -> None:
        """Coast through symbols in which this sender is silent."""
        if symbols:
            _coast(symbols, self._work, self._loops)
        self._next += symbols


@inlined
def _predict(loop: Reals, wander: tuple[float, float]) -> None:
    loop[_VALUE] += loop[_RATE]
    loop[_P00] += 2 * loop[_P01] + loop[_P11] + wander[0]
    loop[_P01] += loop[_P11]
    loop[_P11] += wander[1]


@inlined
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
def _start_all(
    samples: Complexes, offsets: Reals, known: Complexes, basis: Bases, grid: Tables
) -> tuple[Floats, Reals]:
    """Each burst's working array and filters, as they stand after the known symbols."""
    bursts, width = len(samples), len(grid.frequencies)
    work = aligned_zeros(bursts * _ROWS * width, np.float32).reshape(bursts, _ROWS, width)
    loops = np.zeros((bursts, 3, 5))
    for n in range(bursts):
        found = fit(samples[n], offsets[n], known[n % len(known)], basis, grid)
        _start(found, work[n], loops[n], grid)
    return work, loops


@kernel
def _start(found: Estimate, work: Floats, loops: Reals, grid: Tables) -> None:
    used = len(found.channel)
    work[_NOISE], work[_UNIT], work[_ERROR] = 1, 1, found.error
    weight, moment = 1e-30, 0.0
    for k in range(used):
        work[_NOISE, k], work[_SNR, k] = found.noise[k], power(found.channel[k]) / found.noise[k]
        weight, moment = weight + work[_SNR, k], moment + work[_SNR, k] * grid.frequencies[k]
    centre = moment / weight
    for k in range(used):
        work[_LEVER, k] = -2 * np.pi * (grid.frequencies[k] - centre)

    phase, delay, front = loops[_PHASE], loops[_DELAY], loops[_FRONT]
    front[_DC_R], front[_DC_I], front[_SCALE] = found.dc.real, found.dc.imag, found.scale
    phase[_P00], phase[_P11] = 1e2, 1e-1
    lapse = (len(found.phases) - 1) / 2
    for s in range(len(found.phases)):
        _predict(phase, _PHASE_WANDER)
        measured = found.phases[s] - 2 * np.pi * centre * found.drift * (s - lapse)
        _correct(phase, 2 * weight * (measured - phase[_VALUE]), 2 * weight)
    delay[_VALUE], delay[_RATE] = lapse * found.drift, found.drift
    delay[_P11] = found.drift_variance
    delay[_P01], delay[_P00] = lapse * delay[_P11], lapse * lapse * delay[_P11]
    for k in range(used):  # on a large grid, too far a turn for `_delay_channel`
        gain = found.channel[k] * phasor(work[_LEVER, k] * delay[_VALUE])
        work[_HR, k], work[_HI, k] = gain.real, gain.imag


@kernel
def _coast(symbols: int, work: Floats, loops: Reals) -> None:
    for n in range(len(work)):
        for _ in range(symbols):
            _predict(loops[n, _PHASE], _PHASE_WANDER)
            _predict(loops[n, _DELAY], _DELAY_WANDER)
            _delay_channel(work[n], loops[n, _DELAY, _RATE])


@inlined
def _delay_channel(work: Floats, samples: float) -> None:
    """Turn the gains as a delay of a fraction of a sample does."""
    for k in range(0, work.shape[1], LANES):
        turn = small_turn(get(work, _LEVER, k) * samples)
        _put_pair(work, _HR, k, times(_get_pair(work, _HR, k), turn))


@inlined
def _get_pair(work: Floats, row: int, first: int) -> Pair:
    return get(work, row, first), get(work, row + 1, first)


@inlined
def _put_pair(work: Floats, row: int, first: int, value: Pair) -> None:
    put(work, row, first, value[0])
    put(work, row + 1, first, value[1])


@kernel
def _track_all(
    samples: Complexes,
    offsets: Reals,
    first: int,
    bits: Bits,
    amplitude: Floats,
    blur: Floats,
    active: NDArray[np.bool_],
    known: Floats,
    works: Floats,
    loops: Reals,
    grid: Tables,
) -> tuple[Complexes, Floats]:
    # Each symbol is written in whole lanes, and the next one covers what overhangs.
    shape, count = (len(samples), len(known), len(bits)), len(samples) * len(known) * len(bits)
    z = np.empty(count + LANES, np.complex64)[:count].reshape(shape)
    w = np.empty(count + LANES, np.float32)[:count].reshape(shape)
    for n, work in enumerate(works):
        work[_MISS_R:] = 0
        for k in range(len(bits)):
            sent = active[n, k] if len(active) else True
            count, work[_BLUR, k] = bits[k] * sent, blur[n, k] if len(blur) else 0
            work[_UNIT, k] = HALF_SPACING[count] * np.sqrt(max(1 - work[_BLUR, k], 1e-6))
            work[_TOP_I, k], work[_TOP_Q, k] = TOP_LEVELS[count, 0], TOP_LEVELS[count, 1]
            work[_SENT, k] = amplitude[k] * sent
        _track(samples[n], offsets[n], first, known, work, loops[n], grid, z[n], w[n])
    return z, w


@kernel
def _track(
    samples: Complexes,
    offset: float,
    first: int,
    known: Floats,
    work: Floats,
    loops: Reals,
    grid: Tables,
    z: Complexes,
    w: Floats,
) -> None:
    data, used, size = z.shape[1], len(grid.bins), grid.fft_size
    phase, delay, front = loops[_PHASE], loops[_DELAY], loops[_FRONT]
    turn, room = ramp(size, offset, front[_SCALE]), fft_room(size)
    heard, dc = carrier_rows(WIDTH, grid), complex(front[_DC_R], front[_DC_I])

    for s in range(len(known)):
        _predict(phase, _PHASE_WANDER)
        _predict(delay, _DELAY_WANDER)
        if s % WIDTH == 0 and 0.6 < abs(delay[_VALUE]) < size:
            _move_window(work, loops, grid.frequencies)
        window = (first + s + 1) * grid.symbol_samples - size + int(front[_SLIP])
        if s % WIDTH == 0:
            spectra(samples, window, dc, turn, grid, room, heard)
        for p in range(used - data):
            work[_PILOT, data + p], work[_SENT, data + p] = known[s, p], abs(known[s, p])

        turns = offset * window + phase[_VALUE] / (2 * np.pi)
        _delay_channel(work, delay[_RATE])
        _equalise(work, heard, s % WIDTH, cos_sin(-turns))
        score, tilt, information, moment, inertia = _decide(work)
        phase_change = _correct(phase, score, information)
        # Where the loaded carriers lie to one side, a phase error would also read as a delay.
        _settle(work, phase_change, _correct(delay, tilt - moment * phase_change, inertia))
        for k in range(0, data, LANES):
            put_complex(z, s, k, _get_pair(work, _ZR, k))
            put(w, s, k, get(work, _W, k))
        if (s + 1) % _GAIN_UPDATE_SYMBOLS == 0:
            _update_gains(work)


@kernel
def _move_window(work: Floats, loops: Reals, frequencies: Floats) -> None:
    """Move the FFT window by the whole samples of the delay."""
    step = np.rint(loops[_DELAY, _VALUE])
    loops[_DELAY, _VALUE] -= step
    loops[_FRONT, _SLIP] += step
    for k in range(len(frequencies)):
        gain = complex(work[_HR, k], work[_HI, k]) * phasor(2 * np.pi * frequencies[k] * step)
        work[_HR, k], work[_HI, k] = gain.real, gain.imag


@inlined
def _equalise(work: Floats, heard: Complexes, row: int, common: tuple[Any, Any]) -> None:
    """z = y / (H·amplitude), and its precision with the channel's error counted as noise."""
    for k in range(0, work.shape[1], LANES):
        sent = get(work, _SENT, k)
        gain = scaled(_get_pair(work, _HR, k), sent)
        y = times(get_complex(heard, row, k), (lanes(common[0]), lanes(common[1])))
        z, inverse = times_conjugate(y, gain), 1 / (norm(gain) + 1e-20)
        _put_pair(work, _ZR, k, scaled(z, inverse))
        put(work, _W, k, norm(gain) / (get(work, _NOISE, k) + get(work, _ERROR, k) * sent * sent))


@inlined
def _soft_level(value: Lanes, top: Lanes, sharpness: Lanes) -> Lanes:
    """About the posterior mean of an odd level up to `top`, from the two nearest."""
    boundary = clip(2 * floor(value * 0.5 + 0.5), top - 1)
    return if_above(top, 0, boundary + clip(0.8 * sharpness * (value - boundary), lanes(1)), 0)


@inlined
def _decide(work: Floats) -> tuple[float, float, float, float, float]:
    """Make soft decisions, and sum what the carriers say of the phase.

    Returns the score and its moment, then the information and its two moments, about the centre.
    """
    scores = tilts = informations = moments = inertias = lanes(0)
    for k in range(0, work.shape[1], LANES):
        unit, pilot, lever = get(work, _UNIT, k), get(work, _PILOT, k), get(work, _LEVER, k)
        top_i, top_q = _get_pair(work, _TOP_I, k)
        z, w, known = _get_pair(work, _ZR, k), get(work, _W, k), pilot * pilot
        twice, inverse = 2 * w / (1 + w * get(work, _BLUR, k)), 1 / unit
        sharpness = twice * unit * unit
        real = pilot + unit * _soft_level(z[0] * inverse, top_i, sharpness)
        imag = unit * _soft_level(z[1] * inverse, top_q, sharpness)
        # The share of a known symbol's information that a decision keeps: fits for BPSK and QAM.
        rise = sharpness * sharpness * if_above(top_q, 0, sharpness * (1 / 15), 1)
        kept = if_above(known, 0, 1, 1 - 1 / (rise + 1))
        usable = known + if_above(top_i, 1, if_above(sharpness, _FIT_FOR_PHASE, 1, 0), top_i)
        score, information = usable * twice * (z[1] * real - z[0] * imag), usable * twice * kept
        scores, tilts = scores + score, tilts + score * lever
        informations, moments = informations + information, moments + information * lever
        inertias += information * lever * lever
        trust = if_above(sharpness, _FIT_FOR_GAIN, 1, known)
        _put_pair(work, _XR, k, scaled((real, imag), trust))
    return total(scores), total(tilts), total(informations), total(moments), total(inertias)


@inlined
def _settle(work: Floats, phase_change: float, delay_change: float) -> None:
    """Apply the corrections to this symbol too, and add up how it misses its decisions."""
    _delay_channel(work, delay_change)
    for k in range(0, work.shape[1], LANES):
        turn = small_turn(get(work, _LEVER, k) * delay_change + phase_change)
        z, x = times_conjugate(_get_pair(work, _ZR, k), turn), _get_pair(work, _XR, k)
        miss, before = times_conjugate(minus(z, x), x), _get_pair(work, _MISS_R, k)
        _put_pair(work, _ZR, k, z)
        _put_pair(work, _MISS_R, k, plus(before, miss))
        put(work, _SEEN, k, get(work, _SEEN, k) + norm(x))


@inlined
def _update_gains(work: Floats) -> None:
    """One Kalman step for each carrier's gain, whose wander is inferred from all of them."""
    counts = surprises = precisions = lanes(0)
    for k in range(0, work.shape[1], LANES):
        # A shared pilot may be silent just now, but was sent at reference power.
        sent = if_above(get(work, _TOP_I, k), 0, get(work, _SENT, k) * get(work, _SENT, k), 1)
        gain, seen = _get_pair(work, _HR, k), get(work, _SEEN, k)
        miss, inverse = times(gain, _get_pair(work, _MISS_R, k)), 1 / (seen + 1e-20)
        miss = scaled(miss, inverse)
        sure = seen * sent / (get(work, _NOISE, k) + norm(gain) * get(work, _BLUR, k) * sent)
        # From here on, the rows hold the gain's measured error and that measurement's precision.
        _put_pair(work, _MISS_R, k, miss)
        put(work, _SEEN, k, sure)
        expected = sure / (1 + sure * get(work, _ERROR, k))
        counts += if_above(sure, 0, 1, 0)
        surprises, precisions = surprises + norm(miss) * expected, precisions + expected
    excess = total(surprises) - total(counts) - 2.5 * np.sqrt(total(counts))
    wander = max(excess, 0) / max(total(precisions), 1e-30)
    for k in range(0, work.shape[1], LANES):
        error, sure = get(work, _ERROR, k) + wander, get(work, _SEEN, k)
        share = error * sure / (1 + error * sure)
        gain, miss = _get_pair(work, _HR, k), _get_pair(work, _MISS_R, k)
        _put_pair(work, _HR, k, plus(gain, scaled(miss, share)))
        put(work, _ERROR, k, error * (1 - share))
        _put_pair(work, _MISS_R, k, pair(0j))
        put(work, _SEEN, k, 0)
