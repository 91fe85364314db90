"""Choosing one relay with no controller: the shortest timer wins (Gui 2008, section VI).

Each relay starts a timer that grows with the power of its own plan in decibels, and sends a flag
when it runs out. The others hear the flag and stay silent. A flag takes time to be noticed, so
timers that end within that time of the first collide with it. The paper stops there. Here the
source then asks the colliding relays to try again, each after a random number of slots.
"""

from typing import NamedTuple

import numpy as np

from coopradio.phy.kernel import Reals

BACKOFF_SLOTS = 16


class Contest(NamedTuple):
    """`winner` is None if no flag was heard alone. `collisions` counts the rounds lost."""

    winner: int | None
    collisions: int


def contend(timers: Reals, window: float, retries: int, seed: int) -> Contest:
    """Run the exchange. A timer is infinite for a relay that stays out; `window` is in its unit.

    >>> contend(np.array([3.0, 1.0, np.inf]), window=0.1, retries=0, seed=0)
    Contest(winner=1, collisions=0)
    >>> contend(np.array([1.05, 1.0]), window=0.1, retries=0, seed=0)
    Contest(winner=None, collisions=1)
    """
    if not np.isfinite(timers).any():
        return Contest(None, 0)
    rivals = np.flatnonzero(timers <= timers.min() + window)
    if len(rivals) == 1:
        return Contest(int(rivals[0]), 0)
    rng = np.random.default_rng(seed)
    for collisions in range(1, retries + 1):
        slots = rng.integers(BACKOFF_SLOTS, size=len(rivals))
        rivals = rivals[slots == slots.min()]
        if len(rivals) == 1:
            return Contest(int(rivals[0]), collisions)
    return Contest(None, retries + 1)
