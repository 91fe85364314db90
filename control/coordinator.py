"""The controller's side of the protocol, with no sockets: messages in, messages out."""

from collections import Counter, deque
from collections.abc import Mapping

from coopradio.control import messages
from coopradio.control.messages import Ack, Fetch, Grant, Message, PlanBody, Poll, Push, Report
from coopradio.phy.combining import SOURCE
from coopradio.phy.link.station import DESTINATION, PLANS_KEPT, LinkReport
from coopradio.phy.planning.adaptation import Adaptation
from coopradio.phy.recent import Recent
from coopradio.scenario import Scenario

Mail = list[tuple[int, Message]]
"""Messages, each with the address of the node that it is for."""


class Coordinator:
    """Plans when the source polls, and grants a plan once its receivers have acknowledged it.

    With `clock_rates` it keeps virtual time: it answers a poll only when every receiver has
    reported up to the poll's `until`, and from those reports alone. The answer then does not
    depend on how threads ran. The rates serve only to compare the nodes' sample counts.
    """

    def __init__(self, scenario: Scenario, clock_rates: Mapping[int, float] | None = None) -> None:
        self._network = network = scenario.network()
        self._adaptation = Adaptation(
            scenario.make_planner(), network, scenario.control.stale_frames
        )
        self._clock_rates = clock_rates
        self.counters: Counter[str] = Counter()
        self.receivers = [DESTINATION, *range(1, network.relays + 1)]
        self._clocks = dict.fromkeys(self.receivers, 0)
        self._links: dict[int, deque[LinkReport]] = {
            node: deque(maxlen=messages.MAX_OUTCOMES) for node in self.receivers
        }
        self._outcomes: deque[messages.OutcomeBody] = deque(maxlen=messages.MAX_OUTCOMES)
        self._fallback = self._granted = PlanBody.of(network.fallback)
        self._plans: Recent[int, PlanBody] = Recent(PLANS_KEPT)
        self._poll: Poll | None = None
        self._offered: PlanBody | None = None
        self._unacknowledged: set[int] = set()

    def handle(self, message: Message) -> Mail:
        match message:
            case Report() if self._fits(message):
                self._note(message)
                return self._offer()
            case Poll(node=node) if node == SOURCE:
                # An earlier poll that is still open has waited long enough for acknowledgements.
                mail = self._grant(self._granted) if self._poll else []
                self._poll = message
                return mail + self._offer()
            case Ack(node=node) if self._offered and message.plan_id == self._offered.id:
                self._unacknowledged.discard(node)
                return [] if self._unacknowledged else self._grant(self._offered)
            case Ack():
                return []
            case Fetch(node=node) if message.plan_id in self._plans:
                self.counters["plans_fetched"] += 1
                return [(node, Push(plan=self._plans[message.plan_id]))]
        self.counters["messages_dropped"] += 1
        return []

    def lagging(self) -> list[int]:
        """The receivers for which the open poll is waiting."""
        if self._offered or self._poll is None or self._clock_rates is None:
            return sorted(self._unacknowledged)
        return [node for node in self.receivers if self._clocks[node] < self._horizon(node)]

    def _fits(self, report: Report) -> bool:
        senders = range(1 + self._network.relays if report.node == DESTINATION else 1)
        return (
            report.node in self.receivers
            and (report.node == DESTINATION or not report.outcomes)
            and all(
                link.sender in senders and len(link.snr_db) == self._network.grid.data_carriers
                for link in report.links
            )
        )

    def _note(self, report: Report) -> None:
        self._links[report.node].extend(link.report(report.node) for link in report.links)
        self._outcomes.extend(report.outcomes)
        if report.clock is not None:
            self._clocks[report.node] = report.clock

    def _horizon(self, node: int) -> float:
        """The open poll's `until`, on a node's clock."""
        if self._poll is None or self._clock_rates is None:
            return float("inf")
        return self._poll.until * self._clock_rates[node] / self._clock_rates[SOURCE]

    def _offer(self) -> Mail:
        if self._poll is None or self._offered or self.lagging():
            return []
        for node, links in self._links.items():
            while links and links[0].time <= self._horizon(node):
                self._adaptation.hear(links.popleft())
        for outcome in self._outcomes:
            if outcome.time <= self._horizon(DESTINATION):
                self._adaptation.hear_outcome(outcome.plan_id, outcome.ok)
        plan = self._adaptation.decide(self._poll.frame)
        if plan.id == self._fallback.id:
            return self._grant(self._fallback)
        body = PlanBody.of(plan)
        if body == self._granted:
            return self._grant(body)
        self._plans.put(plan.id, body)
        self._offered = body
        self.counters["plans_pushed"] += 1
        self._unacknowledged = {DESTINATION, *(relay + 1 for relay in plan.relay_loadings)}
        # A relay with no part in the plan need not answer, but would otherwise ask for it.
        return [(node, Push(plan=body)) for node in self.receivers]

    def _grant(self, plan: PlanBody) -> Mail:
        assert self._poll is not None
        delivered = []
        while self._outcomes and self._outcomes[0].time <= self._horizon(DESTINATION):
            outcome = self._outcomes.popleft()
            if outcome.ok:
                delivered.append(outcome.sequence)
        grant = Grant(until=self._poll.until, plan=plan, delivered=delivered)
        self._granted, self._poll, self._offered, self._unacknowledged = plan, None, None, set()
        return [(SOURCE, grant)]
