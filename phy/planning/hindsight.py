"""What earlier decisions teach: how far reports stray, and how far forecasts were out."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, get_args

import numpy as np

from coopradio.phy.kernel import Reals
from coopradio.phy.plan import Plan
from coopradio.phy.planning.forecast import Forecast
from coopradio.phy.planning.planner import ChannelState, Decision
from coopradio.phy.planning.schemes import Choice, Hops, Scheme

SCHEMES: tuple[Scheme, ...] = get_args(Scheme)

_CORRECTIONS_DB = np.arange(-12, 3.1, 0.5)
_PRIOR_DB = 0.7  # the scale of a Laplace prior about no correction
_MEMORY = 0.96  # the weight that is left to an outcome after one more decision
_KINSHIP = 0.25  # the weight of an outcome under another scheme
_FLUKES = 0.02  # the share of frames whose fate no SNR explains
_RECENT_DECISIONS = 16
_LEAST_DOUBT = 0.04


class Doubts(NamedTuple):
    """For each link, the relative deviation of the SNR to come from the one reported."""

    sd: float
    sr: Reals
    rd: Reals


def doubts(state: ChannelState) -> Doubts:
    """Judged by how each link's reports have moved from one decision to the next.

    Fading moves an amplitude by like steps at every level, so a faded link is more in doubt.
    """
    if not state.history:
        return Doubts(0.0, np.zeros(len(state.sr)), np.zeros(len(state.rd)))
    states = [*(past.state for past in state.history[-_RECENT_DECISIONS:]), state]
    levels = np.array([_amplitudes(each.sd, each.sr, each.rd) for each in states])
    steps = np.diff(levels, axis=0)
    # A link that was not measured again shows no step, and one that was lost no true step.
    fresh = (steps != 0) & (levels[1:] > 0) & (levels[:-1] > 0)
    fresh[1:] &= fresh[:-1].copy()
    step = np.sqrt((steps**2 * fresh).sum(axis=0) / np.maximum(fresh.sum(axis=0), 1))
    doubt = np.clip(2 * step / np.maximum(levels[-1], 1e-9), _LEAST_DOUBT, 1)
    return Doubts(float(doubt[0]), *np.split(doubt[1:], 2))


def _amplitudes(sd: Reals, sr: Reals, rd: Reals) -> Reals:
    return np.sqrt(np.vstack([sd, sr, rd]).mean(axis=1))


def hops_of(
    forecast: Forecast, state: ChannelState, relay: int | None, gain: Reals | float, doubt: Doubts
) -> Hops:
    """The links by way of one relay, or of none, each `gain` times as strong as reported."""
    sd = forecast.hop(state.sd * gain, True, doubt.sd)
    if relay is None:
        return Hops(sd, sd, sd)
    return Hops(
        sd,
        forecast.hop(state.sr[relay] * gain, True, doubt.sr[relay]),
        forecast.hop(state.rd[relay] * gain, False, doubt.rd[relay]),
    )


def corrections_db(
    forecast: Forecast, history: Sequence[Decision], margin_db: float
) -> dict[Scheme, float]:
    """For each scheme, the change in every SNR that best explains which frames arrived.

    It is the mean of a posterior. Recent frames count most, and those of other schemes a little.
    """
    evidence = np.zeros((len(SCHEMES), len(_CORRECTIONS_DB)))
    for age, past in enumerate(reversed(history)):
        if past.arrived + past.failed and (
            odds := _odds(forecast, past.state, past.plan, margin_db)
        ):
            scheme, logs = odds
            evidence[scheme] += _MEMORY**age * (past.arrived * logs[0] + past.failed * logs[1])
    if not evidence.any():
        return dict.fromkeys(SCHEMES, 0.0)
    log_posterior = (1 - _KINSHIP) * evidence + _KINSHIP * evidence.sum(axis=0)
    log_posterior -= abs(_CORRECTIONS_DB) / _PRIOR_DB
    posterior = np.exp(log_posterior - log_posterior.max(axis=1, keepdims=True))
    means = posterior @ _CORRECTIONS_DB / posterior.sum(axis=1)
    return dict(zip(SCHEMES, means.tolist(), strict=True))


@lru_cache(maxsize=256)
def _odds(
    forecast: Forecast, state: ChannelState, plan: Plan, margin_db: float
) -> tuple[int, Reals] | None:
    """A plan's scheme, and ln P(arrival) and ln P(loss) of one payload under each correction."""
    choice = Choice.of(plan)
    if not {choice.first, choice.second} <= set(forecast.rates):
        return None
    vague = np.full(len(state.sr), 0.15)
    gain = 10 ** ((_CORRECTIONS_DB[:, None] - margin_db) / 10)
    relay = None if choice.scheme == "direct" else choice.relay
    hops = hops_of(forecast, state, relay, gain, Doubts(0.15, vague, vague))
    chance = forecast.delivered(choice, hops) / plan.layers
    chance = _FLUKES + (1 - 2 * _FLUKES) * chance
    return SCHEMES.index(choice.scheme), np.log([chance, 1 - chance])
