"""The source's first block: it takes PDUs, and decides when and under which plan each is sent."""

import time
from typing import Any

import numpy as np
import pmt

from coopradio.blocks.base import DONE, Block, Buffers
from coopradio.blocks.node import Node
from coopradio.blocks.pdu import from_pdu
from coopradio.blocks.stages import require_role
from coopradio.blocks.streams import Outbox
from coopradio.control.paced_sender import PacedSender
from coopradio.control.sender import Sender
from coopradio.phy.errors import JobError
from coopradio.phy.kernel import last_compiled_at
from coopradio.phy.nodes import node_name

MAX_BACKLOG_PAYLOADS = 65536
POLL_TIMEOUT_S = 30.0
_BATCH = 256
_PACE_S = 0.01
_LONGEST_STEP_S = 1.0  # GNU Radio calls more often, so anything longer was a suspension


class Scheduler(Block):
    """PDUs on the port `pdus` to a stream of payloads with their headers.

    The port `ready` gives the number of further payloads that it would like. A PDU is one payload,
    or if its metadata has `split`, is cut into payloads of that many bytes. The stream ends after a
    PDU whose metadata has `last` true, or after PMT_EOF.
    At a Node in real time it keeps to the clock.

    retransmit  with a controller, send each frame until it has arrived
    drain       follow the last frame with the silence that an emulation needs to finish with it
    """

    def __init__(self, node: Node, retransmit: bool = True, drain: bool = True) -> None:
        require_role(self, node, "source")
        super().__init__(node, outputs=[np.uint8])
        self._node, self._outbox, self._drain = node, Outbox(self), drain and not node.real_time
        self._sender = (
            PacedSender(node, node.scenario, retransmit)
            if node.real_time
            else Sender(node, node.scenario, retransmit, emulated=node.controller is not None)
        )
        self.waits = node.real_time
        self._asked = 0
        self._undrained = False
        self._called_at, self._waited_s = time.monotonic(), 0.0
        self.listen("pdus", self._take)
        self.listen("wake", lambda _: None)
        self.message_port_register_out(pmt.intern("ready"))
        node.wake = lambda: self._post(pmt.intern("wake"), pmt.PMT_T)

    @property
    def outstanding(self) -> int:
        """The frames that wait to be sent or acknowledged."""
        return self._sender.outstanding

    @property
    def confirmed(self) -> bool:
        """In real time: the destination has said that it has the node's file whole."""
        return isinstance(self._sender, PacedSender) and self._sender.confirmed

    def _take(self, message: Any) -> None:
        if pmt.is_eof_object(message):
            self._sender.end()
        elif self._sender.backlog >= MAX_BACKLOG_PAYLOADS:
            raise JobError(
                f"Over {MAX_BACKLOG_PAYLOADS} payloads are waiting to be sent. "
                "Send them more slowly, or only as the Scheduler's ready port asks."
            )
        else:
            payloads, last = from_pdu(message)
            self._asked = max(self._asked - len(payloads), 0)
            for payload in payloads[:-1]:
                self._sender.offer(payload, False)
            self._sender.offer(payloads[-1], last)

    def handle(self, inputs: Buffers, outputs: Buffers) -> int:
        sender = self._sender
        if not self._outbox:
            if self._node.stopping:
                if not self._undrained:
                    return DONE
                self._undrained = False
                self._outbox.add(sender.drain())
                return self._outbox.write(outputs)
            if isinstance(sender, PacedSender):
                self._pace(sender)
            self._schedule()
        if sender.ended:
            self._asked = 0
        elif sender.backlog + self._asked < _BATCH:
            self._asked += _BATCH
            self.message_port_pub(pmt.intern("ready"), pmt.from_long(_BATCH))
        self._watch(sender.polling and not self._outbox)
        if self._finished and not self._outbox:
            self._node.stopping = self._node.real_time
            return DONE
        return self._outbox.write(outputs)

    @property
    def _finished(self) -> bool:
        return self._sender.ended and self._sender.resting

    def _pace(self, sender: PacedSender) -> None:
        sender.transfer = self._node.transfer
        if not self._finished:
            # The mark that follows is output, so GNU Radio calls again at once.
            time.sleep(_PACE_S)
            self._outbox.add(sender.advance(self._node.radio_clock(), self._node.samples_sent))

    def _schedule(self) -> None:
        sender = self._sender
        for _ in range(_BATCH):
            if parcel := sender.step(self._node.client):
                self._undrained = self._drain
            elif self._undrained and sender.resting:
                parcel, self._undrained = sender.drain(), False
            if not parcel:
                return
            self._outbox.add(parcel)

    def _watch(self, waiting: bool) -> None:
        """Fail if a poll goes unanswered, as it does when a node is missing."""
        before, self._called_at = self._called_at, time.monotonic()
        if not waiting or last_compiled_at() > before:
            self._waited_s = 0.0
            return
        self._waited_s += min(self._called_at - before, _LONGEST_STEP_S)
        if self._waited_s > POLL_TIMEOUT_S:
            assert self._node.controller is not None
            lagging = " and ".join(map(node_name, self._node.controller.coordinator.lagging()))
            raise JobError(
                f"The controller has waited {POLL_TIMEOUT_S:g} s for {lagging or 'the source'}. "
                "Check that each of the scenario's nodes is in the flowgraph, with this controller."
            )
