"""The PDUs that wait for a Scheduler. A stock source does not ask, so it may be far ahead."""

import time
from math import inf
from typing import Any

import pmt

from coopradio.blocks.base import Block
from coopradio.blocks.pdu import from_pdu
from coopradio.control.sender import Sender
from coopradio.phy.errors import JobError

MAX_WAITING_PDUS = 2**21
MAX_WAITING_BYTES = 2**30
_AHEAD_PAYLOADS = 1024
_LULL_S = 0.25


class Intake:
    """A block's port `pdus`, whose PDUs stay in GNU Radio's queue until the Sender needs them.

    It has no handler, as GNU Radio would call nothing else while a flood of messages lasted.

    patient  the PDUs are cut from a stream, so virtual time waits a while for the next one. A file
             then gives one result however the threads ran
    """

    def __init__(self, block: Block, sender: Sender) -> None:
        self._block, self._sender, self._port = block, sender, pmt.intern("pdus")
        block.message_port_register_in(self._port)
        self._left, self._patient_until, self._pdu_bytes = inf, inf, 0
        self.patient = False
        self.offered = 0

    def __len__(self) -> int:
        return int(min(self._block.nmsgs(self._port), self._left))

    def close(self) -> None:
        """Nothing that comes after this is sent."""
        self._left = len(self)

    def feed(self) -> int:
        """Top up the Sender, and return the number of payloads that it was given."""
        sender, before, waiting = self._sender, self.offered, len(self)
        while waiting and sender.backlog < _AHEAD_PAYLOADS:
            waiting, self._left, self._patient_until = waiting - 1, self._left - 1, inf
            self._offer(self._block.delete_head_nowait(self._port), more=waiting > 0)
        if not self._left:
            sender.end()
        elif not waiting and time.monotonic() > self._patient_until:
            self._patient_until = inf
            sender.pause()
        return self.offered - before

    def check_size(self) -> None:
        """Any thread may call this. Those that wait are taken to be as long as the last one."""
        waiting = self._block.nmsgs(self._port)
        if waiting > MAX_WAITING_PDUS or waiting * self._pdu_bytes > MAX_WAITING_BYTES:
            raise JobError(
                f"Over {MAX_WAITING_PDUS} PDUs or {MAX_WAITING_BYTES} bytes are waiting to be "
                "sent. Send them more slowly, or only as the Scheduler's ready port asks."
            )

    def _offer(self, message: Any, more: bool) -> None:
        sender = self._sender
        if pmt.is_eof_object(message):
            return sender.end()
        (*payloads, final), last = from_pdu(message)
        for payload in payloads:
            sender.offer(payload, False)
        if last is None and not sender.ended and (self.patient or more):
            last, self._patient_until = False, time.monotonic() + _LULL_S
        sender.offer(final, last)
        self.offered += len(payloads) + 1
        self._pdu_bytes = len(final) + sum(map(len, payloads))
