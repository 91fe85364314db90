"""The Node that one radio's blocks share: its scenario, plans, counters and control link."""

import time
from collections.abc import Callable
from pathlib import Path
from threading import Lock
from typing import Literal
from weakref import WeakSet

from coopradio.control.addresses import control_address
from coopradio.control.airtime import network_on_radios
from coopradio.control.client import Client, RealTimeClient
from coopradio.control.controller import Controller
from coopradio.control.hold import Hold
from coopradio.control.keys import load_keys
from coopradio.control.paced_sender import Transfer
from coopradio.phy.errors import InputError, nearest
from coopradio.phy.link.parcel import Parcel
from coopradio.phy.link.rehearsal import rehearse
from coopradio.phy.link.scoring import Score
from coopradio.phy.link.station import Station
from coopradio.phy.link.survey import Survey
from coopradio.phy.nodes import DESTINATION, SOURCE
from coopradio.scenario import Scenario

Role = Literal["source", "relay", "destination"]

NODES: "WeakSet[Node]" = WeakSet()


class Node(Station):
    """A source, relay number `index`, or a destination.

    controller  a Controller in this process, or the address of one, which implies `real_time`.
                With none the node keeps to the fallback plan. It is connected while its blocks run
    real_time   the node is on a radio, or replays what one heard
    keys        a folder from `coopradio keys`, for a controller's address
    """

    def __init__(
        self,
        scenario: Scenario,
        role: Role,
        index: int = 0,
        controller: Controller | str | None = None,
        real_time: bool = False,
        keys: Path | str | None = None,
    ) -> None:
        addresses = {"source": SOURCE, "relay": index + 1, "destination": DESTINATION}
        if role not in addresses:
            raise InputError(f'A node cannot be a "{role}". {nearest(role, addresses)}')
        if role == "relay" and not 0 <= index < scenario.link.relays:
            raise InputError(
                f"There is no relay {index}, as link.relays is {scenario.link.relays}. "
                "Relays count from 0."
            )
        self.scenario, self.role = scenario, role
        self.name = f"relay {index}" if role == "relay" and scenario.link.relays > 1 else role
        self.controller = controller if isinstance(controller, Controller) else None
        self._keys = load_keys(keys, controller=False) if keys else None
        self.controller_address: str | None = None
        if isinstance(controller, str):
            self.controller_address = control_address(controller, bool(keys), bind=False)
        self.real_time = real_time or self.controller_address is not None
        if self.controller and self.controller.real_time != self.real_time:
            raise InputError("A Node and its Controller must both keep real time, or neither.")
        network = network_on_radios(scenario) if self.real_time else scenario.network()
        super().__init__(network, addresses[role])
        self.client: Client | None = None
        self.score: Score | None = None
        self.survey: Survey | None = None
        self.input_samples: int | None = None
        """The length of the recording that it reads, if it reads one."""
        self.transfer: Transfer | None = None
        """The file that it sends, if it sends one."""
        self.timed = False
        """Its radio sends each burst at a given sample."""
        self.samples_sent: int | None = None
        """How far its radio has come in the Modulator's stream."""
        self.radio_clock: Callable[[], float] = self._wall_clock
        """The time in samples, by which a source in real time sends."""
        self.stopping = False
        """Set this at a source, or a node on a radio, to end its streams cleanly."""
        self.calls = 0
        """How often its blocks have been given input. It rises while samples flow."""
        self.hold = Hold()
        self.on_stop: list[Callable[[], None]] = []
        """Functions to call once all its blocks have stopped."""
        self.made_from = scenario
        self.followers: dict[str, list[Callable[[Scenario], None]]] = {}
        self.wake: Callable[[], None] = lambda: None
        self._failure: BaseException | None = None
        self._running = 0
        self._running_lock = Lock()
        NODES.add(self)

    @property
    def failure(self) -> BaseException | None:
        """The first thing that went wrong. All the node's blocks stop once there is one."""
        client, controller = self.client, self.controller
        error = self._failure or (client.error if client else None)
        return error or (controller.error if controller else None)

    def fail(self, error: BaseException) -> None:
        self._failure = self._failure or error
        if self.controller:
            # The nodes of an emulation wait for one another, so all must stop.
            self.controller.fail(error)
        self.wake()

    def follow(self, key: str, follower: Callable[[Scenario], None]) -> None:
        """Have it called with the new scenario when Overrides change this key or section."""
        self.followers.setdefault(key, []).append(follower)

    def pace(self, parcel: Parcel) -> Parcel:
        """What a relay may send now. In real time, each burst waits for its slot."""
        return self.hold.push(parcel, self.network, self.timed) if self.real_time else parcel

    def enter(self) -> None:
        """One of its blocks starts."""
        with self._running_lock:
            self._running += 1
            if self.real_time and self._running == 1:
                rehearse(self.scenario.network(), self.address)
            if (self.controller or self.controller_address) and not self.client:
                self.client = self._connect()

    def leave(self) -> None:
        """One of its blocks has stopped."""
        with self._running_lock:
            self._running -= 1
            while not self._running and self.on_stop:
                self.on_stop.pop()()
            if not self._running and self.client:
                self._failure = self.failure
                self.client.close()
                self.client = None
                if self.controller:
                    self.controller.close()

    def _wall_clock(self) -> float:
        return time.monotonic() * self.scenario.radio.sample_rate_hz

    def _connect(self) -> Client:
        if self.controller:
            self.controller.open()
        peer = self.controller.endpoint if self.controller else self.controller_address
        assert peer is not None
        if self.real_time:
            return RealTimeClient(self, peer, self.scenario.control.stale_s, self._keys)
        return Client(self, peer, lambda: self.wake())
