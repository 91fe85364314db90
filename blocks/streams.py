"""Parcels on GNU Radio streams.

A parcel's bursts lie end to end, and one `bursts` tag on its first item describes them all, as a
tag costs more than a burst's FFTs. A parcel with no values is a single zero. An observation takes
two ports, z and w, tagged on the first. The tag's bytes are private to these blocks.
"""

import struct
from collections import deque
from functools import lru_cache
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from coopradio.blocks._gnuradio import from_vector, to_vector
from coopradio.blocks.base import Block, Buffers
from coopradio.phy.errors import InputError
from coopradio.phy.link.parcel import Batch, Parcel
from coopradio.phy.ofdm.header import RECORD, from_records, to_records

TAG = pmt.intern("bursts")
LENGTH_TAG = pmt.intern("burst_samples")

_PARCEL = struct.Struct("<qq")  # mark, items
_BATCH = struct.Struct("<qq")  # bursts, values in each. Their starts, offsets and headers follow

_Run = tuple[int, tuple[Any, ...], tuple[Any, Any] | None, int]
"""Items for the ports: their number; an array for each port, or none for zeros; a tag's key and
value; and how many items from here on should leave in one call, to spare the reader a copy."""


@lru_cache(maxsize=64)
def length_tag(samples: int) -> tuple[Any, Any, Any]:
    """The key, value and source of the standard length tag on a burst that goes to the air."""
    return LENGTH_TAG, pmt.from_long(samples), pmt.PMT_F


class Outbox:
    """Items on their way to one or two output ports."""

    def __init__(self, block: Block) -> None:
        self._block = block
        self._runs: deque[_Run] = deque()

    def __bool__(self) -> bool:
        return bool(self._runs)

    def add(self, parcel: Parcel) -> None:
        records, runs = list[bytes](), list[_Run]()
        for headers, starts, offsets, values, precision in parcel.batches:
            places = struct.pack(f"<{len(headers)}q{len(headers)}d", *starts, *offsets)
            records += _BATCH.pack(*values.shape), places, to_records(headers)
            arrays = (values.ravel(),) if precision is None else (values.ravel(), precision.ravel())
            runs += [(values.size, arrays, None, 0)] if values.size else []
        (length, first, _, _), *others = runs or [(1, (), None, 0)]
        items = length + sum(run[0] for run in others)
        tag = TAG, to_vector(b"".join([_PARCEL.pack(parcel.mark, items), *records]))
        self._runs += (length, first, tag, items), *others

    def add_untagged(self, values: NDArray[Any]) -> None:
        self._runs.append((len(values), (values,), None, 0))

    def write(self, outputs: Buffers) -> int:
        """Fill the ports as far as they have room, and return the number of items."""
        runs, add_tag = self._runs, self._block.add_item_tag
        first, place, room = self._block.nitems_written(0), 0, len(outputs[0])
        while runs and place < room and not (place and place + runs[0][3] > room):
            length, arrays, tag, _ = runs.popleft()
            if tag:
                add_tag(0, first + place, *tag, pmt.PMT_F)
            if length > room - place:
                rest, length = length - (room - place), room - place
                runs.appendleft((rest, tuple(array[length:] for array in arrays), None, 0))
                arrays = tuple(array[:length] for array in arrays)
            for output, array in zip(outputs, arrays or (0, 0), strict=False):
                output[place : place + length] = array
            place += length
        return place


class Inbox:
    """Gathers parcels from one or two input ports."""

    def __init__(self, block: Block) -> None:
        self._block, self._name = block, type(block).__name__
        self._tag = b""
        self._pieces: list[Buffers] = []
        self._missing = 0

    def read(self, inputs: Buffers, offset: int = 0) -> tuple[Parcel | None, int]:
        """The next parcel if it is now whole, and the number of items to consume.

        Its arrays may be the ports' own. `inputs` start `offset` items into the ports.
        """
        if not self._missing:
            self._tag = self._first_tag(offset)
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

    def _first_tag(self, offset: int) -> bytes:
        tags = self._block.get_tags_in_window(0, offset, offset + 1, TAG)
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
        numbers = struct.unpack_from(f"<{count}q{count}d", tag, place + _BATCH.size)
        place += _BATCH.size + 16 * count
        end = place + count * RECORD.size
        arrays = [port[item : item + count * width].reshape(count, width) for port in ports]
        batches.append(
            Batch(from_records(tag[place:end]), numbers[:count], numbers[count:], *arrays)
        )
        place, item = end, item + count * width
    return Parcel(batches, _PARCEL.unpack_from(tag)[0])
