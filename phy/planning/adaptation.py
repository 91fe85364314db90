"""From link reports to plans: what the controller decides, with no sockets in it."""

import traceback
from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain

import numpy as np

from coopradio.phy.errors import InputError, JobError
from coopradio.phy.kernel import Reals
from coopradio.phy.link.network import Network
from coopradio.phy.link.station import LinkReport
from coopradio.phy.nodes import DESTINATION, SOURCE
from coopradio.phy.plan import Plan
from coopradio.phy.planning.planner import ChannelState, Decision, Planner

SOUNDING_FRAMES = 16
"""A relay that is left out is given a slot after this many frames, to measure its link."""

HISTORY_DECISIONS = 64

Pair = tuple[int, int]


class Adaptation:
    """Keeps the newest report of each link, and plans from those that are not stale.

    A link is stale once `stale_frames` frames have been sent over it with no report.
    """

    def __init__(self, planner: Planner, network: Network, stale_frames: int) -> None:
        self.planner, self._network, self._stale_frames = planner, network, stale_frames
        self._snr: dict[Pair, Reals] = {}
        self._unheard: dict[Pair, int] = {}
        self._reported: set[Pair] = set()
        self._idle = [SOUNDING_FRAMES] * network.relays
        self._frame = 0
        self._plan = network.fallback
        self._history: deque[Decision] = deque(maxlen=HISTORY_DECISIONS)

    def hear_outcome(self, plan_id: int, ok: bool) -> None:
        """Credit a frame to the latest decision for its plan."""
        for back, past in enumerate(reversed(self._history), start=1):
            if past.plan.id == plan_id:
                tally = past.arrived + ok, past.failed + (not ok)
                self._history[-back] = Decision(past.state, past.plan, *tally)
                return

    def hear(self, report: LinkReport) -> None:
        link = report.sender, report.receiver
        self._snr[link] = report.snr.astype(np.float64)
        self._reported.add(link)

    def decide(self, frame: int) -> Plan:
        """The plan for the source's frames from number `frame` on."""
        self._age(max(frame - self._frame, 0))
        self._frame = frame
        network = self._network
        if not self.planner.adaptive or not self._snr:
            self._plan = network.fallback
        else:
            state = channel_state(self._snr, network)
            plan = checked_plan(self.planner, replace(state, history=tuple(self._history)), network)
            self._plan = plan or network.fallback
            if not self.planner.sounds_relays:
                self._plan = self._with_soundings(self._plan)
            self._history.append(Decision(state, self._plan))
        return self._plan

    def _age(self, frames: int) -> None:
        scheduled = self._plan.relay_loadings
        for relay in range(self._network.relays):
            # A relay with a slot may still have withheld every frame, and so be unmeasured.
            sounded = relay in scheduled and not scheduled[relay].power.any()
            measured = sounded or (relay + 1, DESTINATION) in self._reported
            self._idle[relay] = 0 if measured else self._idle[relay] + frames
        for link in list(self._snr):
            if link in self._reported:
                self._unheard[link] = 0
            elif link[0] == SOURCE or link[0] - 1 in scheduled:
                self._unheard[link] += frames
                if self._unheard[link] >= self._stale_frames:
                    del self._snr[link]
        self._reported.clear()

    def _with_soundings(self, plan: Plan) -> Plan:
        for relay, idle in enumerate(self._idle):
            due = idle >= SOUNDING_FRAMES and relay not in plan.relay_loadings
            if due and (SOURCE, relay + 1) in self._snr:
                plan = plan.sounding(relay)
        return plan


def channel_state(snr: Mapping[Pair, Reals], network: Network) -> ChannelState:
    """The state from each link's SNRs by (sender, receiver). A missing link is dead."""
    carriers, relays = network.grid.data_carriers, range(1, network.relays + 1)
    dead = np.zeros(carriers)

    def rows(links: list[Pair]) -> Reals:
        return np.array([snr.get(link, dead) for link in links]).reshape(len(links), carriers)

    return ChannelState(
        rows([(SOURCE, DESTINATION)])[0],
        rows([(SOURCE, relay) for relay in relays]),
        rows([(relay, DESTINATION) for relay in relays]),
    )


def checked_plan(planner: Planner, state: ChannelState, network: Network) -> Plan | None:
    """The planner's answer, fitted to the network and checked: a user may have written it."""
    who = f"The planner {type(planner).__name__}"
    try:
        plan = planner.plan(state, network)
    except InputError as error:
        raise InputError(f"{who} failed: {error}") from None
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        cause = f"{type(error).__name__}: {error} ({place.filename}, line {place.lineno})"
        raise JobError(f"{who} failed: {cause}.") from error
    if plan is None:
        return None
    if not isinstance(plan, Plan):
        raise InputError(f"{who} returned a {type(plan).__name__}. It must return a Plan or None.")
    if network.take_turns and any(len(slot) > 1 for slot in plan.slots):
        plan = replace(plan, slots=[[each] for _, each in plan.forwardings()])
    if plan.spread != network.grid.spread:
        plan = replace(plan, spread=network.grid.spread)
    if problem := misfit(plan, network):
        raise InputError(f"{who} made a plan that {problem}.")
    return plan


def misfit(plan: Plan, network: Network) -> str | None:
    """Why a network cannot use a plan, or None if it can."""
    if len(plan.bits) != network.grid.data_carriers:
        return f"has {len(plan.bits)} carriers, where there are {network.grid.data_carriers}"
    if plan.spread != network.grid.spread:
        return "is for another waveform"
    if any(relay >= network.relays for relay in plan.relay_loadings):
        return f"uses relay {max(plan.relay_loadings)}, where link.relays is {network.relays}"
    loadings = chain([plan.loading], plan.relay_loadings.values())
    if max(loading.power.max() for loading in loadings) > network.peak_power * (1 + 1e-6):
        return "exceeds link.peak_power_db. Keep every power within network.peak_power"
    return None
