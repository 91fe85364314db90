"""Known data, and counting the errors in it. No receiver looks here."""

import hashlib
from dataclasses import dataclass

import numpy as np

from coopradio.phy.kernel import Complexes
from coopradio.phy.link.encoder import encode
from coopradio.phy.link.station import Outcome, Reception, Station
from coopradio.phy.loading import Loading
from coopradio.phy.observation import Observation
from coopradio.phy.ofdm.header import SEQUENCES


def known_payload(seed: int, sequence: int, length: int) -> bytes:
    """The random-looking payload of a test frame."""
    return hashlib.shake_128(b"%d %d" % (seed, sequence % SEQUENCES)).digest(length)


def bit_errors(sent: bytes, received: bytes) -> int:
    return (int.from_bytes(sent, "big") ^ int.from_bytes(received, "big")).bit_count()


def symbol_errors(sent: Complexes, seen: Observation, loading: Loading) -> np.ndarray:
    """The wrong decisions in each frame of (..., symbols, carriers)."""
    return (loading.decide(seen) != sent).sum(axis=(-2, -1))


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
        header, plan, seen = reception.header, reception.plan, reception.combined.symbols
        if seen is not None:
            payload = known_payload(self.seed, header.sequence, header.length)
            sent = encode([payload], plan, header.label)[0]
            self.symbols += len(sent) * int(np.count_nonzero(plan.bits))
            self.symbol_errors += int(symbol_errors(sent, seen, plan.loading))

    def _count_bits(self, outcome: Outcome) -> None:
        sent = known_payload(self.seed, outcome.header.sequence, len(outcome.payload))
        self.bits += 8 * len(sent)
        self.bit_errors += bit_errors(sent, outcome.payload)
