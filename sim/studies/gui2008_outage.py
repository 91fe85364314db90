"""The power that each scheme needs on the channels of Gui 2008, section V."""

from collections.abc import Iterable
from math import sqrt
from typing import Any, NamedTuple

import numpy as np

from coopradio.phy import channel
from coopradio.phy.kernel import Reals
from coopradio.phy.planning import ChannelState
from coopradio.phy.planning.multi_relay import MultiRelay
from coopradio.sim.studies import Lab

CARRIERS, BITS, MAX_BITS, TAPS = 64, 128, 4, 16
DIRECT_GAIN = 1 / 16  # twice as far as either hop, with a path-loss exponent of 4
DECAY = 0.1  # of an OFDM symbol
OUTAGE = 0.01
SEED = 2008

SCHEMES: dict[str, dict[str, Any]] = {
    "equal bits": {"pairing": "none", "loading": "equal"},
    "greedy loading": {"pairing": "none", "loading": "greedy"},
    "Lagrange loading": {"pairing": "none", "loading": "lagrange"},
    "greedy permutation": {"pairing": "greedy", "loading": "greedy"},
    "sorted permutation": {"pairing": "sorted", "loading": "lagrange"},
    "optimal permutation": {"pairing": "optimal", "loading": "greedy"},
    "distributed equal bits": {"pairing": "none", "loading": "equal", "selection": "distributed"},
    "distributed loading": {"pairing": "sorted", "loading": "lagrange", "selection": "distributed"},
}

_BLOCK_DRAWS = 250


class Case(NamedTuple):
    scheme: str
    relays: int
    law: str
    decay: float = DECAY


class Level(NamedTuple):
    """A level in decibels, and the half-width of its 95% interval."""

    db: float
    reach_db: float

    def over(self, other: "Level") -> "Level":
        """The difference. Its interval takes the two as independent, so shared draws widen it."""
        return Level(self.db - other.db, float(np.hypot(self.reach_db, other.reach_db)))


def needed_powers(lab: Lab, name: str, draws: dict[Case, int]) -> dict[Case, Reals]:
    """For each case, the mean power on a carrier in each draw. All cases see the same channels."""
    blocks = [
        (case, first, min(_BLOCK_DRAWS, count - first))
        for case, count in draws.items()
        for first in range(0, count, _BLOCK_DRAWS)
    ]
    parts: dict[Case, list[Reals]] = {case: [] for case in draws}
    for (case, _, _), powers in zip(blocks, lab.map(name, _block, blocks), strict=True):
        parts[case].append(powers)
    return {case: np.concatenate(each) for case, each in parts.items()}


def outage_level(powers: Reals) -> Level:
    """The power that is too little in 1% of draws, with an interval from the order statistics."""
    spread = 1.96 * sqrt(OUTAGE * (1 - OUTAGE) / len(powers))
    shares = np.minimum(1 - OUTAGE + np.array([-spread, 0, spread]), 1)
    low, level, high = 10 * np.log10(np.quantile(powers, shares))
    return Level(float(level), float(high - low) / 2)


def mean_level(powers: Reals) -> Level:
    error = 1.96 * powers.std(ddof=1) / sqrt(len(powers)) / powers.mean()
    return Level(float(10 * np.log10(powers.mean())), float(10 / np.log(10) * error))


def _block(block: tuple[Case, int, int]) -> Reals:
    case, first, count = block
    keys: dict[str, Any] = {"law": case.law, **SCHEMES[case.scheme]}
    planner = MultiRelay(gap=1, max_bits=MAX_BITS, **keys)
    gains = _gains(case, first, count)
    if case.scheme == "equal bits":
        # No carrier affects another here, so all the draws go as one wide symbol.
        found = planner.allocate(_state(gains.reshape(len(gains), -1)), BITS * count)
        return (found.source + found.relay).reshape(count, CARRIERS).mean(axis=1)
    states: Iterable[ChannelState] = map(_state, gains.swapaxes(0, 1))
    return np.array([planner.allocate(state, BITS).power for state in states]) / CARRIERS


def _gains(case: Case, first: int, count: int) -> Reals:
    """(links, draws, carriers). The links are SD, then SR and RD of each relay in turn."""
    profile = channel.exponential(TAPS, case.decay * CARRIERS)
    links = 1 + 2 * case.relays
    taps = profile.draw(np.random.default_rng([SEED, first]), (links, _BLOCK_DRAWS))[:, :count]
    gains: Reals = np.abs(np.fft.fft(taps, CARRIERS)) ** 2
    gains[0] *= DIRECT_GAIN
    return gains


def _state(gains: Reals) -> ChannelState:
    return ChannelState(gains[0], gains[1::2], gains[2::2])
