"""The controller: a Coordinator behind a ZMQ ROUTER socket."""

from pathlib import Path
from threading import Lock

from coopradio.control.addresses import control_address
from coopradio.control.coordinator import Coordinator
from coopradio.control.keys import load_keys
from coopradio.control.messages import AnyMessage, FromNode
from coopradio.control.real_time import RealTimeCoordinator
from coopradio.control.transport import Endpoint
from coopradio.control.virtual_time import VirtualTimeCoordinator, emulated_clock_rates
from coopradio.scenario import Scenario


class Controller:
    """The controller of an emulation, or with `real_time` of radios. It listens while it is open.

    `keys` is a folder from `coopradio keys`, which any address but loopback needs.
    """

    def __init__(
        self,
        scenario: Scenario,
        address: str = "tcp://127.0.0.1:*",
        real_time: bool = False,
        keys: Path | str | None = None,
    ) -> None:
        self._address = control_address(address, bool(keys), bind=True)
        self._keys = load_keys(keys, controller=True) if keys else None
        self.scenario, self.real_time = scenario, real_time
        self.coordinator: Coordinator
        if real_time:
            self.coordinator = RealTimeCoordinator(scenario)
        else:
            self.coordinator = VirtualTimeCoordinator(scenario, emulated_clock_rates(scenario))
        self._endpoint: Endpoint | None = None
        self._routes: dict[int, list[bytes]] = {}
        self._users = 0
        self._failure: BaseException | None = None
        self._lock = Lock()

    @property
    def error(self) -> BaseException | None:
        """What stopped the controller, such as a planner's exception."""
        return self._failure or (self._endpoint.error if self._endpoint else None)

    def fail(self, error: BaseException) -> None:
        """Stop every node that has this controller open."""
        self._failure = self.error or error

    def open(self) -> str:
        """Start listening if this is the first user, and return the address."""
        with self._lock:
            if not self._users:
                counters, tick = (
                    self.coordinator.counters,
                    (lambda: None) if self.real_time else None,
                )
                self._endpoint = Endpoint(
                    self._address, True, self._receive, counters, self._keys, tick
                )
                self._endpoint.start()
            self._users += 1
            return self.endpoint.address

    @property
    def endpoint(self) -> Endpoint:
        """While it is open: what a client in this process can connect to."""
        assert self._endpoint is not None
        return self._endpoint

    def close(self) -> None:
        with self._lock:
            self._users -= 1
            if not self._users and self._endpoint:
                self._endpoint.close()

    def _receive(self, message: AnyMessage, route: list[bytes]) -> None:
        if not self.coordinator.admits(message):
            return
        assert isinstance(message, FromNode)
        self._routes[message.node] = route
        for node, answer in self.coordinator.handle(message):
            if node in self._routes:
                self.endpoint.send(answer, self._routes[node])
