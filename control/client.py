"""A node's side of the protocol: it reports, keeps and acknowledges plans, and polls."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Any, TypeVar

from coopradio.control import messages
from coopradio.control.keys import Keys
from coopradio.control.messages import (
    Ack,
    AnyMessage,
    Fetch,
    Grant,
    PlanBody,
    Poll,
    Push,
    Receipt,
    Report,
)
from coopradio.control.transport import Endpoint, count_drop
from coopradio.phy.errors import InputError
from coopradio.phy.link.station import LinkReport, Outcome, Station
from coopradio.phy.nodes import SOURCE
from coopradio.phy.plan import Plan
from coopradio.phy.planning.adaptation import misfit

Entry = TypeVar("Entry")


@dataclass(frozen=True)
class Feedback:
    """What the source learns from a Grant."""

    until: int
    plan: Plan
    delivered: list[int]
    whole: int | None


class Client:
    """Connects a Station to the controller at `address`, in virtual time. No method waits."""

    _tick: Any = None

    def __init__(
        self,
        station: Station,
        address: str | Endpoint,
        wake: Callable[[], None],
        keys: Keys | None = None,
    ) -> None:
        """`wake` is called, from the client's thread, when there is new `feedback`."""
        self._station, self._wake = station, wake
        self._from: dict[str, Any] = {
            "node": station.address,
            "fallback_id": station.network.fallback.id,
        }
        self._links: deque[LinkReport] = deque()
        self._outcomes: deque[Outcome] = deque()
        self._fit: Plan | None = None
        self.feedback: deque[Feedback] = deque(maxlen=64)
        self._endpoint = Endpoint(address, False, self._receive, station.counters, keys, self._tick)
        station.on_link.append(self._measured)
        station.on_outcome.append(self._outcomes.append)
        station.on_unknown_plan.append(self._fetch)
        self._endpoint.start()

    @property
    def error(self) -> BaseException | None:
        return self._endpoint.error

    def report(self, clock: int) -> None:
        """Send what has been measured, which includes all that ended by sample `clock`."""
        while len(self._links) > messages.MAX_LINKS or len(self._outcomes) > messages.MAX_OUTCOMES:
            self._endpoint.send(self._report(None))
        self._endpoint.send(self._report(clock))

    def poll(self, frame: int, until: int, done: int | None = None) -> None:
        self._endpoint.send(Poll(**self._from, frame=frame, until=until, done=done))

    def close(self) -> None:
        self._endpoint.close()

    def _measured(self, report: LinkReport) -> None:
        self._links.append(report)

    def _fetch(self, plan_id: int) -> None:
        self._endpoint.send(Fetch(**self._from, plan_id=plan_id))

    def _report(self, clock: int | None) -> Report:
        links = _take(self._links, messages.MAX_LINKS)
        outcomes = _take(self._outcomes, messages.MAX_OUTCOMES)
        return Report.of(links, outcomes, **self._from, clock=clock)

    def _receive(self, message: AnyMessage, route: list[bytes]) -> None:
        if not (isinstance(message, Push | Grant) and (plan := self._usable(message.plan))):
            count_drop(self._station.counters, "unfit")
        elif isinstance(message, Grant):
            self.feedback.append(Feedback(message.until, plan, message.delivered, message.whole))
            self._wake()
        else:
            self._station.learn(plan)
            self._endpoint.send(Ack(**self._from, plan_id=plan.id), route)

    def _usable(self, body: PlanBody) -> Plan | None:
        try:
            plan = body.plan()
        except InputError:
            return None
        if plan is not self._fit and misfit(plan, self._station.network):
            return None
        self._fit = plan
        return plan


class RealTimeClient(Client):
    """Reports by the clock, from its own thread, so the controller knows that the node is alive.

    whole  set by the destination, to the id of the file that it has whole
    done   the file that the source knows to be whole
    """

    def __init__(
        self, station: Station, address: str | Endpoint, stale_s: float, keys: Keys | None = None
    ) -> None:
        self.whole: int | None = None
        self.done: int | None = None
        self._stale_s, self._heard_at = stale_s, -inf
        self._newest: dict[int, LinkReport] = {}
        self._unknown: deque[int] = deque(maxlen=8)
        super().__init__(station, address, lambda: None, keys)

    @property
    def connected(self) -> bool:
        """The controller has answered within `control.stale_s`."""
        return time.monotonic() - self._heard_at < self._stale_s

    def report(self, clock: int) -> None:
        """Reports go by the clock, whatever the signal processing does."""

    def _measured(self, report: LinkReport) -> None:
        self._newest[report.sender] = report

    def _fetch(self, plan_id: int) -> None:
        self._unknown.append(plan_id)

    def _tick(self) -> None:
        if self._station.address == SOURCE:
            return
        for plan_id in set(_take(self._unknown, len(self._unknown))):
            self._endpoint.send(Fetch(**self._from, plan_id=plan_id))
        links = [self._newest.pop(sender) for sender in list(self._newest)]
        # Outcomes wait for a controller that is away, so that their frames need not go again.
        _take(self._outcomes, len(self._outcomes) - messages.MAX_OUTCOMES)
        outcomes = _take(self._outcomes, messages.MAX_OUTCOMES if self.connected else 0)
        report = Report.of(links, outcomes, **self._from, whole=self.whole)
        self._endpoint.send(report)

    def _receive(self, message: AnyMessage, route: list[bytes]) -> None:
        self._heard_at = time.monotonic()
        if isinstance(message, Receipt):
            self.done = message.done
        else:
            super()._receive(message, route)


def _take(queue: deque[Entry], most: int) -> list[Entry]:
    return [queue.popleft() for _ in range(min(len(queue), most))]
