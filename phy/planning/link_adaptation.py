"""Link adaptation: the exhaustive search for the MCS, scheme and relay with the most goodput.

    best = argmax  E[payloads delivered | MCS, SNRs] / airtime(MCS)

An MCS is a modulation and coding scheme, and a relayed frame has one for each hop. Planners differ
in the candidates that they allow, and in how they predict that ratio:

    auto             EESM and fitted error curves, over the timetable's airtime
    superposition    the same curves, or theory where there is no code, over the payload's symbols
    modulation-pair  a table of counted packets, over either airtime
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from coopradio.phy.planning.schemes import Choice, Mcs, Scheme


@dataclass(frozen=True)
class Candidates:
    """One scheme by way of one relay, with each MCS of the source and then each of the relay.

    second  None where the relay has no MCS of its own
    splits  under superposition, the power split that goes with each of `first`
    """

    scheme: Scheme
    first: tuple[Mcs, ...]
    second: tuple[Mcs, ...] | None = None
    relay: int = 0
    splits: tuple[float, ...] | None = None

    def __getitem__(self, index: int) -> Choice:
        row, column = divmod(index, len(self.second) if self.second else 1)
        second = self.second[column] if self.second else self.first[row]
        split = self.splits[row] if self.splits else None
        return Choice(self.scheme, self.first[row], second, self.relay, split)

    def __iter__(self) -> Iterator[Choice]:
        count = len(self.first) * (len(self.second) if self.second else 1)
        return (self[index] for index in range(count))


Predicted = tuple[Candidates, ArrayLike]
"""Candidates and the goodput of each: (first,), (first, second), or flat in that order."""


class Best(NamedTuple):
    goodput: float
    choice: Choice


def best_mcs(predictions: Iterable[Predicted]) -> Best | None:
    """The candidate with the most goodput, the earliest of equals, or None if there is none."""
    best = None
    for candidates, predicted in predictions:
        goodputs = np.ravel(predicted)
        index = int(goodputs.argmax())
        if best is None or goodputs[index] > best.goodput:
            best = Best(float(goodputs[index]), candidates[index])
    return best
