"""The text protocol of libiio's daemon, served for one virtual Pluto on 127.0.0.1."""

import errno
import socket
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from threading import Thread
from xml.etree import ElementTree

from coopradio.hw.pluto import ADC, DAC, MAX_BUFFERS, PHY
from coopradio.hw.virtual_pluto import (
    ATTRIBUTES,
    SAMPLE_BYTES,
    Attribute,
    Stream,
    VirtualPluto,
    refusal,
)
from coopradio.phy.errors import InputError

HOST = "127.0.0.1"

_DEVICES = {"iio:device0": PHY, "iio:device1": DAC, "iio:device2": ADC}
_LABELS = {
    (PHY, "altvoltage0"): "RX_LO",
    (PHY, "altvoltage1"): "TX_LO",
    **{(DAC, f"altvoltage{n}"): f"TX1_{'IQ'[n // 2]}_F{n % 2 + 1}" for n in range(4)},
}
_MASK = "00000003"  # I and Q
_MAX_LINE_BYTES, _MAX_VALUE_BYTES, _MAX_CONNECTIONS = 1024, 2**16, 64
_RELEASE_S = 1.0  # a client that has died takes a moment to be noticed
_DTD = """<?xml version="1.0" encoding="utf-8"?><!DOCTYPE context [
<!ELEMENT context (device)*><!ATTLIST context name CDATA #REQUIRED description CDATA #IMPLIED>
<!ELEMENT device (channel|attribute|debug-attribute)*>
<!ATTLIST device id CDATA #REQUIRED name CDATA #REQUIRED>
<!ELEMENT channel (scan-element|attribute)*>
<!ATTLIST channel id CDATA #REQUIRED type CDATA #REQUIRED name CDATA #IMPLIED>
<!ELEMENT scan-element EMPTY><!ATTLIST scan-element index CDATA #REQUIRED format CDATA #REQUIRED>
<!ELEMENT attribute EMPTY><!ATTLIST attribute name CDATA #REQUIRED>
<!ELEMENT debug-attribute EMPTY><!ATTLIST debug-attribute name CDATA #REQUIRED>]>"""


class Server:
    """Listens from the start, and serves each connection in a thread. Port 0 takes a free one."""

    def __init__(self, pluto: VirtualPluto, port: int) -> None:
        self._pluto = pluto
        try:
            self._listener = socket.create_server((HOST, port))
        except OSError as error:
            reason = "it is in use" if error.errno == errno.EADDRINUSE else error.strerror
            raise InputError(f"Cannot listen on port {port}: {reason}. Choose another.") from None
        self.port: int = self._listener.getsockname()[1]
        self.reachable = True
        self._sessions: set[_Session] = set()
        self._thread = Thread(target=self._accept, name=f"iiod-{self.port}", daemon=True)
        self._thread.start()

    def drop_connections(self) -> None:
        with self._pluto.changed:
            for session in self._sessions:
                session.end()
            self._pluto.changed.notify_all()

    def close(self) -> None:
        self.reachable = False
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._thread.join(_RELEASE_S)
        self._listener.close()
        self.drop_connections()

    def _accept(self) -> None:
        with suppress(OSError):
            while True:
                connection, _ = self._listener.accept()
                with self._pluto.changed:
                    if not self.reachable or len(self._sessions) >= _MAX_CONNECTIONS:
                        connection.close()
                        continue
                    session = _Session(self._pluto, connection)
                    self._sessions.add(session)
                Thread(target=self._serve, args=[session], daemon=True).start()

    def _serve(self, session: "_Session") -> None:
        try:
            session.run()
        finally:
            with self._pluto.changed:
                self._sessions.remove(session)
                session.release()


class _HangUpError(Exception):
    """The connection is over, or can no longer be followed."""


