"""A block for each stage of a node. The signal processing is in `coopradio.phy.link`."""

import time
from collections import deque
from collections.abc import Sequence

import numpy as np
import pmt
from gnuradio import gr

from coopradio.blocks.base import DONE, Block, Buffers
from coopradio.blocks.ends import InputEnd, may_end_abruptly
from coopradio.blocks.node import Node
from coopradio.blocks.pdu import to_pdu
from coopradio.blocks.readers import Readers
from coopradio.blocks.streams import Inbox, Outbox, length_tag
from coopradio.phy.errors import InputError
from coopradio.phy.framing import MAX_PAYLOAD_BYTES
from coopradio.phy.link import (
    combiner,
    decoder,
    demodulator,
    encoder,
    forwarder,
    modulator,
    synchroniser,
)
from coopradio.phy.link.parcel import Parcel, Stage
from coopradio.phy.link.station import Reception
from coopradio.phy.link.timetable import timetable

_OBSERVATION = (np.complex64, np.float32)
_BURSTS_KEPT = 4096  # more than an output buffer holds
_NAP_S = 0.005


def require_role(block: object, node: Node, *roles: str) -> None:
    if not isinstance(node, Node) or node.role not in roles:
        raise InputError(
            f"The {type(block).__name__} block needs the Node of a {' or '.join(roles)}."
        )


class _StageBlock(Block):
    """Reads only when all that it made has left, so a slow reader holds up the whole chain."""

    _stage: Stage
    waits = False

    def __init__(self, node: Node, inputs: Sequence[type], outputs: Sequence[type]) -> None:
        super().__init__(node, inputs, outputs)
        self._node, self._inbox, self._outbox = node, Inbox(self), Outbox(self)

    def process(self, inputs: Buffers) -> list[Parcel]:
        parcel, count = self._inbox.read(inputs)
        made = [self._stage.push(parcel)] if parcel else []
        self.consume_each(count)
        return made

    def send(self, parcel: Parcel) -> None:
        self._outbox.add(parcel)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._outbox else 1] * ninputs

    def handle(self, inputs: Buffers, outputs: Buffers) -> int:
        if not self._outbox:
            for parcel in self.process(inputs):
                self.send(parcel)
        return self._outbox.write(outputs) if outputs else 0

    def _report(self, parcel: Parcel) -> None:
        """A node's last stage tells the controller how far the node has come."""
        if self._node.client:
            self._node.client.report(parcel.mark)


class Encoder(_StageBlock):
    """Payload bytes to loaded symbols."""

    def __init__(self, node: Node) -> None:
        require_role(self, node, "source")
        super().__init__(node, [np.uint8], [np.complex64])
        self._stage = encoder.Encoder(node)


class Modulator(_StageBlock):
    """Loaded symbols to a continuous stream of samples, with exact zeros between bursts."""

    def __init__(self, node: Node) -> None:
        require_role(self, node, "source", "relay")
        super().__init__(node, [np.complex64], [np.complex64])
        self._modulator, self._sent = modulator.Modulator(node), 0
        self._ends: deque[int] = deque(maxlen=_BURSTS_KEPT)

    def bursts_read(self) -> int:
        """Once the flowgraph has ended: how many bursts were read whole from its output."""
        detail = self.detail()
        # Python has no other way to learn how full a buffer is.
        detail.stop_perf_counters(0, 0)
        unread = round(detail.pc_output_buffers_full(0) * self.max_output_buffer(0)) - 1
        read = self.nitems_written(0) - max(unread, 0)
        return self._node.counters["bursts_sent"] - sum(end > read for end in self._ends)

    def handle(self, inputs: Buffers, outputs: Buffers) -> int:
        if not self._outbox:
            parcel, count = self._inbox.read(inputs)
            samples, bursts = self._modulator.push(parcel or Parcel([], 0), outputs[0])
            self.consume_each(count)
            for place, length in bursts:
                self.add_item_tag(0, self._sent + place, *length_tag(length))
                self._ends.append(self._sent + place + length)
            self._sent += len(samples)
            if len(samples) <= len(outputs[0]):
                return len(samples)
            self._outbox.add_untagged(samples)
        return self._outbox.write(outputs)


