"""The source's scheduler: when each frame goes, under which plan, and when to ask for news."""

from collections import deque

from coopradio.control.arq import Entry, SelectiveRepeat
from coopradio.control.client import Client
from coopradio.phy.channel.latency import drain_samples
from coopradio.phy.errors import JobError
from coopradio.phy.link.burst import Burst, Item, Mark
from coopradio.phy.link.combiner import patience_samples
from coopradio.phy.link.encoder import address, can_share, usable_plan
from coopradio.phy.link.station import Station
from coopradio.phy.link.timetable import Timetable
from coopradio.phy.plan import Plan
from coopradio.scenario.control import Control

_TRIES_BEFORE_FALLBACK = 4


class DeadLinkError(JobError):
    """Nothing arrived for `control.give_up_frames` frames, or on radios `control.give_up_s`."""


class Sender:
    """Lays frames end to end on the source's clock, in virtual time.

    With a controller it polls every `replan_frames` frames, for news of all but the last
    `feedback_frames − 1`. Virtual time stands still until the answer comes.
    """

    def __init__(self, station: Station, settings: Control, retransmit: bool) -> None:
        self._station, self._settings, self._network = station, settings, station.network
        self._queue = SelectiveRepeat(retransmit)
        self._plan = self._network.fallback
        self._now = self._network.guard_samples
        self._dues: deque[int] = deque(maxlen=settings.feedback_frames)
        self._bursts = self._polled_at = 0
        self._promised = False
        self.ended = False
        """True once the last payload has been offered."""
        self.polling = False
        self._drain_samples = drain_samples(self._network.grid)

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
        return not (self._promised or self.polling or queue.waiting or queue.in_flight)

    def end(self) -> None:
        """No more payloads will come."""
        self.ended, self._promised = True, False

    def offer(self, payload: bytes, last: bool | None = None) -> None:
        """Queue a payload. `last=False` promises another, for which virtual time will wait."""
        self._queue.fresh.append(payload)
        self._promised = last is False
        self.ended = self.ended if last is None else last

    def step(self, client: Client | None) -> list[Item]:
        """The next frame, or the silence before a poll, or nothing if it must wait."""
        queue, frames = self._queue, self._bursts
        if client:
            self._take_feedback(client)
            if self.polling:
                return []
            replan = frames - self._polled_at >= self._settings.replan_frames
            if replan and len(self._dues) == self._dues.maxlen:
                return self._poll(client, frames, self._dues[0])
            if queue.in_flight and not queue.waiting and not self._promised:
                return self._poll(client, frames, self._dues[-1])
        return self._send(track=client is not None) if queue.waiting else []

    def drain(self) -> list[Item]:
        """Silence that lets an emulation finish with every frame sent so far."""
        return self._idle_until(self._dues[-1] + self._drain_samples) if self._dues else []

    def _idle_until(self, time: int) -> list[Item]:
        self._now = max(self._now, time)
        return [Mark(self._now)]

    def _poll(self, client: Client, frames: int, until: int) -> list[Item]:
        self.polling, self._polled_at = True, frames
        client.poll(frames, until)
        return self._idle_until(until + self._drain_samples)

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

    def _send(self, track: bool) -> list[Item]:
        network, plan = self._network, self._next_plan()
        if plan is None:
            return []
        entries, burst, table = self._address(plan, self._now)
        due = self._now + patience_samples(network, table.samples) + network.grid.symbol_samples
        self._dues.append(due)
        for entry in entries if track else []:
            self._queue.sent(entry, due)
        self._now += table.samples + network.guard_samples
        return [burst, Mark(self._now)]

    def _next_plan(self) -> Plan | None:
        """The plan for the frame that is next, or None if a second payload is on its way."""
        network, first = self._network, self._queue.peek()
        # Should the planner be wrong about the channel, the fallback plan may still get through.
        doubt = first.sent >= _TRIES_BEFORE_FALLBACK and first.sent % 2 == 0
        plan = usable_plan(network, network.fallback if doubt else self._plan, len(first.payload))
        return None if self._queue.count < plan.layers and self._promised else plan

    def _address(self, plan: Plan, start: int) -> tuple[list[Entry], Burst, Timetable]:
        queue = self._queue
        entries = [queue.take()]
        if plan.layers > 1 and queue.waiting and can_share(entries[0].frame, queue.peek().frame):
            entries.append(queue.take())
        self._bursts += 1
        return entries, *address(self._station, [each.frame for each in entries], plan, start)
