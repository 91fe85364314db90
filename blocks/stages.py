"""A block for each stage of a node. The signal processing is in `coopradio.phy.link`."""

from collections.abc import Sequence

import numpy as np
import pmt
from gnuradio import gr

from coopradio.blocks.base import Block, Buffers
from coopradio.blocks.node import Node
from coopradio.blocks.pdu import to_pdu
from coopradio.blocks.streams import Inbox, Outbox, length_tag
from coopradio.phy.errors import InputError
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

_OBSERVATION = (np.complex64, np.float32)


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
        self.gateway.consume_each(count)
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

    def handle(self, inputs: Buffers, outputs: Buffers) -> int:
        if not self._outbox:
            parcel, count = self._inbox.read(inputs)
            samples, bursts = self._modulator.push(parcel or Parcel([], 0), outputs[0])
            self.gateway.consume_each(count)
            for place, length in bursts:
                self.gateway.add_item_tag(0, self._sent + place, *length_tag(length))
            self._sent += len(samples)
            if len(samples) <= len(outputs[0]):
                return len(samples)
            self._outbox.add_untagged(samples)
        return self._outbox.write(outputs)


class Synchroniser(_StageBlock):
    """A continuous stream of samples to the samples of each burst."""

    def __init__(self, node: Node) -> None:
        require_role(self, node, "relay", "destination")
        super().__init__(node, [np.complex64], [np.complex64])
        self._synchroniser = synchroniser.Synchroniser(node)

    def process(self, inputs: Buffers) -> list[Parcel]:
        parcels = self._synchroniser.push(inputs[0])
        self.gateway.consume_each(len(inputs[0]))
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

    def send(self, parcel: Parcel) -> None:
        for batch in parcel.batches:
            payloads = list(map(bytes, batch.values))
            if self._bundle and batch.values.size:
                pdus = [to_pdu(payloads)]
            else:
                frames = zip(batch.headers, payloads, strict=True)
                pdus = [to_pdu([each], sequence=header.sequence) for header, each in frames]
            for pdu in pdus:
                self.gateway.message_port_pub(self._port, pdu)
        self._report(parcel)
