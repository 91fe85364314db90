"""Keeping a publisher to the pace of those who read its PDUs."""

import time
from typing import Any

from coopradio.blocks.base import Block
from coopradio.blocks.wiring import Wiring

_MOST_UNREAD_PDUS = 8192
_DEAF_S = 2.0


class Readers:
    """The blocks that the PDUs of block `name` come to, however indirectly."""

    def __init__(self, wiring: Wiring, name: str) -> None:
        self._wiring = wiring
        # A Scheduler that they lead back to may itself be waiting for this block.
        self._queues = wiring.queues(wiring.after(name) - wiring.before(name))
        self.stock = not all(isinstance(wiring.blocks[each], Block) for each, _ in self._queues)
        self._state: Any = None
        self._since = 0.0

    @property
    def far_behind(self) -> bool:
        wiring = self._wiring
        return any(
            wiring.blocks[name].nmsgs(port) > _MOST_UNREAD_PDUS and not wiring.ended(name)
            for name, port in self._queues
        )

    def caught_up(self) -> bool:
        """Whether the publisher may end, which ends each reader that just then has no room.

        It takes two calls. A reader that could read but does not is given up.
        """
        wiring, now = self._wiring, time.monotonic()
        running = [(name, port) for name, port in self._queues if not wiring.ended(name)]
        unread = [wiring.blocks[name].nmsgs(port) for name, port in running]
        if unread != self._state or any(self._full(name) for name, _ in running):
            self._state, self._since = unread, now
            return False
        return not any(unread) or now > self._since + _DEAF_S

    def _full(self, name: str) -> bool:
        wiring = self._wiring
        for edge in wiring.edges:
            if edge.stream and edge.source == name and not wiring.ended(edge.target):
                room = wiring.blocks[name].max_output_buffer(int(edge.source_port))
                if wiring.unread(edge) > room // 2:
                    return True
        return False
