"""Margin-adaptive loading: a given number of bits for the least power."""

import numpy as np

from coopradio.phy.kernel import Indices, Reals, kernel


def greedy_steps(cost: Reals, steps: int) -> Indices:
    """How many loading steps each carrier takes, cheapest first.

    `cost[l, k]` is carrier k's whole power after l + 1 steps, or infinity where it cannot take
    them. If too few steps are possible, all are taken. Where each step on a carrier costs more
    than the one before, one sort gives the optimum that adding a step at a time would find.

    >>> greedy_steps(np.array([[1.0, 2.0, 9.0], [5.0, 10.0, np.inf]]), 3).tolist()
    [2, 1, 0]
    """
    prices = cost.copy()
    with np.errstate(invalid="ignore"):
        prices[1:] -= cost[:-1]
        prices = np.maximum.accumulate(prices, axis=0).ravel()
    cheapest = prices.argsort(kind="stable")[:steps]
    affordable = cheapest[np.isfinite(prices[cheapest])]
    return np.bincount(affordable % cost.shape[1], minlength=cost.shape[1])


@kernel
def after_steps(table: Reals, steps: Indices) -> Reals:
    """Each carrier's entry in a table laid out like `cost`, or 0 where it took no step."""
    entries = np.zeros(len(steps))
    for k in range(len(steps)):
        if steps[k] > 0:
            entries[k] = table[steps[k] - 1, k]
    return entries


def shortfall_note(carried: int, wanted: int) -> tuple[str, ...]:
    """What a planner tells the user when it had to lower the rate."""
    if carried >= wanted:
        return ()
    return (f"the peak power could not carry {wanted} bits a symbol, so the rate was lowered",)
