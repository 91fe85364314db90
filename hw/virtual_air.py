"""Virtual Plutos on 127.0.0.1, joined by the channel emulator in real time."""

import math
import time
from threading import Condition, Thread
from typing import Any, Self

import numpy as np

from coopradio.hw.iiod import HOST, Server
from coopradio.hw.pluto import ADC, RATES_HZ
from coopradio.hw.virtual_hearing import Hearing
from coopradio.hw.virtual_pluto import RATE, SAMPLE_BYTES, USB_RATE_HZ, VirtualPluto
from coopradio.phy import channel
from coopradio.phy.errors import InputError, JobError, nearest
from coopradio.phy.nodes import DESTINATION, node_names
from coopradio.scenario import Scenario
from coopradio.scenario.world import World

PATIENCE_S = 0.1
COUNTERS = (
    "samples_sent",
    "samples_received",
    "rx_samples_dropped",
    "rx_samples_clipped",
    "tx_underflows",
)

_STEP_RANGE_S = (0.001, 0.008)
_HOLD_S = 0.004
_MAX_STEP_SAMPLES = 2**16
_LEAST_STEP_SAMPLES = 2


class VirtualAir:
    """A radio for each node: "source" at `port`, "destination" at the next, then "relay0" and on.

    With port 0 each takes a free one. It runs from the start until `close`, or the end of a `with`.

    Time on the air slows when the computer cannot keep up. It also stands still, for at most
    `patience_s`, while a client lets its receive queue fill or starves a burst that has begun.
    With no patience samples are lost at once, as on a real radio, and so are those beyond what
    USB carries. With `ad9364` the radios tune as Plutos that have been set up as that chip.
    """

    def __init__(
        self,
        scenario: Scenario,
        port: int = 0,
        patience_s: float = PATIENCE_S,
        ad9364: bool = False,
    ) -> None:
        names = node_names(scenario.link.relays)
        _check(scenario, port, len(names))
        self._scenario, self._patience_s = scenario, patience_s
        self._changed, world = Condition(), World(scenario)
        rate_hz, usb_hz = scenario.radio.sample_rate_hz, math.inf if patience_s else USB_RATE_HZ
        self.radios = {
            name: VirtualPluto(rate_hz, world.clock_rate(at), self._changed, ad9364, usb_hz)
            for name, at in names.items()
        }
        self.time_s = self.slowed_s = 0.0
        """The time that has passed on the air, and by how much it has fallen behind."""
        self.failure: JobError | None = None
        self._plutos = dict(zip(names.values(), self.radios.values(), strict=True))
        self._owed = dict.fromkeys(self._plutos, 0.0)
        self._hearings: dict[int, Hearing] = {}
        self._rng = np.random.default_rng(scenario.seed)
        self._servers: dict[str, Server] = {}
        self._running = True
        self._clock = Thread(target=self._run, name="virtual-air", daemon=True)
        self._compile()
        self._clock.start()
        try:
            for place, (name, pluto) in enumerate(self.radios.items()):
                self._servers[name] = Server(pluto, port and port + place)
        except BaseException:
            self.close()
            raise

    @property
    def uris(self) -> dict[str, str]:
        return {name: f"pluto:ip:{HOST}:{server.port}" for name, server in self._servers.items()}

    def cut(self, name: str) -> None:
        """Pull a radio's cable: its connections drop, and new ones fail until `restore`."""
        self._server(name).reachable = False
        self._server(name).drop_connections()

    def restore(self, name: str) -> None:
        self._server(name).reachable = True

    def status(self) -> dict[str, Any]:
        """The time, and each radio's counters, queued buffers and whether it is muted."""
        with self._changed:
            radios = {
                name: {
                    "uri": uri,
                    "muted": self.radios[name].muted,
                    "buffers_queued": sum(
                        len(stream.blocks) for stream in self.radios[name].streams.values()
                    ),
                    **{key: self.radios[name].counters[key] for key in COUNTERS},
                }
                for name, uri in self.uris.items()
            }
            return {"time_s": self.time_s, "slowed_s": self.slowed_s, "radios": radios}

    def close(self) -> None:
        with self._changed:
            self._running = False
            self._changed.notify_all()
        self._clock.join()
        for server in self._servers.values():
            server.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
        if self.failure:
            raise self.failure

    def _server(self, name: str) -> Server:
        if name not in self._servers:
            raise InputError(f'There is no radio "{name}". {nearest(name, self._servers)}')
        return self._servers[name]

    def _compile(self) -> None:
        """Load the kernels now, as a client would time out waiting for them."""
        world = World(self._scenario)
        air = world.air(DESTINATION)
        for index in world.senders(DESTINATION):
            air.push(index, np.ones(4 * channel.LATENCY_SAMPLES, np.complex64))
        air.pull()

    def _run(self) -> None:
        try:
            self._keep_time()
        except Exception as error:
            self.failure = JobError(f"The virtual air failed: {type(error).__name__}: {error}")
            for name in self._servers:
                self.cut(name)

    def _keep_time(self) -> None:
        start = time.monotonic()
        while self._running:
            step_s, lag_s = self._step_s(), time.monotonic() - start - self.slowed_s - self.time_s
            if lag_s < step_s:
                time.sleep(step_s - lag_s)
                continue
            with self._changed:
                # Time that is lost is given up, as catching up would flood the clients.
                self.slowed_s += max(lag_s - 3 * step_s, 0)
                if duration_s := self._allowed(min(lag_s, 2 * step_s)):
                    self._step(duration_s)
                    self._changed.notify_all()
            time.sleep(0)  # lets the clients' threads at the lock when the air is behind

    def _step_s(self) -> float:
        """Long steps cost less, but one must be a small part of the shortest queue."""
        with self._changed:
            queues_s = [
                stream.capacity * stream.block_bytes / SAMPLE_BYTES / pluto.values[RATE]
                for pluto in self._plutos.values()
                for stream in pluto.streams.values()
            ]
        return float(np.clip(min(queues_s, default=1) / 4, *_STEP_RANGE_S))

    def _allowed(self, duration_s: float) -> float:
        """How much of a step can be taken. If none, wait a moment for the clients that are late."""
        late = []
        for pluto in self._plutos.values():
            rate_hz = pluto.values[RATE] * pluto.clock_rate
            for device, stream in pluto.streams.items():
                duration_s = min(duration_s, _MAX_STEP_SAMPLES / rate_hz)
                if stream.held_s >= self._patience_s:
                    continue
                # Samples are heard in whole blocks, so a step may bring more than its share.
                spare = channel.LATENCY_SAMPLES if device == ADC else 1
                leeway = pluto.leeway(device) - spare
                if leeway >= _LEAST_STEP_SAMPLES:
                    duration_s = min(duration_s, leeway / rate_hz)
                elif device != ADC or stream.blocks:
                    late.append(stream)
                else:
                    duration_s = min(duration_s, spare / rate_hz)
        if not late:
            return duration_s
        for stream in late:
            stream.held_s += _HOLD_S
        self._changed.wait(_HOLD_S)
        return 0.0

    def _step(self, duration_s: float) -> None:
        self.time_s += duration_s
        sent = []
        for address, pluto in self._plutos.items():
            owed = self._owed[address] + duration_s * pluto.values[RATE] * pluto.clock_rate
            self._owed[address] = owed % 1
            sent.append((int(owed), pluto.transmit(int(owed))))
        for address, pluto in self._plutos.items():
            hearing = self._hearings.pop(address, None)
            if pluto.listening:
                if not hearing or hearing.rate_hz != pluto.values[RATE]:
                    since_s = self.time_s - duration_s
                    hearing = Hearing(self._scenario, self._plutos, address, self._rng, since_s)
                self._hearings[address] = hearing
                pluto.receive(hearing.hear(sent, duration_s))


def _check(scenario: Scenario, port: int, radios: int) -> None:
    scenario.check_emulation()
    if not RATES_HZ[0] <= scenario.radio.sample_rate_hz <= RATES_HZ[1]:
        raise InputError(
            f"radio.sample_rate_hz is {scenario.radio.sample_rate_hz:g}. "
            f"A Pluto takes {RATES_HZ[0]:g} to {RATES_HZ[1]:g}."
        )
    if not 0 <= port <= 2**16 - radios:
        raise InputError(f"{radios} radios cannot start at port {port}. Use 1 to {2**16 - radios}.")
