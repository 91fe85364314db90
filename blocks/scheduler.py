"""The source's first block: it takes PDUs, and decides when and under which plan each is sent."""

import time
from collections import Counter

import numpy as np
import pmt

from coopradio.blocks.base import DONE, Block, Buffers
from coopradio.blocks.intake import Intake
from coopradio.blocks.node import Node
from coopradio.blocks.stages import Modulator, require_role
from coopradio.blocks.streams import Outbox
from coopradio.control.paced_sender import PacedSender
from coopradio.control.sender import Sender
from coopradio.phy.errors import JobError
from coopradio.phy.kernel import last_compiled_at
from coopradio.phy.nodes import node_name

POLL_TIMEOUT_S = 30.0
_BATCH = 256
_CROWD_PDUS = 2048
_PACE_S = 0.01
_STALL_S = 0.5
_LEAST_SLACK_SAMPLES, _MOST_SLACK_SAMPLES = 2**11, 2**22
_LONGEST_STEP_S = 1.0  # GNU Radio calls more often, so anything longer was a suspension


class Scheduler(Block):
    """PDUs on the port `pdus` to a stream of payloads with their headers.

    The port `ready` gives the number of further payloads that it would like. A PDU is one payload,
    or if its metadata has `split`, is cut into payloads of that many bytes. The stream ends after a
    PDU whose metadata has `last` true, after PMT_EOF, or once every block that feeds it has ended.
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
        self._intake = Intake(self, self._sender)
        self._asked = self._calls = self._slack = 0
        self._nodes = {node}
        self._undrained = False
        self._called_at, self._waited_s = time.monotonic(), 0.0
        self.listen("wake", lambda _: None)
        self.message_port_register_out(pmt.intern("ready"))
        node.wake = lambda: self._post(pmt.intern("wake"), pmt.PMT_T)

    @property
    def outstanding(self) -> int:
        """The frames that wait to be sent or acknowledged."""
        return self._sender.outstanding + len(self._intake)

    @property
    def confirmed(self) -> bool:
        """In real time: the destination has said that it has the node's file whole."""
        return isinstance(self._sender, PacedSender) and self._sender.confirmed

    @property
    def crowded(self) -> bool:
        """So many PDUs wait that their source should pause."""
        return len(self._intake) > _CROWD_PDUS and not self.stopped

    def begin(self) -> None:
        wiring, name = self.wiring, self.alias()
        if self._node.real_time:
            return
        after = wiring.after(name, messages=False)
        ours = {each for each in after if isinstance(wiring.blocks.get(each), Block)}
        self._nodes |= {wiring.blocks[each].node for each in ours}
        self._intake.patient = bool((wiring.before(name) - after - {name}) & wiring.streaming)
        # A Delay or a filter keeps the end of its input, unless more silence pushes that out.
        heard = len(self._nodes) > 1
        stock = (after & wiring.before(*ours, messages=False) if heard else after) - ours
        known = [wiring.blocks[each] for each in stock if each in wiring.blocks]
        self._sender.allow(sum(each.history() + each.output_multiple() - 2 for each in known))
        self._slack = _LEAST_SLACK_SAMPLES if stock else 0

    def messages_ended(self) -> None:
        self._intake.close()

    def check(self) -> None:
        self._guard(self._intake.check_size)

    def dropped(self, unread: int) -> str | None:
        sender, counters = self._sender, self._node.counters
        taken, unsent, doubtful = unread + self._intake.offered, unread, 0
        if self._node.controller or self._node.controller_address:
            unsent += sender.backlog
            doubtful = sender.outstanding - sender.backlog + counters["frames_abandoned"]
        else:
            mine = (each for each in self.wiring.blocks.values() if isinstance(each, Modulator))
            gone = [each.bursts_read() for each in mine if each.node is self._node]
            unsent = taken - min(gone, default=counters["frames_sent"])
        if self.confirmed or not (unsent or doubtful):
            return None
        counters.update(+Counter(payloads_unsent=unsent, payloads_unacknowledged=doubtful))
        fates = {"not sent": unsent, "sent but not acknowledged": doubtful}
        told = " and ".join(f"{count} {fate}" for fate, count in fates.items() if count)
        return f"The flowgraph ended with payloads dropped: of the {taken} given, {told}."

    def handle(self, inputs: Buffers, outputs: Buffers) -> int:
        sender = self._sender
        self._asked = max(self._asked - self._intake.feed(), 0)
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
        elif sender.backlog + self._asked < _BATCH and not self._intake:
            self._asked += _BATCH
            self.message_port_pub(pmt.intern("ready"), pmt.from_long(_BATCH))
        self._watch(sender.polling and not self._outbox)
        if self._finished and not self._outbox:
            self._node.stopping = self._node.real_time
            return DONE
        return self._outbox.write(outputs)

    @property
    def _finished(self) -> bool:
        return self._sender.ended and self._sender.resting and not self._intake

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
        calls, self._calls = self._calls, sum(node.calls for node in self._nodes)
        if not waiting or last_compiled_at() > before or calls != self._calls:
            self._waited_s = 0.0
            return
        self._waited_s += min(self._called_at - before, _LONGEST_STEP_S)
        if self._waited_s > _STALL_S and 0 < self._slack < _MOST_SLACK_SAMPLES:
            # A stock block on the way, such as a resampler, has given fewer samples than it took.
            self._sender.allow(self._slack)
            self._outbox.add(self._sender.idle(self._slack))
            self._slack *= 2
        elif self._waited_s > POLL_TIMEOUT_S:
            assert self._node.controller is not None
            lagging = " and ".join(map(node_name, self._node.controller.coordinator.lagging()))
            raise JobError(
                f"The controller has waited {POLL_TIMEOUT_S:g} s for {lagging or 'the source'}. "
                "Check that each of the scenario's nodes is in the flowgraph, with this controller."
            )
