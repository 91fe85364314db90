"""The emulated air, as one node hears it."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from coopradio.blocks.base import Block, Buffers
from coopradio.blocks.node import Node
from coopradio.blocks.stages import require_role
from coopradio.phy.errors import InputError
from coopradio.scenario.world import World

_MAX_BACKLOG_SAMPLES = 2**18


class Air(Block):
    """The transmitters' streams to the stream that `node` receives.

    The first input is the source's. At the destination, one for each relay follows.
    """

    waits = False

    def __init__(self, node: Node, snrs_db: Sequence[float] | None = None) -> None:
        require_role(self, node, "relay", "destination")
        world = World(node.scenario)
        super().__init__(node, [np.complex64] * len(world.senders(node.address)), [np.complex64])
        self._air = world.air(node.address)
        self._more = False
        self._senders = len(world.senders(node.address))
        self._new_gains: deque[list[float]] = deque(maxlen=1)
        self.set_snrs_db(snrs_db)

    def set_snrs_db(self, snrs_db: Sequence[float] | None) -> None:
        """Give each input's link another mean SNR than the scenario's. Any thread may call this."""
        if snrs_db is None:
            return
        if len(snrs_db) != self._senders or not all(abs(each) <= 200 for each in snrs_db):
            raise InputError(f"This Air needs {self._senders} SNRs, each within ±200 dB.")
        self._new_gains.append([World.gain(10 ** (each / 10)) for each in snrs_db])

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Only the stream that is furthest behind can let the air go on.
        slowest = min(range(ninputs), key=self._air.backlog)
        return [int(port == slowest and not self._more) for port in range(ninputs)]

    def handle(self, inputs: Buffers, outputs: Buffers) -> int:
        for port, gain in enumerate(self._new_gains.pop() if self._new_gains else []):
            self._air.set_gain(port, gain)
        for port, samples in enumerate(inputs):
            if len(samples) and self._air.backlog(port) < _MAX_BACKLOG_SAMPLES:
                self._air.push(port, samples)
                self.consume(port, len(samples))
        heard = self._air.pull(len(outputs[0]))
        outputs[0][: len(heard)] = heard
        self._more = len(heard) == len(outputs[0])
        return len(heard)
