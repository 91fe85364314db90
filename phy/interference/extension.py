"""Carrying an interferer on past a burst's ends, where cutting it off would splatter."""

import numpy as np

from coopradio.phy.kernel import Complexes, kernel
from coopradio.phy.ofdm.spectrum import power

_ORDER = 24
_FITTED_SAMPLES = 256


def extended(samples: Complexes, before: int, after: int) -> Complexes:
    """The samples, with so many more at each end by linear prediction."""
    ahead = _predicted(samples[-_FITTED_SAMPLES:].copy(), after)
    behind = _predicted(samples[_FITTED_SAMPLES - 1 :: -1].copy(), before)
    return np.concatenate([behind[::-1], samples, ahead])


@kernel
def _predicted(samples: Complexes, count: int) -> Complexes:
    """What follows, by Burg's method, whose predictor is always stable."""
    size = len(samples)
    errors, taps = np.empty((2, size), np.complex128), np.zeros((2, _ORDER + 1), np.complex128)
    forward, backward, run = errors[0], errors[1], np.zeros(_ORDER + count, np.complex64)
    for n in range(size):
        forward[n] = backward[n] = samples[n]
    taps[0, 0] = 1
    for order in range(1, _ORDER + 1):
        product, energy = 0j, 1e-300
        for n in range(size - order):
            product += forward[n + order] * np.conj(backward[n])
            energy += power(forward[n + order]) + power(backward[n])
        reflection = product * (-2 / energy)
        for n in range(size - order):
            ahead, behind = forward[n + order], backward[n]
            forward[n + order] = ahead + reflection * behind
            backward[n] = behind + np.conj(reflection) * ahead
        old, new = taps[1 - order % 2], taps[order % 2]
        for k in range(order + 1):
            new[k] = old[k] + reflection * np.conj(old[order - k])
        run[_ORDER - order] = samples[size - order]
    for n in range(_ORDER, len(run)):
        value = 0j
        for k in range(1, _ORDER + 1):
            value -= taps[_ORDER % 2, k] * run[n - k]
        run[n] = value
    return run[_ORDER:]
