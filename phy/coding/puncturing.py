"""Puncturing: a higher rate from the same code, by leaving out bits in a repeating pattern."""

import numpy as np

from coopradio.phy.kernel import Bits, Floats, Indices, kernel


class Puncturing:
    """`pattern` holds 1 for each bit that is sent. Arrays are (frames, bits).

    >>> rule = Puncturing((1, 1, 1, 0))
    >>> rule.puncture(np.uint8([[1, 0, 0, 1, 1, 0]])).tolist()
    [[1, 0, 0, 1, 0]]
    >>> rule.restore(np.float32([[1, 2, 3, 4, 5]]), 6).tolist()
    [[1.0, 2.0, 3.0, 0.0, 4.0, 5.0]]
    """

    def __init__(self, pattern: tuple[int, ...]) -> None:
        self.pattern = pattern
        self._places = np.flatnonzero(pattern).astype(np.int64)
        self._sends_all = all(pattern)

    def sent_of(self, length: int) -> int:
        """How many of the first `length` bits are sent."""
        periods, rest = divmod(length, len(self.pattern))
        return periods * len(self._places) + sum(self.pattern[:rest])

    def puncture(self, coded: Bits) -> Bits:
        if self._sends_all:
            return coded
        sent = np.empty((len(coded), self.sent_of(coded.shape[1])), np.uint8)
        _gather(coded, self._places, len(self.pattern), sent)
        return sent

    def restore(self, llr: Floats, length: int) -> Floats:
        """Put 0 for each bit not sent: (frames, ≥ sent_of(length)) to (frames, ≥ length)."""
        if self._sends_all:
            return llr
        restored = np.zeros((len(llr), length), np.float32)
        _scatter(llr, self._places, len(self.pattern), restored)
        return restored


@kernel
def _gather(full: Bits, places: Indices, period: int, sent: Bits) -> None:
    for frame in range(len(full)):
        for j in range(len(places)):
            source, target = full[frame, places[j] :: period], sent[frame, j :: len(places)]
            for i in range(len(source)):
                target[i] = source[i]


@kernel
def _scatter(sent: Floats, places: Indices, period: int, full: Floats) -> None:
    for frame in range(len(full)):
        for j in range(len(places)):
            source, target = sent[frame, j :: len(places)], full[frame, places[j] :: period]
            for i in range(len(target)):
                target[i] = source[i]