class _Session:
    def __init__(self, pluto: VirtualPluto, connection: socket.socket) -> None:
        self._pluto, self._socket, self._input = pluto, connection, connection.makefile("rb")
        self._streams: dict[str, Stream] = {}
        self._ended = False

    def run(self) -> None:
        with suppress(_HangUpError, OSError):
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while (line := self._input.readline(_MAX_LINE_BYTES)).endswith(b"\n"):
                if not (words := line.decode("ascii", "replace").split()):
                    continue
                try:
                    reply = self._answer(words[0].upper(), words[1:])
                except OSError as error:
                    reply = _line(-(error.errno or errno.EIO))
                except ValueError:
                    reply = _line(-errno.EINVAL)
                self._socket.sendall(reply)

    def end(self) -> None:
        self._ended = True
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def release(self) -> None:
        for device in self._streams:
            self._pluto.close(device)
        self._input.close()
        self._socket.close()

    def _answer(self, command: str, words: list[str]) -> bytes:
        pluto = self._pluto
        match command, words:
            case "READBUF", [device, count]:
                return self._read_buffer(self._stream(device, ADC), int(count))
            case "WRITEBUF", [device, count]:
                return self._write_buffer(self._stream(device, DAC), int(count))
            case "READ", [_, *_]:
                with pluto.changed:
                    return _counted(pluto.read(_attribute(words)).encode())
            case "WRITE", [*names, count] if names:
                text = self._take(int(count), _MAX_VALUE_BYTES).decode("ascii").strip("\0\n ")
                with pluto.changed:
                    pluto.write(_attribute(names), text)
                return _line(int(count))
            case "PRINT", []:
                return _counted(_description())
            case "VERSION", []:
                return b"0.24.virtual\n"
            case "TIMEOUT", [_]:
                pass
            case "SET", [device, "BUFFERS_COUNT", count] if 0 < int(count) <= MAX_BUFFERS:
                pluto.kernel_buffers[_converter(device)] = int(count)
            case "OPEN", [device, count, mask, *cyclic] if mask == _MASK:
                name = _converter(device)
                with pluto.changed:
                    pluto.changed.wait_for(lambda: name not in pluto.streams, _RELEASE_S)
                    self._streams[name] = pluto.open(name, int(count), cyclic == ["CYCLIC"])
            case "CLOSE", [device]:
                self._stream(device, name := _converter(device))
                with pluto.changed:
                    del self._streams[name]
                    pluto.close(name)
            case "EXIT", _:
                raise _HangUpError
            case _:
                raise ValueError(command)
        return _line(0)

    def _stream(self, device: str, kind: str) -> Stream:
        if _converter(device) != kind or kind not in self._streams:
            raise refusal(errno.EBADF)
        return self._streams[kind]

    def _read_buffer(self, stream: Stream, count: int) -> bytes:
        if count != stream.block_bytes:
            raise ValueError(count)
        with self._pluto.changed:
            self._wait(lambda: bool(stream.blocks))
            block = stream.blocks.popleft()
            self._served(stream)
        return _line(count) + _line(_MASK) + block

    def _write_buffer(self, stream: Stream, count: int) -> bytes:
        if not 0 < count <= stream.block_bytes or count % SAMPLE_BYTES:
            raise ValueError(count)
        if stream.cyclic and stream.blocks:
            raise refusal(errno.EBUSY)
        self._socket.sendall(_line(0))
        block = self._take(count, count)
        with self._pluto.changed:
            self._wait(lambda: len(stream.blocks) < stream.capacity)
            stream.blocks.append(block)
            stream.sounding = any(block[-4 * SAMPLE_BYTES :])
            self._served(stream)
        return _line(count)

    def _served(self, stream: Stream) -> None:
        if stream.held_s:
            stream.held_s = 0.0
            self._pluto.changed.notify_all()

    def _wait(self, ready: Callable[[], bool]) -> None:
        self._pluto.changed.wait_for(lambda: self._ended or ready())
        if self._ended:
            raise _HangUpError

    def _take(self, count: int, most: int) -> bytes:
        if not 0 <= count <= most or len(data := self._input.read(count)) < count:
            raise _HangUpError
        return data


def _line(value: object) -> bytes:
    return f"{value}\n".encode()


def _counted(data: bytes) -> bytes:
    return _line(len(data)) + data + b"\n"


def _converter(device: str) -> str:
    if (name := _DEVICES.get(device, device)) not in (ADC, DAC):
        raise refusal(errno.ENODEV)
    return name


def _attribute(words: list[str]) -> Attribute:
    """From DEVICE [INPUT CHANNEL | OUTPUT CHANNEL | DEBUG] NAME."""
    kind, channel = [*words[1:-1], "", ""][:2]
    key = _DEVICES.get(words[0], words[0]), kind, channel, words[-1]
    if key not in ATTRIBUTES:
        raise refusal(errno.ENOENT)
    return key


@cache
def _description() -> bytes:
    add = ElementTree.SubElement
    root = ElementTree.Element("context", name="network", description="coopradio virtual Pluto")
    devices = {name: add(root, "device", id=id_, name=name) for id_, name in _DEVICES.items()}
    channels: dict[tuple[str, ...], ElementTree.Element] = {}
    for name, kind, bits in (ADC, "input", 12), (DAC, "output", 16):
        for index in "01":
            scanned = add(devices[name], "channel", id=f"voltage{index}", type=kind)
            channels[name, kind.upper(), f"voltage{index}"] = scanned
            add(scanned, "scan-element", index=index, format=f"le:S{bits}/16>>0")
    for key in ATTRIBUTES:
        name, kind, channel, attribute = key
        if channel and key[:3] not in channels:
            channels[key[:3]] = add(devices[name], "channel", id=channel, type=kind.lower())
            if label := _LABELS.get((name, channel)):
                channels[key[:3]].set("name", label)
        tag = "debug-attribute" if kind == "DEBUG" else "attribute"
        add(channels.get(key[:3], devices[name]), tag, name=attribute)
    return _DTD.encode() + ElementTree.tostring(root)
