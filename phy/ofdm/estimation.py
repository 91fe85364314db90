"""Estimating the channel and the noise from a burst's known symbols.

The model of known symbol s on the carrier at frequency f is

    Y = H(f)·X·exp(j·(φ_s − 2π·f·r·s)) + d·D + noise

where φ_s is what is left of the carrier's phase, r the drift in samples a symbol, d the DC that
is left, and D where DC lands after derotation. They are fitted in turn by least squares. A head
that this model does not explain goes on to `refitting`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coopradio.phy.kernel import Complexes, Floats, Reals, copy, inlined, kernel
from coopradio.phy.lanes import (
    LANES,
    clip,
    complex_total,
    get,
    get_complex,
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
from coopradio.phy.ofdm.cell_noise import by_chance
from coopradio.phy.ofdm.denoising import Bases, denoise
from coopradio.phy.ofdm.fft import WIDTH, fft_room
from coopradio.phy.ofdm.refitting import MAX_SNR, pool_noise, refit
from coopradio.phy.ofdm.spectrum import Tables, carrier_rows, level, phasor, power, ramp, spectra

_DRIFT_SPREAD = 50e-6  # the standard deviation of the clock drift, before it is measured
_ROUNDS = 2
_CONVERGED = 1.0
# Rows over the carriers: H, how much of D it took up, D, and the trend of what is left.
_CHANNEL, _MIXED, _LEAK, _TREND = range(4)


class Estimate(NamedTuple):
    """What the known symbols tell. Levels are after scaling by `scale`.

    channel, slope         for each used carrier: H at the last symbol, and its change in a symbol
    noise, sinr            the variance of noise and interference, and the SINR at reference power
    error, slope_error     the variances of the errors of H mid-head, and of its slope
    phases                 φ_s for each known symbol
    drift, drift_variance  r
    spike                  the highest noise over the signal, or 0 if it was white and steady
    moved                  whether the head did not fit a still channel
    """

    channel: Complexes
    slope: Complexes
    noise: Floats
    sinr: Floats
    error: float
    slope_error: float
    phases: Reals
    drift: float
    drift_variance: float
    dc: complex
    scale: float
    spike: float
    moved: bool


@kernel
def fit(
    samples: Complexes, offset: float, known: Complexes, kept: Floats, basis: Bases, grid: Tables
) -> Estimate:
    """Fit the model to the start of a burst. `known` is (symbols, used_carriers), and `kept` the
    share of each cell that interference suppression left, or empty."""
    symbols, used = known.shape
    size, length = grid.fft_size, grid.symbol_samples
    dc, scale = level(samples, length - size, symbols, grid)
    scale *= np.sqrt(used) / size  # so that carriers have about unit power
    dc = complex(np.complex64(dc))
    rows, sent = carrier_rows(4, grid), carrier_rows(symbols, grid)
    heard = _spectra(samples, offset, dc, scale, symbols, grid)
    _leak(offset, grid, rows[_LEAK])
    # Each symbol's Y is left turned by the offset, which so joins its X and leaves D the same.
    behind = phasor(2 * np.pi * offset * (length - size))
    onward = phasor(2 * np.pi * offset * length)
    steps, turns = np.empty(symbols, np.complex128), np.ones(symbols, np.complex128)
    for s in range(symbols):
        copy(known[s].view(np.uint64), sent[s, :used].view(np.uint64))
        steps[s], behind = behind, behind * onward

    frequencies, residue = grid.frequencies[None], np.empty((1, rows.shape[1]), np.float32)
    prior = (_DRIFT_SPREAD * length) ** 2
    drift, drift_variance, change = 0.0, prior, 0.0
    for round_ in range(_ROUNDS + 1):
        _turn(sent, steps, change, frequencies)
        energy, extra_dc = _fit_channel(heard, sent, rows, used)
        tilt, information = _fit_turns(heard, sent, rows, extra_dc, frequencies, residue, steps)
        if round_ < _ROUNDS:
            precision = 2 / max(residue.sum() / used, 1 / MAX_SNR)
            drift_variance = 1 / (precision * information + 1 / prior)
            change = (precision * tilt - drift / prior) * drift_variance
            # The squared steps, each over its own noise. Once small, another round gains nothing.
            left = change * change / drift_variance
            for s in range(symbols):
                left += precision * used * power(steps[s] - 1)
            if left < _CONVERGED:
                break
            drift += change
            for s in range(symbols):
                turns[s] *= steps[s]

    channel, noise = rows[_CHANNEL, :used], pool_noise(residue[0, :used], symbols)
    slope, sinr, least = np.zeros(used, np.complex64), np.empty(used, np.float32), noise.min()
    moved = noise.max() > least or not _is_still(heard, sent, rows, extra_dc, used, least)
    if moved or len(kept):
        extra_dc, error, slope_error, spike = refit(
            heard, sent, rows[_LEAK], kept, channel, slope, noise, sinr, turns, basis, grid
        )
    else:
        error, slope_error, spike = denoise(channel, least / energy, basis, grid), 0.0, 0.0
        for k in range(used):
            sinr[k] = power(channel[k]) / least
    phases, dc = np.arctan2(turns.imag, turns.real), dc + extra_dc / scale
    return Estimate(
        channel, slope, noise, sinr, error, slope_error, phases, drift, drift_variance, dc, scale,
        spike, moved,
    )  # fmt: skip


@kernel
def _spectra(
    samples: Complexes, offset: float, dc: complex, scale: float, symbols: int, grid: Tables
) -> Complexes:
    """Y, with the offset undone from the start of each window."""
    size, length = grid.fft_size, grid.symbol_samples
    heard = carrier_rows(-(-symbols // WIDTH) * WIDTH, grid)
    room, turn = fft_room(size), ramp(size, offset, scale)
    for s in range(0, symbols, WIDTH):
        spectra(samples, (s + 1) * length - size, dc, turn, grid, room, heard[s:])
    return heard[:symbols]


@kernel
def _leak(offset: float, grid: Tables, leak: Complexes) -> None:
    """D: the DFT of the turn alone, which is a geometric series."""
    size = grid.fft_size
    step, whole = phasor(-2 * np.pi * offset), 1 - phasor(-2 * np.pi * offset * size)
    for k in range(len(grid.bins)):
        rest = 1 - step * grid.twiddles[grid.bins[k]]
        leak[k] = whole * np.conj(rest) * (1 / power(rest)) if power(rest) > 1e-9 else size


@inlined
def _fit_channel(
    heard: Complexes, sent: Complexes, rows: Complexes, used: int
) -> tuple[float, complex]:
    """Fit H and d jointly. Gives the mean energy that was sent on a carrier, and d."""
    symbols, width = heard.shape
    overlaps, weights, energies = pair(0j), lanes(0), lanes(0)
    for k in range(0, width, LANES):
        channel = all_heard = all_sent = pair(0j)
        energy, leak = lanes(1e-20), get_complex(rows, _LEAK, k)
        for s in range(symbols):
            y, x = get_complex(heard, s, k), get_complex(sent, s, k)
            channel, energy = plus(channel, times_conjugate(y, x)), energy + norm(x)
            all_heard, all_sent = plus(all_heard, y), plus(all_sent, x)
        channel, mixed = scaled(channel, 1 / energy), times_conjugate(leak, all_sent)
        left = minus(all_heard, times(channel, all_sent))
        overlaps = plus(overlaps, times_conjugate(left, leak))
        weights, energies = weights + symbols * norm(leak) - norm(mixed) / energy, energies + energy
        put_complex(rows, _CHANNEL, k, channel)
        put_complex(rows, _MIXED, k, scaled(mixed, 1 / energy))
    # With no offset, DC falls on the null carrier and cannot be seen. The ridge then keeps d at 0.
    dc = complex_total(overlaps) * (1 / (total(weights) + 1e-4 * symbols * used * used))
    for k in range(0, width, LANES):
        taken = times(get_complex(rows, _MIXED, k), pair(dc))
        put_complex(rows, _CHANNEL, k, minus(get_complex(rows, _CHANNEL, k), taken))
    return total(energies) / used, dc


@inlined
def _fit_turns(
    heard: Complexes,
    sent: Complexes,
    rows: Complexes,
    dc: complex,
    frequencies: Floats,
    residue: Floats,
    steps: NDArray[np.complex128],
) -> tuple[float, float]:
    """Find what the fit leaves on each carrier, and the step in each symbol's phase that would
    lessen it. Gives two sums whose ratio is the step in the drift."""
    symbols, width = heard.shape
    gains, moments, slopes, informations = lanes(1e-30), lanes(0), lanes(0), lanes(0)
    for k in range(0, width, LANES):
        gain = norm(get_complex(rows, _CHANNEL, k))
        gains, moments = gains + gain, moments + gain * get(frequencies, 0, k)
        put(residue, 0, k, 0)
    centre, share = lanes(total(moments) / total(gains)), lanes(1 / (symbols - 1))
    for s in range(symbols):
        commons = tilts = pair(0j)
        lapse = lanes(-2 * np.pi * (s - (symbols - 1) / 2))
        for k in range(0, width, LANES):
            seen = minus(get_complex(heard, s, k), times(get_complex(rows, _LEAK, k), pair(dc)))
            expected = times(get_complex(sent, s, k), get_complex(rows, _CHANNEL, k))
            lever, product = (
                lapse * (get(frequencies, 0, k) - centre),
                times_conjugate(seen, expected),
            )
            put(residue, 0, k, get(residue, 0, k) + norm(minus(seen, expected)) * share)
            commons, tilts = plus(commons, product), plus(tilts, scaled(product, lever))
            informations += norm(expected) * lever * lever
        common = complex_total(commons) + 1e-30
        steps[s] = common * (1 / np.sqrt(float(common.real) ** 2 + float(common.imag) ** 2))
        slopes += times_conjugate(tilts, pair(steps[s]))[1]
    return total(slopes), total(informations)


@inlined
def _turn(
    sent: Complexes, steps: NDArray[np.complex128], drift: float, frequencies: Floats
) -> None:
    """Bring the known symbols in line with what was heard."""
    symbols, width = sent.shape
    for k in range(0, width, LANES):
        half = small_turn(clip(get(frequencies, 0, k) * (-np.pi * drift), lanes(1)))
        turn, onward = pair(1 + 0j), times(half, half)
        for _ in range(symbols - 1):
            turn = times_conjugate(turn, half)
        for s in range(symbols):
            put_complex(sent, s, k, times(get_complex(sent, s, k), times(turn, pair(steps[s]))))
            turn = times(turn, onward)


@inlined
def _is_still(
    heard: Complexes, sent: Complexes, rows: Complexes, dc: complex, used: int, noise: float
) -> bool:
    """Whether the fit leaves only noise: the same in every symbol, and with no trend in H."""
    symbols, width = heard.shape
    limit, still = noise * by_chance(used), True
    for s in range(symbols):
        energies = lanes(0)
        for k in range(0, width, LANES):
            x = get_complex(sent, s, k)
            seen = minus(get_complex(heard, s, k), times(get_complex(rows, _LEAK, k), pair(dc)))
            miss = minus(seen, times(x, get_complex(rows, _CHANNEL, k)))
            trend = scaled(times_conjugate(miss, x), lanes(s - (symbols - 1) / 2))
            put_complex(rows, _TREND, k, plus(get_complex(rows, _TREND, k), trend))
            energies += norm(miss)
        still &= total(energies) < limit
    trends = lanes(0)
    for k in range(0, width, LANES):
        trends += norm(get_complex(rows, _TREND, k))
    return still and total(trends) < limit * symbols * (symbols * symbols - 1) / 12
