"""Recordings as the ends of a node's flowgraph."""

import sys
from pathlib import Path

import numpy as np

from coopradio.blocks.base import DONE, Block, Buffers
from coopradio.blocks.node import Node
from coopradio.control.plan_log import PlanLog, PlanReplay
from coopradio.hw.recording import RecordingReader, RecordingWriter
from coopradio.phy.errors import InputError, printable
from coopradio.phy.framing import MAX_PAYLOAD_BYTES
from coopradio.phy.kernel import Complexes
from coopradio.phy.link.combiner import patience_samples
from coopradio.phy.link.parcel import Burst
from coopradio.phy.link.station import Transmission
from coopradio.phy.link.timetable import timetable
from coopradio.phy.nodes import node_name
from coopradio.phy.ofdm.header import Header
from coopradio.phy.plan import Plan

EIGHT_BIT_GAIN = 2
"""For what a node sends. At 0.1 rms, 8 bits would leave only 30 dB above the rounding noise."""
_FEWEST_STEPS = 8


class RecordingSource(Block):
    """A recording, or standard input for "-", then silence in which the node ends its last frame.

    It is shifted to the scenario's carrier and resampled to its rate, and I and Q are swapped if
    the bursts turn out to be mirrored. The node takes on the plans and the timing that it holds.

    format            what a pipe or an unknown ending holds, such as "cu8"
    recorded_rate_hz  the recording's own rate and centre, whatever its header or name says
    centre_hz
    """

    waits = False

    def __init__(
        self,
        node: Node,
        path: Path | str,
        format: str | None = None,
        recorded_rate_hz: float | None = None,
        centre_hz: float | None = None,
    ) -> None:
        super().__init__(node, outputs=[np.complex64])
        radio, grid = node.scenario.radio, node.network.grid
        self._node = node
        self._reader = reader = RecordingReader(
            path,
            radio.sample_rate_hz,
            resample=True,
            carrier_hz=radio.carrier_hz,
            bandwidth_hz=(grid.used_carriers + 1) / grid.fft_size * radio.sample_rate_hz,
            format=format,
            recorded_rate_hz=recorded_rate_hz,
            centre_hz=centre_hz,
        )
        self.samples: int = reader.samples
        self.samples_read = 0
        self.waits = not self.samples
        node.real_time |= PlanReplay(node, reader.fields, str(path)).real_time
        network = node.network
        longest = timetable(network, network.fallback, MAX_PAYLOAD_BYTES).samples
        self._silence = patience_samples(network, longest)
        node.input_samples = self.samples
        reader.find_mirror(network)
        _tell(reader.notes)

    @property
    def advice(self) -> str:
        """If frames are lost: what may have been assumed wrongly."""
        reader = self._reader
        if reader.saturated:
            return (
                f" Most of {reader.name} lies near full scale. Either the receiver clipped, or the "
                "format is wrong: rtl_sdr writes unsigned cu8, and hackrf_transfer signed cs8."
            )
        options = ["--format"] if not self.samples else []
        options += ["--rx-rate-hz"] if reader.recorded_rate_hz is None else []
        options += ["--rx-centre-hz"] if reader.centre_hz is None else []
        if not (options and reader.searching):
            return ""
        return (
            f" Check too how {reader.name} was recorded. What it does not state is taken to be as "
            f"in the scenario, unless you give {' or '.join(options)}."
        )

    def handle(self, inputs: Buffers, outputs: Buffers) -> int:
        reader, node = self._reader, self._node
        while not (reader.ended or self._failed()):
            if node.stopping:
                reader.stop()
            samples = reader.read_some(outputs[0])
            _tell(reader.notes)
            if len(samples):
                self.samples_read += len(samples)
                node.input_samples = self.samples or self.samples_read
                return len(samples)
        count = min(self._silence, len(outputs[0]))
        outputs[0][:count] = 0
        self._silence -= count
        return count or DONE

    def finish(self, failed: bool) -> None:
        reader = self._reader
        reader.close()
        if failed or not reader.ended:
            return
        if reader.mistuned and reader.searching:
            raise InputError(reader.mistuned)
        # A destination's file has a CRC of its own, but a relay's recording would pass for whole.
        if reader.cut_short and self._node.role == "relay" and not self._node.stopping:
            raise InputError(f"{reader.cut_short} Check what writes it, and its format.")
        _tell([reader.cut_short] if reader.cut_short else [])


