"""Blanking impulses in a burst.

Samples are Gaussian with the burst's power S or, during an impulse, a far higher P. The
forward–backward algorithm on that two-state Markov chain finds each impulse to the sample, and
there the gain is Wiener's, S/P.
"""

import numpy as np

from coopradio.phy.interference.stft import power
from coopradio.phy.kernel import Complexes, Floats, kernel

_BLOCK = 16
_SEED = 3.5  # a block's power over the burst's, which chance passes about once in a million
_STARTS, _ENDS = 1e-4, 0.05  # the chances, at each sample, that an impulse starts and ends


def wiener_gains(samples: Complexes, head_samples: int, payload_power: float) -> Floats | None:
    """Each sample's gain, or None if there is no impulse.

    The payload is taken to be no louder than `payload_power` times the head.
    """
    powers = power(samples)
    halves = np.add.reduceat(powers, np.arange(0, len(powers), _BLOCK // 2))
    blocks = (halves[1:] + halves[:-1]) / _BLOCK
    head, payload = np.split(blocks, [2 * head_samples // _BLOCK])
    level = _median(head)
    if len(payload):
        level = min(max(_median(payload), level), 4 * payload_power * level)
    loud = blocks[blocks > _SEED * level]
    if not (level > 0 and len(loud)):
        return None
    return _gains(powers / np.float32(level), float(_median(loud) / level))


def is_wide(pulses: Complexes) -> bool:
    """Whether they are like noise, and not carriers, which are like themselves a bit later."""
    energy, *others = (abs(np.vdot(pulses[: len(pulses) - n], pulses[n:])) for n in range(4))
    return bool(max(others) < 0.55 * energy)


def _median(values: Floats) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


@kernel
def _gains(powers: Floats, ratio: float) -> Floats:
    """The posterior mean of S/P, from powers in units of S, where impulses have P = ratio."""
    likelihoods, ahead = np.empty(len(powers)), np.empty(len(powers))
    odds = _STARTS / _ENDS
    for n in range(len(powers)):
        likelihoods[n] = np.exp(min(powers[n] * (1 - 1 / ratio), 30)) / ratio
        odds = ahead[n] = likelihoods[n] * (_STARTS + odds * (1 - _ENDS)) / (1 + odds * _ENDS)
    gains, behind = np.empty_like(powers), 1.0
    for n in range(len(powers) - 1, -1, -1):
        odds = ahead[n] * behind
        # Impulses differ, and one that is louder than the rest is cut down further.
        inside = 1 / max(ratio, powers[n] / 2)
        gains[n] = 1 if odds < 0.05 else (1 + odds * inside) / (1 + odds)
        behind *= likelihoods[n]
        behind = (_ENDS + behind * (1 - _ENDS)) / (1 + behind * _STARTS)
    return gains
