"""Fitting a head that the still model of `estimation` does not explain. The model becomes

    Y = g·a_s·(H + V·(s − s₀))·X + d·D + noise of variance r_s·(g·N + g·(1 − g)·S)

where a_s is a symbol's complex gain, as an amplifier settles or the channel fades, and V the slope
of H. g is the share of a cell that interference suppression kept, and the second term of the
variance what that did to a signal of mean power S. r_s is above 1 on a symbol that was hit. They
are fitted in turn by iteratively reweighted least squares.
"""

import numpy as np
from numpy.typing import NDArray

from coopradio.phy.kernel import Complexes, Floats, Reals, copy, inlined, kernel
from coopradio.phy.ofdm.denoising import Bases, denoise
from coopradio.phy.ofdm.spectrum import Tables, power

MAX_SNR = 1e6
"""No carrier is reported above this times the mean signal level, even with no noise at all."""

_ROUNDS = 3
_FILLS = 4
# Hits and slopes must stand this far out of the noise, since echoes beyond the cyclic prefix fall
# otherwise on the header than on the preamble, and so mimic both.
_CLEAR = 4.0


@kernel
def pool_noise(residue: Floats, symbols: int) -> Floats:
    """One noise level for all carriers, save those that clearly suffer from an interferer."""
    used = len(residue)
    excess = 1 + 6 / np.sqrt(symbols - 1)
    pooled = residue.mean()
    for _ in range(4):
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


@kernel
def refit(
    heard: Complexes,
    sent: Complexes,
    leak: Complexes,
    kept: Floats,
    channel: Complexes,
    slope: Complexes,
    noise: Floats,
    sinr: Floats,
    turns: NDArray[np.complex128],
    basis: Bases,
    grid: Tables,
) -> tuple[complex, float, float, float]:
    """From the still model's `channel` and `noise`, make those at the head's last symbol, and
    the `slope` and `sinr`. Each symbol's further phase goes into `turns`.

    Returns d, the variances of the errors of H and of V, and the highest noise over the mean
    signal level if the noise is uneven, or else 0.
    """
    symbols, used = len(heard), len(channel)
    gains, hits, dc = np.ones(symbols, np.complex128), np.ones(symbols), 0j
    weights, variances = np.empty((symbols, used)), np.empty((2, used), np.float32)
    residue, middle, level = np.empty(used, np.float32), (symbols - 1) / 2, 0.0
    misses = np.empty((symbols, used), np.complex64)
    for round_ in range(_ROUNDS):
        level = 0.0
        for k in range(used):
            level += power(channel[k]) / used
        level = min(level, 1.0)  # the head was scaled to unit power, interference and all
        for s in range(symbols):
            product, energy = 0j, 1e-30
            for k in range(used):
                g = kept[s, k] if len(kept) else 1.0
                weights[s, k] = 1 / (hits[s] * g * (noise[k] + (1 - g) * level))
                expected = g * sent[s, k] * (channel[k] + slope[k] * (s - middle))
                product += weights[s, k] * (heard[s, k] - dc * leak[k]) * np.conj(expected)
                energy += weights[s, k] * power(expected)
            # A gain of 1 is the prior, for a symbol that tells little.
            gains[s] = (product + 25) / (energy + 25)
        overlap, weight = 0j, 1e-4 * symbols * used * used / noise.min()
        for k in range(used):
            # Weighted linear regression over the symbols. V waits until the hits are known.
            s0, s1, s2, y0, y1 = 1e-20, 0.0, 1e-20 if round_ else 1e20, 0j, 0j
            for s in range(symbols):
                x = (kept[s, k] if len(kept) else 1.0) * gains[s] * sent[s, k]
                energy, lapse = weights[s, k] * power(x), s - middle
                product = weights[s, k] * (heard[s, k] - dc * leak[k]) * np.conj(x)
                s0, s1, s2 = s0 + energy, s1 + energy * lapse, s2 + energy * lapse * lapse
                y0, y1 = y0 + product, y1 + product * lapse
            s2 += 100 / max(level, 1e-6)  # no channel moves by much over a tenth in a symbol
            inverse = 1 / (s0 * s2 - s1 * s1)
            channel[k], slope[k] = (s2 * y0 - s1 * y1) * inverse, (s0 * y1 - s1 * y0) * inverse
            variances[0, k], variances[1, k] = s2 * inverse, s0 * inverse
            for s in range(symbols):
                x = (kept[s, k] if len(kept) else 1.0) * gains[s] * sent[s, k]
                miss = heard[s, k] - dc * leak[k] - x * (channel[k] + slope[k] * (s - middle))
                misses[s, k] = miss
                overlap += weights[s, k] * miss * np.conj(leak[k])
                weight += weights[s, k] * power(leak[k])
        dc += overlap / weight
        _find_hits(misses, weights, hits)
        free = max(symbols - 1 - min(round_, 1), 1) / symbols
        for k in range(used):
            seen, share = 0.0, 1e-20
            for s in range(symbols):
                g = kept[s, k] if len(kept) else 1.0
                miss, trust = (
                    power(misses[s, k]) / (hits[s] * free),
                    g / (noise[k] + (1 - g) * level) ** 2,
                )
                seen += trust * max(miss / g - (1 - g) * level, 0.3 * miss)
                share += trust
            residue[k] = seen / share
        copy(pool_noise(residue, max(symbols - 1, 2)), noise)

    error, slope_error = _fill_and_denoise(channel, variances[0], basis, grid), 0.0
    if _energy(slope, variances[1]) > _CLEAR * used:
        slope_error = _fill_and_denoise(slope, variances[1], basis, grid)
    else:
        slope[:] = 0
    for s in range(symbols):
        turns[s] *= gains[s] / abs(gains[s])
    gain, rise, gain_error = _last_amplitude(gains, noise.min() / (2 * used * level + 1e-20))
    for k in range(used):
        channel[k] += slope[k] * middle
        channel[k], slope[k] = channel[k] * gain, slope[k] * gain + channel[k] * rise
        share = 0.0
        for s in range(symbols):
            g = kept[s, k] if len(kept) else 1.0
            share += g / (noise[k] + (1 - g) * level) / symbols
        sinr[k] = power(channel[k]) * share
    error = error * gain**2 + gain_error * level
    # An amplitude that still changes may do so at another pace.
    slope_error = slope_error * gain**2 + 0.1 * rise * rise * level
    uneven = noise.max() > noise.min() or hits.max() > 2
    return dc, error, slope_error, uneven * noise.max() * hits.max() / (level + 1e-20)


