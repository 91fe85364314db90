"""The bit interleaver, which works within one OFDM symbol.

Coded bits are dealt round the loaded carriers like cards, `stride` carriers apart, until every
carrier is full. Neighbouring bits so meet unrelated fades, and strong and weak places in a label.
"""

from math import gcd

import numpy as np

from coopradio.phy.kernel import Bits, Indices


def spreading_stride(carriers: int) -> int:
    """The stride nearest the golden section that visits every carrier.

    >>> spreading_stride(48)
    19
    """
    usable = (stride for stride in range(1, carriers + 1) if gcd(stride, carriers) == 1)
    return min(usable, key=lambda stride: abs(stride - 0.382 * carriers), default=1)


def bit_order(bits: Bits, stride: int) -> Indices:
    """For each place in the carriers' labels, the coded bit that it holds.

    >>> bit_order(np.array([1, 0, 2, 1], np.uint8), stride=2).tolist()
    [0, 2, 3, 1]
    """
    counts = bits[bits > 0].astype(np.int64)
    turns = np.arange(len(counts))
    visited = turns * stride % len(counts)
    count, first = counts[visited], (np.cumsum(counts) - counts)[visited]
    rounds = np.arange(counts.max(initial=0))[:, None]
    places = (first + (rounds + turns) % count)[rounds < count]
    order = np.empty_like(places)
    order[places] = np.arange(len(places))
    return order
