"""Slowing a stock source to a Scheduler's pace, as GNU Radio puts no limit on a publisher."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from coopradio.blocks.base import Block, Buffers
from coopradio.blocks.scheduler import Scheduler
from coopradio.blocks.wiring import Connection

_NAP_S = 0.01


class Brake(Block):
    """A second reader of the stream from which PDUs are cut. It stops reading while many wait."""

    incidental = True

    def __init__(self, scheduler: Scheduler, item_bytes: int) -> None:
        super().__init__(None, inputs=[np.dtype((np.uint8, (item_bytes,)))])
        self._scheduler, self._may_hold = scheduler, False

    def begin(self) -> None:
        # A stream that also leads to the link's own blocks must flow, or they would stand still.
        joined = map(self.wiring.blocks.get, self.wiring.streams_with(self.alias()))
        self._may_hold = all(each.incidental for each in joined if isinstance(each, Block))

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]

    def handle(self, inputs: Buffers, outputs: Buffers) -> int:
        if self._may_hold and self._scheduler.crowded:
            time.sleep(_NAP_S)
        else:
            self.consume_each(len(inputs[0]))
        return 0


def add_brakes(graph: Any, connections: Sequence[Connection]) -> None:
    """Put one on each stream whose PDUs lead to a Scheduler in the same `graph`."""
    messages = [each for each in connections if not each.stream and each.source is not None]
    for scheduler in {each.target for each in messages if isinstance(each.target, Scheduler)}:
        makers, found = set[int](), {id(scheduler)}
        while found:
            sources = (each.source for each in messages if id(each.target) in found)
            found = {id(each) for each in sources if not isinstance(each, Block)} - makers
            makers |= found
        for each in connections:
            if each.stream and id(each.target) in makers and each.source is not None:
                size = each.target.input_signature().sizeof_stream_item(each.port)
                graph.connect((each.source, each.source_port), Brake(scheduler, size))
