"""The nodes as chains of blocks, and a top block that runs them to the end or to a failure."""

from collections.abc import Callable
from itertools import pairwise
from threading import Event, Thread

from gnuradio import gr

from coopradio.blocks.air import Air
from coopradio.blocks.base import Block
from coopradio.blocks.node import Node
from coopradio.blocks.payloads import FileSink
from coopradio.blocks.scheduler import Scheduler
from coopradio.blocks.stages import (
    Combiner,
    Decoder,
    Demodulator,
    Encoder,
    Forwarder,
    Modulator,
    Synchroniser,
)
from coopradio.control.controller import Controller
from coopradio.hw.safety import signals_deferred
from coopradio.phy.errors import JobError
from coopradio.scenario import Scenario

_TICK_S = 0.1


class Flowgraph(gr.top_block):
    """A top block that raises what any of its blocks raised."""

    def __init__(self) -> None:
        super().__init__("coopradio")
        self.blocks: list[Block] = []

    def chain(self, *blocks: Block) -> None:
        """Connect blocks in a row, by as many ports as each next one has inputs."""
        self._keep(*blocks)
        for first, second in pairwise(blocks):
            inputs = second.input_signature()
            # A block that takes any number, such as Null Sink, gives its most as -1.
            for port in range(max(inputs.min_streams(), inputs.max_streams())):
                self.connect((first, port), (second, port))

    def add_source(
        self, node: Node, payloads: Block, retransmit: bool = True, drain: bool = True
    ) -> Block:
        """Add a source fed by a block with `pdus` and `ready` ports. Returns its last block."""
        scheduler, modulator = Scheduler(node, retransmit, drain), Modulator(node)
        self._keep(payloads)
        self.chain(scheduler, Encoder(node), modulator)
        self.msg_connect(payloads, "pdus", scheduler, "pdus")
        self.msg_connect(scheduler, "ready", payloads, "ready")
        return modulator

    def add_relay(self, node: Node, heard: Block) -> Block:
        """Add a relay that hears a block's samples. Returns its last block."""
        modulator = Modulator(node)
        self.chain(heard, Synchroniser(node), Demodulator(node), Forwarder(node), modulator)
        return modulator

    def add_destination(self, node: Node, heard: Block, payloads: Block | None = None) -> None:
        """Add a destination that hears a block's samples, and feeds a block with a `pdus` port."""
        decoder = Decoder(node, bundle=isinstance(payloads, FileSink))
        self.chain(heard, Synchroniser(node), Demodulator(node), Combiner(node), decoder)
        if payloads:
            self._keep(payloads)
            self.msg_connect(decoder, "pdus", payloads, "pdus")

    def execute(
        self, tick: Callable[[], None] = lambda: None, chunk_items: int | None = None
    ) -> None:
        """Run to the end, calling `tick` ten times a second, and raise the first failure."""
        for block in self.blocks:
            block.quiet, block.chunk_items = True, chunk_items or block.chunk_items
        # Not Thread.join, which takes its thread for ended once a signal has interrupted it.
        ended, started = Event(), False

        def wait() -> None:
            try:
                self.wait()
            finally:
                ended.set()

        try:
            with signals_deferred():
                self.start()
                # Waiting in a thread leaves this one free for signals.
                Thread(target=wait, daemon=True).start()
                started = True
            tick()
            while not ended.wait(_TICK_S):
                tick()
        except BaseException:
            if started:
                with signals_deferred():
                    self._abort(JobError("Interrupted."))
                ended.wait()
            raise
        tick()
        # A file's gaps follow from any other failure, so the sinks, which were added last, go last.
        for block in self.blocks:
            block.raise_if_failed()

    def _abort(self, error: BaseException) -> None:
        for block in self.blocks:
            if block.node:
                block.node.fail(error)
        self.stop()

    def _keep(self, *blocks: Block) -> None:
        for block in blocks:
            if isinstance(block, Block) and block not in self.blocks:
                self.blocks.append(block)


class Emulation(Flowgraph):
    """Every node of a scenario and a controller, joined by the emulated air."""

    def __init__(self, scenario: Scenario) -> None:
        super().__init__()
        scenario.check_emulation()
        controller = Controller(scenario)
        self.source = Node(scenario, "source", controller=controller)
        self.relays = [Node(scenario, "relay", n, controller) for n in range(scenario.link.relays)]
        self.destination = Node(scenario, "destination", controller=controller)

    def build(self, payloads: Block, sink: Block | None = None, retransmit: bool = True) -> None:
        senders = [self.add_source(self.source, payloads, retransmit)]
        for relay in self.relays:
            air = Air(relay)
            self.connect(senders[0], air)
            senders.append(self.add_relay(relay, air))
        air = Air(self.destination)
        for port, sender in enumerate(senders):
            self.connect(sender, (air, port))
        self.add_destination(self.destination, air, sink)
