"""Estimating the channel and the noise from a burst's known symbols.

The model of known symbol s on the carrier at frequency f is

    Y = H(f)·X·exp(j·(φ_s − 2π·f·r·s)) + d·D + noise

where φ_s is what is left of the carrier's phase, r the drift in samples a symbol, d the DC that
is left, and D where DC lands after derotation. They are fitted in turn by least squares.
"""

from typing import Any, NamedTuple

import numpy as np

from coopradio.phy.kernel import Complexes, Floats, Reals, kernel
from coopradio.phy.ofdm.denoising import Bases, denoise
from coopradio.phy.ofdm.fft import WIDTH, fft_room
from coopradio.phy.ofdm.spectrum import Tables, level, phasor, power, ramp, spectra
from coopradio.phy.series import cos_sin

MAX_SNR = 1e6
"""No carrier is reported above this times the mean signal level, even with no noise at all."""

_DRIFT_SPREAD = 50e-6  # the standard deviation of the clock drift, before it is measured
_ROUNDS = 2


class Estimate(NamedTuple):
    """What the known symbols tell. Levels are after scaling by `scale`.

    channel, noise         for each used carrier: H, and the noise's variance
    error                  the variance of H's error
    phases                 φ_s for each known symbol
    drift, drift_variance  r
    """

    channel: Complexes
    noise: Floats
    error: float
    phases: Reals
    drift: float
    drift_variance: float
    dc: complex
    scale: float


@kernel
def fit(
    samples: Complexes, offset: float, known: Complexes, basis: Bases, grid: Tables
) -> Estimate:
    """Fit the model to the start of a burst. `known` is (symbols, used_carriers)."""
    symbols, used = known.shape
    size, length = grid.fft_size, grid.symbol_samples
    dc, scale = level(samples, length - size, symbols, grid)
    scale *= np.sqrt(used) / size  # so that carriers have about unit power
    dc = complex(np.complex64(dc))
    heard, leaks = _spectra(samples, offset, dc, scale, symbols, grid)

    sent, phases, drift = known.copy(), np.zeros(symbols), 0.0
    prior = (_DRIFT_SPREAD * length) ** 2
    drift_variance = prior
    for round_ in range(_ROUNDS + 1):
        channel, energy, extra_dc = _fit_channel(heard, leaks, sent)
        residue, steps, slope, information = _fit_turns(heard, leaks, sent, extra_dc, channel, grid)
        if round_ < _ROUNDS:
            precision = 2 / max(residue.mean(), 1 / MAX_SNR)
            drift_variance = 1 / (precision * information + 1 / prior)
            change = (precision * slope - drift / prior) * drift_variance
            _turn(sent, steps, change, grid)
            for s in range(symbols):
                phases[s] += steps[s]
            drift += change

    noise = _pool_noise(residue, symbols)
    error = denoise(channel, noise.mean() / energy, basis, grid)
    return Estimate(
        channel, noise, error, phases, drift, drift_variance, dc + extra_dc / scale, scale
    )


@kernel
def _spectra(
    samples: Complexes, offset: float, dc: complex, scale: float, symbols: int, grid: Tables
) -> tuple[Complexes, Complexes]:
    """Y and D."""
    size, length, used = grid.fft_size, grid.symbol_samples, len(grid.bins)
    heard = np.empty((symbols + WIDTH, used), np.complex64)
    leaks = np.empty((symbols, used), np.complex64)
    room, turn = fft_room(size), ramp(size, offset, scale)
    # The DFT of the turn alone, which is a geometric series.
    leak, step = np.empty(used, np.complex64), phasor(-2 * np.pi * offset)
    whole = 1 - phasor(-2 * np.pi * offset * size)
    for k in range(used):
        rest = 1 - step * grid.twiddles[grid.bins[k]]
        leak[k] = whole * np.conj(rest) * (1 / power(rest)) if power(rest) > 1e-9 else size
    common, onward = (
        phasor(-2 * np.pi * offset * (length - size)),
        phasor(-2 * np.pi * offset * length),
    )
    for s in range(symbols):
        if s % WIDTH == 0:
            spectra(samples, (s + 1) * length - size, dc, turn, grid, room, heard[s:])
        factor = np.complex64(common)
        for k in range(used):
            heard[s, k], leaks[s, k] = heard[s, k] * factor, leak[k] * factor
        common *= onward
    return heard[:symbols], leaks


