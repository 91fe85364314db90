"""A relay's bursts wait here for their slots, as a radio may send all that it gets at once."""

from bisect import insort
from collections import deque
from math import inf

from coopradio.phy.link.burst import Burst, Item
from coopradio.phy.link.network import Network


class Hold:
    """Lets each burst pass once the marks of the relay's own receiver have reached its start."""

    def __init__(self) -> None:
        self.bursts: deque[Burst] = deque()
        self._sending_until = -inf

    def push(self, items: list[Item], network: Network, timed: bool) -> list[Item]:
        passed: list[Item] = []
        for item in items:
            if isinstance(item, Burst):
                insort(self.bursts, item, key=lambda burst: burst.start)
                continue
            # A timed radio must have each burst early. Another takes the rest of a train early,
            # once the first has gone, so that it sends them end to end.
            while self.bursts:
                early = timed or self._sending_until > item.time
                if self.bursts[0].start > item.time + early * network.slack_samples:
                    break
                passed.append(burst := self.bursts.popleft())
                self._sending_until = burst.start + network.grid.burst_samples(burst.header.symbols)
            passed.append(item)
        return passed
