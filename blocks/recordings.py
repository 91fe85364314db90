"""Recordings as the ends of a node's flowgraph."""

from pathlib import Path

import numpy as np

from coopradio.blocks.base import DONE, Block, Buffers
from coopradio.blocks.node import Node
from coopradio.control.plan_log import PlanLog, PlanReplay
from coopradio.hw.recording import RecordingReader, RecordingWriter
from coopradio.phy.framing import MAX_PAYLOAD_BYTES
from coopradio.phy.link.combiner import patience_samples
from coopradio.phy.link.parcel import Burst
from coopradio.phy.link.station import Transmission
from coopradio.phy.link.timetable import timetable
from coopradio.phy.nodes import node_name
from coopradio.phy.ofdm.header import Header


class RecordingSource(Block):
    """A SigMF or .cf32 recording, then silence in which the node deals with its last frame.

    The node takes on the plans and the timing that the recording holds.
    """

    waits = False

    def __init__(self, node: Node, path: Path | str) -> None:
        super().__init__(node, outputs=[np.complex64])
        self._reader = RecordingReader(path, node.scenario.radio.sample_rate_hz)
        self.samples: int = self._reader.samples
        self.samples_read = 0
        node.real_time |= PlanReplay(node, self._reader.fields, str(path)).real_time
        network = node.network
        longest = timetable(network, network.fallback, MAX_PAYLOAD_BYTES).samples
        self._silence = patience_samples(network, longest)
        node.input_samples = self.samples

    def handle(self, inputs: Buffers, outputs: Buffers) -> int:
        samples = self._reader.read_into(outputs[0])
        if len(samples):
            self.samples_read += len(samples)
            return len(samples)
        count = min(self._silence, len(outputs[0]))
        outputs[0][:count] = 0
        self._silence -= count
        return count or DONE

    def finish(self, failed: bool) -> None:
        self._reader.close()


class RecordingSink(Block):
    """Writes a SigMF or .cf32 recording, which appears when the flowgraph stops with no failure.

    At a node that reads a recording, it stops where that one does, or where its last burst does.
    SigMF metadata holds the scenario and the plans used, and marks a source's bursts.

    heard  its input is what the node hears. Each burst that the node finds is marked, and the
           recording is kept even after a failure, as it cannot be made again
    """

    def __init__(self, node: Node, path: Path | str, heard: bool = False) -> None:
        super().__init__(node, inputs=[np.complex64])
        radio = node.scenario.radio
        self._node = node
        self._writer = RecordingWriter(
            path, radio.sample_rate_hz, radio.carrier_hz, f"coopradio {node.role}"
        )
        self.samples = 0
        self._held_zeros = 0
        self._heard, self._plans = heard, PlanLog()
        node.on_burst.append(self._found)
        node.on_transmission.append(self._sent)
        # Its input may end before the node has dealt with the last bursts.
        node.on_stop.append(lambda: self._guard(self._close))

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]

    def handle(self, inputs: Buffers, outputs: Buffers) -> int:
        samples, keep = inputs[0], len(inputs[0])
        if self._node.input_samples is not None:
            needed = max(self._node.input_samples - self.samples, 0)
            if needed < keep:
                keep = int(np.flatnonzero(samples).max(initial=needed - 1)) + 1
        if self._plans.full:
            self._node.counters["samples_unrecorded"] += keep
        elif keep:
            self._writer.write(np.zeros(self._held_zeros, np.complex64))
            self._writer.write(samples[:keep])
            self.samples, self._held_zeros = self.samples + self._held_zeros + keep, 0
        self._held_zeros += len(samples) - keep
        self.consume_each(len(samples))
        return 0

    def _found(self, burst: Burst) -> None:
        if self._plans.full:
            return
        if plan := self._node.plan(burst.header.plan_id, burst.start):
            self._plans.add(plan, burst.start)
        if self._heard:
            offset_hz = burst.offset * self._node.scenario.radio.sample_rate_hz
            self._mark(burst.header, burst.start, offset_hz=round(offset_hz, 1))

    def _sent(self, sent: Transmission) -> None:
        if not self._plans.full:
            # A source hears its own burst some time after what is recorded by now.
            self._plans.add(sent.plan, self.samples if self._heard else sent.start)
        if not self._heard:
            self._mark(sent.header, sent.start)

    def _mark(self, header: Header, start: int, **more: float) -> None:
        label = node_name(header.sender).removeprefix("the ")
        count = self._node.network.grid.burst_samples(header.symbols)
        fields = {key: getattr(header, key) for key in ("sequence", "attempt", "plan_id")}
        self._writer.annotate(start, count, label, **fields, **more)

    def _close(self) -> None:
        if self.error or (not self.samples if self._heard else self._failed()):
            self._writer.discard()
            return
        node = self._node
        self._writer.describe(scenario=node.scenario.as_dict(), **self._plans.fields(node.network))
        self._writer.commit()
