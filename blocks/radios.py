"""Radios as the ends of a node's flowgraph."""

import numpy as np
import pmt

from coopradio.blocks.base import DONE, Block, Buffers
from coopradio.blocks.node import Node
from coopradio.blocks.streams import LENGTH_TAG
from coopradio.hw.radio import Radio
from coopradio.phy.errors import InputError
from coopradio.phy.kernel import Complexes
from coopradio.scenario import Scenario

MAX_BURST_SAMPLES = 2**26


class RadioSource(Block):
    """What a radio hears, with full scale at 1, until the node is stopping."""

    def __init__(self, node: Node, radio: Radio) -> None:
        _attach(node, radio, radio.receives, "receive")
        super().__init__(node, outputs=[np.complex64])
        self.radio, self._node = radio, node
        self._rest = np.empty(0, np.complex64)
        node.follow("radio.rx_gain_db", lambda new: radio.set_rx_gain(new.radio.rx_gain_db))
        # Its own radio's clock keeps a source in step with the air, however slow that is.
        node.radio_clock = lambda: radio.counters["samples_received"]

    def handle(self, inputs: Buffers, outputs: Buffers) -> int:
        if self._node.stopping:
            return DONE
        samples = self._rest if len(self._rest) else self.radio.read()
        count = min(len(samples), len(outputs[0]))
        outputs[0][:count], self._rest = samples[:count], samples[count:]
        return count


class RadioSink(Block):
    """Sends each tagged burst of a Modulator's stream, and drops the silence between them.

    At a relay with a timed radio, stream position n goes at the time of received sample n.
    A source on such a radio keeps a train's gaps, which its relays' longer bursts may need.
    When the flowgraph stops, the last burst drains and the transmitter is muted.
    """

    def __init__(self, node: Node, radio: Radio) -> None:
        _attach(node, radio, radio.transmits, "transmit")
        shared = node.network.relays > 1 and not node.network.take_turns
        if node.role == "relay" and node.real_time and shared and not radio.timed:
            raise InputError(
                f"{radio.uri} cannot time its bursts, so relays cannot share a slot. "
                "Remove link.take_turns = false."
            )
        super().__init__(node, inputs=[np.complex64])
        node.follow("radio.tx_gain_db", self._follow)
        self.radio, self._node = radio, node
        self._timed = radio.timed and node.role == "relay"
        self._spaced = radio.timed and node.role == "source" and node.real_time
        self._burst: Complexes | None = None
        self._start = self._filled = 0
        self._last_end: int | None = None

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]

    def handle(self, inputs: Buffers, outputs: Buffers) -> int:
        samples, first = inputs[0], self.nitems_read(0)
        place = self._fill(samples, 0)
        for tag in self.get_tags_in_window(0, 0, len(samples), LENGTH_TAG):
            length = pmt.to_long(tag.value) if pmt.is_integer(tag.value) else 0
            if not 0 < length <= MAX_BURST_SAMPLES or self._burst is not None:
                raise _untagged(f"a {LENGTH_TAG} tag of {tag.value} at sample {tag.offset}")
            _require_silence(samples[place : tag.offset - first], tag.offset - first < place)
            self._burst, self._start, self._filled = np.empty(length, np.complex64), tag.offset, 0
            place = self._fill(samples, tag.offset - first)
        _require_silence(samples[place:])
        self.consume_each(len(samples))
        self._node.samples_sent = first + len(samples) if self._burst is None else self._start
        return 0

    def finish(self, failed: bool) -> None:
        self.radio.mute()

    def _follow(self, scenario: Scenario) -> None:
        if scenario.radio.tx_gain_db is None:
            raise InputError("radio.tx_gain_db cannot be taken away. Give the least gain instead.")
        self.radio.set_tx_gain(scenario.radio.tx_gain_db)

    def _fill(self, samples: Complexes, place: int) -> int:
        """Add to the open burst, send it if it is whole, and return where it stops."""
        burst = self._burst
        if burst is None:
            return place
        part = samples[place : place + len(burst) - self._filled]
        burst[self._filled : self._filled + len(part)] = part
        self._filled += len(part)
        if self._filled == len(burst):
            self._burst = None
            self.radio.send(self._after_gap(burst), self._start if self._timed else None)
        return place + len(part)

    def _after_gap(self, burst: Complexes) -> Complexes:
        """Zeros keep bursts apart however they bunch, and unlike a time they cannot be missed."""
        last_end, self._last_end = self._last_end, self._start + len(burst)
        if not self._spaced or last_end is None:
            return burst
        gap = self._start - last_end - self.radio.gap_samples
        # They delay the train by their length, which the slack must cover.
        return np.pad(burst, (gap, 0)) if 0 < gap <= self._node.network.slack_samples / 4 else burst


def _attach(node: Node, radio: Radio, able: bool, direction: str) -> None:
    if not able:
        raise InputError(f"{radio.uri} was not opened to {direction}. Give {direction}=True.")
    node.timed = radio.timed
    radio.on_failure.append(node.fail)


def _require_silence(between: Complexes, overlapping: bool = False) -> None:
    if overlapping:
        raise _untagged("bursts that overlap")
    if between.view(np.float32).any():
        raise _untagged("samples outside any burst")


def _untagged(found: str) -> InputError:
    return InputError(
        f"The Radio Sink was given {found}. Feed it from a Modulator, through blocks that keep "
        f"the {LENGTH_TAG} tags, the length of each burst and the zeros between them."
    )
