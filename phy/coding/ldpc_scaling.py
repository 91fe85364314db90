"""A scale for LLRs that are far too weak or too strong, since belief propagation believes them.

A true LLR L carries 1 − H(1 / (1 + exp|L|)) bits. The mean over a block is what its LLRs claim.
"""

import numpy as np

from coopradio.phy.kernel import Floats, kernel

_SAMPLES = 2048
_OCTAVES = 120.0  # either way, which keeps the scale within single precision
_GOLDEN = 0x9E3779B9  # 2³² times the golden ratio's fraction


@kernel
def scale_to_claim(llr: Floats, least_bits: float, most_bits: float) -> float:
    """The factor nearest to 1 with which the LLRs claim between these many bits each."""
    sizes = np.empty(min(len(llr), _SAMPLES), np.float32)
    for i in range(len(sizes)):
        # Golden steps fall into step with no pattern of carriers or of bits in a symbol.
        place = i if len(llr) <= _SAMPLES else (i * _GOLDEN & 0xFFFFFFFF) * len(llr) >> 32
        size = abs(llr[place])
        sizes[i] = size if size > 0 else 0
    claim = _claimed_bits(sizes, 1.0)
    if least_bits <= claim <= most_bits:
        return 1.0
    target, low, high = min(max(claim, least_bits), most_bits), -_OCTAVES, _OCTAVES
    for _ in range(13):
        middle = (low + high) / 2
        if _claimed_bits(sizes, 2.0**middle) < target:
            low = middle
        else:
            high = middle
    return 2.0**high


@kernel
def _claimed_bits(sizes: Floats, scale: float) -> float:
    """By a rational fit to the entropy, good to 0.02 bit."""
    one, doubt = np.float32(1), np.float32(0)
    for i in range(len(sizes)):
        size = sizes[i] * np.float32(scale)
        # The limits keep clear of overflow, and of subnormal numbers, which are slow.
        size = min(max(size, np.float32(1e-3)), np.float32(1e3))
        square = size * size
        doubt += one / (one + square * (np.float32(0.17) + np.float32(0.0145) * square))
    return 1 - float(doubt) / len(sizes)
