"""The bit interleaver, which works within one OFDM symbol.

Coded bits are dealt round the loaded carriers like cards, `stride` carriers apart, until every
carrier is full. Neighbouring bits so meet unrelated fades, and strong and weak places in a label.
"""

from functools import cache
from math import gcd

import numpy as np

from coopradio.phy.kernel import Bits, Indices, kernel


@cache
def spreading_stride(carriers: int, share: float = 0.382) -> int:
    """The stride that visits every carrier and is nearest a share of them: the golden section.

    >>> spreading_stride(48), spreading_stride(60, 13 / 60)
    (19, 13)
    """
    usable = (stride for stride in range(1, carriers + 1) if gcd(stride, carriers) == 1)
    return min(usable, key=lambda stride: abs(stride - share * carriers), default=1)


@kernel
def bit_order(bits: Bits, stride: int) -> Indices:
    """For each place in the carriers' labels, the coded bit that it holds.

    >>> bit_order(np.array([1, 0, 2, 1], np.uint8), stride=2).tolist()
    [0, 2, 3, 1]
    """
    firsts, counts, loaded, place = np.empty_like(bits, np.int64), bits.copy(), 0, 0
    for count in bits:
        firsts[loaded], counts[loaded] = place, count
        loaded, place = loaded + (count > 0), place + count
    order, dealt = np.empty(place, np.int64), 0
    for round_ in range(int(bits.max())):
        for turn in range(loaded):
            k = turn * stride % loaded
            if round_ < counts[k]:
                order[firsts[k] + (round_ + turn) % counts[k]], dealt = dealt, dealt + 1
    return order
