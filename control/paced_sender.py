"""The source's scheduler on a radio, where time does not wait for the controller."""

import secrets
import time
from collections.abc import Callable
from math import inf
from typing import NamedTuple

from coopradio.control.airtime import Calendar, spans
from coopradio.control.arq import SelectiveRepeat
from coopradio.control.client import Client
from coopradio.control.messages import MAX_OUTCOMES
from coopradio.control.sender import DeadLinkError, Sender
from coopradio.phy.link.combiner import patience_samples
from coopradio.phy.link.parcel import Batch, Parcel
from coopradio.phy.link.station import Station
from coopradio.phy.link.timetable import timetable
from coopradio.phy.ofdm.header import SEQUENCES
from coopradio.scenario import Scenario

POLL_S = 0.05
MAX_PASSES = 8
_REPORT_S = 0.2  # for an outcome to reach the controller


class Transfer(NamedTuple):
    """A file's id, and how to have its payloads offered again from the first."""

    id: int
    rewind: Callable[[], None]


class PacedSender(Sender):
    """Sends trains of frames by the clock, and polls every POLL_S.

    A stream's frames get `control.stream_tries`. A `transfer` goes on until the destination says
    that it has the whole file, from the start again if need be, as that may be a new process.
    """

    def __init__(
        self,
        station: Station,
        scenario: Scenario,
        retransmit: bool,
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        super().__init__(station, scenario, retransmit)
        # A restarted source's frames must not pass for repeats, nor get their acknowledgements.
        self._queue = SelectiveRepeat(retransmit, secrets.randbelow(SEQUENCES))
        self._retransmit, self._rate_hz = retransmit, scenario.radio.sample_rate_hz
        self._clock, self._calendar = clock, Calendar(station.network)
        self.transfer: Transfer | None = None
        self.confirmed = False
        """The destination has the whole of the `transfer`."""
        self._zero: float | None = None
        self._time = self._passes = self._bursts = 0
        self._now = station.network.guard_samples
        self._polled_s = self._granted_s = -inf
        self._progress_s = inf
        self._done_at = inf
        self._finished = False

    @property
    def resting(self) -> bool:
        return super().resting and self._finished

    def advance(self, clock: float, samples_sent: int | None) -> Parcel:
        """Go on to a `clock` in samples. Time slips where the radio lags, so no queue builds up."""
        if self._zero is None:
            self._zero, self._progress_s = clock, self._clock()
        if samples_sent is not None:
            self._zero = max(self._zero, clock - samples_sent - self._network.slack_samples // 3)
        self._time = max(self._time, round(clock - self._zero))
        self._now = max(self._now, self._time)
        return Parcel([], self._now)

    def offer(self, payload: bytes, last: bool | None = None) -> None:
        if not self.confirmed:
            super().offer(payload, last)

    def step(self, client: Client | None) -> Parcel | None:
        """The next frame, if its time has come."""
        self._finished = True
        if client:
            self._take_feedback(client)
            self._watch(client)
        batch = self._send(client)
        return Parcel([batch], self._now) if batch else None

    def _take_feedback(self, client: Client) -> None:
        queue, counters = self._queue, self._station.counters
        queue.tries = inf if self.transfer else self._settings.stream_tries
        while client.feedback:
            news = client.feedback.popleft()
            self._plan, self._granted_s = news.plan, self._clock()
            if acknowledged := queue.settle(news.delivered, min(news.until, self._time)):
                counters["frames_acknowledged"] += acknowledged
                self._progress_s = self._granted_s
            if news.until >= self._done_at:
                self._progress_s = -inf  # the controller has heard that we are done
            elif self.transfer and news.whole == self.transfer.id and not self.confirmed:
                self.confirmed, self._done_at = True, self._time + 1
                self._progress_s = self._granted_s
                queue.clear()
                self.end()
        counters["frames_abandoned"] = queue.abandoned

    def _watch(self, client: Client) -> None:
        now_s, settings, queue = self._clock(), self._settings, self._queue
        if now_s - self._polled_s >= POLL_S:
            self._polled_s = now_s
            done = self.transfer.id if self.transfer and self.confirmed else None
            client.poll(self._bursts, self._time, done)
        alone = now_s - self._granted_s > settings.stale_s
        if alone:
            self._plan = self._network.fallback
            queue.forget(MAX_OUTCOMES if self.transfer or not self.ended else 0)
        if not (self.transfer and self._retransmit):
            return
        waited_s = now_s - self._progress_s
        self._finished = self.confirmed and waited_s > settings.stale_s
        if self.confirmed:
            return
        if alone and queue.count:
            self._progress_s = now_s
        elif waited_s > settings.give_up_s:
            raise DeadLinkError(_given_up(settings.give_up_s, alone))
        elif self.ended and super().resting and not alone and waited_s > settings.stale_s:
            self._again(self.transfer)

    def _again(self, transfer: Transfer) -> None:
        self._passes += 1
        if self._passes == MAX_PASSES:
            raise DeadLinkError(
                f"The file was sent {MAX_PASSES} times, but the destination never had it whole. "
                "Check that it keeps running, and was started with --output."
            )
        self._station.counters["files_resent"] += 1
        self.ended = False
        transfer.rewind()

    def _send(self, client: Client | None) -> Batch | None:
        network, plan = self._network, self._next_plan()
        if plan is None:
            return None
        table = timetable(network, plan, len(next(self._queue.waiting).payload))
        frame = spans(network, table)
        start = self._calendar.earliest(frame, self._now)
        # A train starts on time. The rest of it goes ahead, so that the radio does not run dry.
        in_train = start - self._now < network.slack_samples // 2 and self._now > self._time
        if start > self._time + (network.slack_samples if in_train else network.guard_samples):
            return None
        self._calendar.book(frame, start)
        used = sum(span.end - span.start for span in frame)
        self._station.counters["airtime_samples"] += used - table.samples
        due = start + patience_samples(network, table.samples) + 2 * network.slack_samples
        due += round(_REPORT_S * self._rate_hz)
        self._now, self._bursts = start + frame[0].end, self._bursts + 1
        return self._address(self._take(plan, 1), plan, [start], [due] if client else [])


def _given_up(seconds: float, alone: bool) -> str:
    if alone:
        return (
            f"The file was sent, but for {seconds:g} s the controller has not said what arrived. "
            "Check that it runs at the address given, with the same scenario and keys."
        )
    return (
        f"The link is dead: no frame has arrived for {seconds:g} s. The destination's status "
        "line says where they fail. Raise control.give_up_s to wait longer."
    )
