"""The planner that picks the scheme, the modulations and the codes with the most goodput."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from coopradio.phy.coding import CODES
from coopradio.phy.constellation import MODULATIONS
from coopradio.phy.errors import InputError
from coopradio.phy.link.network import Network
from coopradio.phy.plan import Plan
from coopradio.phy.planning.forecast import Forecast
from coopradio.phy.planning.hindsight import corrections_db
from coopradio.phy.planning.link_adaptation import Best, best_mcs
from coopradio.phy.planning.outlook import Outlook, outlook
from coopradio.phy.planning.planner import ChannelState, Planner, check_range
from coopradio.phy.planning.schemes import SCHEMES, Choice, Mcs, Scheme

if TYPE_CHECKING:
    Code = str
    Modulation = str
else:
    Code = Literal[CODES]
    Modulation = Literal[tuple(MODULATIONS)]

_SHORTLIST = 3
_HOPELESS = 0.02  # payloads a burst
_LONGEST_SILENCE = 48  # decisions, which the history must cover
_SHORTEST_SILENCE = 3
_HOPE = 2.0  # an idle second hop may have grown to this many times its usual SNR
_ODDS_OF_HOPE = 0.25
_FLAWLESS = 1e6


@dataclass(frozen=True)
class Auto(Planner):
    """The powers are those of `[link]`.

    schemes      those that it may use: direct, multi-hop, af, df and superposition
    codes        the codes that it may use
    modulations  the modulations that it may use. A layer is BPSK or QPSK
    margin_db    what the receivers lose against the error curves, until outcomes say otherwise
    learn        correct the forecasts from the fate of earlier frames
    curves       a file from `coopradio fit`, in place of the shipped error curves
    """

    by_carrier: ClassVar[bool] = False
    sounds_relays: ClassVar[bool] = True

    schemes: tuple[Scheme, ...] = SCHEMES
    codes: tuple[Code, ...] = CODES
    modulations: tuple[Modulation, ...] = tuple(MODULATIONS)
    margin_db: float = 1.0
    learn: bool = True
    curves: str | None = None

    def check(self, network: Network) -> None:
        check_range("margin_db", self.margin_db, -30, 30)
        for key in ("schemes", "codes", "modulations"):
            if not getattr(self, key):
                raise InputError(
                    f"planner.{key} is empty. Name at least one, or leave the key out."
                )
        if set(self.schemes) == {"superposition"} and not {"bpsk", "qpsk"} & set(self.modulations):
            raise InputError('A layer is BPSK or QPSK. Add "qpsk" to planner.modulations.')
        if "direct" not in self.schemes and not network.relays:
            raise InputError('link.relays is 0. Raise it, or add "direct" to planner.schemes.')
        self._forecast(network)

    def plan(self, state: ChannelState, network: Network) -> Plan | None:
        forecast = self._forecast(network)
        corrections = corrections_db(forecast, state, self.margin_db) if self.learn else {}
        gains = {s: 10 ** ((corrections.get(s, 0) - self.margin_db) / 10) for s in self.schemes}
        judge = _Judge(forecast, outlook(state), gains)
        goodput, choice = judge.best(*_shortlist(state))
        # Uncoded, a frame that the relay got wrong is still mostly right, and worth having.
        wary = choice.first.code == "none"
        plan = choice.plan(network, "df", "weighted") if wary else choice.plan(network)
        if goodput > _HOPELESS / forecast.samples(plan):
            plan = replace(plan, notes=(f"the scheme was {choice.scheme}",))
        elif state.history:
            plan = replace(network.fallback, notes=("no scheme was expected to deliver",))
        else:
            return None
        if state.history and set(self.schemes) != {"direct"}:
            for relay in _idle_relays(state, plan)[:_SHORTLIST]:
                if judge.worth_sounding(relay, plan, goodput):
                    return plan.sounding(relay)
        return plan

    def _forecast(self, network: Network) -> Forecast:
        mcs_set = (Mcs(code, MODULATIONS[each]) for code in self.codes for each in self.modulations)
        return _forecast(network, tuple(dict.fromkeys(mcs_set)), self.curves)


_forecast = lru_cache(maxsize=16)(Forecast)


def _shortlist(state: ChannelState) -> list[int | None]:
    """No relay, and the few whose hops would carry most, one after the other."""
    first, second = (np.log1p(hop).mean(axis=1) for hop in (state.sr, state.rd))
    in_series = first * second / np.maximum(first + second, 1e-30)
    ranked = np.argsort(-in_series, kind="stable")[:_SHORTLIST]
    return [None, *(int(relay) for relay in ranked if in_series[relay] > 0)]


def _silence(state: ChannelState, relay: int) -> int:
    """The decisions since a relay last had a slot."""
    for age, past in enumerate(reversed(state.history)):
        if relay in past.plan.relay_loadings:
            return age
    return _LONGEST_SILENCE


def _idle_relays(state: ChannelState, plan: Plan) -> list[int]:
    """The relays that hear the source and have no slot, the longest silent first."""
    silences = {
        relay: silence
        for relay, heard in enumerate(state.sr.any(axis=1))
        if heard and relay not in plan.relay_loadings
        if (silence := _silence(state, relay)) >= _SHORTEST_SILENCE
    }
    return sorted(silences, key=lambda relay: -silences[relay])


@dataclass(frozen=True)
class _Judge:
    """`gains` has the schemes that may be used, each with its factor on every SNR."""

    forecast: Forecast
    outlook: Outlook
    gains: dict[Scheme, float]

    def best(self, *relays: int | None) -> Best:
        """The best choice by way of any one of these relays. None is the direct link."""
        forecast, mcs = self.forecast, self.forecast.mcs_set[0]
        return best_mcs(
            predicted
            for relay in relays
            for scheme, gain in self.gains.items()
            if (scheme == "direct") == (relay is None)
            for predicted in forecast.goodputs(
                scheme, forecast.hops(self.outlook, relay, gain), relay or 0
            )
        ) or Best(0.0, Choice("direct", mcs, mcs))

    def worth_sounding(self, relay: int, plan: Plan, goodput: float) -> bool:
        """Whether what an idle relay might have added by now outweighs the airtime of asking it.

        Its second hop is hoped to be better than usual, and after a long silence, flawless.
        """
        state, doubts = self.outlook
        silence, rd, doubts = _silence(state, relay), state.rd.copy(), doubts.copy()
        usual = np.mean([past.state.rd[relay] for past in state.history])
        rd[relay] = (
            _HOPE * max(usual, rd[relay].mean()) if silence < _LONGEST_SILENCE else _FLAWLESS
        )
        doubts[1 + len(rd) + relay] = 0
        hoped, _ = replace(self, outlook=Outlook(replace(state, rd=rd), doubts)).best(relay)
        extra = self.forecast.sounding_samples
        cost = goodput * extra / (self.forecast.samples(plan) + extra)
        return (hoped - goodput) * _ODDS_OF_HOPE * silence > cost
