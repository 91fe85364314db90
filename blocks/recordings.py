"""Recordings as the ends of a node's flowgraph."""

from pathlib import Path

import numpy as np

from coopradio.blocks.base import DONE, Block, Buffers
from coopradio.blocks.node import Node
from coopradio.hw.recording import RecordingReader, RecordingWriter
from coopradio.phy.framing import MAX_PAYLOAD_BYTES
from coopradio.phy.link.combiner import patience_samples
from coopradio.phy.link.timetable import timetable


class RecordingSource(Block):
    """A SigMF or .cf32 recording, then silence in which the node deals with its last frame."""

    def __init__(self, node: Node, path: Path | str) -> None:
        super().__init__(node, outputs=[np.complex64])
        self._reader = RecordingReader(path, node.scenario.radio.sample_rate_hz)
        self.samples: int = self._reader.samples
        self.samples_read = 0
        network = node.network
        longest = timetable(network, network.fallback, MAX_PAYLOAD_BYTES).samples
        self._silence = patience_samples(network, longest)
        node.input_samples = self.samples

    def handle(self, inputs: Buffers, outputs: Buffers) -> int:
        samples = self._reader.read(len(outputs[0]))
        if len(samples):
            outputs[0][: len(samples)] = samples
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
    """

    def __init__(self, node: Node, path: Path | str) -> None:
        super().__init__(node, inputs=[np.complex64])
        radio = node.scenario.radio
        self._node = node
        self._writer = RecordingWriter(
            path, radio.sample_rate_hz, radio.carrier_hz, f"coopradio {node.role}"
        )
        self.samples = 0
        self._held_zeros = 0

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]

    def handle(self, inputs: Buffers, outputs: Buffers) -> int:
        samples, keep = inputs[0], len(inputs[0])
        if self._node.input_samples is not None:
            needed = max(self._node.input_samples - self.samples, 0)
            if needed < keep:
                keep = int(np.flatnonzero(samples).max(initial=needed - 1)) + 1
        if keep:
            self._writer.write(np.zeros(self._held_zeros, np.complex64))
            self._writer.write(samples[:keep])
            self.samples, self._held_zeros = self.samples + self._held_zeros + keep, 0
        self._held_zeros += len(samples) - keep
        self.consume_each(len(samples))
        return 0

    def finish(self, failed: bool) -> None:
        if failed:
            self._writer.discard()
        else:
            self._writer.commit()
