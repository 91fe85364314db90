"""The clock of stand-in USRPs, and the paths between them."""

import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

STEP = 4096
_PATIENCE_S = 5
_THREADS = Path("/proc/self/task")


class Link(NamedTuple):
    gain: float
    delay_samples: int = 0
    cfo_hz: float = 0


class Air:
    """Time stands still for a receiver that is behind, so that only `Device.lose` drops samples.

    With `real_time` it keeps to the wall clock, but also stands still while any thread that was
    started after it wants a processor. The nodes then meet a computer that is never busy, and
    on which every sleep and time-out lasts as long as it would beside a radio.

    links  by (sender, receiver). Each device also hears itself, with a gain of 1
    """

    def __init__(self, real_time=False):
        self.now, self.devices, self.links = 0, [], {}
        self.lock = threading.Lock()
        self._real_time, self._running, self._last = real_time, True, {}
        self._older = set(_THREADS.iterdir())
        self._clock = threading.Thread(target=self._run, daemon=True)
        self._clock.start()

    def close(self):
        self._running = False
        self._clock.join()

    def _run(self):
        self._older.add(_THREADS / str(threading.get_native_id()))
        while self._running:
            time.sleep(STEP / 1e6 if self._real_time else 0.002)
            deadline = time.monotonic() + _PATIENCE_S
            while self._real_time and self._computing() and time.monotonic() < deadline:
                time.sleep(0.001)
            with self.lock:
                if self.devices and all(device.ready for device in self.devices):
                    self._step()

    def _computing(self):
        for thread in set(_THREADS.iterdir()) - self._older:
            with suppress(OSError):
                if b") R " in (thread / "stat").read_bytes():
                    return True
        return False

    def _step(self):
        sent = {device: device.play() for device in self.devices}
        heard = {device: samples.copy() for device, samples in sent.items()}
        for (sender, receiver), link in self.links.items():
            both = np.concatenate([self._last.get(sender, 0 * sent[sender]), sent[sender]])
            if (arriving := both[STEP - link.delay_samples :][:STEP]).any():
                heard[receiver] += link.gain * arriving * receiver.tone(link.cfo_hz)
        for device, samples in heard.items():
            device.hear(samples)
        self.now, self._last = self.now + STEP, sent