class RecordingSink(Block):
    """Writes a recording, which appears when the flowgraph stops with no failure.

    At a node that reads a recording, it stops where that one does, or where its last burst does.
    SigMF metadata holds the scenario and the plans used, and marks a source's bursts.

    heard   its input is what the node hears. Each burst that the node finds is marked, and the
            recording is kept even after a failure, as it cannot be made again
    format  what a pipe ("-") or an unknown ending is to hold, such as "cu8"
    """

    def __init__(
        self, node: Node, path: Path | str, heard: bool = False, format: str | None = None
    ) -> None:
        super().__init__(node, inputs=[np.complex64])
        radio = node.scenario.radio
        self._node = node
        self._writer = RecordingWriter(
            path, radio.sample_rate_hz, radio.carrier_hz, f"coopradio {node.role}", format=format
        )
        self._writer.give_up = self._failed
        self._eight_bit = self._writer.layout.component.itemsize == 1
        self._peak, self._planned = 0.0, False
        _tell(self._writer.notes)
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
            needed = max(self._node.input_samples - self.samples - self._held_zeros, 0)
            if needed < keep:
                keep = int(np.flatnonzero(samples).max(initial=needed - 1)) + 1
        if self._plans.full:
            self._node.counters["samples_unrecorded"] += keep
        elif keep:
            self._write(np.zeros(self._held_zeros, np.complex64))
            self._write(samples[:keep])
            self._held_zeros = 0
        self._held_zeros += len(samples) - keep
        self.consume_each(len(samples))
        return 0

    def _write(self, samples: Complexes) -> None:
        if self._eight_bit:
            samples = samples if self._heard else samples * np.float32(EIGHT_BIT_GAIN)
            self._peak = float(np.abs(samples).max(initial=self._peak))
        self._writer.write(samples)
        self.samples += len(samples)

    def _log(self, plan: Plan, sample: int) -> None:
        self._planned |= plan.id != self._node.network.fallback.id
        if self._writer.format == "sigmf":
            self._plans.add(plan, sample)

    def _found(self, burst: Burst) -> None:
        if self._plans.full:
            return
        if plan := self._node.plan(burst.header.plan_id, burst.start):
            self._log(plan, burst.start)
        if self._heard:
            offset_hz = burst.offset * self._node.scenario.radio.sample_rate_hz
            self._mark(burst.header, burst.start, offset_hz=round(offset_hz, 1))

    def _sent(self, sent: Transmission) -> None:
        if not self._plans.full:
            # A source hears its own burst some time after what is recorded by now.
            self._log(sent.plan, self.samples if self._heard else sent.start)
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
        # A pipe's length was not known when these zeros came.
        owed = min((node.input_samples or 0) - self.samples, self._held_zeros)
        self._write(np.zeros(max(owed, 0), np.complex64))
        self._writer.describe(scenario=node.scenario.as_dict(), **self._plans.fields(node.network))
        self._writer.commit()
        self._report()

    def _report(self) -> None:
        writer, notes = self._writer, []
        if writer.clipped:
            self._node.counters["samples_clipped"] = writer.clipped
            lower = "radio.rx_gain_db" if self._heard else "the link's power"
            notes.append(
                f"{writer.clipped} of {writer.samples} samples were clipped in {writer.name}. "
                f"Lower {lower}, or write floats, as in .cf32."
            )
        if self._eight_bit and 0 < self._peak * writer.layout.full_scale < _FEWEST_STEPS:
            notes.append(
                f"The signal is too weak for the 8 bits of {writer.name}, and is mostly lost in "
                "rounding. Raise the gain, or write .cs16 or .cf32."
            )
        if writer.format != "sigmf" and self._planned:
            notes.append(
                f"{writer.name} cannot hold the plans that its bursts use, so they will not decode "
                "from it. To replay a link with a planner, record SigMF."
            )
        _tell(notes)


def _tell(notes: list[str]) -> None:
    """Print these, and empty the list."""
    while notes:
        print(printable(notes.pop(0)), file=sys.stderr, flush=True)
