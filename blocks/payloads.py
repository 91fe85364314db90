"""Where payloads come from and go to: files and known test data, as PDUs."""

from collections.abc import Iterable
from itertools import groupby, islice
from pathlib import Path
from typing import Any

import pmt

from coopradio.blocks import failure
from coopradio.blocks.base import Block
from coopradio.blocks.node import Node
from coopradio.blocks.pdu import from_pdu, from_ready, to_pdu
from coopradio.control.client import RealTimeClient
from coopradio.control.paced_sender import Transfer
from coopradio.control.transfer import PREFIX_BYTES, Assembler, Segmenter
from coopradio.phy.errors import InputError
from coopradio.phy.link.scoring import known_payload

MAX_TEST_FRAMES = 10**9


class _PayloadSource(Block):
    """Gives PDUs on `pdus` as fast as `ready` asks for them, so a large file never piles up."""

    def __init__(self, node: Node, payloads: Iterable[bytes], count: int, bundle: bool) -> None:
        super().__init__(node)
        self.count, self._bundle = count, bundle
        self._start(payloads)
        self._port = pmt.intern("pdus")
        self.message_port_register_out(self._port)
        self.listen("ready", self._give)

    def begin(self) -> None:
        if self.wiring.edges and not self.wiring.into(self.alias(), stream=False):
            failure.note(
                f"The {self.name()} block gives nothing until it is asked. "
                "Connect the Scheduler's ready port to its own."
            )

    def _start(self, payloads: Iterable[bytes]) -> None:
        self._payloads, self._left = iter(payloads), self.count

    def _give(self, wanted: Any) -> None:
        payloads = list(islice(self._payloads, from_ready(wanted)))
        # A file that shrinks while it is sent gives payloads of several lengths.
        runs = [list(run) for _, run in groupby(payloads, len)]
        for run in runs if self._bundle else [[each] for each in payloads]:
            self._left -= len(run)
            self.message_port_pub(self._port, to_pdu(run, last=not self._left))


class FileSource(_PayloadSource):
    """A file, in segments of `link.payload_bytes`.

    bundle  put many in each PDU, for the Scheduler to split. It is faster than a PDU for each
    """

    def __init__(self, node: Node, path: Path | str, bundle: bool = True) -> None:
        segments = Segmenter(path, node.network.payload_bytes)
        super().__init__(node, segments, segments.count, bundle)
        node.envelope_bytes = PREFIX_BYTES
        node.transfer = Transfer(segments.id, lambda: self._start(segments))


class KnownSource(_PayloadSource):
    """`frames` payloads that follow from the scenario's seed, so that errors can be counted.

    `bundle` is as in a FileSource.
    """

    def __init__(self, node: Node, frames: int, bundle: bool = True) -> None:
        if not 1 <= frames <= MAX_TEST_FRAMES:
            raise InputError(f"Cannot send {frames} frames. Ask for 1 to {MAX_TEST_FRAMES}.")
        seed, length = node.scenario.seed, node.network.payload_bytes
        payloads = (known_payload(seed, n, length) for n in range(frames))
        super().__init__(node, payloads, frames, bundle)


class FileSink(Block):
    """Puts a FileSource's PDUs together. The file appears only once it is whole."""

    def __init__(self, node: Node, path: Path | str) -> None:
        super().__init__(node)
        self._node, node.envelope_bytes = node, PREFIX_BYTES
        # On radios, a source may be started again with another file.
        self.assembler = Assembler(path, node.real_time, node.network.payload_bytes)
        self.listen("pdus", self._take)

    @property
    def acknowledged(self) -> bool:
        """In real time: the source knows that the file is whole."""
        client = self._node.client
        return isinstance(client, RealTimeClient) and client.done == self.assembler.id

    def _take(self, message: Any) -> None:
        for payload in from_pdu(message)[0]:
            self.assembler.add(payload)
        if self.assembler.whole and isinstance(client := self._node.client, RealTimeClient):
            client.whole = self.assembler.id

    def finish(self, failed: bool) -> None:
        if failed:
            self.assembler.discard()
        else:
            self.assembler.close()
