"""The least source and relay power that bring one carrier to its target (Ma 2008).

a, b and c are the SD, SR and RD SNRs at unit power, and γ is the SNR that the target needs. Each
function returns (source power, relay power), infinite where nothing within `peak` will do.
They are for kernels, where division by zero is no error: a dead link costs infinite power.
"""

import math

import numpy as np

from coopradio.phy.kernel import Reals, inlined, kernel

Split = tuple[float, float]


@inlined
def _root(square: float, linear: float, constant: float) -> float:
    """The positive x with square·x² + linear·x = constant, with no cancellation."""
    root = math.sqrt(linear * linear + 4 * square * constant)
    return 2 * constant / (linear + root) if linear > 0 else (root - linear) / (2 * square)


@inlined
def _within(source: float, relay: float, peak: float) -> Split:
    # A power that was solved for at the peak may exceed it by a rounding error. NaN fails.
    if source <= peak * (1 + 1e-9) and relay <= peak * (1 + 1e-9):
        return min(source, peak), min(relay, peak)
    return math.inf, math.inf


@inlined
def direct(snr: float, a: float, peak: float) -> Split:
    """With no relay (eq. 24)."""
    return _within(snr / a, 0.0, peak)


@inlined
def cheaper(first: Split, second: Split) -> Split:
    """Whichever costs less, and the first on a tie."""
    return first if first[0] + first[1] <= second[0] + second[1] else second


@inlined
def decoded_flexible(snr: float, least_source: float, a: float, c: float, peak: float) -> Split:
    """Meet a·εs + c·εr ≥ γ (eq. 22), with εs high enough for the relay to detect.

    The node with the better link to the destination pays, as far as the peak allows.
    """
    source = np.fmax(least_source, min(snr / a, peak) if a > c else (snr - c * peak) / a)
    return _within(source, np.maximum((snr - a * source) / c, 0.0), peak)


@inlined
def decoded_fixed(
    snr: float, least_source: float, a: float, c: float, ratio: float, peak: float
) -> Split:
    """The same with εr = ratio·εs (eqs. 26 and 37)."""
    source = np.maximum(least_source, snr / (a + ratio * c))
    return _within(source, ratio * source, peak)


@inlined
def amplified_flexible(snr: float, a: float, b: float, c: float, peak: float) -> Split:
    """Meet a·εs + b·εs·c·εr / (b·εs + c·εr + 1) = γ (eq. 41), in closed form.

    The sum of the powers is least at εs = (γ + t)/(a + b), t² = bγ(bγ + a + b) / (c(a + b) − ab).
    It is convex along the constraint, so under a peak the best εs is the nearest allowed one.
    """
    t = np.sqrt(b * snr * (b * snr + a + b) / (c * (a + b) - a * b))
    source = np.fmin((snr + t) / (a + b), peak)
    if peak < math.inf:
        hop = c * peak
        source = np.fmax(source, _root(a * b, a * (hop + 1) + b * (hop - snr), snr * (hop + 1)))
    lack = snr - a * source
    relay = lack * (b * source + 1) / (c * (b * source - lack))
    return _within(source, relay if lack > 0 and relay > 0 else math.inf, peak)


@inlined
def amplified_fixed(snr: float, a: float, b: float, c: float, ratio: float, peak: float) -> Split:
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
            if abs(excess) < 1e-4:  # the error is now about its square
                break
        u[k] = x * x
    return u
