"""UDP datagrams as payloads, one to a frame.

Each payload opens with 5 bytes: a version, which no file's segment has, and a number that the
source draws as it starts, so that a restarted source's datagrams never pass for repeats.
"""

import secrets
import socket
from collections import deque
from contextlib import suppress
from threading import Lock, Thread
from typing import Any

import pmt

from coopradio.blocks.base import Block
from coopradio.blocks.node import Node
from coopradio.blocks.pdu import from_pdu, from_ready, to_pdu
from coopradio.control.addresses import split_address
from coopradio.phy.errors import InputError
from coopradio.phy.framing import MAX_PAYLOAD_BYTES
from coopradio.phy.link.addressing import usable_plan

MAX_WAITING_DATAGRAMS = 256
_VERSION = b"\x81"
_PREFIX_BYTES = 5
_WAIT_S = 0.1


class UdpSource(Block):
    """Listens at [HOST:]PORT, and gives each datagram on `pdus` as `ready` allows.

    Datagrams that are too long for a frame, or find the queue full, are counted and dropped.
    """

    def __init__(self, node: Node, address: str) -> None:
        super().__init__(node)
        self._node, self._socket = node, socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.bind(split_address(address, "udp", any_port=True))
        except OSError as error:
            self._socket.close()
            raise InputError(
                f"Cannot listen at {address}: {error.strerror}. Choose another address or port."
            ) from None
        self._socket.settimeout(_WAIT_S)
        self.address = "{}:{}".format(*self._socket.getsockname())
        self._prefix = _VERSION + secrets.token_bytes(_PREFIX_BYTES - 1)
        node.envelope_bytes = _PREFIX_BYTES
        self._waiting: deque[bytes] = deque()
        self._wanted, self._lock = 0, Lock()
        self._listening = True
        self._listener = Thread(target=self._guard, args=[self._listen], name="udp", daemon=True)
        self._port = pmt.intern("pdus")
        self.message_port_register_out(self._port)
        self.listen("ready", lambda wanted: self._give(from_ready(wanted)))

    def begin(self) -> None:
        self._listener.start()

    def finish(self, failed: bool) -> None:
        self._listening = False
        if self._listener.is_alive():
            self._listener.join()
        self._socket.close()

    def _listen(self) -> None:
        counters, network = self._node.counters, self._node.network
        while self._listening:
            try:
                payload = self._prefix + self._socket.recv(MAX_PAYLOAD_BYTES)
                counters["datagrams_received"] += 1
                usable_plan(network, network.fallback, len(payload))
            except TimeoutError:
                continue
            except InputError:
                counters["datagrams_oversize"] += 1
                continue
            if len(self._waiting) < MAX_WAITING_DATAGRAMS:
                self._waiting.append(payload)
                self._give(0)
            else:
                counters["datagrams_dropped"] += 1

    def _give(self, more: int) -> None:
        with self._lock:
            self._wanted += more
            while self._wanted and self._waiting:
                self._wanted -= 1
                pdu = to_pdu([self._waiting.popleft()])
                self.message_port_pub(self._port, pdu)


class UdpSink(Block):
    """Sends each of a UdpSource's datagrams to [HOST:]PORT, in the order in which they arrive."""

    def __init__(self, node: Node, address: str) -> None:
        super().__init__(node)
        host, port = split_address(address, "udp")
        try:
            self._target = socket.gethostbyname(host), port
        except (OSError, UnicodeError):
            raise InputError(f'There is no host "{host}". Give its IPv4 address.') from None
        self._counters, node.envelope_bytes = node.counters, _PREFIX_BYTES
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self.listen("pdus", self._take)

    def finish(self, failed: bool) -> None:
        self._socket.close()

    def _take(self, message: Any) -> None:
        for payload in from_pdu(message)[0]:
            self._send(payload)

    def _send(self, payload: bytes) -> None:
        fate = "frames_stray"
        if payload[:1] == _VERSION and len(payload) >= _PREFIX_BYTES:
            fate = "datagrams_dropped"
            with suppress(OSError):
                self._socket.sendto(payload[_PREFIX_BYTES:], self._target)
                fate = "datagrams_sent"
        self._counters[fate] += 1
