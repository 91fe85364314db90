"""How far the forecasts have been out, by the fate of earlier frames."""

from functools import lru_cache

import numpy as np

from coopradio.phy.kernel import Reals
from coopradio.phy.plan import Plan
from coopradio.phy.planning.forecast import Forecast
from coopradio.phy.planning.outlook import Outlook
from coopradio.phy.planning.planner import ChannelState
from coopradio.phy.planning.schemes import SCHEMES, Choice, Scheme

_CORRECTIONS_DB = np.arange(-12, 3.1, 0.25)
_PRIOR_DB = 0.7  # the scale of a Laplace prior about no correction
_MEMORY = 0.96  # the weight that is left to an outcome after one more decision
_KINSHIP = 0.25  # the weight of an outcome under another scheme
_FLUKES = 0.02  # the share of frames whose fate no SNR explains
_DOUBT = 0.1  # one report stands for several frames


def corrections_db(
    forecast: Forecast, state: ChannelState, margin_db: float
) -> dict[Scheme, float]:
    """For each scheme, the change in every SNR that best explains which frames arrived.

    It is the mean of a posterior. Recent frames count most, and those of other schemes a little.
    A plan is judged by the reports that came while it ran, so a fade is not held against it.
    """
    evidence, later = np.zeros((len(SCHEMES), len(_CORRECTIONS_DB))), state
    for age, past in enumerate(reversed(state.history)):
        if past.arrived + past.failed and (odds := _odds(forecast, later, past.plan, margin_db)):
            scheme, logs = odds
            evidence[scheme] += _MEMORY**age * (past.arrived * logs[0] + past.failed * logs[1])
        later = past.state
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
    if not {choice.first, choice.second} <= set(forecast.mcs_set):
        return None
    gain = 10 ** ((_CORRECTIONS_DB[:, None] - margin_db) / 10)
    relay = None if choice.scheme == "direct" else choice.relay
    hops = forecast.hops(Outlook.of(state, _DOUBT), relay, gain)
    chance = _FLUKES + (1 - 2 * _FLUKES) * forecast.delivered(choice, hops) / plan.layers
    return SCHEMES.index(choice.scheme), np.log([chance, 1 - chance])
