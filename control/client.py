"""A node's side of the protocol: it reports, keeps and acknowledges plans, and polls."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from coopradio.control import messages
from coopradio.control.messages import Ack, Fetch, Grant, LinkBody, OutcomeBody, Poll, Push, Report
from coopradio.control.transport import Endpoint
from coopradio.phy.errors import InputError
from coopradio.phy.link.station import Station
from coopradio.phy.plan import Plan
from coopradio.phy.planning.adaptation import misfit

Entry = TypeVar("Entry")


@dataclass(frozen=True)
class Feedback:
    """What the source learns from a Grant."""

    until: int
    plan: Plan
    delivered: list[int]


class Client:
    """Connects a Station to the controller at `address`. No method waits."""

    def __init__(self, station: Station, address: str, wake: Callable[[], None]) -> None:
        """`wake` is called, from the client's thread, when there is new `feedback`."""
        self._station, self._wake = station, wake
        self._links: deque[LinkBody] = deque()
        self._outcomes: deque[OutcomeBody] = deque()
        self.feedback: deque[Feedback] = deque(maxlen=64)
        self._endpoint = Endpoint(address, bind=False, receive=self._receive)
        station.on_link.append(lambda report: self._links.append(LinkBody.of(report)))
        station.on_outcome.append(lambda outcome: self._outcomes.append(OutcomeBody.of(outcome)))
        station.on_unknown_plan.append(
            lambda id_: self._send(Fetch(node=station.address, plan_id=id_))
        )

    @property
    def error(self) -> BaseException | None:
        return self._endpoint.error

    def report(self, clock: int) -> None:
        """Send what has been measured, which includes all that ended by sample `clock`."""
        node = self._station.address
        while len(self._links) > messages.MAX_LINKS or len(self._outcomes) > messages.MAX_OUTCOMES:
            self._send(self._report(node, None))
        self._send(self._report(node, clock))

    def poll(self, frame: int, until: int) -> None:
        self._send(Poll(node=self._station.address, frame=frame, until=until))

    def close(self) -> None:
        self._endpoint.close()

    def _report(self, node: int, clock: int | None) -> Report:
        links = _take(self._links, messages.MAX_LINKS)
        outcomes = _take(self._outcomes, messages.MAX_OUTCOMES)
        return Report(node=node, clock=clock, links=links, outcomes=outcomes)

    def _send(self, message: messages.Message) -> None:
        self._endpoint.send([messages.encode(message)])

    def _receive(self, frames: list[bytes]) -> None:
        station, message = self._station, messages.decode(frames[0])
        plan = self._usable(message.plan) if isinstance(message, Push | Grant) else None
        if plan is None:
            station.counters["messages_dropped"] += 1
        elif isinstance(message, Grant):
            self.feedback.append(Feedback(message.until, plan, message.delivered))
            self._wake()
        else:
            station.learn(plan)
            self._endpoint.reply([messages.encode(Ack(node=station.address, plan_id=plan.id))])

    def _usable(self, body: messages.PlanBody) -> Plan | None:
        try:
            plan = body.plan()
        except InputError:
            return None
        return None if misfit(plan, self._station.network) else plan


def _take(queue: deque[Entry], most: int) -> list[Entry]:
    return [queue.popleft() for _ in range(min(len(queue), most))]
