"""Known data, and counting the errors in it. No receiver looks here."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coopradio.phy.framing import Labels
from coopradio.phy.kernel import Floats, Indices
from coopradio.phy.link.encoder import layer_codewords
from coopradio.phy.link.station import Outcome, Reception, Station
from coopradio.phy.ofdm.header import SEQUENCES
from coopradio.phy.plan import Plan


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
    """The errors in the test frames that a destination heard."""

    seed: int
    bits: int = 0
    bit_errors: int = 0
    symbols: int = 0
    symbol_errors: int = 0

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
        self.symbols += len(sent) * plan.loading.scored_points(plan.coded_bits(header.length))
        self.symbol_errors += int(errors[: len(sent)].sum())

    def _count_bits(self, outcome: Outcome) -> None:
        sent = known_payload(self.seed, outcome.header.sequence, len(outcome.payload))
        self.bits += 8 * len(sent)
        self.bit_errors += bit_errors(sent, outcome.payload)
