"""Knowing that a stream has ended, which GNU Radio tells a block only by never calling it again."""

import time

from coopradio.blocks.base import Block

_SETTLE_S = 0.5
_NAP_S = 0.005


def may_end_abruptly(block: Block) -> bool:
    """Whether a stock block leads to this one. Ours end their streams with silence, and in virtual
    time the source sends until it has news of every frame."""
    wiring, node = block.wiring, block.node
    if node and node.controller and not node.real_time:
        return False
    before = wiring.before(block.alias(), messages=False)
    return not all(isinstance(wiring.blocks.get(name), Block) for name in before)


class InputEnd:
    """One input of a block that holds samples back, and must finish with them.

    Once it is `near`, the block's forecast asks for no items, or GNU Radio would end the block.
    """

    def __init__(self, block: Block, port: int = 0) -> None:
        wiring, self._block, self._port = block.wiring, block, port
        edges = wiring.into(block.alias(), stream=True)
        names = {edge.source for edge in edges if edge.port == str(port)}
        self.from_ours = all(isinstance(wiring.blocks.get(name), Block) for name in names)
        self._hidden = not names <= wiring.blocks.keys()
        seen = set(names)
        while hidden := names - wiring.blocks.keys():
            further = {edge.source for name in hidden for edge in wiring.into(name, stream=True)}
            names, seen = (names - hidden) | (further - seen), seen | further
        self._feeders = [wiring.blocks[name].detail() for name in names]
        self._state, self._since = (-1, False), 0.0

    @property
    def near(self) -> bool:
        return bool(self._feeders) and all(each.done() for each in self._feeders)

    def reached(self, available: int) -> bool:
        """Whether every item has been read. Call it in `handle`, with the number on offer."""
        state = self._block.nitems_read(self._port), not available and self.near
        # What is on offer was counted before this call, so it takes two calls to be sure.
        if state != self._state or not state[1]:
            self._state, self._since = state, time.monotonic()
            return False
        # The blocks within a Channel Model cannot be asked, and may still be at work.
        if self._hidden and time.monotonic() < self._since + _SETTLE_S:
            time.sleep(_NAP_S)
            return False
        return True
