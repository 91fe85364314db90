"""The pairing that needs the least power, by pricing bits and solving assignments.

At a price λ for each loading step, a pair of carriers takes the steps that minimise
power − λ·steps, and the best pairing is a linear assignment. That minimum plus λ·(steps wanted)
is a lower bound on the power. Where no price yields exactly the steps wanted, the search splits on
one carrier's steps (branch and bound), which closes the gap.
"""

import heapq
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from coopradio.phy.kernel import Indices, Reals
from coopradio.phy.planning.bit_loading import after_steps, greedy_steps
from coopradio.phy.planning.pairing import Routes, least_powers
from coopradio.phy.planning.planner import ChannelState

_TOLERANCE = 1e-9
# Splitting stops after assignments of this many entries in all: some thousands on six carriers,
# and a few dozen on 64, where the first bound is already very close.
_SPLIT_ENTRIES = 120_000


class _Choice(NamedTuple):
    carrier: Indices
    steps: Indices
    power: float

    @property
    def total(self) -> int:
        return int(self.steps.sum())


def optimal_pairs(
    state: ChannelState, snr: Reals, steps: int, peak: float, start: Routes
) -> tuple[Routes, float]:
    """Routes no worse than `start`, and a bound below which no pairing's power can lie.

    If the peak rules out so many steps, both are for the most that any pairing can take.
    """
    count = len(state.sd)
    cost = np.full((len(snr) + 1, count, count), np.inf)
    relay = np.zeros(cost.shape, np.int64)
    cost[0] = 0
    for k, (b, c) in enumerate(zip(state.sr, state.rd, strict=True)):
        power = np.add(*least_powers(snr[:, None, None], state.sd[:, None], b[:, None], c, peak))
        relay[1:][power < cost[1:]] = k
        np.minimum(cost[1:], power, out=cost[1:])
    search = _Search(cost, steps, start.carrier)
    bound, best = search.run(), search.best
    return Routes(relay[best.steps, np.arange(count), best.carrier], best.carrier), bound


class _Search:
    """`cost[s, n, j]` is the power for s steps on source carrier n through relay carrier j."""

    def __init__(self, cost: Reals, steps: int, start: Indices) -> None:
        self._cost, self._sources = cost, np.arange(cost.shape[1])
        self._levels = np.arange(len(cost))[:, None, None]
        self._entries = 0
        fullest = self._fullest(cost)
        assert fullest is not None
        self._steps = min(steps, fullest.total)
        self.best = fullest._replace(power=np.inf)
        self._try(start)

    def run(self) -> float:
        """Improve `best`, and return the lower bound."""
        least = np.zeros_like(self._sources)
        # Each entry is a bound, a tie-break, and the least and most steps on each carrier.
        waiting = [(0.0, 0, least, least + len(self._cost) - 1)]
        while waiting and self._open(waiting[0][0]) and self._entries < self._budget():
            _, _, least, most = heapq.heappop(waiting)
            allowed = (self._levels >= least[:, None]) & (self._levels <= most[:, None])
            found = self._relax(np.where(allowed, self._cost, np.inf), least)
            if found is None:
                continue
            bound, under, over = found
            n = int(np.argmax(over.steps - under.steps))
            lower, higher = most.copy(), least.copy()
            lower[n], higher[n] = under.steps[n], under.steps[n] + 1
            heapq.heappush(waiting, (bound, self._entries, least, lower))
            heapq.heappush(waiting, (bound, self._entries + 1, higher, most))
        return min(waiting[0][0], self.best.power) if waiting else self.best.power

    def _budget(self) -> int:
        return _SPLIT_ENTRIES + self._cost[0].size

    def _open(self, bound: float) -> bool:
        return bound < self.best.power * (1 - _TOLERANCE)

    def _relax(self, cost: Reals, least: Indices) -> tuple[float, _Choice, _Choice] | None:
        """The best bound, and the choices either side of it. None if nothing better is left."""
        over = self._fullest(cost)
        if over is None or not least.sum() <= self._steps <= over.total:
            return None
        under = self._priced(cost, 0.0)
        if over.total == self._steps:
            # No choice lies beyond, so the price must be one that outweighs any saving.
            over = self._priced(cost, 2 * over.power)
        while under.total < self._steps < over.total:
            # The price at which the two tie. If nothing beats them there, the bound is at its peak.
            price = (over.power - under.power) / (over.total - under.total)
            tie = under.power + price * (self._steps - under.total)
            choice = self._priced(cost, price)
            bound = choice.power + price * (self._steps - choice.total)
            if not self._open(bound):
                return None
            # Rounding can hide a tie, so the search also ends when it finds nothing new.
            new = under.total < choice.total and (
                choice.total < over.total or choice.power < over.power
            )
            if bound >= tie * (1 - _TOLERANCE) or not new:
                self._try(under.carrier, over.carrier, choice.carrier)
                return (bound, under, over) if self._open(bound) else None
            under, over = (choice, over) if choice.total <= self._steps else (under, choice)
        exact = under if under.total == self._steps else over
        self._keep(exact)
        self._try(exact.carrier)
        return None

    def _priced(self, cost: Reals, price: float) -> _Choice:
        net = cost - price * self._levels
        carrier = self._assign(net.min(axis=0))
        return self._choice(carrier, net[:, self._sources, carrier].argmin(axis=0))

    def _fullest(self, cost: Reals) -> _Choice | None:
        """A choice with the most steps, or None if some carrier cannot take its least."""
        most = np.where(np.isfinite(cost), self._levels, -cost.size).max(axis=0)
        carrier = self._assign(-most)
        steps = most[self._sources, carrier]
        return self._choice(carrier, steps) if steps.min() >= 0 else None

    def _assign(self, matrix: Reals) -> Indices:
        self._entries += matrix.size
        carrier: Indices = linear_sum_assignment(matrix)[1]
        return carrier

    def _choice(self, carrier: Indices, steps: Indices) -> _Choice:
        table = self._cost[1:, self._sources, carrier]
        return _Choice(carrier, steps, float(after_steps(table, steps).sum()))

    def _try(self, *pairings: Indices) -> None:
        for carrier in pairings:
            steps = greedy_steps(self._cost[1:, self._sources, carrier], self._steps)
            self._keep(self._choice(carrier, steps))

    def _keep(self, choice: _Choice) -> None:
        if choice.total == self._steps and choice.power < self.best.power:
            self.best = choice
