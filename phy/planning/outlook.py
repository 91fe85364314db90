"""From reports that are a little old to the SNRs that the next frames will meet."""

from typing import NamedTuple

import numpy as np

from coopradio.phy.kernel import Reals
from coopradio.phy.planning.planner import ChannelState

_RECENT_DECISIONS = 24
_LEAST_DOUBT = 0.04
_MOST_CHANGE = 2.0  # in amplitude, from one decision to the next


class Outlook(NamedTuple):
    """
    state   the links as they are expected to be
    doubts  the relative deviation of each true SNR from that: SD, each SR, then each RD
    """

    state: ChannelState
    doubts: Reals

    @classmethod
    def of(cls, state: ChannelState, doubt: float) -> "Outlook":
        """The reports as they stand."""
        return cls(state, np.full(1 + 2 * len(state.sr), doubt))


def outlook(state: ChannelState) -> Outlook:
    """Each link's amplitude goes on by the share of its last step that such steps have kept.

    In slow fading that share is near 1. On a still link it is negative, as the steps are only the
    reports' own noise, which is then smoothed. What the share leaves unexplained is the doubt.
    """
    if not state.history:
        return Outlook.of(state, 0)
    states = [*(past.state for past in state.history[-_RECENT_DECISIONS:]), state]
    snr = np.array([np.vstack([each.sd, each.sr, each.rd]) for each in states])
    levels = np.sqrt(snr.mean(axis=-1))
    steps = np.diff(levels, axis=0)
    # A link that was not measured again shows no step, and its next step spans a longer time.
    moved = (steps != 0) & (levels[1:] > 0) & (levels[:-1] > 0)
    fresh = moved & np.vstack([moved[:1], moved[:-1]])
    steps *= fresh
    pairs = fresh[1:] & fresh[:-1]
    before, after = steps[:-1] * pairs, steps[1:] * pairs
    variance = _mean(steps**2, fresh)
    kept = (before * after).sum(axis=0) / ((before**2).sum(axis=0) + variance + 1e-30)
    kept = np.clip(kept, -0.5, 1)
    missed = (((after - kept * before) ** 2).sum(axis=0) + variance) / (pairs.sum(axis=0) + 1)

    now = np.maximum(levels[-1], 1e-9)
    change = np.clip(1 + kept * steps[-1] / now, 1 / _MOST_CHANGE, _MOST_CHANGE)
    # A link that has gone unmeasured has faded on, as fast as the others do.
    usual = _mean(levels, levels > 0)
    pace = np.max(np.maximum(kept, 0) * np.sqrt(variance) / np.maximum(usual, 1e-9))
    age = np.cumprod(levels[::-1] == levels[-1], axis=0).sum(axis=0) - 1
    deviation = np.hypot(np.sqrt(missed), age * pace * usual)
    expected, relays = snr[-1] * change[:, None] ** 2, len(state.sr)
    return Outlook(
        ChannelState(expected[0], expected[1 : 1 + relays], expected[1 + relays :], state.history),
        np.clip(2 * deviation / (now * change), _LEAST_DOUBT, 1),
    )


def _mean(values: Reals, counted: np.ndarray) -> Reals:
    return (values * counted).sum(axis=0) / np.maximum(counted.sum(axis=0), 1)
