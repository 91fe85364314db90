"""Parcels on GNU Radio streams.

A parcel's bursts lie end to end, and one `bursts` tag on its first item describes them all, as a
tag costs more than a burst's FFTs. A parcel with no values is a single zero. An observation takes
two ports, z and w, tagged on the first. The tag's bytes are private to these blocks.
"""

import struct
from collections import deque
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import pmt
from numpy.typing import NDArray

from coopradio.blocks.base import Block, Buffers
from coopradio.blocks.pdu import from_vector, to_vector
from coopradio.phy.errors import InputError
from coopradio.phy.link.parcel import Batch, Burst, Parcel
from coopradio.phy.ofdm.header import Header

TAG = pmt.intern("bursts")
LENGTH_TAG = pmt.intern("burst_samples")

_PARCEL = struct.Struct("<qq")  # mark, items
_BATCH = struct.Struct("<qq")  # bursts, values in each
_BURST = struct.Struct(f"<qd{len(Header._fields)}I")  # start, offset, header

_to_long = lru_cache(maxsize=64)(pmt.from_long)


class _Run(NamedTuple):
    """Items for the ports: an array for each, or with none, zeros.

    `together` items from its first on should leave in one call, which spares the reader a copy.
    """

    length: int
    arrays: tuple[Any, ...] = ()
    tag: tuple[Any, Any] | None = None
    together: int = 0


class Outbox:
    """Items on their way to one or two output ports."""

    def __init__(self, block: Block) -> None:
        self._gateway = block.gateway
        self._runs: deque[_Run] = deque()
        self._written = 0  # of the first run

    def __bool__(self) -> bool:
        return bool(self._runs)

    def add(self, parcel: Parcel) -> None:
        records, runs = [], []
        for bursts, values, precision in parcel.batches:
            records.append(_BATCH.pack(*values.shape))
            records += [_BURST.pack(start, offset, *header) for header, start, offset in bursts]
            if values.size:
                arrays = values.ravel(), None if precision is None else precision.ravel()
                runs.append(_Run(values.size, arrays))
        first, *others = runs or [_Run(1)]
        items = first.length + sum(run.length for run in others)
        tag = TAG, to_vector(b"".join([_PARCEL.pack(parcel.mark, items), *records]))
        self._runs += _Run(first.length, first.arrays, tag, items), *others

    def add_untagged(self, values: NDArray[Any]) -> None:
        self._runs.append(_Run(len(values), (values,)))

    def add_samples(self, samples: NDArray[Any]) -> None:
        """A burst on its way to the air. Its tag is a standard length tag."""
        self._runs.append(_Run(len(samples), (samples,), (LENGTH_TAG, _to_long(len(samples)))))

    def add_zeros(self, count: int) -> None:
        self._runs.append(_Run(count))

    def write(self, outputs: Buffers) -> int:
        """Fill the ports as far as they have room, and return the number of items."""
        first, place, room = self._gateway.nitems_written(0), 0, len(outputs[0])
        while self._runs and place < room:
            (length, arrays, tag, together), done = self._runs[0], self._written
            if place and place + together > room:
                break
            if tag and not done:
                self._gateway.add_item_tag(0, first + place, *tag, pmt.PMT_F)
            end = min(place + length - done, room)
            for port, output in enumerate(outputs):
                output[place:end] = arrays[port][done : done + end - place] if arrays else 0
            place, self._written = end, (done + end - place) % max(length, 1)
            if not self._written:
                self._runs.popleft()
        return place


class Inbox:
    """Gathers parcels from one or two input ports."""

    def __init__(self, block: Block) -> None:
        self._gateway, self._name = block.gateway, type(block).__name__
        self._tag = b""
        self._pieces: list[Buffers] = []
        self._missing = 0

    def read(self, inputs: Buffers) -> tuple[Parcel | None, int]:
        """The next parcel if it is now whole, and the number of items to consume.

        Its arrays may be the ports' own.
        """
        if not self._missing:
            self._tag = self._first_tag()
            self._missing = _PARCEL.unpack_from(self._tag)[1]
        count = min(self._missing, *map(len, inputs))
        self._missing -= count
        if self._missing or self._pieces:
            self._pieces.append([port[:count].copy() for port in inputs])
            if self._missing:
                return None, count
            inputs = [np.concatenate(port) for port in zip(*self._pieces, strict=True)]
            self._pieces = []
        return _unpack(self._tag, inputs), count

    def _first_tag(self) -> bytes:
        tags = self._gateway.get_tags_in_window(0, 0, 1, TAG)
        if not tags:
            raise InputError(
                f"The {self._name} block was given items with no {TAG} tag. Feed it from the stage "
                "before it, through blocks that keep the tags and the number of items."
            )
        return from_vector(tags[0].value)


def _unpack(tag: bytes, ports: Buffers) -> Parcel:
    batches, place, item = [], _PARCEL.size, 0
    while place < len(tag):
        count, width = _BATCH.unpack_from(tag, place)
        place, end = place + _BATCH.size, place + _BATCH.size + count * _BURST.size
        records = _BURST.iter_unpack(tag[place:end])
        bursts = [Burst(Header._make(each[2:]), each[0], each[1]) for each in records]
        arrays = [port[item : item + count * width].reshape(count, width) for port in ports]
        batches.append(Batch(bursts, *arrays))
        place, item = end, item + count * width
    return Parcel(batches, _PARCEL.unpack_from(tag)[0])
