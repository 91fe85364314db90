"""The tracker's work on each symbol: predict, equalise, decide and correct.

Two Kalman filters, each of a value and its rate, follow the carrier's phase and the symbols'
delay. They learn from the pilots and from soft decisions, each weighed by the information that
it holds, so a copy too weak to decide on is tracked by its pilots alone. The phase's filter
widens to the phase noise that it meets, and the FFT window follows the delay. `channel_tracking`
follows each subcarrier's gain, and `cell_noise` finds the cells that an interferer hit.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from coopradio.phy.constellation import HALF_SPACING, TOP_LEVELS
from coopradio.phy.kernel import Bits, Complexes, Floats, Reals, aligned_zeros, inlined, kernel
from coopradio.phy.lanes import (
    LANES,
    get,
    get_complex,
    if_above,
    lanes,
    minus,
    norm,
    plus,
    put,
    put_complex,
    scaled,
    small_turn,
    times,
    times_conjugate,
)
from coopradio.phy.ofdm.cell_noise import by_chance, lower_precisions, outweighs_signal, stands_out
from coopradio.phy.ofdm.channel_tracking import UPDATE_SYMBOLS, update_channel
from coopradio.phy.ofdm.decisions import (
    decide,
    decide_spread,
    pilot_phase,
)
from coopradio.phy.ofdm.fft import WIDTH, fft_room
from coopradio.phy.ofdm.kalman import P00, RATE, VALUE, WANDER, correct, predict
from coopradio.phy.ofdm.spectrum import Tables, carrier_rows, phasor, power, ramp, spectra
from coopradio.phy.ofdm.track_rows import (
    BLUR,
    CHANGE,
    DECISION,
    GAIN,
    IS_KNOWN,
    KNOWN,
    LEVER,
    MISS,
    NOISE,
    PRECISION,
    SCATTER,
    SEEN,
    SENT,
    SLOPE,
    TOP_I,
    TOP_Q,
    TRUST,
    UNIT,
    W,
    Z,
    get_pair,
    put_pair,
)
from coopradio.phy.ofdm.track_start import (
    CHANNEL,
    DC_I,
    DC_R,
    DELAY,
    DISTURBED,
    FRONT,
    LEAST_PHASE_WANDER,
    MOVED,
    PHASE,
    SCALE,
    SLIP,
    SPIKE,
)
from coopradio.phy.series import cos_sin

_WANDER_STEP = 0.1  # the pace at which the phase's filter learns the phase noise
_OUTLIER = 6.0  # a cell that misses by more than this many times its noise counts for less


class Run(NamedTuple):
    """Symbols that are read at once, from number `first`. With a `spreading_matrix`, the `bits`
    are those of the points before it. Only `judged` symbols are held to their decisions."""

    first: int
    pilots: Floats
    bits: Bits
    amplitude: Floats
    spreading: Floats
    judged: bool


@kernel
def coast(symbols: int, work: Floats, loops: Reals) -> None:
    for n in range(len(work)):
        for s in range(symbols):
            _advance(work[n], loops[n])
            if s % UPDATE_SYMBOLS == 0:
                predict(loops[n, CHANNEL])


@inlined
def _advance(work: Floats, loops: Reals) -> None:
    """Predict the next symbol's phase, delay and gains."""
    predict(loops[PHASE])
    predict(loops[DELAY])
    for k in range(0, work.shape[1], LANES):
        gain = plus(get_pair(work, GAIN, k), get_pair(work, SLOPE, k))
        put_pair(work, GAIN, k, times(gain, small_turn(get(work, LEVER, k) * loops[DELAY, RATE])))


