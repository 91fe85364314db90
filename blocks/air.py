"""The emulated air, as one node hears it."""

import numpy as np

from coopradio.blocks.base import Block, Buffers
from coopradio.blocks.node import Node
from coopradio.blocks.stages import require_role
from coopradio.scenario.world import World

_MAX_BACKLOG_SAMPLES = 2**18


class Air(Block):
    """The transmitters' streams to the stream that `node` receives.

    The first input is the source's. At the destination, one for each relay follows.
    """

    def __init__(self, node: Node) -> None:
        require_role(self, node, "relay", "destination")
        world = World(node.scenario)
        super().__init__(node, [np.complex64] * len(world.senders(node.address)), [np.complex64])
        self._air = world.air(node.address)
        self._more = False

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Only the stream that is furthest behind can let the air go on.
        slowest = min(range(ninputs), key=self._air.backlog)
        return [int(port == slowest and not self._more) for port in range(ninputs)]

    def handle(self, inputs: Buffers, outputs: Buffers) -> int:
        for port, samples in enumerate(inputs):
            if len(samples) and self._air.backlog(port) < _MAX_BACKLOG_SAMPLES:
                self._air.push(port, samples)
                self.consume(port, len(samples))
        heard = self._air.pull(len(outputs[0]))
        outputs[0][: len(heard)] = heard
        self._more = len(heard) == len(outputs[0])
        return len(heard)
