"""A ZMQ socket with a thread of its own, so that no DSP thread ever waits on the network."""

import asyncio
import secrets
import select
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import count
from math import inf
from socket import socketpair
from threading import Lock, Thread, get_ident
from types import SimpleNamespace
from typing import Any, cast

import zmq
from zmq.auth import Authenticator

from coopradio.control import messages
from coopradio.control.addresses import control_address
from coopradio.control.affinity import share_core
from coopradio.control.keys import Keys
from coopradio.control.messages import MAX_MESSAGE_BYTES, AnyMessage, Message
from coopradio.phy.errors import InputError
from coopradio.phy.recent import Recent

TICK_S = 0.025
_QUEUE_MESSAGES = 10_000
_RETRY_S = 0.5
_SESSIONS_KEPT = 256
_LOCAL = "inproc://controller"
_ZAP_DOMAIN = "coopradio"
# As plain integers, since operations on ZMQ's flags are slow.
_NOW, _MORE_NOW, _READABLE = int(zmq.NOBLOCK), int(zmq.NOBLOCK | zmq.SNDMORE), int(zmq.POLLIN)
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


def _readable(socket: "zmq.Socket[bytes]") -> bool:
    return bool(cast(int, socket.get(zmq.EVENTS)) & _READABLE)


class Endpoint:
    """Binds a ROUTER or connects a DEALER. It numbers what it sends, and vets what it gets.

    peer     an address, or a bound Endpoint of this process, which is reached without TCP
    receive  is called with each good message, and on a ROUTER the route back to its sender
    tick     is called every TICK_S. With one, nothing is queued for a peer that is away

    Both run in the endpoint's thread. An exception in either is kept in `error`, and ends it.
    """

    def __init__(
        self,
        peer: "str | Endpoint",
        bind: bool,
        receive: Callable[[AnyMessage, list[bytes]], None],
        counters: Counter[str],
        keys: Keys | None = None,
        tick: Callable[[], None] | None = None,
    ) -> None:
        self._guest = isinstance(peer, Endpoint)
        address = _LOCAL if isinstance(peer, Endpoint) else control_address(peer, bool(keys), bind)
        self.error: BaseException | None = None
        self._bind, self._receive, self._counters = bind, receive, counters
        self._keys, self._tick = None if self._guest else keys, tick
        self._target, self._retry_at = address, inf
        self._session, self._serials = secrets.randbits(48), count()
        self._newest: Recent[int, int] = Recent(_SESSIONS_KEPT)
        self._context: zmq.Context[Any] = (
            peer._context if isinstance(peer, Endpoint) else zmq.Context()
        )
        self._context.setsockopt(zmq.LINGER, 0)
        self._readers: dict[zmq.Socket[bytes], Callable[[list[bytes]], None]] = {}
        try:
            self._open(address)
        except zmq.ZMQError as error:
            self._context.destroy()
            raise InputError(
                f"Cannot use {address}: {error.strerror}. Choose another address or port."
            ) from None
        self.address = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)
        if bind:
            self._socket.bind(_LOCAL)
        self._ear, self._bell = socketpair()
        self._bell.setblocking(False)
        # A ZMQ socket may pass between threads, but only one may use it at a time.
        self._lock, self._closing = Lock(), False
        self._thread = Thread(target=self._serve, name=f"control {self.address}", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def send(self, message: Message, route: Sequence[bytes] = ()) -> None:
        """Send at once, or never. Any thread may call this, and it does not wait."""
        with self._lock, suppress(zmq.Again, BlockingIOError):
            if self._closing:
                return
            frame = messages.encode(message, self._session, next(self._serials))
            try:
                for part in route:
                    self._socket.send(part, _MORE_NOW)
                self._socket.send(frame, _NOW)
            finally:
                # Using a socket clears its signal, even if a message is waiting.
                if get_ident() != self._thread.ident and _readable(self._socket):
                    self._bell.send(b"\0")

    def close(self) -> None:
        with self._lock:
            self._closing = True
        self._bell.close()
        self._thread.join()
        self._ear.close()
        self._socket.disable_monitor()
        for socket in self._readers:
            socket.close()
        if not self._guest:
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
            socket.curve_server, socket.zap_domain = True, _ZAP_DOMAIN.encode()
            self._authenticator = Authenticator(context)
            only_ours = SimpleNamespace(callback=lambda domain, key: key == keys.peer)
            self._authenticator.configure_curve_callback(_ZAP_DOMAIN, only_ours)
            self._authenticator.start()
            self._readers[self._authenticator.zap_socket] = self._authenticate
        elif keys:
            socket.curve_serverkey = keys.peer
        monitor = socket.get_monitor_socket(_REFUSALS, f"inproc://monitor-{self._session}")
        self._readers |= {socket: self._read, monitor: self._count_refusal}
        (socket.bind if self._bind else socket.connect)(address)

    def _serve(self) -> None:
        # ZMQ's own poller would be using the socket all the while that it waits.
        poller, ticked = select.poll(), 0.0
        sockets = {socket.fileno(): socket for socket in self._readers}
        for descriptor in (*sockets, self._ear.fileno()):
            poller.register(descriptor, select.POLLIN)
        signalled, wait_ms = set(self._readers), 1000 * TICK_S if self._tick else None
        try:
            while not self._closing:
                if self._tick and time.monotonic() - ticked >= TICK_S:
                    ticked = time.monotonic()
                    self._retry(ticked)
                    self._tick()
                    signalled.add(self._socket)
                # One that gave a message may have more, and will not signal again.
                signalled = {socket for socket in signalled if self._take_one(socket)}
                for descriptor, _ in poller.poll(0 if signalled else wait_ms):
                    if descriptor not in sockets:
                        self._ear.recv(4096)
                    signalled.add(sockets.get(descriptor, self._socket))
        except Exception as error:
            self.error = error

    def _take_one(self, socket: "zmq.Socket[bytes]") -> bool:
        with self._lock:
            if not _readable(socket):
                return False
            frames = [socket.recv()]
            while socket.get(zmq.RCVMORE):
                frames.append(socket.recv())
        if not self._tick:
            share_core()
        self._readers[socket](frames)
        return True

    def _read(self, frames: list[bytes]) -> None:
        *route, frame = frames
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

    def _authenticate(self, frames: list[bytes]) -> None:
        handle: Callable[[list[bytes]], Any] = self._authenticator.handle_zap_message
        if asyncio.iscoroutine(answer := handle(frames)):  # as it is from pyzmq 25 on
            asyncio.run(answer)

    def _count_refusal(self, frames: list[bytes]) -> None:
        self._counters["connections_refused"] += 1
        if not self._bind:
            self._retry_at = min(self._retry_at, time.monotonic() + _RETRY_S)

    def _retry(self, now: float) -> None:
        """ZMQ gives up on a peer that refused it, though that may come back with the right keys."""
        if now >= self._retry_at:
            self._retry_at = inf
            with self._lock:
                with suppress(zmq.ZMQError):
                    self._socket.disconnect(self._target)
                self._socket.connect(self._target)
