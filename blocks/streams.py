"""Bursts and marks on GNU Radio streams.

A burst is its values, end to end, with one `burst` tag on the first. A mark, or a burst with no
values, is a single zero with a tag. An observation takes two ports, z and w, tagged on the first.
The tag's bytes are private to these blocks.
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

TAG = pmt.intern("burst")
LENGTH_TAG = pmt.intern("burst_samples")
_MARK = -1
_LAYOUT = struct.Struct(f"<iqd{len(Header._fields)}I")  # values, start, offset, header


class Outbox:
    """Items on their way to one or two output ports."""

    def __init__(self, block: Block) -> None:
        self._block = block
        # A run is its tag, its length and an array for each port. With no arrays it is zeros.
        self._runs: deque[tuple[tuple[Any, Any] | None, int, tuple[NDArray[Any], ...]]] = deque()
        self._written = 0  # of the first run
        self._mark: Mark | None = None

    def __bool__(self) -> bool:
        return bool(self._runs or self._mark)

    def add(self, item: Item) -> None:
        if isinstance(item, Mark):
            # A promise still holds after later bursts, and the last one says all that the rest do.
            self._mark = item
            return
        count = len(item.values)
        arrays = (item.values,) if item.precision is None else (item.values, item.precision)
        tag = TAG, to_vector(_LAYOUT.pack(count, item.start, item.offset, *item.header))
        self._runs.append((tag, max(count, 1), arrays if count else ()))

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
        if self._mark:
            packed = _LAYOUT.pack(_MARK, self._mark.time, 0, *Header())
            self._runs.append(((TAG, to_vector(packed)), 1, ()))
            self._mark = None
        gateway = self._block.gateway
        first, place, room = gateway.nitems_written(0), 0, min(map(len, outputs))
        while self._runs and place < room:
            tag, length, arrays = self._runs[0]
            if tag and not self._written:
                gateway.add_item_tag(0, first + place, *tag, pmt.PMT_F)
            count = min(length - self._written, room - place)
            for port, output in enumerate(outputs):
                part = arrays[port][self._written : self._written + count] if arrays else 0
                output[place : place + count] = part
            place, self._written = place + count, self._written + count
            if self._written == length:
                self._runs.popleft()
                self._written = 0
        return place


class Inbox:
    """Gathers items from one or two input ports."""

    def __init__(self, block: Block) -> None:
        self._block = block
        self._open: Burst | None = None
        self._filled = 0

    def read(self, inputs: Buffers) -> list[Item]:
        """Consume what the ports hold, and return the items that are now whole."""
        gateway, count = self._block.gateway, min(map(len, inputs))
        first, items = gateway.nitems_read(0), self._fill(inputs, 0, count)
        for tag in gateway.get_tags_in_window(0, 0, count, TAG):
            values, start, offset, *header = _LAYOUT.unpack(from_vector(tag.value))
            if values == _MARK:
                items.append(Mark(start))
                continue
            place = tag.offset - first
            whole = place + values <= count
            arrays = [
                port[place : place + values].copy() if whole else np.empty(values, port.dtype)
                for port in inputs
            ]
            precision = arrays[1] if len(arrays) > 1 else None
            burst = Burst(Header._make(header), start, arrays[0], precision, offset)
            if whole:
                items.append(burst)
            else:
                self._open, self._filled = burst, 0
                self._fill(inputs, place, count)
        gateway.consume_each(count)
        return items

    def _fill(self, inputs: Buffers, place: int, end: int) -> list[Item]:
        burst = self._open
        if burst is None:
            return []
        count = min(len(burst.values) - self._filled, end - place)
        for array, port in zip((burst.values, burst.precision), inputs, strict=False):
            assert array is not None
            array[self._filled : self._filled + count] = port[place : place + count]
        self._filled += count
        if self._filled < len(burst.values):
            return []
        self._open = None
        return [burst]
