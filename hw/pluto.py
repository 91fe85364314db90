"""An ADALM-Pluto, through pyadi-iio. It has no timestamps, so bursts go as soon as they can."""

import errno
import math
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from threading import Thread
from typing import Any

import numpy as np

from coopradio.hw import pluto_access
from coopradio.hw.burst_queue import GAP_SAMPLES, BurstQueue
from coopradio.hw.device import Radio
from coopradio.phy.errors import InputError, JobError
from coopradio.phy.kernel import Complexes
from coopradio.phy.link.timetable import timetable
from coopradio.scenario import Scenario

MUTED_GAIN_DB = -89.75
RATES_HZ = (521e3, 61.44e6)
USB_SAFE_RATE_HZ = 4e6
"""Its USB 2 link gives out between this and about 7 MS/s, by the computer."""
MAX_BUFFERS = 64
STEPS = 2048
"""The converters have 12 bits. The DAC takes them from the top of 16."""
PHY, ADC, DAC = "ad9361-phy", "cf-ad9361-lpc", "cf-ad9361-dds-core-lpc"
STATUS_REGISTER, OVERFLOW, UNDERFLOW = 0x80000088, 4, 1
DRIVES_DB = (6, 3, 0)
"""Samples are raised by the most of these that they allow, and the gain lowered to match."""

_USUAL_BUFFERS = 4
_STOCK_HINT = (
    " A stock Pluto tunes further once it is set up as an AD9364, and a virtual one with --ad9364."
)
_STOCK_TOP_HZ = 3.8e9
_RX_BUFFER_S = 0.004
_BUFFER_UNIT = 512
_LONGEST_TX_BUFFER_S = 0.008
_TX_QUEUE_S = 0.03  # a stall of the computer must outlast this to cut a burst
_POLL_S = 0.1  # how often the overflow flag is read, in time on the air


def import_driver() -> Any:
    """pyadi-iio, or an InputError that says how to get it."""
    try:
        import adi
    except (ImportError, OSError, AttributeError, TypeError) as error:
        raise InputError(
            f"A Pluto needs pyadi-iio and libiio, which fail at import ({error}). "
            "Run: apt install libiio0; pip install pyadi-iio 'pylibiio<1'"
        ) from None
    return adi


def buffer_samples(scenario: Scenario) -> tuple[int, int]:
    """The lengths of the receive and transmit buffers.

    By default the second holds a burst of the fallback plan, which then leaves in one piece.
    """
    radio, network = scenario.radio, scenario.network()
    turns = timetable(network, network.fallback, network.payload_bytes).turns.values()
    burst = network.grid.burst_samples(max(turn.symbols for turn in turns)) + GAP_SAMPLES
    rx = _RX_BUFFER_S * radio.sample_rate_hz
    tx = max(rx, min(burst, _LONGEST_TX_BUFFER_S * radio.sample_rate_hz))
    return (
        radio.rx_buffer_samples or math.ceil(rx / _BUFFER_UNIT) * _BUFFER_UNIT,
        radio.tx_buffer_samples or math.ceil(tx / _BUFFER_UNIT) * _BUFFER_UNIT,
    )


