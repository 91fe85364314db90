"""Running one node on a radio until it has finished or is stopped."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gnuradio import blocks as stock
from gnuradio import gr

from coopradio import blocks
from coopradio.blocks.base import Block
from coopradio.blocks.radios import RadioSink, RadioSource
from coopradio.blocks.udp import UdpSink, UdpSource
from coopradio.cli import console, interferers, serving
from coopradio.cli.status import Status
from coopradio.hw.radio import Radio, open_radio
from coopradio.phy.errors import JobError
from coopradio.phy.link.diagnosis import advise
from coopradio.phy.link.figures import counters


@dataclass
class OnAir:
    node: blocks.Node
    uri: str
    record: Path | None
    status_s: float
    record_format: str | None = None

    def source(self, payloads: blocks.FileSource | UdpSource) -> None:
        node, graph = self.node, blocks.Flowgraph()
        modulator = graph.add_source(node, payloads)
        scheduler = next(each for each in graph.blocks if isinstance(each, blocks.Scheduler))

        def connect(heard: Block, radio: Radio) -> None:
            graph.connect(heard, stock.null_sink(gr.sizeof_gr_complex))
            graph.chain(modulator, RadioSink(node, radio))

        def more() -> list[str]:
            return [f"plans {node.counters['plans_used']}", f"queued {scheduler.outstanding}"]

        if isinstance(payloads, UdpSource):
            self._run(graph, connect, more, doing=f", and takes datagrams at {payloads.address}")
            return
        controlled = node.controller_address is not None
        self._run(
            graph,
            connect,
            more,
            result=lambda: {"whole": scheduler.confirmed if controlled else None},
        )
        if not (
            scheduler.confirmed if controlled else node.counters["frames_sent"] == payloads.count
        ):
            raise JobError("The source was stopped before the whole file had arrived.")

    def relay(self) -> None:
        node, graph = self.node, blocks.Flowgraph()

        def connect(heard: Block, radio: Radio) -> None:
            graph.chain(graph.add_relay(node, heard), RadioSink(node, radio))

        self._run(graph, connect, lambda: [f"queued {len(node.hold.bursts)}"])

    def destination(self, sink: blocks.FileSink | UdpSink) -> None:
        node, graph = self.node, blocks.Flowgraph()

        def connect(heard: Block, radio: Radio) -> None:
            graph.add_destination(node, heard, sink)

        if isinstance(sink, UdpSink):
            self._run(graph, connect, list)
            return
        file, heard_at, heard = sink.assembler, time.monotonic(), 0

        def finished() -> bool:
            nonlocal heard_at, heard
            if heard != (heard := node.counters["frames_ok"] + node.counters["frames_repeated"]):
                heard_at = time.monotonic()
            if file.whole and (sink.acknowledged or not node.controller_address):
                return True
            quiet_s = time.monotonic() - heard_at
            return file.received > 0 and quiet_s > node.scenario.control.give_up_s

        def more() -> list[str]:
            return [f"file {file.received} of {file.count}"] if file.count else []

        try:
            self._run(graph, connect, more, finished, file.status)
        except blocks.IncompleteError as error:
            advice = advise(node.counters, node.role, node.controller_address is not None)
            message = f"{error} {advice}" if advice else str(error)
            raise JobError(interferers.with_advice(message, node)) from None

    def _run(
        self,
        graph: blocks.Flowgraph,
        connect: Callable[[Block, Radio], None],
        more: Callable[[], list[str]],
        finished: Callable[[], bool] = lambda: False,
        result: Callable[[], dict[str, Any]] = dict,
        doing: str = "",
    ) -> None:
        """Open the radio, `connect` it, run, and print the counters however that ends."""
        node, shown_at = self.node, None
        recorder = (
            blocks.RecordingSink(node, self.record, True, self.record_format)
            if self.record
            else None
        )
        transmit = node.role != "destination"
        interferers.watch(node, real_time=True)
        with (
            serving.stop_requests() as stop,
            open_radio(self.uri, node.scenario, transmit, receive=True) as radio,
        ):
            heard = RadioSource(node, radio)
            graph.chain(heard, *([recorder] if recorder else []))
            connect(heard, radio)
            self._check_slack(radio)
            status = Status(node, radio.counters, more)

            def tick() -> None:
                nonlocal shown_at
                if stop or finished():
                    node.stopping = True
                elif shown_at is None and radio.counters["samples_received"]:
                    console.note(f"{node.name.capitalize()} {serving.READY} on {self.uri}{doing}")
                    shown_at = time.monotonic()
                elif shown_at and self.status_s and time.monotonic() - shown_at >= self.status_s:
                    console.note("\n".join(status.lines()))
                    shown_at = time.monotonic()

            try:
                graph.execute(tick)
            finally:
                counts = counters(node, node.role) | dict(radio.counters)
                found = result() | interferers.fields(node)
                serving.show_counters(node.role, counts, radio=radio.settings, **found)

    def _check_slack(self, radio: Radio) -> None:
        latency_s = radio.latency_samples / self.node.scenario.radio.sample_rate_hz
        if radio.transmits and latency_s > self.node.scenario.control.slack_s:
            console.note(
                f"{self.uri} may delay a burst by {latency_s:.2f} s, so bursts may collide. Use "
                f"smaller buffers, or set control.slack_s = {2 * latency_s:.2f} at every node."
            )
