"""Bursts and marks on GNU Radio streams.

Bursts lie end to end, and one `bursts` tag describes all that a block made at once, as a tag costs
more than a burst's FFTs. A mark, or a burst with no values, is a single zero. An observation takes
two ports, z and w, tagged on the first. The tag's bytes are private to these blocks.
"""

import struct
from collections import deque
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from coopradio.blocks.base import Block, Buffers
from coopradio.blocks.pdu import from_vector, to_vector
from coopradio.phy.link.burst import Burst, Item, Mark
from coopradio.phy.ofdm.header import Header

TAG = pmt.intern("bursts")
LENGTH_TAG = pmt.intern("burst_samples")
_MARK = -1
_LAYOUT = struct.Struct(f"<iqd{len(Header._fields)}I")  # values, start, offset, header


class Outbox:
    """Items on their way to one or two output ports."""

    def __init__(self, block: Block) -> None:
        self._block = block
        # A run is its tag, its length and an array for each port. With no arrays it is zeros.
        self._runs: deque[tuple[tuple[Any, Any] | None, int, tuple[Any, ...]]] = deque()
        self._written = 0  # of the first run
        self._items: list[Item] = []

    def __bool__(self) -> bool:
        return bool(self._runs or self._items)

    def add(self, item: Item) -> None:
        self._items.append(item)

    def add_untagged(self, values: NDArray[Any]) -> None:
        self._runs.append((None, len(values), (values,)))

    def add_samples(self, samples: NDArray[Any]) -> None:
        """A burst on its way to the air. Its tag is a standard length tag."""
        self._runs.append(((LENGTH_TAG, pmt.from_long(len(samples))), len(samples), (samples,)))

    def add_zeros(self, count: int) -> None:
        if count > 0:
            self._runs.append((None, count, ()))

    def write(self, outputs: Buffers) -> int:
        """Fill the ports as far as they have room, and return the number of items."""
        if self._items:
            self._describe()
        gateway = self._block.gateway
        first, place, room = gateway.nitems_written(0), 0, min(map(len, outputs))
        while self._runs and place < room:
            tag, length, arrays = self._runs[0]
            if tag and not self._written:
                gateway.add_item_tag(0, first + place, *tag, pmt.PMT_F)
            count = min(length - self._written, room - place)
            for port, output in enumerate(outputs):
                part = arrays[port] if arrays else 0
                if arrays and count < length:
                    part = arrays[port][self._written : self._written + count]
                output[place : place + count] = part
            place, self._written = place + count, self._written + count
            if self._written == length:
                self._runs.popleft()
                self._written = 0
        return place

    def _describe(self) -> None:
        records, mark = [], None
        runs: list[tuple[int, tuple[Any, ...]]] = []
        for item in self._items:
            if isinstance(item, Mark):
                # A promise still holds after later bursts, and the last says all that the rest do.
                mark = item
                continue
            header, start, values, precision, offset = item
            records.append(_LAYOUT.pack(len(values), start, offset, *header))
            runs.append((len(values), (values, precision)) if len(values) else (1, ()))
        if mark:
            records.append(_LAYOUT.pack(_MARK, mark.time, 0, *Header()))
            runs.append((1, ()))
        self._runs.append(((TAG, to_vector(b"".join(records))), *runs[0]))
        self._runs.extend((None, *run) for run in runs[1:])
        self._items = []


class Inbox:
    """Gathers items from one or two input ports."""

    def __init__(self, block: Block) -> None:
        self._block = block
        self._expected: deque[tuple[Any, ...]] = deque()
        self._parts: list[Buffers] = []  # of a burst that came in pieces
        self._held = 0

    def read(self, inputs: Buffers) -> list[Item]:
        """The items that are now whole. Their arrays may be the ports' own, until `consume`."""
        gateway, count = self._block.gateway, min(map(len, inputs))
        for tag in gateway.get_tags_in_window(0, 0, count, TAG):
            self._expected.extend(_LAYOUT.iter_unpack(from_vector(tag.value)))
        items: list[Item] = []
        place = 0
        while self._expected and place < count:
            record = self._expected[0]
            values, start, offset = record[:3]
            end = place + max(values, 1) - self._held
            arrays: Buffers = [port[place : min(end, count)] for port in inputs]
            if end > count:
                self._parts.append([array.copy() for array in arrays])
                self._held += count - place
                break
            if self._held:
                arrays = [np.concatenate(port) for port in zip(*self._parts, arrays, strict=True)]
                self._parts, self._held = [], 0
            elif values <= 0:
                arrays = [array[:0] for array in arrays]
            precision = arrays[1] if len(arrays) > 1 else None
            burst = Burst(Header._make(record[3:]), start, arrays[0], precision, offset)
            items.append(Mark(start) if values == _MARK else burst)
            self._expected.popleft()
            place = end
        return items

    def consume(self, inputs: Buffers) -> None:
        self._block.gateway.consume_each(min(map(len, inputs)))
