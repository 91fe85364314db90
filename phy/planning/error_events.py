"""A code's worst error events: the places where two nearest codewords differ."""

from dataclasses import dataclass
from functools import cache
from math import gcd

import numpy as np

from coopradio.phy.coding import code_named
from coopradio.phy.coding.convolutional import ConvolutionalCode
from coopradio.phy.coding.trellis import branch_labels
from coopradio.phy.kernel import Indices

_MOST_STARTS = 64
_STAND_IN = "conv-k7-1/2"


@dataclass(frozen=True, eq=False)
class ErrorEvents:
    """
    offsets  (events, free distance): the coded bits that differ
    period   an event can start at any multiple of this
    """

    offsets: Indices
    period: int

    @property
    def free_distance(self) -> int:
        return int(self.offsets.shape[1])

    @property
    def span(self) -> int:
        """The coded bits from the first to the last of the shortest event."""
        return int(np.ptp(self.offsets, axis=1).min()) + 1

    def places(self, cycle: int) -> Indices:
        """Each event at each start, as (events, free distance) places in a cycle of bits.

        A long cycle only repeats the same few patterns, so its later starts are left out.
        """
        starts = np.arange(0, cycle, gcd(self.period, cycle))[:_MOST_STARTS]
        return (starts[:, None, None] + self.offsets).reshape(-1, self.free_distance) % cycle


@cache
def worst_events(name: str) -> ErrorEvents:
    """The events at a code's free distance. A code with no trellis borrows the strongest one's.

    >>> worst_events("conv-k3-1/2").offsets.tolist()
    [[0, 1, 2, 4, 5]]
    """
    code = code_named(name)
    if code.rate == 1:
        return ErrorEvents(np.zeros((1, 1), np.int64), 1)
    if not isinstance(code, ConvolutionalCode):
        return worst_events(_STAND_IN)
    weight = 1
    while not (found := events_within(code, weight)):
        weight += 1
    return ErrorEvents(np.array(sorted(found)), sum(code.puncturing))


def events_within(code: ConvolutionalCode, weight: int) -> list[tuple[int, ...]]:
    """Every path that leaves the zero state and first returns with at most this weight."""
    labels, sent, one = branch_labels(code.generators), code.puncturing, 1 << code.memory
    paths: list[tuple[int, int, tuple[int, ...]]]
    paths, found = [(one, first, ()) for first in range(0, len(sent), 2)], []
    while paths:
        branch, bit, ones = paths.pop()
        for place, value in enumerate(divmod(labels[branch], 2), start=bit):
            cycles, phase = divmod(place, len(sent))
            if value and sent[phase]:
                ones += (cycles * sum(sent) + sum(sent[:phase]),)
        if len(ones) > weight:
            continue
        if state := branch // 2:
            paths += [(state, bit + 2, ones), (state + one, bit + 2, ones)]
        else:
            found.append(ones)
    return found
