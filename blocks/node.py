"""The Node that one radio's blocks share: its scenario, plans, counters and control link."""

from collections.abc import Callable
from threading import Lock
from typing import Literal

from coopradio.control.client import Client
from coopradio.control.controller import Controller
from coopradio.phy.combining import SOURCE
from coopradio.phy.errors import InputError, nearest
from coopradio.phy.link.scoring import Score
from coopradio.phy.link.station import DESTINATION, Station
from coopradio.scenario import Scenario

Role = Literal["source", "relay", "destination"]


class Node(Station):
    """A source, relay number `index`, or a destination.

    With no controller it keeps to the fallback plan. It is connected while its blocks run.
    """

    def __init__(
        self, scenario: Scenario, role: Role, index: int = 0, controller: Controller | None = None
    ) -> None:
        addresses = {"source": SOURCE, "relay": index + 1, "destination": DESTINATION}
        if role not in addresses:
            raise InputError(f'A node cannot be a "{role}". {nearest(role, addresses)}')
        if role == "relay" and not 0 <= index < scenario.link.relays:
            raise InputError(
                f"There is no relay {index}, as link.relays is {scenario.link.relays}. "
                "Relays count from 0."
            )
        super().__init__(scenario.network(), addresses[role])
        self.scenario, self.role, self.controller = scenario, role, controller
        self.client: Client | None = None
        self.score: Score | None = None
        self.input_samples: int | None = None
        """The length of the recording that it reads, if it reads one."""
        self.wake: Callable[[], None] = lambda: None
        self._failure: BaseException | None = None
        self._running = 0
        self._running_lock = Lock()

    @property
    def failure(self) -> BaseException | None:
        """The first thing that went wrong. All the node's blocks stop once there is one."""
        links = (self.client, self.controller)
        return self._failure or next((link.error for link in links if link and link.error), None)

    def fail(self, error: BaseException) -> None:
        self._failure = self._failure or error
        if self.controller:
            # The nodes of an emulation wait for one another, so all must stop.
            self.controller.fail(error)
        self.wake()

    def enter(self) -> None:
        """One of its blocks starts."""
        with self._running_lock:
            self._running += 1
            if self.controller and not self.client:
                self.client = Client(self, self.controller.open(), lambda: self.wake())

    def leave(self) -> None:
        """One of its blocks has stopped."""
        with self._running_lock:
            self._running -= 1
            if not self._running and self.controller and self.client:
                self._failure = self.failure
                self.client.close()
                self.controller.close()
                self.client = None
