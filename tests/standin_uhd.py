"""Stand-ins for gr-uhd's blocks: B2xx-like devices that hear themselves and enforce UHD's tags."""

import time
from queue import Empty, Queue
from types import SimpleNamespace

import numpy as np
import pmt
from gnuradio import gr
from rig import gaussian
from standin_air import STEP, Air

EPOCH_S = 1_700_000_000  # a GPS time, at which one float cannot hold a sample's time
NOISE_RMS = 1e-3
PACKET = 2040
UNIT_GAIN_DB = 30


def module(devices):
    """What `from gnuradio import uhd` would give, for devices by their UHD arguments."""
    return SimpleNamespace(
        stream_args=lambda cpu_format, channels: cpu_format,
        tune_request=lambda target_hz, lo_offset_hz: (target_hz, lo_offset_hz),
        usrp_source=lambda args, stream: Source(devices[args]),
        usrp_sink=lambda args, stream, length_tag="": Sink(devices[args], length_tag),
    )


class Device:
    """It has an air of its own unless it is given one. Its clock reads `epoch_s` at sample 0.

    bursts      what it sends of each as (first sample, samples, whether it was timed)
    incoming    what another radio sends, from the moment that this one listens
    leakage     the amplitude of its LO, on the DAC's scale
    violations  every breach of the tag rules
    """

    def __init__(self, air=None, epoch_s=EPOCH_S):
        self.air, self.epoch_s = air or Air(), epoch_s
        self.rate_hz, self.reachable, self.locked = 1e6, True, True
        self.bursts, self.violations, self.blocks = [], [], {}
        self.aired_energy = self.leakage = 0.0
        self.heard = None
        self.incoming = np.zeros(0, np.complex64)
        self._playing, self._to_lose = [], 0
        self._rng = np.random.default_rng(len(self.air.devices))
        with self.air.lock:
            self.air.devices.append(self)

    @property
    def now(self):
        return self.air.now

    @property
    def ready(self):
        return self.reachable and not ((heard := self.heard) and heard.qsize() > 32)

    @property
    def full(self):
        return len(self._playing) >= 8

    def lose(self, steps):
        self._to_lose = steps

    def close(self):
        self.air.close()

    def time_of(self, sample):
        seconds, rest = divmod(sample, round(self.rate_hz))
        return self.epoch_s + seconds, rest / self.rate_hz

    def tone(self, hz):
        return np.exp(2j * np.pi * hz / self.rate_hz * (self.now + np.arange(STEP))) if hz else 1

    def accept(self, samples, start):
        with self.air.lock:
            # Each packet bears its own time. A late one is reported and dropped, and the rest go.
            while start is not None and start < self.now and len(samples):
                self.blocks["tx"].report("time_error", self.now)
                samples, start = samples[PACKET:], start + PACKET
            if not len(samples):
                return
            free = max([self.now, *(first + len(each) for first, each in self._playing)])
            if start is not None and start < free:
                self.violations.append("bursts overlap in time")
            first = free if start is None else start
            self.bursts.append((first, samples, start is not None))
            self._playing.append((first, samples))

    def play(self):
        """The next step of what it radiates."""
        out, now, sink = np.zeros(STEP, np.complex64), self.now, self.blocks.get("tx")
        for first, samples in self._playing:
            part = samples[max(now - first, 0) : max(now + STEP - first, 0)]
            out[max(first - now, 0) :][: len(part)] += part
            if first + len(samples) <= now + STEP:
                sink.report("burst_ack", first + len(samples))
        self._playing = [(at, each) for at, each in self._playing if at + len(each) > now + STEP]
        if self.leakage and sink:
            out += self.leakage * self.tone(sink.lo_offset_hz)
        out *= 10 ** ((sink.gain_db - UNIT_GAIN_DB) / 20) if sink and sink.gain_db else 0
        self.aired_energy += float(np.vdot(out, out).real)
        return out

    def hear(self, samples):
        if self._to_lose:
            self._to_lose -= 1
        elif heard := self.heard:
            source = self.blocks["rx"]
            samples *= self.tone(self.blocks.get("tx", source).carrier_hz - source.carrier_hz)
            arriving, self.incoming = self.incoming[:STEP], self.incoming[STEP:]
            samples[: len(arriving)] += arriving
            samples *= 10 ** ((source.gain_db - 40) / 20)
            parts = (samples + NOISE_RMS * gaussian(self._rng, STEP)).view(np.float32)
            heard.put((self.now, parts.clip(-1, 1).view(np.complex64)))


