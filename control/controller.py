"""The controller: a Coordinator behind a ZMQ ROUTER socket."""

from threading import Lock

from coopradio.control import messages
from coopradio.control.coordinator import Coordinator
from coopradio.control.transport import Endpoint, check_address
from coopradio.phy.combining import SOURCE
from coopradio.phy.link.station import DESTINATION
from coopradio.scenario import Scenario
from coopradio.scenario.world import World


class Controller:
    """The controller of an emulation, in virtual time. It listens while any node has it open."""

    def __init__(self, scenario: Scenario, address: str = "tcp://127.0.0.1:*") -> None:
        check_address(address)
        world = World(scenario)
        nodes = [SOURCE, DESTINATION, *range(1, scenario.link.relays + 1)]
        self.coordinator = Coordinator(scenario, {node: world.clock_rate(node) for node in nodes})
        self._address = address
        self._endpoint: Endpoint | None = None
        self._routes: dict[int, bytes] = {}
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
                self._endpoint = Endpoint(self._address, bind=True, receive=self._receive)
            self._users += 1
            assert self._endpoint is not None
            return self._endpoint.address

    def close(self) -> None:
        with self._lock:
            self._users -= 1
            if not self._users and self._endpoint:
                self._endpoint.close()

    def _receive(self, frames: list[bytes]) -> None:
        message = messages.decode(frames[1]) if len(frames) == 2 else None
        if not isinstance(message, messages.FromNode):
            self.coordinator.counters["messages_dropped"] += 1
            return
        assert self._endpoint is not None
        self._routes[message.node] = frames[0]
        for node, answer in self.coordinator.handle(message):
            if node in self._routes:
                self._endpoint.reply([self._routes[node], messages.encode(answer)])
