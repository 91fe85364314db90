"""A ZMQ socket with a thread of its own, so that no DSP thread ever waits on the network."""

import ipaddress
import re
from collections.abc import Callable
from threading import Lock, Thread

import zmq

from coopradio.control.messages import MAX_MESSAGE_BYTES
from coopradio.phy.errors import InputError

_QUEUE_MESSAGES = 10_000
_STOP = [b""]


def check_address(address: str) -> None:
    """Refuse all but loopback: whoever reaches the controller's port steers a transmitter."""
    found = re.fullmatch(r"tcp://([0-9.]+):(\d{1,5}|\*)", address)
    try:
        if found and ipaddress.ip_address(found[1]).is_loopback:
            return
    except ValueError:
        pass
    raise InputError(f'The controller\'s address is "{address}". Use tcp://127.0.0.1:PORT.')


class Endpoint:
    """Binds a ROUTER or connects a DEALER, and calls `receive` with each message's frames.

    An exception in `receive` is kept in `error`, and ends the thread.
    """

    def __init__(self, address: str, bind: bool, receive: Callable[[list[bytes]], None]) -> None:
        check_address(address)
        self.error: BaseException | None = None
        self._receive = receive
        self._context = zmq.Context()
        self._context.setsockopt(zmq.LINGER, 0)
        self._context.setsockopt(zmq.SNDHWM, _QUEUE_MESSAGES)
        self._socket = self._context.socket(zmq.ROUTER if bind else zmq.DEALER)
        self._socket.setsockopt(zmq.MAXMSGSIZE, MAX_MESSAGE_BYTES)
        try:
            (self._socket.bind if bind else self._socket.connect)(address)
        except zmq.ZMQError as error:
            self._context.destroy()
            raise InputError(
                f"Cannot use {address}: {error.strerror}. Choose another port."
            ) from None
        self.address = self._socket.getsockopt_string(zmq.LAST_ENDPOINT)
        self._outbox, self._inlet = self._context.socket(zmq.PULL), self._context.socket(zmq.PUSH)
        self._inlet.setsockopt(zmq.SNDHWM, 0)
        self._outbox.bind("inproc://outbox")
        self._inlet.connect("inproc://outbox")
        self._lock = Lock()
        self._thread = Thread(target=self._serve, name=f"control {self.address}", daemon=True)
        self._thread.start()

    def send(self, frames: list[bytes]) -> None:
        """Queue a message, from any thread. It is dropped if the peer is long gone."""
        with self._lock:
            if not self._inlet.closed and self.error is None:
                self._inlet.send_multipart(frames)

    def reply(self, frames: list[bytes]) -> None:
        """Send at once. Only `receive` may call this."""
        try:
            self._socket.send_multipart(frames, zmq.NOBLOCK)
        except zmq.Again:
            return

    def close(self) -> None:
        self.send(_STOP)
        self._thread.join()
        with self._lock:
            self._context.destroy()

    def _serve(self) -> None:
        poller = zmq.Poller()
        poller.register(self._socket, zmq.POLLIN)
        poller.register(self._outbox, zmq.POLLIN)
        try:
            while True:
                for socket, _ in poller.poll():
                    frames = socket.recv_multipart()
                    if socket is self._socket:
                        self._receive(frames)
                    elif frames == _STOP:
                        return
                    else:
                        self.reply(frames)
        except Exception as error:
            self.error = error