@kernel
def track_all(
    samples: Complexes,
    offsets: Reals,
    run: Run,
    blur: Floats,
    active: NDArray[np.bool_],
    kept: Floats,
    works: Floats,
    loops: Reals,
    paths: Complexes,
    grid: Tables,
) -> tuple[Complexes, Floats]:
    # Each symbol is written in whole lanes, and the next one covers what overhangs.
    shape = len(samples), len(run.pilots), len(run.bits)
    count, width = shape[0] * shape[1] * shape[2], works.shape[2]
    z = np.empty(count + LANES, np.complex64)[:count].reshape(shape)
    w = np.empty(count + LANES, np.float32)[:count].reshape(shape)
    misses = aligned_zeros(shape[1] * width, np.float32).reshape(shape[1], width)
    for n, work in enumerate(works):
        for row in range(KNOWN, CHANGE):
            for k in range(0, width, LANES):
                put(work, row, k, 0)
        for k in range(len(run.bits)):
            sent = active[n, k] if len(active) else True
            count, noise = run.bits[k] * sent, blur[n, k] if len(blur) else 0
            work[UNIT, k] = HALF_SPACING[count] * np.sqrt(max(1 - noise, 1e-6))
            work[TOP_I, k], work[TOP_Q, k] = TOP_LEVELS[count, 0], TOP_LEVELS[count, 1]
            # Where nothing is decided, all that was sent lies about the decision, 0.
            work[SENT, k], work[BLUR, k] = run.amplitude[k] * sent, noise if count else 1
        hit = _track(
            samples[n], offsets[n], run, kept[n], work, loops[n], paths, grid, z[n], w[n], misses
        )
        if hit or kept.size or stands_out(misses):
            loops[n, FRONT, DISTURBED] = 1
            loops[n, FRONT, SPIKE] += outweighs_signal(misses, work, w[n])
            if run.judged:
                lower_precisions(misses, work, w[n])
            _erase_overflows(z[n], w[n])
    return z, w


@inlined
def _erase_overflows(z: Complexes, w: Floats) -> None:
    """A stretch far louder than the head can overflow, and a relay must not send that on."""
    for s in range(len(z)):
        for k in range(z.shape[1]):
            if not (power(z[s, k]) < 1e30 and w[s, k] < 1e30):
                z[s, k], w[s, k] = 0, 0


@kernel
def _track(
    samples: Complexes,
    offset: float,
    run: Run,
    kept: Floats,
    work: Floats,
    loops: Reals,
    paths: Complexes,
    grid: Tables,
    z: Complexes,
    w: Floats,
    misses: Floats,
) -> bool:
    """Fill z, w and each cell's miss. True if a whole symbol was hit."""
    data, used, size = z.shape[1], len(grid.bins), grid.fft_size
    phase, delay, front = loops[PHASE], loops[DELAY], loops[FRONT]
    turn, room = ramp(size, offset, front[SCALE]), fft_room(size)
    heard, dc = carrier_rows(WIDTH, grid), complex(front[DC_R], front[DC_I])
    cells, level, finest, blur = used - data, 0.0, 1.0, 0.0
    for k in range(data):
        level += (work[GAIN, k] ** 2 + work[GAIN + 1, k] ** 2) * work[SENT, k] ** 2 / data
        cells, blur = cells + (work[SENT, k] > 0), blur + work[BLUR, k] / data
        finest = min(finest, work[UNIT, k]) if work[TOP_I, k] else finest
    top_i, top_q, hit = work[TOP_I, 0], work[TOP_Q, 0], False
    if len(run.spreading):
        finest = HALF_SPACING[run.bits[0]] * np.sqrt(max(1 - blur, 1e-6))
        work[TOP_I], work[TOP_Q] = 0, 0

    for s in range(len(run.pilots)):
        _set_pilots(work, run.pilots, s, data)
        _advance(work, loops)
        if s % WIDTH == 0 and 0.6 < abs(delay[VALUE]) < size:
            _move_window(work, loops, grid.frequencies)
        window = (run.first + s + 1) * grid.symbol_samples - size + int(front[SLIP])
        if s % WIDTH == 0:
            spectra(samples, window, dc, turn, grid, room, heard)
        before, doubt = phase[VALUE], phase[P00]
        common = cos_sin(-offset * window - before / (2 * np.pi))
        _equalise(work, heard, s % WIDTH, common, kept, run.first + s, level, loops[CHANNEL, P00])
        if doubt > finest * finest / 40:
            # The phase may have strayed too far to decide, so the pilots go first.
            _turn_back(work, correct(phase, *pilot_phase(work, data)))
        if len(run.spreading):
            decide_spread(work, run.spreading, finest, top_i, top_q, blur)
            _set_pilots(work, run.pilots, s, data)

        score, tilt, information, moment, inertia, miss = decide(work)
        miss -= score * score / (2 * information + 1e-30)
        trust = 1.0 if miss < by_chance(cells) else cells / miss
        hit |= trust != 1
        phase_change = correct(phase, trust * score, trust * information)
        # Where the loaded carriers lie to one side, a phase error would also read as a delay.
        delay_change = correct(delay, trust * (tilt - moment * phase_change), trust * inertia)
        # Covariance matching: changes should be as large as the doubt that they remove.
        surprise = min((phase[VALUE] - before) ** 2, 16 * doubt) - (doubt - phase[P00])
        phase[WANDER] = max(phase[WANDER] + _WANDER_STEP * surprise, LEAST_PHASE_WANDER)
        _settle(work, phase_change, delay_change, misses, s)
        for k in range(0, data, LANES):
            put_complex(z, s, k, get_pair(work, Z, k))
            put(w, s, k, get(work, W, k))
        if (s + 1) % UPDATE_SYMBOLS == 0 and update_channel(work, loops[CHANNEL], paths, used):
            front[MOVED] = 1
    return hit


