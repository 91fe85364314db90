"""Between payloads and codewords: framing and the channel code together."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from coopradio.phy.coding import code_named
from coopradio.phy.framing import Labels, frame_bits, seal, unseal
from coopradio.phy.kernel import Bits, Floats

BASIC, SUPERPOSED = 0, 1
"""The layers of a burst. Most plans have only the first."""


def layer_labels(labels: Labels, layer: int) -> Labels:
    """Each layer has its own CRC and scrambler, or equal payloads would add up in phase."""
    shift = layer << 18
    return labels + shift if isinstance(labels, int) else [label + shift for label in labels]


def codewords(payloads: Sequence[bytes], code: str, labels: Labels) -> Bits:
    """One row of coded bits for each payload."""
    return code_named(code).encode(seal(payloads, labels))


@dataclass(frozen=True, eq=False, slots=True)
class Decoded:
    """`bits` is (..., frame bits), still scrambled. `ok` is (...): whether each CRC holds."""

    bits: Bits
    ok: NDArray[np.bool_]

    def encoded(self, code: str) -> Bits:
        return code_named(code).encode(self.bits)


def decoded(llr: Floats, code: str, payload_bytes: int, labels: Labels) -> Decoded:
    """Decode (..., coded bits), for a node that will encode the frames again."""
    bits = code_named(code).decode(llr, frame_bits(payload_bytes))
    return Decoded(bits, np.array([ok for _, ok in unseal(bits, labels)]).reshape(bits.shape[:-1]))
