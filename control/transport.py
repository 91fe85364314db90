"""A ZMQ socket with a thread of its own, so that no DSP thread ever waits on the network."""

import secrets
import time
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from math import inf
from threading import Lock, Thread

import zmq
from zmq.utils import z85
from zmq.utils.monitor import recv_monitor_message

from coopradio.control import messages
from coopradio.control.addresses import control_address
from coopradio.control.keys import Keys
from coopradio.control.messages import MAX_MESSAGE_BYTES, AnyMessage, Message
from coopradio.phy.errors import InputError
from coopradio.phy.recent import Recent

TICK_S = 0.025
_QUEUE_MESSAGES = 10_000
_RETRY_S = 0.5
_SESSIONS_KEPT = 256
# Up to here an oversize message can be counted. Beyond, ZMQ hangs up without reading it.
_HANG_UP_BYTES = 2 * MAX_MESSAGE_BYTES
_REFUSALS = (
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
)


def count_drop(counters: Counter[str], cause: str) -> None:
    counters["messages_dropped"] += 1
    counters[f"messages_{cause}"] += 1


class Endpoint:
    """Binds a ROUTER or connects a DEALER. It numbers what it sends, and vets what it gets.

    receive  is called with each good message, and on a ROUTER the route back to its sender
    tick     is called every TICK_S. With one, nothing is queued for a peer that is away

    Both run in the endpoint's thread. An exception in either is kept in `error`, and ends it.
    """

    def __init__(
        self,
        address: str,
        bind: bool,
        receive: Callable[[AnyMessage, list[bytes]], None],
        counters: Counter[str],
        keys: Keys | None = None,
        tick: Callable[[], None] | None = None,
    ) -> None:
        address = control_address(address, keys is not None, bind)
        self.error: BaseException | None = None
        self._bind, self._receive, self._counters = bind, receive, counters
        self._keys, self._tick = keys, tick
        self._target, self._retry_at = address, inf
        self._session, self._serials = secrets.randbits(48), count()
        self._newest: Recent[int, int] = Recent(_SESSIONS_KEPT)
        self._outbox: deque[Message | None] = deque(maxlen=_QUEUE_MESSAGES)
        self._context = zmq.Context()
        self._context.setsockopt(zmq.LINGER, 0)
        self._readers: dict[zmq.Socket[bytes], Callable[[], None]] = {}
        try:
            self._open(address)
        except zmq.ZMQError as error:
            self._context.destroy()
            raise InputError(
                f"Cannot use {address}: {error.strerror}. Choose another address or port."
            ) from None
        self.address = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)
        self._lock = Lock()
        self._thread = Thread(target=self._serve, name=f"control {self.address}", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def send(self, message: Message | None) -> None:
        """Queue a message for a DEALER's peer, from any thread. None ends the thread."""
        with self._lock:
            if not self._bell.closed and self.error is None:
                self._outbox.append(message)
                self._bell.send(b"")

    def reply(self, message: Message, route: list[bytes]) -> None:
        """Send at once, or never. Only `receive` and `tick` may call this."""
        stamp = {"session": self._session, "serial": next(self._serials)}
        try:
            frame = messages.encode(message.model_copy(update=stamp))
            self._socket.send_multipart([*route, frame], zmq.NOBLOCK)
        except zmq.Again:
            return

    def close(self) -> None:
        self.send(None)
        self._thread.join()
        with self._lock:
            self._socket.disable_monitor()
            self._context.destroy()

    def _open(self, address: str) -> None:
        context, keys = self._context, self._keys
        self._socket = socket = context.socket(zmq.ROUTER if self._bind else zmq.DEALER)
        socket.sndhwm, socket.maxmsgsize = _QUEUE_MESSAGES, _HANG_UP_BYTES
        if self._tick:
            # Heartbeats find a peer whose computer went away without closing its connection.
            socket.immediate, socket.heartbeat_ivl, socket.heartbeat_timeout = 1, 1000, 5000
            socket.sndhwm = socket.rcvhwm = 100
        if keys:
            socket.curve_secretkey, socket.curve_publickey = keys.secret, keys.public
        if keys and self._bind:
            socket.curve_server, socket.zap_domain = True, b"coopradio"
            self._door = context.socket(zmq.REP)
            self._door.bind("inproc://zeromq.zap.01")
            self._readers[self._door] = self._admit
        elif keys:
            socket.curve_serverkey = keys.peer
        self._monitor = socket.get_monitor_socket(_REFUSALS)
        self._ear, self._bell = context.socket(zmq.PULL), context.socket(zmq.PUSH)
        self._bell.sndhwm = 0
        self._ear.bind("inproc://bell")
        self._bell.connect("inproc://bell")
        self._readers |= {socket: self._read, self._monitor: self._count_refusal}
        (socket.bind if self._bind else socket.connect)(address)

    def _serve(self) -> None:
        poller, ticked = zmq.Poller(), 0.0
        for socket in (*self._readers, self._ear):
            poller.register(socket, zmq.POLLIN)
        try:
            while True:
                for socket, _ in poller.poll(int(1000 * TICK_S) if self._tick else None):
                    if socket is not self._ear:
                        self._readers[socket]()
                        continue
                    socket.recv()
                    while self._outbox:
                        if (message := self._outbox.popleft()) is None:
                            return
                        self.reply(message, [])
                if self._tick and time.monotonic() - ticked >= TICK_S:
                    ticked = time.monotonic()
                    self._retry(ticked)
                    self._tick()
        except Exception as error:
            self.error = error

    def _read(self) -> None:
        *route, frame = self._socket.recv_multipart()
        if len(frame) > MAX_MESSAGE_BYTES:
            count_drop(self._counters, "oversize")
        elif len(route) != self._bind or (message := messages.decode(frame)) is None:
            count_drop(self._counters, "malformed")
        elif self._overtaken(message):
            count_drop(self._counters, "stale")
        else:
            self._receive(message, route)

    def _overtaken(self, message: Message) -> bool:
        if message.session is None or message.serial is None:
            return False
        if message.serial <= self._newest.get(message.session, -1):
            return True
        self._newest.put(message.session, message.serial)
        return False

    def _admit(self) -> None:
        """Answer ZMQ's question whether a peer's key is ours (ZeroMQ RFC 27)."""
        assert self._keys is not None
        version, request, *_, key = self._door.recv_multipart()
        status = b"200" if key == z85.decode(self._keys.peer) else b"400"
        self._door.send_multipart([version, request, status, b"", b"", b""])

    def _count_refusal(self) -> None:
        recv_monitor_message(self._monitor)
        self._counters["connections_refused"] += 1
        if not self._bind:
            self._retry_at = min(self._retry_at, time.monotonic() + _RETRY_S)

    def _retry(self, now: float) -> None:
        """ZMQ gives up on a peer that refused it, though that may come back with the right keys."""
        if now >= self._retry_at:
            self._retry_at = inf
            with suppress(zmq.ZMQError):
                self._socket.disconnect(self._target)
            self._socket.connect(self._target)