@kernel
def _fit_channel(
    heard: Complexes, leaks: Complexes, sent: Complexes
) -> tuple[Complexes, float, Any]:
    """H and d jointly, with the mean energy that was sent on a carrier between them."""
    symbols, used = heard.shape
    channel, leak = np.zeros(used, np.complex64), np.zeros(used, np.complex64)
    energies = np.zeros(used, np.float32)
    # With no offset, DC falls on the null carrier and cannot be seen. The ridge then keeps d at 0.
    overlap, weight = np.complex64(0), np.float32(1e-4 * symbols * used * used)
    for s in range(symbols):
        for k in range(used):
            channel[k] += heard[s, k] * np.conj(sent[s, k])
            leak[k] += leaks[s, k] * np.conj(sent[s, k])
            energies[k] += power(sent[s, k])
            overlap += np.conj(leaks[s, k]) * heard[s, k]
            weight += power(leaks[s, k])
    for k in range(used):
        inverse = np.float32(1) / energies[k]
        overlap -= np.conj(leak[k]) * channel[k] * inverse
        weight -= power(leak[k]) * inverse
    dc = overlap * (np.float32(1) / weight)
    for k in range(used):
        channel[k] = (channel[k] - dc * leak[k]) * (np.float32(1) / energies[k])
    return channel, energies.mean(), dc


@kernel
def _fit_turns(
    heard: Complexes, leaks: Complexes, sent: Complexes, dc: Any, channel: Complexes, grid: Tables
) -> tuple[Floats, Reals, float, float]:
    """What the fit leaves: its variance on each carrier, and the turns that would lessen it.

    These are each symbol's phase, and two sums whose ratio is the drift.
    """
    symbols, used = heard.shape
    total, moment = np.float32(1e-30), np.float32(0)
    for k in range(used):
        total += power(channel[k])
        moment += power(channel[k]) * grid.frequencies[k]
    centre = moment / total
    residue, phases = np.zeros(used, np.float32), np.empty(symbols)
    slope, information, share = 0.0, 0.0, np.float32(1 / (symbols - 1))
    for s in range(symbols):
        common, tilted, inertia = np.complex64(0), np.complex64(0), np.float32(0)
        for k in range(used):
            seen, expected = heard[s, k] - dc * leaks[s, k], sent[s, k] * channel[k]
            lever, product = grid.frequencies[k] - centre, seen * np.conj(expected)
            residue[k] += power(seen - expected) * share
            common += product
            tilted += product * lever
            inertia += power(expected) * lever * lever
        lapse = -2 * np.pi * (s - (symbols - 1) / 2)
        phases[s] = np.arctan2(common.imag, common.real)
        slope += lapse * (tilted * np.conj(common)).imag / np.sqrt(power(common) + 1e-30)
        information += lapse * lapse * float(inertia)
    return residue, phases, slope, information


@kernel
def _turn(sent: Complexes, phases: Reals, drift: float, grid: Tables) -> None:
    """Bring the known symbols in line with what was heard."""
    symbols, used = sent.shape
    turns, steps = np.empty(used, np.complex64), np.empty(used, np.complex64)
    for k in range(used):
        cycles = np.float32(-drift) * grid.frequencies[k]
        cos, sin = cos_sin(cycles)
        steps[k] = complex(cos, sin)
        cos, sin = cos_sin(-cycles * np.float32((symbols - 1) / 2))
        turns[k] = complex(cos, sin)
    for s in range(symbols):
        common = np.complex64(phasor(phases[s]))
        for k in range(used):
            sent[s, k] *= common * turns[k]
            turns[k] *= steps[k]


@kernel
def _pool_noise(residue: Floats, symbols: int) -> Floats:
    """One noise level for all carriers, save those that clearly suffer from an interferer."""
    used = len(residue)
    excess = 1 + 6 / np.sqrt(symbols - 1)
    pooled = residue.mean()
    for _ in range(3):
        total, count = 0.0, 0
        for value in residue:
            if value <= excess * pooled:
                total, count = total + value, count + 1
        pooled = total / max(count, 1)
    # The fitted phases took up half a complex degree of freedom in each symbol.
    pooled = max(pooled / (1 - 0.5 / used), 1 / MAX_SNR)
    noise = np.empty(used, np.float32)
    for k in range(used):
        noise[k] = residue[k] if residue[k] > excess * pooled else pooled
    return noise
