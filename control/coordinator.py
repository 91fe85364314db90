"""The controller's side of the protocol, with no sockets: messages in, messages out."""

from collections import Counter

from coopradio.control.messages import (
    Ack,
    Fetch,
    FromNode,
    Message,
    PlanBody,
    Poll,
    Push,
    Report,
)
from coopradio.control.transport import count_drop
from coopradio.phy.link.network import Network
from coopradio.phy.link.station import PLANS_KEPT
from coopradio.phy.nodes import DESTINATION, SOURCE
from coopradio.phy.planning.adaptation import Adaptation
from coopradio.phy.recent import Recent
from coopradio.scenario import Scenario

Mail = list[tuple[int, Message]]
"""Messages, each with the address of the node that it is for."""


class Coordinator:
    """Plans when the source polls, and grants a plan once its receivers have acknowledged it.

    A subclass keeps the time, and so decides when to plan and when to answer.
    """

    def __init__(self, scenario: Scenario, network: Network) -> None:
        self._network = network
        self.adaptation = Adaptation(
            scenario.make_planner(), network, scenario.control.stale_frames
        )
        self.counters: Counter[str] = Counter()
        self.receivers = [DESTINATION, *range(1, network.relays + 1)]
        self._fallback = self.granted = PlanBody.of(network.fallback)
        self._plans: Recent[int, PlanBody] = Recent(PLANS_KEPT)
        self._offered: PlanBody | None = None
        self._unacknowledged: set[int] = set()

    def admits(self, message: Message) -> bool:
        """Whether a message fits this network. One that does not is counted."""
        if isinstance(message, FromNode) and message.fallback_id not in (None, self._fallback.id):
            count_drop(self.counters, "foreign")
        elif not self._fits(message):
            count_drop(self.counters, "unfit")
        else:
            return True
        return False

    def handle(self, message: Message) -> Mail:
        """The answers to a message that it `admits`."""
        match message:
            case Report():
                return self._reported(message)
            case Poll():
                return self._polled(message)
            case Ack(node=node) if self._offered and message.plan_id == self._offered.id:
                self._unacknowledged.discard(node)
                return [] if self._unacknowledged else self._settle(self._offered)
            case Fetch(node=node) if message.plan_id in self._plans:
                self.counters["plans_fetched"] += 1
                return [(node, Push(plan=self._plans[message.plan_id]))]
            case Fetch():
                self.counters["unknown_plans"] += 1
        return []

    def lagging(self) -> list[int]:
        """The receivers for which it is waiting."""
        return sorted(self._unacknowledged)

    def _reported(self, report: Report) -> Mail:
        raise NotImplementedError

    def _polled(self, poll: Poll) -> Mail:
        raise NotImplementedError

    def _settle(self, plan: PlanBody) -> Mail:
        """This plan is the source's from now on."""
        self.granted, self._offered, self._unacknowledged = plan, None, set()
        return []

    def _replan(self, frame: int) -> Mail:
        plan = self.adaptation.decide(frame)
        body = PlanBody.of(plan)
        if plan.id == self._fallback.id:
            # It may have notes, which are no part of the id.
            return self._settle(body if plan == self._network.fallback else self._fallback)
        if body == self.granted:
            return self._settle(body)
        if plan.id in self._plans and self._plans[plan.id].plan() != plan:
            # Two plans that nodes hold at once must not share an id.
            return self._settle(self.granted)
        self._plans.put(plan.id, body)
        self._offered = body
        self.counters["plans_pushed"] += 1
        self._unacknowledged = {DESTINATION, *(relay + 1 for relay in plan.relay_loadings)}
        # A relay with no part in the plan need not answer, but would otherwise ask for it.
        return [(node, Push(plan=body)) for node in self.receivers]

    def _fits(self, message: Message) -> bool:
        if isinstance(message, Poll):
            return message.node == SOURCE
        if not isinstance(message, FromNode) or message.node not in self.receivers:
            return False
        if not isinstance(message, Report):
            return True
        senders = range(1 + self._network.relays if message.node == DESTINATION else 1)
        return (message.node == DESTINATION or not message.outcomes) and all(
            link.sender in senders and len(link.snr_db) == self._network.grid.data_carriers
            for link in message.links
        )
