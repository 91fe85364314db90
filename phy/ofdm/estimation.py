"""Estimating the channel and the noise from a burst's known symbols.

The model of known symbol s on the carrier at frequency f is

    Y = H(f)·X·exp(j·(φ_s − 2π·f·r·s)) + d·D + noise

where φ_s is what is left of the carrier's phase, r the drift in samples a symbol, d the DC that
is left, and D where DC lands after derotation. They are fitted in turn by least squares.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coopradio.phy.kernel import Complexes, Floats, Reals, kernel
from coopradio.phy.ofdm.denoising import Bases, bases, denoise
from coopradio.phy.ofdm.grid import Grid
from coopradio.phy.ofdm.spectrum import Tables, level, phasor, power, ramp, spectrum, tables

MAX_SNR = 1e6
"""No carrier is reported above this times the mean signal level, even with no noise at all."""

_DRIFT_SPREAD = 50e-6  # the standard deviation of the clock drift, before it is measured
_ROUNDS = 2

Doubles = NDArray[np.complex128]


class Estimate(NamedTuple):
    """What the known symbols tell. Levels are after scaling by `scale`.

    channel, error, noise  for each used carrier: H, its error's variance, the noise's variance
    phases                 φ_s for each known symbol
    drift, drift_variance  r
    """

    channel: Complexes
    error: Floats
    noise: Floats
    phases: Reals
    drift: float
    drift_variance: float
    dc: complex
    scale: float

    def snr(self) -> Floats:
        """Each used carrier's SNR at reference power."""
        return np.square(np.abs(self.channel)) / self.noise


def estimate(grid: Grid, samples: Complexes, offset: float, known: Complexes) -> Estimate:
    """Fit the model to the start of a burst. `known` is (symbols, used_carriers), of modulus 1."""
    return _estimate(samples, offset, known, bases(grid), tables(grid))


@kernel
def _estimate(
    samples: Complexes, offset: float, known: Complexes, basis: Bases, grid: Tables
) -> Estimate:
    symbols, used = known.shape
    size, length = len(grid.bit_reversal), grid.symbol_samples
    dc, scale = level(samples, length - size, symbols, grid)
    scale *= np.sqrt(used) / size  # so that carriers have about unit power
    dc = complex(np.complex64(dc))
    gains, leaks = _remove_symbols(samples, offset, dc, scale, known, grid)

    phases, drift = np.zeros(symbols), 0.0
    prior = (_DRIFT_SPREAD * length) ** 2
    drift_variance = prior
    channel, residue, extra_dc = _fit_channel(gains, leaks)
    for _ in range(_ROUNDS):
        steps, slope, information = _fit_turns(gains, leaks, extra_dc, channel, grid)
        precision = 2 / max(residue.mean(), 1 / MAX_SNR)
        drift_variance = 1 / (precision * information + 1 / prior)
        change = (precision * slope - drift / prior) * drift_variance
        _turn_back(gains, leaks, steps, change, grid)
        for s in range(symbols):
            phases[s] += steps[s]
        drift += change
        channel, residue, extra_dc = _fit_channel(gains, leaks)

    noise = _pool_noise(residue, symbols)
    error = np.empty(used, np.float32)
    error[:] = denoise(channel, noise.mean() / symbols, basis, grid)
    dc += extra_dc / scale
    return Estimate(
        channel.astype(np.complex64), error, noise, phases, drift, drift_variance, dc, scale
    )


@kernel
def _remove_symbols(
    samples: Complexes, offset: float, dc: complex, scale: float, known: Complexes, grid: Tables
) -> tuple[Complexes, Complexes]:
    """Y/X and D/X."""
    size, length = len(grid.bit_reversal), grid.symbol_samples
    gains, leaks = np.empty_like(known), np.empty_like(known)
    bins, leak = np.empty(size, np.complex64), np.empty(size, np.complex64)
    spectrum(np.ones(size, np.complex64), 0, 0j, ramp(size, offset, 1.0), grid, leak)
    turn = ramp(size, offset, scale)
    for s in range(len(known)):
        window = (s + 1) * length - size
        spectrum(samples, window, dc, turn, grid, bins)
        common = np.complex64(phasor(-2 * np.pi * offset * window))
        for k in range(known.shape[1]):
            undo = common * np.conj(known[s, k])
            gains[s, k], leaks[s, k] = bins[grid.bins[k]] * undo, leak[grid.bins[k]] * undo
    return gains, leaks


@kernel
def _fit_channel(gains: Complexes, leaks: Complexes) -> tuple[Doubles, Reals, complex]:
    """H and d jointly, and the variance of what they leave on each carrier."""
    symbols, used = gains.shape
    channel, leak = np.zeros(used, np.complex128), np.zeros(used, np.complex128)
    for s in range(symbols):
        for k in range(used):
            channel[k] += gains[s, k] * (1 / symbols)
            leak[k] += leaks[s, k] * (1 / symbols)
    # With no offset, DC falls on the null carrier and cannot be seen. The ridge then keeps d at 0.
    overlap, weight = 0j, 1e-4 * symbols * used * used
    for s in range(symbols):
        for k in range(used):
            overlap += np.conj(leaks[s, k] - leak[k]) * (gains[s, k] - channel[k])
            weight += power(leaks[s, k] - leak[k])
    dc = overlap * (1 / weight)
    residue = np.zeros(used)
    for k in range(used):
        channel[k] -= dc * leak[k]
    for s in range(symbols):
        for k in range(used):
            residue[k] += power(gains[s, k] - dc * leaks[s, k] - channel[k]) / (symbols - 1)
    return channel, residue, dc


@kernel
def _fit_turns(
    gains: Complexes, leaks: Complexes, dc: complex, channel: Doubles, grid: Tables
) -> tuple[Reals, float, float]:
    """Each symbol's phase against H, and the two sums whose ratio is the drift."""
    symbols, used = gains.shape
    total, moment = 1e-30, 0.0
    for k in range(used):
        total += power(channel[k])
        moment += power(channel[k]) * grid.frequencies[k]
    centre = moment / total
    phases = np.empty(symbols)
    slope, information = 0.0, 0.0
    for s in range(symbols):
        common, tilted = 0j, 0j
        for k in range(used):
            lever = -2 * np.pi * (grid.frequencies[k] - centre) * (s - (symbols - 1) / 2)
            product = (gains[s, k] - dc * leaks[s, k]) * np.conj(channel[k])
            common += product
            tilted += product * lever
            information += power(channel[k]) * lever * lever
        phases[s] = np.arctan2(common.imag, common.real)
        slope += (tilted * phasor(-phases[s])).imag
    return phases, slope, information


@kernel
def _turn_back(
    gains: Complexes, leaks: Complexes, phases: Reals, drift: float, grid: Tables
) -> None:
    symbols, used = gains.shape
    turns, steps = np.empty(used, np.complex64), np.empty(used, np.complex64)
    for k in range(used):
        angle = 2 * np.pi * grid.frequencies[k] * drift
        turns[k], steps[k] = phasor(-angle * (symbols - 1) / 2), phasor(angle)
    for s in range(symbols):
        common = np.complex64(phasor(-phases[s]))
        for k in range(used):
            turn = common * turns[k]
            gains[s, k] *= turn
            leaks[s, k] *= turn
            turns[k] *= steps[k]


@kernel
def _pool_noise(residue: Reals, symbols: int) -> Floats:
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