@inlined
def _set_pilots(work: Floats, values: Floats, symbol: int, data: int) -> None:
    for p in range(values.shape[1]):
        work[KNOWN, data + p], work[KNOWN + 1, data + p] = values[symbol, p], 0
        work[IS_KNOWN, data + p] = work[SENT, data + p] = abs(values[symbol, p])


@inlined
def _turn_back(work: Floats, radians: float) -> None:
    cos, sin = cos_sin(-radians / (2 * np.pi))
    for k in range(0, work.shape[1], LANES):
        put_pair(work, Z, k, times(get_pair(work, Z, k), (lanes(cos), lanes(sin))))


@kernel
def _move_window(work: Floats, loops: Reals, frequencies: Floats) -> None:
    """Move the FFT window by the whole samples of the delay."""
    step = np.rint(loops[DELAY, VALUE])
    loops[DELAY, VALUE] -= step
    loops[FRONT, SLIP] += step
    for k in range(len(frequencies)):
        turn = phasor(2 * np.pi * frequencies[k] * step)
        for row in (GAIN, SLOPE):
            value = complex(work[row, k], work[row + 1, k]) * turn
            work[row, k], work[row + 1, k] = value.real, value.imag


@inlined
def _equalise(
    work: Floats,
    heard: Complexes,
    row: int,
    common: tuple[Any, Any],
    kept: Floats,
    symbol: int,
    level: float,
    error: float,
) -> None:
    """z = y / (H·amplitude), and its precision with the channel's error counted as noise.

    A cell of which the share g was kept also bears 1 − g of the signal's mean `level` as noise.
    """
    for k in range(0, work.shape[1], LANES):
        sent = get(work, SENT, k)
        noise = get(work, NOISE, k) + error * sent * sent
        if symbol < len(kept):
            g = get(kept, symbol, k)
            sent, noise = sent * g, g * (noise + (1 - g) * level)
        gain = scaled(get_pair(work, GAIN, k), sent)
        y = times(get_complex(heard, row, k), (lanes(common[0]), lanes(common[1])))
        put_pair(work, Z, k, scaled(times_conjugate(y, gain), 1 / (norm(gain) + 1e-20)))
        put(work, W, k, norm(gain) / noise)


@inlined
def _settle(
    work: Floats, phase_change: float, delay_change: float, misses: Floats, symbol: int
) -> None:
    """Apply the corrections to this symbol too, and add up how it misses its decisions."""
    for k in range(0, work.shape[1], LANES):
        tilt = get(work, LEVER, k) * delay_change
        put_pair(work, GAIN, k, times(get_pair(work, GAIN, k), small_turn(tilt)))
        z = times_conjugate(get_pair(work, Z, k), small_turn(tilt + phase_change))
        x, weight = get_pair(work, DECISION, k), get(work, PRECISION, k)
        miss = minus(z, x)
        energy = weight * norm(miss)
        put_pair(work, Z, k, z)
        put(misses, symbol, k, energy)
        weight *= get(work, TRUST, k) * _OUTLIER / if_above(energy, _OUTLIER, energy, _OUTLIER)
        added = scaled(times_conjugate(miss, x), weight)
        put_pair(work, MISS, k, plus(get_pair(work, MISS, k), added))
        put(work, SEEN, k, get(work, SEEN, k) + weight * norm(x))
        put(work, SCATTER, k, get(work, SCATTER, k) + weight * norm(miss))
