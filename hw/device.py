"""What every radio does. A driver adds the few steps that depend on the device."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable
from threading import RLock
from typing import Self

import numpy as np

from coopradio.hw import safety
from coopradio.phy.errors import InputError, JobError
from coopradio.phy.kernel import Complexes
from coopradio.scenario import Scenario

COUNTERS = (
    "samples_received",
    "rx_overflows",
    "rx_samples_clipped",
    "bursts_queued",
    "bursts_late",
    "tx_underflows",
    "tx_samples_clipped",
)

_FULL_SCALE = 2047 / 2048  # the top of a 12-bit converter


class Radio(ABC):
    """An open radio. Full scale is 1 in both directions. One thread may read while another sends.

    counters         the names in COUNTERS, and any that only this device can tell
    settings         what the device reports after it was set, by the keys of `[radio]`
    warning          why it may not keep up with these settings, if so. It is printed on opening
    timed            whether it can send at a given received sample
    latency_samples  a bound on the delay in one direction, on a computer that keeps up
    gap_samples      the least silence that it puts between bursts that are not timed
    failure          set once the radio is lost, when each of `on_failure` is called with it
    """

    timed = False
    gap_samples = 0
    warning: str | None = None
    latency_samples: int

    def __init__(self, uri: str, scenario: Scenario, transmit: bool, receive: bool) -> None:
        self.uri, self.transmits, self.receives = uri, transmit, receive
        self.counters: Counter[str] = Counter(dict.fromkeys(COUNTERS, 0))
        self.settings: dict[str, float | str] = {}
        self.failure: JobError | None = None
        self.on_failure: list[Callable[[JobError], None]] = []
        self._wanted = scenario.radio
        self._muted, self._closed = True, False
        self._still_on: JobError | None = None
        self._reading, self._sending = RLock(), RLock()
        self._forget: Callable[[], None] = lambda: None

    def open(self) -> Self:
        """Set the device up. `open_radio` calls this."""
        self._forget = safety.close_at_exit(self.close)
        try:
            self._open()
            if self.transmits:
                self._start_sending()
        except BaseException as error:
            self.__exit__(type(error), error)
            raise
        if self.warning:
            safety.warn_once(self.warning)
        return self

    def read(self) -> Complexes:
        """The next samples, after a wait of a few milliseconds. The stream starts with sample 0."""
        with self._reading:
            self._check(self.receives, "receive")
            samples = self._read()
        self.counters["samples_received"] += len(samples)
        self.counters["rx_samples_clipped"] += _count_beyond(samples, _FULL_SCALE)
        return samples

    def send(self, burst: Complexes, at: int | None = None) -> None:
        """Queue one whole burst, and wait only if the queue is full.

        A `timed` radio starts it at received sample `at`. Otherwise it goes as soon as it can.
        """
        burst = np.array(burst, np.complex64)
        parts = burst.view(np.float32)
        if not np.isfinite(parts).all():
            raise InputError(f"A burst for {self.uri} holds NaN or infinity. Send finite samples.")
        if clipped := _count_beyond(burst, 1.0):
            self.counters["tx_samples_clipped"] += clipped
            np.clip(parts, -1, 1, out=parts)
        with self._sending:
            self._check(self.transmits, "transmit")
            if len(burst):
                self._start_sending()
                self._send(burst, at)
                self.counters["bursts_queued"] += 1

    def shift_receiver(self, offset_hz: float) -> None:
        """Tune the receiver alone this far from the carrier, so as to hear the transmitter's LO."""
        with self._reading:
            self._check(self.receives, "receive")
            self._tune_receiver(self._wanted.carrier_hz + offset_hz)

    def set_tx_gain(self, gain_db: float) -> None:
        """For the bursts that follow. A muted transmitter stays muted."""
        with self._sending:
            self._check(self.transmits, "transmit")
            self._change("tx_gain_db", gain_db, self._change_tx_gain)

    def set_rx_gain(self, gain_db: float) -> None:
        with self._reading:
            self._check(self.receives, "receive")
            self._change("rx_gain_db", gain_db, self._change_rx_gain)

    def mute(self) -> None:
        """Let the last burst leave, then silence the transmitter until the next `send`."""
        with safety.signals_deferred(), self._sending:
            if self._muted:
                return
            former = self.failure
            try:
                if not former:
                    self._drain()
            finally:
                self._muted = True
                self._mute()
            if self.failure and not former:
                raise self.failure

    def close(self) -> None:
        """Mute, and let go of the device."""
        with safety.signals_deferred(), self._sending:
            if self._closed:
                return
            try:
                self.mute()
            finally:
                self._closed = True
                with self._reading:
                    self._close()
                self._forget()
            # A block that has already failed cannot pass this on, and the user must hear of it.
            if self._still_on:
                raise self._still_on

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, *_: object) -> None:
        try:
            self.close()
        except JobError as closing:
            if error is None:
                raise
            # The first cause stays the one that is raised.
            safety.warn(closing)

    @abstractmethod
    def _open(self) -> None:
        """Connect, mute, and apply and read back every setting but the transmit gain."""

    @abstractmethod
    def _read(self) -> Complexes: ...

    @abstractmethod
    def _unmute(self) -> None: ...

    @abstractmethod
    def _send(self, burst: Complexes, at: int | None) -> None: ...

    @abstractmethod
    def _drain(self) -> None: ...

    @abstractmethod
    def _mute(self) -> None: ...

    @abstractmethod
    def _close(self) -> None:
        """This follows `_open`, however far that got."""

    def _change_tx_gain(self) -> None:
        raise InputError(f"{self.uri} cannot change its gain while it is open.")

    def _change_rx_gain(self) -> None:
        raise InputError(f"{self.uri} cannot change its gain while it is open.")

    def _change(self, key: str, value: float, apply: Callable[[], None]) -> None:
        former, self._wanted = self._wanted, self._wanted.model_copy(update={key: value})
        try:
            apply()
        except InputError:
            self._wanted = former
            raise

    def _tune_receiver(self, carrier_hz: float) -> None:
        raise InputError(f"{self.uri} cannot tune its receiver alone.")

    def _start_sending(self) -> None:
        if self._muted:
            self._muted = False
            self._unmute()

    def _check(self, allowed: bool, direction: str) -> None:
        if self.failure:
            raise self.failure
        if self._closed:
            raise JobError(f"The radio {self.uri} is closed.")
        if not allowed:
            raise InputError(f"{self.uri} was not opened to {direction}. Give {direction}=True.")

    def _lost(self, cause: object) -> JobError:
        """Note that the radio is lost, and return the error to raise."""
        if not self.failure:
            self.failure = JobError(
                f"The radio {self.uri} was lost ({cause}). "
                "Check its cable and power, and start the node again."
            )
            for listener in self.on_failure:
                listener(self.failure)
        return self.failure

    def _unmutable(self) -> JobError:
        self._still_on = JobError(
            f"{self.uri} could not be muted, and may still send a carrier. Unplug it."
        )
        return self._still_on

    def _require_within(
        self, key: str, value: float, low: float, high: float, hint: str = ""
    ) -> None:
        if not low <= value <= high:
            raise InputError(
                f"radio.{key} is {value:g}, but {self.uri} takes {low:g} to {high:g}. "
                f"Choose a value in that range.{hint}"
            )

    def _confirm(self, key: str, wanted: float, actual: float, tolerance: float) -> None:
        if not abs(actual - wanted) <= tolerance:
            raise InputError(
                f"radio.{key} is {wanted:.10g}, but {self.uri} set {actual:.10g}. "
                "Choose a value that it can take, the same at every node."
            )
        self.settings[key] = actual


def _count_beyond(samples: Complexes, level: float) -> int:
    """How many samples have I or Q at or beyond ±level."""
    parts = np.abs(samples.view(np.float32))
    if parts.max(initial=0) < level:
        return 0
    return int(np.count_nonzero((parts[::2] >= level) | (parts[1::2] >= level)))