@kernel
def _find_hits(misses: Complexes, weights: Reals, hits: Reals) -> None:
    """Each symbol's noise over the median symbol's, where that is clearly higher."""
    symbols, used = misses.shape
    for s in range(symbols):
        total = 0.0
        for k in range(used):
            total += power(misses[s, k]) * weights[s, k]
        hits[s] *= total / used
    usual = 1e-30
    for value in hits:
        below = 0
        for other in hits:
            below += other < value
        usual = max(usual, value) if 2 * below < symbols else usual
    for s in range(symbols):
        hits[s] = hits[s] / usual if hits[s] > usual * _CLEAR else 1.0


@inlined
def _energy(values: Complexes, variances: Floats) -> float:
    total = 0.0
    for k in range(len(values)):
        total += power(values[k]) / variances[k]
    return total


@kernel
def _fill_and_denoise(values: Complexes, variances: Floats, basis: Bases, grid: Tables) -> float:
    """`denoise` for uneven variances, by EM: a doubtful value is drawn towards the last fit.

    The first fit of one is its nearest sound neighbour's value, turned by the mean delay.
    """
    used, order = len(values), basis.ascending
    trust, raw, information = np.empty(used), values.copy(), 0.0
    for variance in variances:
        information += 1 / variance
    usual = used / information
    for k in range(used):
        trust[k] = min(2 * usual / variances[k], 1)
    if variances.max() <= 2 * usual:
        return denoise(values, usual, basis, grid)
    step = 1e-30 + 0j
    for n in range(1, used):
        a, b = order[n - 1], order[n]
        step += trust[a] * trust[b] * raw[b] * np.conj(raw[a])
    step /= abs(step)
    weights, values[:] = np.zeros(used), 0
    for direction in (1, -1):
        value, weight = 0j, 0.0
        for n in range(used):
            k = order[n if direction > 0 else used - 1 - n]
            value = 0.4 * value * (step if direction > 0 else np.conj(step)) + trust[k] * raw[k]
            weight = 0.4 * weight + trust[k]
            values[k], weights[k] = values[k] + value, weights[k] + weight
    for k in range(used):
        values[k] /= weights[k] + 1e-20
    error = usual
    for _ in range(_FILLS):
        for k in range(used):
            values[k] += trust[k] * (raw[k] - values[k])
        error = denoise(values, usual, basis, grid)
    return error


@inlined
def _last_amplitude(gains: NDArray[np.complex128], variance: float) -> tuple[float, float, float]:
    """The value and slope at the end, from a parabola through the last half, and the value's
    variance. Each Legendre term is kept only as far as it stands out of the noise."""
    count = max(len(gains) // 2, min(len(gains), 5))
    end, mean_square = (count - 1) / 2, (count * count - 1) / 12
    mean = line = bend = lines = bends = 0.0
    for n in range(count):
        value, t = abs(gains[len(gains) - count + n]), n - end
        mean, line, lines = mean + value / count, line + value * t, lines + t * t
        bend, bends = bend + value * (t * t - mean_square), bends + (t * t - mean_square) ** 2
    line *= max(1 - 9 * variance * lines / (line * line + 1e-30), 0) / lines
    bend *= max(1 - 2 * variance * bends / (bend * bend + 1e-30), 0) / bends * (line != 0)
    value = max(mean + line * end + bend * (end * end - mean_square), 0.1 * mean)
    return value, line + 2 * bend * end, variance * (1 / count if line == 0 else 1)
