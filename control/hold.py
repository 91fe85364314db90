"""A relay's bursts wait here for their slots, as a radio may send all that it gets at once."""

from bisect import insort
from collections import deque
from math import inf

from coopradio.phy.link.network import Network
from coopradio.phy.link.parcel import Batch, Parcel


class Hold:
    """Lets each burst pass once the marks of the relay's own receiver have reached its start."""

    def __init__(self) -> None:
        self.bursts: deque[Batch] = deque()
        """Each in a batch of its own."""
        self._sending_until = -inf

    def push(self, parcel: Parcel, network: Network, timed: bool) -> Parcel:
        for batch in parcel.batches:
            for burst, values in zip(batch.bursts(), batch.values, strict=True):
                insort(self.bursts, Batch.of([burst], values[None]), key=_start)
        passed = []
        # A timed radio must have each burst early. Another takes the rest of a train early,
        # once the first has gone, so that it sends them end to end.
        while self.bursts:
            early = timed or self._sending_until > parcel.mark
            if _start(self.bursts[0]) > parcel.mark + early * network.slack_samples:
                break
            passed.append(batch := self.bursts.popleft())
            length = network.grid.burst_samples(batch.headers[0].symbols)
            self._sending_until = _start(batch) + length
        return Parcel(passed, parcel.mark)


def _start(batch: Batch) -> int:
    return batch.starts[0]
