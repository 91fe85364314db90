"""Virtual time: the source's clock, and a controller whose answers no thread's timing moves.

No other part of the control plane may look at the emulated world.
"""

from collections import defaultdict, deque
from collections.abc import Mapping

from coopradio.control.coordinator import Coordinator, Mail
from coopradio.control.messages import (
    MAX_OUTCOMES,
    Grant,
    LinkBody,
    OutcomeBody,
    PlanBody,
    Poll,
    Report,
)
from coopradio.phy import channel
from coopradio.phy.link.cadence import Cadence
from coopradio.phy.link.station import Station
from coopradio.phy.nodes import DESTINATION, SOURCE
from coopradio.phy.planning.adaptation import Pair
from coopradio.scenario import Scenario
from coopradio.scenario.world import World


def source_clock(source: Station, scenario: Scenario, emulated: bool) -> Cadence:
    """Only an `emulated` source, which waits for its controller, allows for this very air.

    Any other may feed a radio or a recording, so it allows for the slowest air that there can be.
    """
    if emulated:
        return World(scenario).cadence(source)
    bursts = scenario.control.replan_frames, scenario.control.feedback_frames
    return Cadence(source, *bursts, channel.LATENCY_SAMPLES, 2 * channel.MAX_DELAY_SAMPLES)


def emulated_clock_rates(scenario: Scenario) -> dict[int, float]:
    world, nodes = World(scenario), (SOURCE, DESTINATION, *range(1, scenario.link.relays + 1))
    return {node: world.clock_rate(node) for node in nodes}


class VirtualTimeCoordinator(Coordinator):
    """Answers a poll once every receiver has reported up to its `until`, from those reports alone.

    The `clock_rates` serve only to compare the nodes' sample counts.
    """

    def __init__(self, scenario: Scenario, clock_rates: Mapping[int, float]) -> None:
        super().__init__(scenario, scenario.network())
        self._clock_rates = clock_rates
        self._clocks = dict.fromkeys(self.receivers, 0)
        self._links: dict[Pair, deque[LinkBody]] = defaultdict(lambda: deque(maxlen=MAX_OUTCOMES))
        self._outcomes: deque[OutcomeBody] = deque(maxlen=MAX_OUTCOMES)
        self._poll: Poll | None = None

    def lagging(self) -> list[int]:
        if self._offered or self._poll is None:
            return super().lagging()
        return [node for node in self.receivers if self._clocks[node] < self._horizon(node)]

    def _reported(self, report: Report) -> Mail:
        for link in report.links:
            self._links[link.sender, report.node].append(link)
        self._outcomes.extend(report.outcomes)
        if report.clock is not None:
            self._clocks[report.node] = report.clock
        return self._offer()

    def _polled(self, poll: Poll) -> Mail:
        self._poll = poll
        return self._offer()

    def _horizon(self, node: int) -> float:
        """The open poll's `until`, on a node's clock."""
        assert self._poll is not None
        return self._poll.until * self._clock_rates[node] / self._clock_rates[SOURCE]

    def _offer(self) -> Mail:
        if self._poll is None or self._offered or self.lagging():
            return []
        for (_, node), links in self._links.items():
            newest, horizon = None, self._horizon(node)
            while links and links[0].time <= horizon:
                newest = links.popleft()
            if newest:
                self.adaptation.hear(newest.report(node))
        for outcome in self._outcomes:
            if outcome.time <= self._horizon(DESTINATION):
                self.adaptation.hear_outcome(outcome.plan_id, outcome.ok)
        return self._replan(self._poll.frame)

    def _settle(self, plan: PlanBody) -> Mail:
        assert self._poll is not None
        super()._settle(plan)
        delivered = []
        while self._outcomes and self._outcomes[0].time <= self._horizon(DESTINATION):
            outcome = self._outcomes.popleft()
            if outcome.ok:
                delivered.append(outcome.sequence)
        grant, self._poll = Grant(until=self._poll.until, plan=plan, delivered=delivered), None
        return [(SOURCE, grant)]
