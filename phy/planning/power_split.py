"""The least source and relay power that bring one carrier to its target (Ma 2008).

a, b and c are the SD, SR and RD SNRs at unit power, and γ is the SNR that the target needs. Each
function returns (source power, relay power), infinite where nothing within `peak` will do.
Callers ignore division by zero: a dead link simply costs infinite power.
"""

import math

import numpy as np

from coopradio.phy.kernel import Reals, kernel

Split = tuple[Reals, Reals]


def direct(snr: Reals, a: Reals, peak: float) -> Split:
    """With no relay (eq. 24)."""
    source = snr / a
    return _within(source, np.zeros_like(source), peak)


def cheaper(first: Split, second: Split) -> Split:
    """Whichever costs less, and the first on a tie."""
    take_first = first[0] + first[1] <= second[0] + second[1]
    return np.where(take_first, first[0], second[0]), np.where(take_first, first[1], second[1])


def decoded_flexible(snr: Reals, least_source: Reals, a: Reals, c: Reals, peak: float) -> Split:
    """Meet a·εs + c·εr ≥ γ (eq. 22), with εs high enough for the relay to detect.

    The node with the better link to the destination pays, as far as the peak allows.
    """
    wanted = np.where(a > c, np.minimum(snr / a, peak), (snr - c * peak) / a)
    source = np.fmax(least_source, wanted)
    return _within(source, np.maximum((snr - a * source) / c, 0), peak)


def decoded_fixed(
    snr: Reals, least_source: Reals, a: Reals, c: Reals, ratio: float, peak: float
) -> Split:
    """The same with εr = ratio·εs (eqs. 26 and 37)."""
    source = np.maximum(least_source, snr / (a + ratio * c))
    return _within(source, ratio * source, peak)


def amplified_flexible(snr: Reals, a: Reals, b: Reals, c: Reals, peak: float) -> Split:
    """Meet a·εs + b·εs·c·εr / (b·εs + c·εr + 1) = γ (eq. 41), in closed form.

    The sum of the powers is least at εs = (γ + t)/(a + b), t² = bγ(bγ + a + b) / (c(a + b) − ab).
    It is convex along the constraint, so under a peak the best εs is the nearest allowed one.
    """
    t = np.sqrt(b * snr * (b * snr + a + b) / (c * (a + b) - a * b))
    source = np.fmin((snr + t) / (a + b), peak)
    if peak < np.inf:
        hop = c * peak
        source = np.fmax(source, _root(a * b, a * (hop + 1) + b * (hop - snr), snr * (hop + 1)))
    lack = snr - a * source
    relay = lack * (b * source + 1) / (c * (b * source - lack))
    return _within(source, np.where((lack > 0) & (relay > 0), relay, np.inf), peak)


def amplified_fixed(snr: Reals, a: Reals, b: Reals, c: Reals, ratio: float, peak: float) -> Split:
    """The same with εr = ratio·εs (eq. 60)."""
    source = _root(a * b + ratio * c * (a + b), a - (b + ratio * c) * snr, snr)
    return _within(source, ratio * source, peak)


@kernel
def ideal_selection_source(a: Reals, b: Reals, limit: float) -> Reals:
    """The u at which 16·Q(√(a·u))·Q(√(b·u)) = limit (eq. 18). Then εs = u·(2^bits − 1)/3.

    The logarithm of the left side is concave in √u, so Newton's method closes in from above,
    starting at the Chernoff bound (eq. 20).
    """
    u = np.full(len(a), np.inf)
    for k in range(len(a)):
        if a[k] + b[k] == 0:
            continue
        x = math.sqrt(2 * math.log(16 / limit) / (a[k] + b[k]))
        for _ in range(6):
            excess, slope = math.log(16 / limit), 0.0
            for gain in (math.sqrt(a[k]), math.sqrt(b[k])):
                tail = math.erfc(gain * x / math.sqrt(2)) / 2
                excess += math.log(tail)
                slope += gain * math.exp(-((gain * x) ** 2) / 2) / (math.sqrt(2 * math.pi) * tail)
            x += excess / slope
        u[k] = x * x
    return u


def _root(square: Reals, linear: Reals, constant: Reals) -> Reals:
    """The positive x with square·x² + linear·x = constant, with no cancellation."""
    root = np.sqrt(linear * linear + 4 * square * constant)
    return np.where(linear > 0, 2 * constant / (linear + root), (root - linear) / (2 * square))


def _within(source: Reals, relay: Reals, peak: float) -> Split:
    # A power that was solved for at the peak may exceed it by a rounding error.
    possible = np.maximum(source, relay) <= peak * (1 + 1e-9)
    return (
        np.where(possible, np.minimum(source, peak), np.inf),
        np.where(possible, np.minimum(relay, peak), np.inf),
    )
