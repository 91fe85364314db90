"""Bit loading in closed form, then rounded and repaired (Gui 2008, section III-B)."""

import numpy as np

from coopradio.phy.kernel import Indices, Reals, kernel


def lagrange_steps(cost: Reals, steps: int, step_bits: int) -> Indices:
    """How many loading steps of `step_bits` each carrier takes. `cost` is as for `greedy_steps`.

    With power (2^(step_bits·s) − 1)/G for s steps, the real-valued optimum is (eq. 23)

        s = steps/N + log₂(G / geometric mean of G) / step_bits

    where N and the mean cover only the carriers in use.

    >>> lagrange_steps(np.outer([1.0, 3, 7], [1, 2, 9]), 3, 1).tolist()
    [2, 1, 0]
    """
    most = np.isfinite(cost).sum(axis=0)
    worth = -np.log2(cost[0]) / step_bits
    used, level = most > 0, 0.0
    while used.any():
        level = (steps - worth[used].sum()) / used.sum()
        if (worth[used] + level > 0).all():
            break
        used &= worth + level > 0
    taken: Indices = np.clip(np.floor(worth + level + 0.5), 0, most).astype(np.int64)
    _repair(taken, cost, most, int(taken.sum() - min(steps, most.sum())))
    return taken


@kernel
def _repair(taken: Indices, cost: Reals, most: Indices, surplus: int) -> None:
    """Undo what rounding and clipping did to the total. Dropped carriers may come back in."""
    change = -1 if surplus > 0 else 1
    for _ in range(abs(surplus)):
        chosen, lowest = 0, np.inf
        for n in range(len(taken)):
            now, then = taken[n], taken[n] + change
            if 0 <= then <= most[n]:
                rise = (cost[then - 1, n] if then else 0.0) - (cost[now - 1, n] if now else 0.0)
                if rise < lowest:
                    chosen, lowest = n, rise
        taken[chosen] += change