class Settings:
    """The calls of gr-uhd's `usrp_block` that the driver may make. Like UHD, it coerces values."""

    def attach(self, device, side, most_gain_db, antennas):
        if not device.reachable:
            raise RuntimeError(
                "LookupError: KeyError: No devices found for ----->\nDevice Address:"
            )
        self.device, self.most_gain_db, self.antennas = device, most_gain_db, antennas
        self.gain_db, self.antenna, self.clock = most_gain_db / 2, antennas[0], "internal"
        self.carrier_hz = self.lo_offset_hz = 0
        device.blocks[side] = self

    def set_samp_rate(self, rate_hz):
        self.device.rate_hz = 32e6 / round(32e6 / rate_hz)

    def get_samp_rate(self):
        return self.device.rate_hz

    def set_center_freq(self, request, chan):
        self.carrier_hz, self.lo_offset_hz = np.clip(request[0], 70e6, 6e9), request[1]

    def get_center_freq(self, chan):
        return float(self.carrier_hz)

    def set_bandwidth(self, bandwidth_hz, chan):
        self.bandwidth_hz = float(np.clip(bandwidth_hz, 0.2e6, 56e6))

    def get_bandwidth(self, chan):
        return self.bandwidth_hz

    def set_gain(self, gain_db, chan):
        self.gain_db = float(np.clip(gain_db, 0, self.most_gain_db))

    def get_gain(self, chan):
        return self.gain_db

    def get_gain_range(self, chan):
        return SimpleNamespace(start=lambda: 0, stop=lambda: self.most_gain_db, step=lambda: 0.25)

    def get_antennas(self, chan):
        return self.antennas

    def set_antenna(self, antenna, chan):
        self.antenna = antenna

    def get_antenna(self, chan):
        return self.antenna

    def get_clock_sources(self, mboard):
        return ["internal", "external"]

    def set_clock_source(self, source, mboard):
        self.clock = source

    def get_clock_source(self, mboard):
        return self.clock

    def get_time_sources(self, mboard):
        return ["none", "internal", "external"]

    def set_time_source(self, source, mboard):
        self.time_source = source

    def get_time_source(self, mboard):
        return self.time_source

    def get_sensor_names(self, chan):
        return ["lo_locked"]

    def get_mboard_sensor_names(self, mboard):
        return ["ref_locked"]

    def get_sensor(self, name, chan):
        return SimpleNamespace(to_bool=lambda: self.device.locked)

    get_mboard_sensor = get_sensor


class Source(Settings, gr.sync_block):
    """Tags its first sample and the first after a loss. It does not fill the loss in."""

    def __init__(self, device):
        gr.sync_block.__init__(self, "usrp_source", [], [np.complex64])
        self.attach(device, "rx", 76, ["TX/RX", "RX2"])
        self.set_output_multiple(STEP)
        self.first = self.expected = None

    def start(self):
        self.device.heard = Queue()
        return True

    def stop(self):
        self.device.heard = None
        return True

    def work(self, inputs, outputs):
        try:
            now, samples = self.device.heard.get(timeout=0.02)
        except Empty:
            return 0
        if now != self.expected:
            seconds, fraction = self.device.time_of(now)
            tags = {
                "rx_time": pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(fraction)),
                "rx_rate": pmt.from_double(self.device.rate_hz),
                "rx_freq": pmt.from_double(self.carrier_hz),
            }
            for key, value in tags.items():
                self.add_item_tag(0, self.nitems_written(0), pmt.intern(key), value)
        self.first = now if self.first is None else self.first
        outputs[0][:STEP], self.expected = samples, now + STEP
        return STEP


class Sink(Settings, gr.sync_block):
    def __init__(self, device, length_tag):
        gr.sync_block.__init__(self, "usrp_sink", [np.complex64], [])
        self.attach(device, "tx", 89.8, ["TX/RX"])
        self.message_port_register_out(pmt.intern("async_msgs"))
        self.length_tag, self.ever_timed = length_tag, False
        self.parts, self.owed, self.begins = [], 0, None

    def report(self, event, sample=None):
        codes = pmt.list1(pmt.intern(event))
        body = pmt.dict_add(pmt.make_dict(), pmt.intern("event_code"), codes)
        if sample is not None:
            seconds, fraction = self.device.time_of(sample)
            when = pmt.cons(pmt.from_long(seconds), pmt.from_double(fraction))
            body = pmt.dict_add(body, pmt.intern("time_spec"), when)
        self.message_port_pub(pmt.intern("async_msgs"), pmt.cons(pmt.intern("uhd_async_msg"), body))

    def work(self, inputs, outputs):
        if self.device.full:
            time.sleep(0.005)
            return 0
        first, count, breach = self.nitems_read(0), len(inputs[0]), self.device.violations.append
        tags = self.get_tags_in_window(0, 0, count)
        count = min([count, *(tag.offset - first for tag in tags if tag.offset > first)])
        here = {str(tag.key): tag.value for tag in tags if tag.offset == first}
        if here.keys() & {"tx_sob", "tx_eob"}:
            breach("tx_sob and tx_eob do nothing once a length tag is named")
        if self.length_tag in here:
            if self.owed:
                breach("a burst begins within another")
            self.parts, self.owed = [], pmt.to_long(here[self.length_tag])
            self.begins = self._sample_at(here["tx_time"]) if "tx_time" in here else None
            if self.ever_timed and "tx_time" not in here:
                breach("an untimed burst follows a timed one")
            self.ever_timed |= "tx_time" in here
        elif "tx_time" in here:
            breach("tx_time is not on a burst's first sample")
        if not self.owed:
            breach("samples outside a burst are dropped")
            return count
        count = min(count, self.owed)
        self.parts.append(inputs[0][:count].copy())
        self.owed -= count
        if not self.owed:
            self.device.accept(np.concatenate(self.parts), self.begins)
        return count

    def _sample_at(self, value):
        if pmt.is_tuple(value) and pmt.length(value) == 2:
            seconds, fraction = pmt.tuple_ref(value, 0), pmt.tuple_ref(value, 1)
            if (
                pmt.is_uint64(seconds)
                and pmt.is_real(fraction)
                and 0 <= pmt.to_double(fraction) < 1
            ):
                since_s = pmt.to_uint64(seconds) - self.device.epoch_s + pmt.to_double(fraction)
                return round(since_s * self.device.rate_hz)
        self.device.violations.append("tx_time is not (uint64 seconds, double fraction)")
        return None
