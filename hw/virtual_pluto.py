"""One virtual Pluto: its attributes, its buffer queues and its converters."""

import errno
import math
from collections import Counter, deque
from threading import Condition

import numpy as np

from coopradio.hw.pluto import ADC, DAC, MUTED_GAIN_DB, OVERFLOW, PHY, RATES_HZ, STEPS, UNDERFLOW
from coopradio.hw.pluto import STATUS_REGISTER as _STATUS
from coopradio.hw.virtual_fpga import FILTER_FACTOR, Fpga
from coopradio.phy.kernel import Complexes

Attribute = tuple[str, str, str, str]
"""Its device; INPUT, OUTPUT, DEBUG or ""; its channel or ""; and its name."""

RX_LO = PHY, "OUTPUT", "altvoltage0", "frequency"
TX_LO = PHY, "OUTPUT", "altvoltage1", "frequency"
POWERDOWN = PHY, "OUTPUT", "altvoltage1", "powerdown"
RATE = PHY, "INPUT", "voltage0", "sampling_frequency"
RX_BANDWIDTH = PHY, "INPUT", "voltage0", "rf_bandwidth"
TX_BANDWIDTH = PHY, "OUTPUT", "voltage0", "rf_bandwidth"
RX_GAIN = PHY, "INPUT", "voltage0", "hardwaregain"
TX_GAIN = PHY, "OUTPUT", "voltage0", "hardwaregain"
LOOPBACK = PHY, "DEBUG", "", "loopback"
_RX_POWERDOWN = PHY, "OUTPUT", "altvoltage0", "powerdown"
_SELF_TESTS = [(PHY, "DEBUG", "", f"bist_{kind}") for kind in ("prbs", "tone")]
_STATE = PHY, "", "", "ensm_mode"
_STREAM_RATES = [
    (device, kind, "voltage0", f"sampling_frequency{ending}")
    for device, kind in ((ADC, "INPUT"), (DAC, "OUTPUT"))
    for ending in ("", "_available")
]
_TX_RATE = PHY, "OUTPUT", "voltage0", "sampling_frequency"
_MODE = PHY, "INPUT", "voltage0", "gain_control_mode"
_FIR = PHY, "", "", "filter_fir_config"
_PATH_RATES = PHY, "", "", "tx_path_rates"
_REGISTER = "direct_reg_access"
_TONES = [(DAC, "OUTPUT", f"altvoltage{n}") for n in range(4)]  # two on I, then two on Q

DEFAULT_RX_GAIN_DB = 40
SAMPLE_BYTES = 4
MAX_QUEUE_SAMPLES = 2**26
USB_RATE_HZ = 5e6
"""The most samples that a strict air lets one radio's USB bring in a second."""

# The least value, the step, the greatest, and the value at power-on.
_NUMBERS: dict[Attribute, tuple[float, float, float, float]] = {
    RX_LO: (325e6, 1, 3.8e9, 2.4e9),
    TX_LO: (325e6, 1, 3.8e9, 2.45e9),
    POWERDOWN: (0, 1, 1, 0),
    _RX_POWERDOWN: (0, 1, 1, 0),
    RATE: (RATES_HZ[0], 1, RATES_HZ[1], 30.72e6),
    RX_BANDWIDTH: (0.2e6, 1, 56e6, 18e6),
    TX_BANDWIDTH: (0.2e6, 1, 40e6, 18e6),
    RX_GAIN: (-3, 1, 71, DEFAULT_RX_GAIN_DB),
    TX_GAIN: (MUTED_GAIN_DB, 0.25, 0, -10),
    (PHY, "INPUT", "out", "voltage_filter_fir_en"): (0, 1, 1, 0),
    **dict.fromkeys([LOOPBACK, *_SELF_TESTS], (0, 1, 2, 0)),
    **{
        (PHY, "INPUT", "voltage0", f"{kind}_tracking_en"): (0, 1, 1, 1)
        for kind in ("quadrature", "rf_dc_offset", "bb_dc_offset")
    },
    **{(*tone, "raw"): (0, 1, 1, 1) for tone in _TONES},
    **{(*tone, "scale"): (0, 2**-14, 1, 0) for tone in _TONES},
    **{(*tone, "frequency"): (0, 1, RATES_HZ[1] / 2, 0) for tone in _TONES},
    **{(*tone, "phase"): (0, 1, 360_000, 0) for tone in _TONES},
}
_AD9364 = {key: (70e6, 1, 6e9, _NUMBERS[key][3]) for key in (RX_LO, TX_LO)}
_CHOICES = {
    _MODE: ("slow_attack", "manual", "fast_attack", "hybrid"),
    _STATE: ("fdd", "sleep", "wait", "alert"),
}
_RANGES = {(*key[:3], f"{key[3]}_available"): key for key in (RX_LO, TX_LO, RX_GAIN, TX_GAIN)}
ATTRIBUTES = [
    *_NUMBERS,
    *_RANGES,
    *_CHOICES,
    *_STREAM_RATES,
    *(_TX_RATE, _FIR, _PATH_RATES),
    *((device, "DEBUG", "", _REGISTER) for device in (ADC, DAC)),
]


