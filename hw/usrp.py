"""A USRP, through gr-uhd. Its blocks run in a small flowgraph of their own."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from queue import Empty, Full
from typing import Any

import numpy as np
from gnuradio import gr

from coopradio.hw.device import Radio
from coopradio.hw.install import need_gnuradio
from coopradio.hw.usrp_streams import IDLE_MS, LENGTH_TAG, WAIT_S, Capture, Feeder, Time
from coopradio.phy.errors import InputError, JobError, nearest
from coopradio.phy.kernel import Complexes
from coopradio.scenario import Scenario

HEADROOM = 0.7
"""What our full scale becomes, since a USRP's filters overflow near its own."""

_RATE_TOLERANCE = 1e-6
_LEAST_BANDWIDTH_HZ = 0.2e6


def import_driver() -> Any:
    """gr-uhd, or an InputError that says how to get it."""
    need_gnuradio()
    try:
        from gnuradio import uhd
    except ImportError as error:
        raise InputError(
            f"A USRP needs gr-uhd, which fails at import ({error}). "
            "Run: apt install gnuradio uhd-host"
        ) from None
    return uhd


class Usrp(Radio):
    """Bursts are padded and tagged. Time every one of them or none, as UHD cannot mix the two."""

    def __init__(
        self, uri: str, address: str, scenario: Scenario, transmit: bool, receive: bool
    ) -> None:
        super().__init__(uri, scenario, transmit, receive)
        wanted = self._wanted
        self._address, self.timed = address, transmit and receive
        self._padding = round(wanted.pad_before_s * wanted.sample_rate_hz), wanted.pad_after_samples
        self.gap_samples = sum(self._padding)
        self.latency_samples = round(wanted.latency_s * wanted.sample_rate_hz) + self._padding[0]
        self.counters.update(rx_samples_lost=0, bursts_delayed=0, tx_sequence_errors=0)
        self._source: Any = None
        self._sink: Any = None
        self._rx_graph: Any = None
        self._tx_graph: Any = None
        self._timing: bool | None = None
        self._bursts = 0
        # Where the last timed burst was asked to end, and where it ends with its padding.
        self._asked_until = self._free_from = 0
        self._busy_until = 0.0  # on the computer's clock

    def _open(self) -> None:
        uhd = import_driver()
        stream = uhd.stream_args(cpu_format="fc32", channels=[0])
        try:
            if self.receives:
                self._source = uhd.usrp_source(self._address, stream)
            if self.transmits:
                self._sink = uhd.usrp_sink(self._address, stream, LENGTH_TAG)
        except (RuntimeError, LookupError, ValueError) as error:
            raise JobError(
                f"No USRP answers at {self.uri} ({_first_line(error)}). "
                "Check its cable, that `uhd_find_devices` lists it for this user, and that no "
                "other program has it open."
            ) from None
        wanted = self._wanted
        with self._guarded():
            if self.transmits:
                self._mute()
                self._check_gain(self._sink, "tx_gain_db")
            self._choose_references(self._source or self._sink)
            for block, side in (self._source, "rx"), (self._sink, "tx"):
                if block:
                    self._tune(block, side, uhd)
            # A USRP may change its master clock for the second rate, and with it the first.
            for block in filter(None, (self._source, self._sink)):
                rate_hz = wanted.sample_rate_hz
                actual_hz = block.get_samp_rate()
                self._confirm("sample_rate_hz", rate_hz, actual_hz, _RATE_TOLERANCE * rate_hz)
            if self.receives:
                self._check_gain(self._source, "rx_gain_db")
                self._set_gain(self._source, "rx_gain_db")
                # gr-uhd gives nothing after a time-out, and the device would overflow meanwhile.
                self._source.set_blkd_input_timer_value(IDLE_MS)
                self._capture = Capture(actual_hz, self.counters)
            if self.transmits:
                self._feeder = Feeder(actual_hz, self.counters)
                self._tx_graph = gr.top_block("usrp-tx")
                self._tx_graph.connect(self._feeder, self._sink)
                self._tx_graph.msg_connect(self._sink, "async_msgs", self._feeder, "async_msgs")
                self._tx_graph.start()

    def _choose_references(self, block: Any) -> None:
        for key in "clock_source", "time_source":
            if value := getattr(self._wanted, key):
                self._choose(block, key, key, value)
        if self._wanted.clock_source not in (None, "internal"):
            self._await_lock(
                "ref_locked",
                block.get_mboard_sensor_names(0),
                block.get_mboard_sensor,
                "Check its reference, or unset radio.clock_source.",
            )

    def _tune(self, block: Any, side: str, uhd: Any) -> None:
        wanted = self._wanted
        block.set_samp_rate(wanted.sample_rate_hz)
        self._choose(block, f"{side}_antenna", "antenna", getattr(wanted, f"{side}_antenna"))
        block.set_center_freq(uhd.tune_request(wanted.carrier_hz, wanted.lo_offset_hz), 0)
        self._confirm("carrier_hz", wanted.carrier_hz, block.get_center_freq(0), 10)
        needed_hz = max(wanted.sample_rate_hz + 2 * abs(wanted.lo_offset_hz), _LEAST_BANDWIDTH_HZ)
        block.set_bandwidth(wanted.bandwidth_hz or needed_hz, 0)
        # Many front ends have one fixed filter, which is no fault unless another was asked for.
        self.settings["bandwidth_hz"] = actual_hz = block.get_bandwidth(0)
        if wanted.bandwidth_hz:
            self._confirm("bandwidth_hz", wanted.bandwidth_hz, actual_hz, 0.1 * actual_hz)
        names = block.get_sensor_names(0)
        self._await_lock("lo_locked", names, block.get_sensor, "Try another radio.carrier_hz.")

    def _tune_receiver(self, carrier_hz: float) -> None:
        with self._guarded():
            request = import_driver().tune_request(carrier_hz, self._wanted.lo_offset_hz)
            self._source.set_center_freq(request, 0)

    def _choose(self, block: Any, key: str, name: str, value: str) -> None:
        if value not in (choices := getattr(block, f"get_{name}s")(0)):
            raise InputError(
                f'radio.{key} is "{value}", which {self.uri} lacks. {nearest(value, choices)}'
            )
        getattr(block, f"set_{name}")(value, 0)
        self.settings[key] = getattr(block, f"get_{name}")(0)
        if self.settings[key] != value:
            raise JobError(f'{self.uri} keeps radio.{key} at "{self.settings[key]}". Restart it.')

    def _await_lock(self, name: str, names: list[str], sensor: Any, advice: str) -> None:
        if name in names and not self._within_timeout(lambda: sensor(name, 0).to_bool()):
            raise JobError(f"{self.uri} does not report {name}. {advice}")

    def _check_gain(self, block: Any, key: str) -> None:
        span = block.get_gain_range(0)
        self._require_within(key, getattr(self._wanted, key), span.start(), span.stop())

    def _set_gain(self, block: Any, key: str) -> None:
        block.set_gain(gain_db := getattr(self._wanted, key), 0)
        self._confirm(key, gain_db, block.get_gain(0), max(block.get_gain_range(0).step(), 0.5))

    def _change_tx_gain(self) -> None:
        with self._guarded():
            self._check_gain(self._sink, "tx_gain_db")
        if not self._muted:
            self._unmute()

    def _change_rx_gain(self) -> None:
        with self._guarded():
            self._check_gain(self._source, "rx_gain_db")
            self._set_gain(self._source, "rx_gain_db")

    def _read(self) -> Complexes:
        if not self._rx_graph:
            self._rx_graph = gr.top_block("usrp-rx")
            self._rx_graph.connect(self._source, self._capture)
            with self._guarded():
                self._rx_graph.start()
        try:
            return self._capture.take(self._wanted.timeout_s)
        except Empty:
            raise self._lost(f"no samples for {self._wanted.timeout_s:g} s") from None

    def _unmute(self) -> None:
        with self._guarded():
            self._set_gain(self._sink, "tx_gain_db")

    def _send(self, burst: Complexes, at: int | None) -> None:
        timing, rate_hz = self.timed and at is not None, self._wanted.sample_rate_hz
        if self._timing not in (None, timing):
            raise InputError(f"{self.uri} cannot mix timed bursts with others. Time all or none.")
        self._timing = timing
        (before, after), start, wait_s = self._padding, None, 0.0
        if timing:
            assert at is not None
            if at < self._asked_until:
                self.counters["bursts_late"] += 1
                return
            # Its padding gives way to the burst before, whose own padding has already gone.
            self.counters["bursts_delayed"] += at < self._free_from
            self._asked_until, at = at + len(burst), max(at, self._free_from)
            before = min(before, at - self._free_from)
            self._free_from, start = at + len(burst) + after, self._time_of(at - before)
            wait_s = (at - self.counters["samples_received"]) / rate_hz
        padded = np.pad(burst * np.float32(HEADROOM), (before, after))
        backlog_s = max(self._busy_until - time.monotonic(), 0)
        try:
            self._feeder.bursts.put((padded, start), timeout=self._wanted.timeout_s + backlog_s)
        except Full:
            raise self._lost("it takes no more samples") from None
        self._bursts += 1
        self._busy_until = max(self._busy_until, time.monotonic() + wait_s) + len(padded) / rate_hz

    def _time_of(self, sample: int) -> Time:
        if not (found := self._capture.time_of(sample)):
            raise InputError(f"{self.uri} has no time for a burst until it has been read from.")
        return found

    def _drain(self) -> None:
        time.sleep(max(self._busy_until - time.monotonic(), 0) + self._wanted.latency_s)
        # Not every device acknowledges its bursts, so silence is no fault.
        self._within_timeout(lambda: self._feeder.bursts_settled >= self._bursts)

    def _mute(self) -> None:
        try:
            self._sink.set_gain(self._sink.get_gain_range(0).start(), 0)
        except RuntimeError:
            raise self._unmutable() from None

    def _close(self) -> None:
        for graph in filter(None, (self._tx_graph, self._rx_graph)):
            graph.stop()
            graph.wait()
        self._tx_graph = self._rx_graph = self._source = self._sink = None

    def _within_timeout(self, done: Callable[[], bool]) -> bool:
        deadline = time.monotonic() + self._wanted.timeout_s
        while not done():
            if time.monotonic() > deadline:
                return False
            time.sleep(WAIT_S)
        return True

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except JobError:
            raise
        except RuntimeError as error:
            raise self._lost(_first_line(error)) from None


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0]