class Pluto(Radio):
    gap_samples = GAP_SAMPLES

    def __init__(
        self, uri: str, address: str, scenario: Scenario, transmit: bool, receive: bool
    ) -> None:
        super().__init__(uri, scenario, transmit, receive)
        self._address = address
        self._rx_samples, self._tx_samples = buffer_samples(scenario)
        enough = math.ceil(_TX_QUEUE_S * self._wanted.sample_rate_hz / self._tx_samples)
        self._tx_buffers = self._wanted.tx_buffers or min(enough, MAX_BUFFERS)
        # Two buffers' worth may wait in our queue, and one on its way to the device.
        self.latency_samples = max((self._tx_buffers + 3) * self._tx_samples, 2 * self._rx_samples)
        self._sdr: Any = None
        self._queue = BurstQueue(self._tx_samples)
        self._writer: Thread | None = None
        self._unpolled: int | None = None
        self._drive_db: int | None = None  # until the first burst
        self._powerdown_found: str | None = None  # until the radio is ours
        if (rate_hz := self._wanted.sample_rate_hz) > USB_SAFE_RATE_HZ:
            self.warning = (
                f"{uri} is set to {rate_hz / 1e6:g} MS/s, and a Pluto's USB, which also carries "
                "its network, gives out at 4 to 7 MS/s. Lower radio.sample_rate_hz if samples "
                "are lost."
            )

    def _open(self) -> None:
        wanted = self._wanted
        self._require_within("sample_rate_hz", wanted.sample_rate_hz, *RATES_HZ)
        bandwidth_hz = wanted.bandwidth_hz or min(wanted.sample_rate_hz, 40e6)
        self._require_within("bandwidth_hz", bandwidth_hz, 0.2e6, 40e6)
        if self.transmits:
            self._check_tx_gain()
        sdr = self._sdr = self._connect()
        with self._guarded():
            self._adc, self._dac = sdr.ctx.find_device(ADC), sdr.ctx.find_device(DAC)
            self._take_over()
            self._set("sample_rate_hz", "sample_rate", round(wanted.sample_rate_hz), 2)
            pluto_access.bypass_filter(self._adc, output=False)
            pluto_access.bypass_filter(self._dac, output=True)
            for side in ["rx"] * self.receives + ["tx"] * self.transmits:
                self._check_range("carrier_hz", f"altvoltage{int(side == 'tx')}", "frequency")
                self._set("carrier_hz", f"{side}_lo", round(wanted.carrier_hz), 10)
                self._set("bandwidth_hz", f"{side}_rf_bandwidth", round(bandwidth_hz), 1e3)
            if self.receives:
                # Automatic gain would spoil the channel reports.
                sdr.gain_control_mode_chan0 = "manual"
                if (mode := sdr.gain_control_mode_chan0) != "manual":
                    raise JobError(f'{self.uri} keeps its gain mode "{mode}". Restart it.')
                self._change_rx_gain()
                self._adc.set_kernel_buffers_count(wanted.rx_buffers)
                sdr.rx_buffer_size = self.settings["rx_buffer_samples"] = self._rx_samples
            if self.transmits:
                self._dac.set_kernel_buffers_count(self._tx_buffers)
                self.settings["tx_buffer_samples"] = self._tx_samples
            else:
                _silence(sdr)

    def _connect(self) -> Any:
        sdr = pluto_access.connect(import_driver(), self.uri, self._address)
        with self._guarded():
            sdr.ctx.set_timeout(round(1000 * self._wanted.timeout_s))
        return sdr

    def _take_over(self) -> None:
        """Nothing is written until the radio is known to be free."""
        sdr = self._sdr
        if pluto_access.is_streaming(self._dac) or pluto_access.is_streaming(self._adc):
            raise pluto_access.in_use(self.uri)
        self._powerdown_found = _lo_powerdown(sdr).value
        # Even a receiver does this, as a node that was killed may have left a carrier.
        _quieten(sdr)
        # Tuning calibrates the transmitter, which it cannot do with its LO off.
        _lo_powerdown(sdr).value = "0"
        pluto_access.reset_transceiver(sdr.ctx.find_device(PHY))

    def _give_back(self, sdr: Any) -> None:
        """Restore what other programs never set for themselves."""
        _lo_powerdown(sdr).value = self._powerdown_found
        for name in ADC, DAC:
            sdr.ctx.find_device(name).set_kernel_buffers_count(_USUAL_BUFFERS)

    def _on_any_connection(self, act: Callable[[Any], None]) -> None:
        """Our connection may be gone while the radio is still there."""
        try:
            act(self._sdr)
        except OSError:
            act(self._connect())

    def _check_range(self, key: str, channel: str, attribute: str) -> None:
        """The device gives a range as "[low step high]", if its firmware is new enough."""
        found = self._sdr.ctx.find_device(PHY).find_channel(channel, channel.startswith("alt"))
        if available := found.attrs.get(f"{attribute}_available"):
            low, _, high = map(float, available.value.strip("[] \n").split())
            hint = _STOCK_HINT if high == _STOCK_TOP_HZ else ""
            self._require_within(key, getattr(self._wanted, key), low, high, hint)

    def _set(self, key: str, name: str, value: float, tolerance: float) -> None:
        try:
            setattr(self._sdr, name, value)
        except OSError as error:
            if error.errno != errno.EINVAL:
                raise
            raise InputError(
                f"radio.{key} is {value:g}, which {self.uri} refuses. Choose a value in its range."
            ) from None
        self._confirm(key, value, getattr(self._sdr, name), tolerance)

    def _check_tx_gain(self) -> None:
        assert self._wanted.tx_gain_db is not None
        self._require_within("tx_gain_db", self._wanted.tx_gain_db, MUTED_GAIN_DB, 0)

    def _change_tx_gain(self) -> None:
        self._check_tx_gain()
        # The drive that suits one gain may not suit another, so the next burst sets it again.
        self._drive_db = None
        if not self._muted:
            self._drain()
            self._unmute()

    def _change_rx_gain(self) -> None:
        with self._guarded():
            self._check_range("rx_gain_db", "voltage0", "hardwaregain")
            self._set("rx_gain_db", "rx_hardwaregain_chan0", round(self._wanted.rx_gain_db), 0.5)

    def _tune_receiver(self, carrier_hz: float) -> None:
        with self._guarded():
            try:
                self._sdr.rx_lo = round(carrier_hz)
            except OSError as error:
                if error.errno != errno.EINVAL:
                    raise
                raise InputError(f"{self.uri} cannot tune to {carrier_hz:.0f} Hz.") from None

    def _read(self) -> Complexes:
        with self._guarded():
            samples = self._sdr.rx().astype(np.complex64)
            if self._unpolled is None:
                # The flag has been up since the last program stopped reading.
                self._adc.reg_write(STATUS_REGISTER, OVERFLOW)
                self._unpolled = 0
            self._unpolled += len(samples)
            if self._unpolled >= _POLL_S * self._wanted.sample_rate_hz:
                self._unpolled = 0
                self.counters["rx_overflows"] += _take_flag(self._adc, OVERFLOW)
        samples *= np.float32(1 / STEPS)
        return samples

    def _unmute(self) -> None:
        with self._guarded():
            _lo_powerdown(self._sdr).value = "0"
            # The first buffer is slow, as it sets the stream up.
            self._sdr.tx(np.zeros(self._tx_samples, np.complex64))
        self._set_tx_gain()
        self._queue = BurstQueue(self._tx_samples)
        self._writer = Thread(target=self._write, name="pluto-tx", daemon=True)
        self._writer.start()

    @property
    def _gain_db(self) -> float:
        assert self._wanted.tx_gain_db is not None
        return math.floor(4 * self._wanted.tx_gain_db) / 4

    def _set_tx_gain(self) -> None:
        drive_db = self.settings["tx_drive_db"] = self._drive_db or 0
        with self._guarded():
            self._set("tx_gain_db", "tx_hardwaregain_chan0", self._gain_db - drive_db, 0.125)
        self.settings["tx_gain_db"] = float(self.settings["tx_gain_db"]) + drive_db

    def _fit_drive(self, peak: float) -> int:
        """The LO leaks in step with the gain, so a full DAC and less gain leak less."""
        room_db = min(-20 * math.log10(max(peak, 1e-9)), self._gain_db - MUTED_GAIN_DB)
        fitting_db = max(each for each in DRIVES_DB if each <= room_db)
        if self._drive_db is None:
            self._drive_db = fitting_db
            self._set_tx_gain()
        elif fitting_db < self._drive_db:
            # What is queued must leave at the gain that it was scaled for.
            self._drain()
            self._drive_db = fitting_db
            self._unmute()
        return self._drive_db

    def _send(self, burst: Complexes, at: int | None) -> None:
        parts = burst.view(np.float32)
        scale = STEPS * 10 ** (self._fit_drive(float(np.abs(parts).max())) / 20)
        parts[:] = 16 * np.minimum(np.rint(parts * scale), STEPS - 1)
        self._queue.put(burst)
        if self.failure:
            raise self.failure

    def _write(self) -> None:
        try:
            with self._guarded():
                self._feed()
        except Exception as error:
            self._lost(error)
        finally:
            self._queue.close()

    def _feed(self) -> None:
        within = False
        while taken := self._queue.take():
            self._sdr.tx(taken[0])
            # The DAC runs dry after every burst. That matters only while one is in pieces.
            if taken[1] and not within:
                self._dac.reg_write(STATUS_REGISTER, UNDERFLOW)
            elif within and not taken[1]:
                self.counters["tx_underflows"] += _take_flag(self._dac, UNDERFLOW)
            within = taken[1]

    def _drain(self) -> None:
        if not self._stop_writer() or self.failure:
            return
        with self._guarded():
            # Once the device has taken more zeros than it can hold, the last burst has left.
            for _ in range(self._tx_buffers + 2):
                self._sdr.tx(np.zeros(self._tx_samples, np.complex64))
        time.sleep(self._tx_samples / self._wanted.sample_rate_hz)

    def _stop_writer(self) -> bool:
        self._queue.close()
        writer, self._writer = self._writer, None
        if writer:
            writer.join()
        return writer is not None

    def _mute(self) -> None:
        self._stop_writer()
        try:
            self._on_any_connection(_silence)
        except (OSError, JobError):
            raise self._unmutable() from None

    def _close(self) -> None:
        if self._sdr:
            # Buffers that outlive their context crash the process.
            self._sdr.rx_destroy_buffer()
            self._sdr.tx_destroy_buffer()
        if self._powerdown_found is not None and not self._still_on:
            # One that is out of reach has most likely lost its power, which restores it too.
            with suppress(OSError, JobError):
                self._on_any_connection(self._give_back)
        self._sdr = self._adc = self._dac = None

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except BaseException as error:
            # A traceback would keep a buffer alive, perhaps for longer than its context.
            traceback.clear_frames(error.__traceback__)
            if not isinstance(error, OSError):
                raise
            if error.errno == errno.EBUSY:
                raise pluto_access.in_use(self.uri) from None
            raise self._lost(error.strerror or error) from None


def _quieten(sdr: Any) -> None:
    try:
        sdr.tx_hardwaregain_chan0 = MUTED_GAIN_DB
    finally:
        sdr.tx_destroy_buffer()
    sdr.dds_scales = [0] * 4


def _silence(sdr: Any) -> None:
    _quieten(sdr)
    _lo_powerdown(sdr).value = "1"


def _lo_powerdown(sdr: Any) -> Any:
    return sdr.ctx.find_device(PHY).find_channel("altvoltage1", True).attrs["powerdown"]


def _take_flag(device: Any, mask: int) -> bool:
    raised = bool(device.reg_read(STATUS_REGISTER) & mask)
    if raised:
        device.reg_write(STATUS_REGISTER, mask)
    return raised