def refusal(number: int) -> OSError:
    return OSError(number, errno.errorcode[number])


class Stream:
    """An open buffer: the kernel's queue of blocks, as bytes.

    held_s  how long the air has waited for this stream's client since it last heard from it
    """

    def __init__(self, block_samples: int, blocks: int, cyclic: bool) -> None:
        self.block_bytes = block_samples * SAMPLE_BYTES
        self.capacity, self.cyclic = blocks, cyclic
        self.blocks: deque[bytes] = deque()
        self.partial = bytearray()  # the block that the ADC is filling
        self.played = 0  # of the block that the DAC is playing
        self.sounding = False  # the last block that was written ends within a signal
        self.held_s = 0.0


class VirtualPluto:
    """Whoever calls a method holds `changed`, which all the radios of one air share."""

    def __init__(
        self,
        sample_rate_hz: float,
        clock_rate: float,
        changed: Condition,
        ad9364: bool = False,
        usb_rate_hz: float = math.inf,
    ) -> None:
        self.clock_rate, self.changed = clock_rate, changed
        self._limits = _NUMBERS | _AD9364 if ad9364 else _NUMBERS
        self._usb_rate_hz, self._usb_blocks = usb_rate_hz, 0.0
        self.values = {key: limits[3] for key, limits in _NUMBERS.items()}
        self.values[RATE] = round(sample_rate_hz)
        self.counters: Counter[str] = Counter()
        self.streams: dict[str, Stream] = {}
        self.kernel_buffers = {ADC: 4, DAC: 4}
        self._chosen = {key: choices[0] for key, choices in _CHOICES.items()}
        self._fpga = Fpga()
        self._flags = {ADC: 0, DAC: 0}
        self._register = {ADC: 0, DAC: 0}
        self._sent = 0

    @property
    def muted(self) -> bool:
        """Whether it is at its least gain, with nothing to send."""
        with self.changed:
            quiet = self.values[TX_GAIN] == MUTED_GAIN_DB
            scales = [self.values[(*tone, "scale")] for tone in _TONES]
            return quiet and DAC not in self.streams and not any(scales)

    @property
    def listening(self) -> bool:
        """A cyclic buffer on the ADC only asks whether the radio is free."""
        return ADC in self.streams and not self.streams[ADC].cyclic

    def read(self, key: Attribute) -> str:
        key = RATE if key == _TX_RATE else key
        if key in (RX_GAIN, TX_GAIN):
            return f"{self.values[key]:.6f} dB"
        if key in self.values:
            return f"{self.values[key]:.12g}"
        if key in _RANGES:
            return "[{:.12g} {:g} {:.12g}]".format(*self._limits[_RANGES[key]][:3])
        if key[3] == _REGISTER:
            return hex(self._flags[key[0]] if self._register[key[0]] == _STATUS else 0)
        rate = round(self.values[RATE])
        if key in _STREAM_RATES:
            both = f"{rate} {rate // FILTER_FACTOR} "
            return both if key[3].endswith("available") else str(rate // self._fpga.factors[key[0]])
        rates = f"BBPLL:{256 * rate} DAC:{32 * rate} T2:{16 * rate} T1:{8 * rate} TF:{4 * rate}"
        texts = {**self._chosen, _FIR: "FIR Rx: 128,4 Tx: 128,4"}
        return texts.get(key, f"{rates} TXSAMP:{rate}")

    def write(self, key: Attribute, text: str) -> None:
        """Raises ValueError for a value that a Pluto refuses."""
        key = RATE if key == _TX_RATE else key
        if key in self.values:
            low, step, high, _ = self._limits[key]
            if key[3] == "bist_tone":
                text, _frequency, _level, _mask = text.split()
            value = float(text.removesuffix("dB"))
            if not low <= value <= high or (key == RX_GAIN and self._chosen[_MODE] != "manual"):
                raise ValueError(text)
            self.values[key] = round(value / step) * step
            if key in (RATE, TX_LO, TX_BANDWIDTH) and self.values[POWERDOWN]:
                self.counters["calibrations_aborted"] += 1
        elif text in _CHOICES.get(key, ()):
            self._chosen[key] = text
        elif key in _STREAM_RATES and not key[3].endswith("available"):
            rates = self.read((*key[:3], f"{key[3]}_available")).split()
            self._fpga.factors[key[0]] = FILTER_FACTOR ** rates.index(text)
        elif key[3] == _REGISTER:
            self._register[key[0]], *mask = (int(word, 0) for word in text.split())
            if mask and self._register[key[0]] == _STATUS:
                self._flags[key[0]] &= ~mask[0]
        elif key != _FIR:
            raise ValueError(text)

    def open(self, device: str, block_samples: int, cyclic: bool) -> Stream:
        if device in self.streams:
            raise refusal(errno.EBUSY)
        if not 0 < block_samples * self.kernel_buffers[device] <= MAX_QUEUE_SAMPLES:
            raise refusal(errno.ENOMEM)
        self.streams[device] = Stream(block_samples, self.kernel_buffers[device], cyclic)
        self.changed.notify_all()
        return self.streams[device]

    def close(self, device: str) -> None:
        """As on a Pluto, what is still queued is lost."""
        del self.streams[device]
        self.changed.notify_all()

    def leeway(self, device: str) -> float:
        """How many samples can pass before a stream's client is too late."""
        stream = self.streams[device]
        if device == ADC and self.listening:
            free = (stream.capacity - len(stream.blocks)) * stream.block_bytes
            return (free - len(stream.partial)) // SAMPLE_BYTES
        if stream.cyclic or not stream.sounding:
            return math.inf
        return (sum(map(len, stream.blocks)) - stream.played) // SAMPLE_BYTES

    def transmit(self, count: int) -> Complexes | None:
        """What reaches the mixer next, with full scale at 1. None stands for zeros."""
        samples = self._fpga.interpolate(self._play(self._fpga.needed(count)), count)
        if self.values[LOOPBACK] == 1 and samples is not None and self.listening:
            self._fpga.loop(samples)
        return None if self._diverted else samples

    @property
    def _diverted(self) -> bool:
        """Whether a test mode or a sleep has cut its converters off from the air."""
        testing = any(self.values[key] for key in (LOOPBACK, *_SELF_TESTS))
        return testing or self._chosen[_STATE] != "fdd"

    def _play(self, count: int) -> Complexes | None:
        self._sent += count
        if not (stream := self.streams.get(DAC)):
            return self._tones(count)
        data, wanted = bytearray(), count * SAMPLE_BYTES
        while stream.blocks and len(data) < wanted:
            part = stream.blocks[0][stream.played : stream.played + wanted - len(data)]
            data += part
            stream.played = (stream.played + len(part)) % len(stream.blocks[0])
            if not stream.played and not stream.cyclic:
                stream.blocks.popleft()
        if len(data) < wanted:
            self._flags[DAC] |= UNDERFLOW
            self.counters["tx_underflows"] += stream.sounding
            stream.sounding = False
        if not data:
            return None
        self.counters["samples_sent"] += len(data) // SAMPLE_BYTES
        steps = np.frombuffer(data.ljust(wanted, b"\0"), "<i2") >> 4
        return (steps * np.float32(1 / STEPS)).view(np.complex64)

    def receive(self, samples: Complexes) -> None:
        """Convert samples, which are spent, and queue them for the client."""
        gain = 10 ** ((self.values[RX_GAIN] - DEFAULT_RX_GAIN_DB) / 20)
        if self._diverted or self.values[_RX_POWERDOWN]:
            samples, gain = self._fpga.looped(len(samples)), 1
        stream, parts = self.streams[ADC], self._fpga.decimate(samples).view(np.float32)
        parts *= np.float32(STEPS * gain)
        np.rint(parts, out=parts)
        if parts.max(initial=0) >= STEPS or parts.min(initial=0) < -STEPS:
            beyond = (parts >= STEPS) | (parts < -STEPS)
            self.counters["rx_samples_clipped"] += int(np.sum(beyond[::2] | beyond[1::2]))
            np.clip(parts, -STEPS, STEPS - 1, out=parts)
        stream.partial += parts.astype("<i2").tobytes()
        while len(stream.partial) >= stream.block_bytes:
            share = self._usb_rate_hz * self._fpga.factors[ADC] / self.values[RATE]
            self._usb_blocks = min(self._usb_blocks + share, stream.capacity)
            if len(stream.blocks) < stream.capacity and self._usb_blocks >= 1:
                self._usb_blocks -= 1
                stream.blocks.append(bytes(stream.partial[: stream.block_bytes]))
                self.counters["samples_received"] += stream.block_bytes // SAMPLE_BYTES
            else:
                self._flags[ADC] |= OVERFLOW
                self.counters["rx_samples_dropped"] += stream.block_bytes // SAMPLE_BYTES
            del stream.partial[: stream.block_bytes]

    def _tones(self, count: int) -> Complexes | None:
        """With no buffer open, the DAC plays its tone generators."""
        total = None
        for number, tone in enumerate(_TONES):
            if scale := self.values[(*tone, "scale")] * self.values[(*tone, "raw")]:
                cycles = np.arange(self._sent - count, self._sent) / self.values[RATE]
                cycles *= self.values[(*tone, "frequency")]
                cycles += self.values[(*tone, "phase")] / 360_000
                wave = scale * np.sin(2 * np.pi * cycles) * (1j if number > 1 else 1)
                total = wave if total is None else total + wave
        return None if total is None else total.astype(np.complex64)
