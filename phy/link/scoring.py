"""Known data, and counting the errors in it. No receiver looks here."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from coopradio.phy.framing import Labels
from coopradio.phy.kernel import Floats, Indices
from coopradio.phy.link.combiner import FRAMES_KEPT
from coopradio.phy.link.encoder import layer_codewords
from coopradio.phy.link.station import Outcome, Reception, Station
from coopradio.phy.ofdm.header import SEQUENCES
from coopradio.phy.plan import Plan
from coopradio.phy.recent import Recent

_KEPT = 2 * FRAMES_KEPT  # of two layers


def known_payload(seed: int, sequence: int, length: int) -> bytes:
    """The random-looking payload of a test frame."""
    return hashlib.shake_128(b"%d %d" % (seed, sequence % SEQUENCES)).digest(length)


def bit_errors(sent: bytes, received: bytes) -> int:
    return (int.from_bytes(sent, "big") ^ int.from_bytes(received, "big")).bit_count()


def symbol_errors(payloads: Sequence[bytes], llr: Floats, plan: Plan, labels: Labels) -> Indices:
    """For each payload, the source's points in which the combined LLRs get any bit wrong."""
    sent = np.stack(layer_codewords(payloads, plan, labels), axis=1).reshape(len(payloads), -1)
    return plan.loading.wrong_points(sent ^ (llr.reshape(sent.shape) < 0))


@dataclass
class Score:
    """The errors in the test frames that a destination heard.

    Each try of a frame counts. A try comes again with each late copy, and counts once, as it was
    delivered or last heard. Labels cannot tell the two apart: a fifth try has the second's.
    """

    seed: int
    bits: int = 0
    bit_errors: int = 0
    symbols: int = 0
    symbol_errors: int = 0
    frames_ok: int = 0
    _bit_errors: Recent[int, tuple[int, bool]] = field(default_factory=lambda: Recent(_KEPT))
    _symbol_errors: Recent[int, tuple[int, int]] = field(default_factory=lambda: Recent(_KEPT))
    _revisions: set[tuple[int, int]] = field(default_factory=set)
    """The label and time of each frame on its way to the decoder with a late copy added."""

    def watch(self, destination: Station) -> None:
        destination.on_reception.append(self._count_symbols)
        destination.on_outcome.append(self._count_bits)

    def all_bit_errors(self, bits_sent: int) -> int:
        """With a frame that was never heard counted as a guess: half of its bits wrong."""
        return self.bit_errors + (bits_sent - self.bits) // 2

    def all_symbol_errors(self, symbols_sent: int) -> int:
        """With every symbol that was never heard counted as wrong."""
        return self.symbol_errors + symbols_sent - self.symbols

    def _count_symbols(self, reception: Reception) -> None:
        header, plan = reception.header, reception.plan
        sent = [known_payload(self.seed, each.sequence, header.length) for each in header.frames()]
        errors = symbol_errors(
            (sent * 2)[: plan.layers], reception.combined.llr, plan, header.label
        )
        wrong = int(errors[: len(sent)].sum())
        attempt, before = self._symbol_errors.get(header.sequence, (-1, 0))
        self._symbol_errors.put(header.sequence, (header.attempt, wrong))
        self.symbol_errors += wrong
        if reception.revised and attempt == header.attempt:
            self.symbol_errors -= before
            self._revisions.update((each.label, reception.time) for each in header.frames())
        else:
            self.symbols += len(sent) * plan.loading.scored_points(plan.coded_bits(header.length))

    def _count_bits(self, outcome: Outcome) -> None:
        header, time, payload, ok = outcome
        if (header.label, time) in self._revisions:
            self._revisions.remove((header.label, time))
            before, delivered = self._bit_errors.get(header.label, (0, False))
        else:
            before, delivered = 0, False
            self.bits += 8 * len(payload)
        if not delivered:
            wrong = bit_errors(known_payload(self.seed, header.sequence, len(payload)), payload)
            self._bit_errors.put(header.label, (wrong, ok))
            self.bit_errors += wrong - before
            self.frames_ok += ok
