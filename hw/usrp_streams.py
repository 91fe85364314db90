"""The blocks that stand next to gr-uhd's, and turn its tags into a count of samples and back."""

import math
from collections import Counter, deque
from collections.abc import Sequence
from queue import Empty, Full, Queue
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

from coopradio.phy.kernel import Complexes

LENGTH_TAG = "burst_samples"
WAIT_S = 0.02
"""No block waits longer than this at a time, so that the flowgraph can stop."""
IDLE_MS = 1
"""How long GNU Radio lets a source sleep that had nothing to give. Its own choice is 250."""

_RX_TIME, _TX_TIME = map(pmt.intern, ("rx_time", "tx_time"))
_EVENTS, _EVENT_TIME = map(pmt.intern, ("event_code", "time_spec"))
_MAX_UNSETTLED = 4096  # as some devices acknowledge nothing
_MAX_FILLED_S = 10.0
_ZEROS_AT_ONCE = 2**15
_RUNS_QUEUED, _BURSTS_QUEUED = 256, 16
_EVENT_COUNTERS = {
    "underflow": "tx_underflows",
    "underflow_in_packet": "tx_underflows",
    "seq_error": "tx_sequence_errors",
    "seq_error_in_burst": "tx_sequence_errors",
}


class Time(NamedTuple):
    """A time on the device. One float could not tell samples apart on a GPS clock."""

    seconds: int
    fraction: float

    def plus(self, seconds: float) -> "Time":
        whole = math.floor(self.fraction + seconds)
        return Time(self.seconds + whole, self.fraction + seconds - whole)

    def since(self, other: "Time") -> float:
        return self.seconds - other.seconds + (self.fraction - other.fraction)


class Capture(gr.sync_block):
    """Queues a USRP's samples. Zeros stand for those it lost, so that their count is the time."""

    def __init__(self, sample_rate_hz: float, counters: Counter[str]) -> None:
        super().__init__("Capture", [np.complex64], [])
        self._rate_hz, self._counters = sample_rate_hz, counters
        self._runs: Queue[Complexes | int] = Queue(_RUNS_QUEUED)
        self._origin: Time | None = None
        self._position = self._zeros = 0

    def time_of(self, sample: int) -> Time | None:
        return self._origin and self._origin.plus(sample / self._rate_hz)

    def take(self, timeout_s: float) -> Complexes:
        """The next samples. Raises `queue.Empty` if none come."""
        if not self._zeros:
            run = self._runs.get(timeout=timeout_s)
            if not isinstance(run, int):
                return run
            self._zeros = run
        count = min(self._zeros, _ZEROS_AT_ONCE)
        self._zeros -= count
        return np.zeros(count, np.complex64)

    def work(self, inputs: Sequence[NDArray[Any]], _: object) -> int:
        first, count = self.nitems_read(0), len(inputs[0])
        try:
            for tag in self.get_tags_in_window(0, 0, count, _RX_TIME):
                if tag.offset > first:
                    count = tag.offset - first
                    break
                seconds, fraction = (pmt.tuple_ref(tag.value, n) for n in range(2))
                self._align(Time(pmt.to_uint64(seconds), pmt.to_double(fraction)))
            self._runs.put(inputs[0][:count].copy(), timeout=WAIT_S)
        except Full:
            return 0
        self._position += count
        return count

    def _align(self, now: Time) -> None:
        if expected := self.time_of(self._position):
            lost = round(now.since(expected) * self._rate_hz)
            if 0 < lost <= _MAX_FILLED_S * self._rate_hz:
                self._runs.put(lost, timeout=WAIT_S)
                self._position += lost
                self._counters["rx_samples_lost"] += lost
            self._counters["rx_overflows"] += lost != 0
        self._origin = now.plus(-self._position / self._rate_hz)


class Feeder(gr.sync_block):
    """Gives a USRP bursts with their tags and nothing between them, and counts its complaints."""

    def __init__(self, sample_rate_hz: float, counters: Counter[str]) -> None:
        super().__init__("Feeder", [], [np.complex64])
        self.set_blkd_input_timer_value(IDLE_MS)
        self.bursts: Queue[tuple[Complexes, Time | None]] = Queue(_BURSTS_QUEUED)
        self.bursts_settled = 0
        """How many the device has acknowledged or dropped as late."""
        self._rate_hz, self._counters = sample_rate_hz, counters
        self._unsettled: deque[tuple[Time | None, int]] = deque(maxlen=_MAX_UNSETTLED)
        self._rest: deque[Complexes] = deque()
        self.message_port_register_in(pmt.intern("async_msgs"))
        self.set_msg_handler(pmt.intern("async_msgs"), self.on_event)

    def work(self, _: object, outputs: Sequence[NDArray[Any]]) -> int:
        if not self._rest:
            try:
                # Events are handled between calls, so with no burst the wait is brief.
                burst, start = self.bursts.get(timeout=WAIT_S)
            except Empty:
                return 0
            first = self.nitems_written(0)
            self.add_item_tag(0, first, pmt.intern(LENGTH_TAG), pmt.from_long(len(burst)))
            if start:
                parts = pmt.from_uint64(start.seconds), pmt.from_double(start.fraction)
                self.add_item_tag(0, first, _TX_TIME, pmt.make_tuple(*parts))
            self._rest.append(burst)
            self._unsettled.append((start, len(burst)))
        samples = self._rest.pop()
        count = min(len(samples), len(outputs[0]))
        outputs[0][:count] = samples[:count]
        if count < len(samples):
            self._rest.append(samples[count:])
        return count

    def on_event(self, message: Any) -> None:
        codes = pmt.dict_ref(pmt.cdr(message), _EVENTS, pmt.PMT_NIL)
        when = pmt.dict_ref(pmt.cdr(message), _EVENT_TIME, pmt.PMT_NIL)
        now = None
        if pmt.is_pair(when):
            now = Time(pmt.to_long(pmt.car(when)), pmt.to_double(pmt.cdr(when)))
        for place in range(pmt.length(codes)):
            event = pmt.symbol_to_string(pmt.nth(place, codes))
            if event == "time_error":
                self._counters["bursts_late"] += self._settle(now, 0)
            elif event == "burst_ack":
                self._settle(now, 0.5)
            elif event in _EVENT_COUNTERS:
                self._counters[_EVENT_COUNTERS[event]] += 1

    def _settle(self, now: Time | None, share: float) -> bool:
        """Settle the oldest open burst, if this share of it was due by `now`.

        A USRP reports each late packet, and may still send and acknowledge the rest of that burst.
        It takes bursts in order, so a report from before the next is due is of one that is settled.
        """
        if not self._unsettled:
            return False
        start, samples = self._unsettled[0]
        if now and start and now.since(start) <= share * samples / self._rate_hz:
            return False
        self._unsettled.popleft()
        self.bursts_settled += 1
        return True
