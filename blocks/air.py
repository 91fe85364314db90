"""The emulated air, as one node hears it."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from coopradio.blocks.base import DONE, Block, Buffers
from coopradio.blocks.ends import InputEnd, may_end_abruptly
from coopradio.blocks.node import Node
from coopradio.blocks.stages import require_role
from coopradio.phy import channel
from coopradio.phy.errors import InputError
from coopradio.scenario import Scenario
from coopradio.scenario.world import World

_MAX_BACKLOG_SAMPLES = 2**18
_TAIL_SAMPLES = 2048  # for the delay and the echoes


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
        self._tails: _Tails | None = None
        self._senders = len(world.senders(node.address))
        self._address, self._world = node.address, world
        self._own_snrs: dict[int, float] = {}
        self._new_airs: deque[channel.Air] = deque(maxlen=1)
        self._applied_snrs = self._own_snrs
        node.follow("channel", self._follow)
        self.set_snrs_db(snrs_db)

    def set_snrs_db(self, snrs_db: Sequence[float] | None) -> None:
        """Give each input's link another mean SNR than the scenario's. Any thread may call this."""
        if snrs_db is None:
            return
        if len(snrs_db) != self._senders or not all(abs(each) <= 200 for each in snrs_db):
            raise InputError(f"This Air needs {self._senders} SNRs, each within ±200 dB.")
        self._own_snrs = {port: 10 ** (each / 10) for port, each in enumerate(snrs_db)}

    def _follow(self, scenario: Scenario) -> None:
        """Of this block's SNR for a link and the scenario's, the one that changed last holds."""
        world, address = World(scenario), self._address
        self._own_snrs = {
            port: snr
            for port, snr in self._own_snrs.items()
            if world.snr(port, address) == self._world.snr(port, address)
        }
        self._world = world
        self._new_airs.append(world.air(address))

    def begin(self) -> None:
        self._tails = _Tails(self, self._senders) if may_end_abruptly(self) else None

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Only the stream that is furthest behind can let the air go on.
        slowest = min(range(ninputs), key=self._air.backlog)
        more = self._more or (self._tails and self._tails.near(slowest))
        return [int(port == slowest and not more) for port in range(ninputs)]

    def handle(self, inputs: Buffers, outputs: Buffers) -> int:
        if self._new_airs:
            self._air.become(self._new_airs.pop())
            self._applied_snrs = {}
        if (snrs := self._own_snrs) != self._applied_snrs:
            self._applied_snrs = snrs
            for port, snr in snrs.items():
                self._air.set_gain(port, World.gain(snr))
        for port, samples in enumerate(inputs):
            if len(samples) and self._air.backlog(port) < _MAX_BACKLOG_SAMPLES:
                self._air.push(port, samples)
                self.consume(port, len(samples))
        if self._tails and not self._more and not self._tails.pad(self._air, inputs):
            return DONE
        heard = self._air.pull(len(outputs[0]))
        outputs[0][: len(heard)] = heard
        self._more = len(heard) == len(outputs[0])
        return len(heard)


class _Tails:
    """Silence for an Air's inputs that have ended, until the last copy of the last burst is heard.

    It waits for a relay of ours, but not for a stock source, which may never end.
    """

    def __init__(self, block: Block, ports: int) -> None:
        self._block, self._ends = block, [InputEnd(block, port) for port in range(ports)]

    def near(self, port: int) -> bool:
        return self._ends[port].near

    def pad(self, air: channel.Air, inputs: Buffers) -> bool:
        """Lengthen the input that holds up the air, if it has ended. False once all is heard."""
        block, ends = self._block, self._ends
        ended = [end.reached(len(items)) for end, items in zip(ends, inputs, strict=True)]
        slowest = min(range(len(ends)), key=air.backlog)
        if not ended[slowest]:
            return True
        awaited = [port for port, end in enumerate(ends) if ended[port] or end.from_ours]
        length = max(map(block.nitems_read, awaited)) + _TAIL_SAMPLES
        if all(ended[port] for port in awaited) and block.nitems_written(0) >= length:
            return False
        air.push(slowest, np.zeros(_TAIL_SAMPLES, np.complex64))
        return True
