"""The controller of radios. It waits for nobody, and holds nothing that a restart would miss."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from math import inf

from coopradio.control.airtime import network_on_radios, round_s
from coopradio.control.coordinator import Coordinator, Mail
from coopradio.control.messages import MAX_OUTCOMES, Grant, LinkBody, Poll, Push, Receipt, Report
from coopradio.phy.nodes import DESTINATION, SOURCE
from coopradio.scenario import Scenario


class RealTimeCoordinator(Coordinator):
    """Answers each poll at once, with the newest plan that its receivers have acknowledged."""

    def __init__(self, scenario: Scenario, clock: Callable[[], float] = time.monotonic) -> None:
        on_air = network_on_radios(scenario)
        # A whole train shares each turnaround, so planners are not told of it.
        super().__init__(scenario, replace(scenario.network(), take_turns=on_air.take_turns))
        self._settings, self._clock = scenario.control, clock
        # Each sender is silent while the others have their trains.
        self._link_life_s = self._settings.stale_s + round_s(scenario)
        self._links: dict[tuple[int, int], tuple[float, LinkBody]] = {}
        self._heard_at = dict.fromkeys([SOURCE, *self.receivers], -inf)
        self._delivered: deque[int] = deque(maxlen=MAX_OUTCOMES)
        self._planned_frame, self._planned_at = 0, -inf
        self._whole: int | None = None
        self._done: int | None = None

    def present(self) -> list[int]:
        """The nodes that it has heard from within `control.stale_s`."""
        since = self._clock() - self._settings.stale_s
        return [node for node, heard_at in self._heard_at.items() if heard_at > since]

    def _reported(self, report: Report) -> Mail:
        now = self._heard_at[report.node] = self._clock()
        for link in report.links:
            self._links[link.sender, report.node] = now, link
        for outcome in report.outcomes:
            self.adaptation.hear_outcome(outcome.plan_id, outcome.ok)
            if outcome.ok:
                self._delivered.append(outcome.sequence)
        if report.node == DESTINATION:
            self._whole = report.whole
        return [(report.node, Receipt(done=self._done))]

    def _polled(self, poll: Poll) -> Mail:
        now = self._heard_at[SOURCE] = self._clock()
        self._done = poll.done
        mail: Mail = []
        if self._offered and now - self._planned_at > self._settings.stale_s:
            self.counters["plans_unacknowledged"] += 1
            self._settle(self._fallback)
        if self._offered:
            mail = [(node, Push(plan=self._offered)) for node in self.lagging()]
        elif not 0 <= poll.frame - self._planned_frame < self._settings.replan_frames:
            self._planned_frame, self._planned_at = poll.frame, now
            for (_, receiver), (heard_at, link) in self._links.items():
                if now - heard_at < self._link_life_s:
                    self.adaptation.hear(link.report(receiver))
            mail = self._replan(poll.frame)
        # What a destination had is no news of the one that takes its place.
        whole = self._whole if DESTINATION in self.present() and poll.done is None else None
        delivered, self._whole = list(self._delivered), whole
        self._delivered.clear()
        grant = Grant(until=poll.until, plan=self.granted, delivered=delivered, whole=whole)
        return [*mail, (SOURCE, grant)]