class Synchroniser(_StageBlock):
    """A continuous stream of samples to the samples of each burst.

    When a stream from stock blocks ends, it adds the silence that the node needs to finish.
    """

    def __init__(self, node: Node) -> None:
        require_role(self, node, "relay", "destination")
        super().__init__(node, [np.complex64], [np.complex64])
        self._synchroniser = synchroniser.Synchroniser(node)
        self._end: InputEnd | None = None
        self._flushed = False

    def begin(self) -> None:
        self._end = InputEnd(self) if may_end_abruptly(self) else None

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0] if self._end and self._end.near else super().forecast(noutput_items, ninputs)

    def handle(self, inputs: Buffers, outputs: Buffers) -> int:
        if self._end and not self._outbox and self._end.reached(len(inputs[0])):
            if self._flushed or self._node.stopping:
                return DONE
            self._flushed = True
            self._flush()
        return super().handle(inputs, outputs) if self._outbox or len(inputs[0]) else 0

    def _flush(self) -> None:
        node, network = self._node, self._node.network
        longest = timetable(network, network.fallback, MAX_PAYLOAD_BYTES).samples
        silence = np.zeros(combiner.patience_samples(network, longest), np.complex64)
        for parcel in self._synchroniser.push(silence):
            if node.role == "relay" and not node.real_time:
                # Its own stream then ends with the one that it heard, or with its last burst.
                parcel = Parcel(parcel.batches, min(parcel.mark, self.nitems_read(0)))
            self.send(parcel)

    def process(self, inputs: Buffers) -> list[Parcel]:
        parcels = self._synchroniser.push(inputs[0])
        self.consume_each(len(inputs[0]))
        return parcels


class Demodulator(_StageBlock):
    """A burst's samples to an observation: z on the first port, and w on the second."""

    def __init__(self, node: Node) -> None:
        require_role(self, node, "relay", "destination")
        super().__init__(node, [np.complex64], _OBSERVATION)
        self._stage = demodulator.Demodulator(node)


class Forwarder(_StageBlock):
    """An observation of the source to the loaded symbols that the relay sends."""

    def __init__(self, node: Node) -> None:
        require_role(self, node, "relay")
        super().__init__(node, _OBSERVATION, [np.complex64])
        self._stage = forwarder.Forwarder(node)

    def send(self, parcel: Parcel) -> None:
        self._report(parcel)
        super().send(self._node.pace(parcel))


class Combiner(_StageBlock):
    """The observations of a frame's copies to its LLRs.

    With `show_symbols`, a second port gives the combined symbols, for a constellation sink.
    """

    def __init__(self, node: Node, show_symbols: bool = False) -> None:
        require_role(self, node, "destination")
        super().__init__(node, _OBSERVATION, [np.float32, np.complex64][: 1 + show_symbols])
        self._stage = combiner.Combiner(node)
        self._shown = Outbox(self)
        if show_symbols:
            node.on_reception.append(self._show)

    def _show(self, reception: Reception) -> None:
        if reception.combined.symbols:
            seen = reception.plan.loading.points(reception.combined.symbols)
            self._shown.add_untagged(seen.z[seen.w > 0])

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0] * ninputs if self._shown else super().forecast(noutput_items, ninputs)

    def handle(self, inputs: Buffers, outputs: Buffers) -> int:
        if self._shown:
            self.produce(1, self._shown.write(outputs[1:]))
        else:
            self.produce(0, super().handle(inputs, outputs[:1]))
        return int(gr.WORK_CALLED_PRODUCE)


class Decoder(_StageBlock):
    """A frame's LLRs to a PDU on the port `pdus`, if its CRC holds and it is new.

    bundle  put many payloads in each PDU, with a `split` and no `sequence`, which is faster
    """

    def __init__(self, node: Node, bundle: bool = False) -> None:
        require_role(self, node, "destination")
        super().__init__(node, [np.float32], [])
        self._stage = decoder.Decoder(node)
        self._port, self._bundle = pmt.intern("pdus"), bundle
        self.message_port_register_out(self._port)
        self._readers = Readers(self.wiring, self.alias())
        self._end: InputEnd | None = None
        self._kept = 0

    def begin(self) -> None:
        self._readers = Readers(self.wiring, self.alias())
        self._end = InputEnd(self) if self._readers.stock else None

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1 if self._end and self._end.near else 1 + self._kept]

    def general_work(self, inputs: Buffers, outputs: Buffers) -> int:
        """Wait, with no hold on the other blocks, for readers that are behind."""
        if self._failed():
            return DONE
        fresh = len(inputs[0]) - self._kept
        if fresh and not self._readers.far_behind:
            return super().general_work(inputs, outputs)
        if self._end and self._end.reached(fresh) and self._readers.caught_up():
            return DONE
        time.sleep(_NAP_S)
        self._node.calls += 1
        return 0

    def process(self, inputs: Buffers) -> list[Parcel]:
        """GNU Radio ends a sink that has consumed all. So for stock readers, it keeps one item."""
        kept = self._kept
        parcel, count = self._inbox.read([inputs[0][kept:]], kept)
        self._kept = int(self._end is not None and self.chunk_items > 1)
        made = [self._stage.push(parcel)] if parcel else []
        self.consume_each(count + kept - self._kept)
        return made

    def send(self, parcel: Parcel) -> None:
        for batch in parcel.batches:
            payloads = list(map(bytes, batch.values))
            if self._bundle and batch.values.size:
                pdus = [to_pdu(payloads)]
            else:
                frames = zip(batch.headers, payloads, strict=True)
                pdus = [to_pdu([each], sequence=header.sequence) for header, each in frames]
            for pdu in pdus:
                self.message_port_pub(self._port, pdu)
        self._report(parcel)
