"""The source's scheduler: when each frame goes, under which plan, and when to ask for news."""

from collections.abc import Sequence

from coopradio.control.arq import Entry, SelectiveRepeat
from coopradio.control.client import Client
from coopradio.control.virtual_time import source_clock
from coopradio.phy.errors import JobError
from coopradio.phy.link.addressing import address, can_share, usable_plan
from coopradio.phy.link.parcel import Batch, Parcel
from coopradio.phy.link.station import Station
from coopradio.phy.link.timetable import timetable
from coopradio.phy.plan import Plan
from coopradio.scenario import Scenario

_TRIES_BEFORE_FALLBACK = 4


class DeadLinkError(JobError):
    """Nothing arrived for `control.give_up_frames` frames, or on radios `control.give_up_s`."""


class Sender:
    """Lays frames end to end on the source's clock, in virtual time.

    With a controller it polls as its Cadence says, and time stands still until the answer comes.
    """

    def __init__(
        self, station: Station, scenario: Scenario, retransmit: bool, emulated: bool = False
    ) -> None:
        self._station, self._settings, self._network = station, scenario.control, station.network
        self._queue = SelectiveRepeat(retransmit)
        self._plan = self._network.fallback
        self._cadence = source_clock(station, scenario, emulated)
        self._promised = False
        self.ended = False
        """True once the last payload has been offered."""
        self.polling = False

    @property
    def backlog(self) -> int:
        return len(self._queue.fresh)

    @property
    def outstanding(self) -> int:
        return self._queue.count + len(self._queue.in_flight)

    @property
    def resting(self) -> bool:
        """Nothing is left to do, and no payload is promised."""
        queue = self._queue
        return not (self._promised or self.polling or queue.count or queue.in_flight)

    def end(self) -> None:
        """No more payloads will come."""
        self.ended, self._promised = True, False

    def pause(self) -> None:
        """The payload that was promised is not coming for now."""
        self._promised = False

    def offer(self, payload: bytes, last: bool | None = None) -> None:
        """Queue a payload. `last=False` promises another, for which virtual time will wait."""
        self._queue.add(payload)
        self._promised = last is False
        self.ended = self.ended if last is None else last

    def step(self, client: Client | None) -> Parcel | None:
        """The next frames and the silence before a poll, or None if it must wait."""
        queue, cadence = self._queue, self._cadence
        if client:
            self._take_feedback(client)
            if self.polling:
                return None
        batch = self._send(client)
        if client and cadence.before_poll <= 0:
            self._poll(client, everything=False)
        elif client and queue.in_flight and not queue.count and not self._promised:
            self._poll(client, everything=True)
        return Parcel([batch] if batch else [], cadence.now) if batch or self.polling else None

    def drain(self) -> Parcel:
        """Silence that lets an emulation finish with every frame sent so far."""
        self._cadence.drain()
        return Parcel([], self._cadence.now)

    def allow(self, samples: int) -> None:
        """Allow for other blocks that delay the stream, or hold it back, by so many samples."""
        self._cadence.allow(samples)

    def idle(self, samples: int) -> Parcel:
        self._cadence.now += samples
        return Parcel([], self._cadence.now)

    def _poll(self, client: Client, everything: bool) -> None:
        self.polling = True
        client.poll(self._cadence.bursts, self._cadence.poll(everything))

    def _take_feedback(self, client: Client) -> None:
        while client.feedback:
            news = client.feedback.popleft()
            self.polling, self._plan = False, news.plan
            self._station.counters["frames_acknowledged"] += self._queue.settle(
                news.delivered, news.until
            )
        if self._queue.losses_in_a_row >= self._settings.give_up_frames:
            raise DeadLinkError(
                f"The link is dead: the last {self._queue.losses_in_a_row} frames were all lost."
            )

    def _send(self, client: Client | None) -> Batch | None:
        if (plan := self._next_plan()) is None:
            return None
        cadence = self._cadence
        table = timetable(self._network, plan, len(next(self._queue.waiting).payload))
        most = cadence.parcel_bursts(table)
        loads = self._take(plan, min(most, cadence.before_poll) if client else most)
        starts, dues = cadence.place(table, len(loads))
        return self._address(loads, plan, starts, dues if client else ())

    def _next_plan(self) -> Plan | None:
        """The plan for the next frame. None if there is no frame, or a second is on its way."""
        if not self._queue.count:
            return None
        network, (length, doubted) = self._network, _form(next(self._queue.waiting))
        plan = usable_plan(network, network.fallback if doubted else self._plan, length)
        return None if self._queue.count < plan.layers and self._promised else plan

    def _take(self, plan: Plan, most: int) -> list[list[Entry]]:
        """The frames for up to `most` bursts, as long as they suit the same plan."""
        queue, loads = self._queue, list[list[Entry]]()
        form = _form(next(queue.waiting))
        for entry in queue.waiting:
            if loads and len(loads[-1]) < plan.layers and can_share(loads[-1][0], entry):
                loads[-1].append(entry)
            elif len(loads) < most and _form(entry) == form:
                loads.append([entry])
            else:
                break
        else:
            if len(loads[-1]) < plan.layers and self._promised:
                loads.pop()
        for _ in range(sum(map(len, loads))):
            queue.take()
        return loads

    def _address(
        self, loads: list[list[Entry]], plan: Plan, starts: Sequence[int], dues: Sequence[int]
    ) -> Batch:
        """Frames that are given `dues` are kept until there is news of them."""
        batch = address(self._station, loads, plan, starts)
        for load, due in zip(loads, dues, strict=False):
            for entry in load:
                self._queue.sent(entry, due)
        return batch


def _form(entry: Entry) -> tuple[int, bool]:
    """A frame's length, and whether it goes under the fallback plan, in case the planner errs."""
    return len(entry.payload), entry.sent >= _TRIES_BEFORE_FALLBACK and entry.sent % 2 == 0
