"""Selective repeat: which payload the source sends next."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from math import inf

from coopradio.phy.link.addressing import Frame
from coopradio.phy.ofdm.header import SEQUENCES


@dataclass(slots=True)
class Entry(Frame):
    """`due` is the sample by which the destination has dealt with its latest transmission."""

    sent: int = 0
    due: int = 0


class SelectiveRepeat:
    """Lost frames go before new ones. A frame is lost if it is due and not acknowledged."""

    def __init__(self, retransmit: bool, sequence: int = 0) -> None:
        """`sequence` is the first frame's number."""
        self._retransmit = retransmit
        self._sequence = sequence
        self.tries: float = inf
        """A frame that is lost after so many transmissions is abandoned."""
        self.abandoned = 0
        self.fresh: deque[Entry] = deque()
        self._lost: deque[Entry] = deque()
        self.in_flight: dict[int, Entry] = {}
        self.losses_in_a_row = 0

    @property
    def count(self) -> int:
        """The frames that are waiting to be sent."""
        return len(self._lost) + len(self.fresh)

    @property
    def waiting(self) -> Iterator[Entry]:
        """Those frames, in the order in which `take` gives them."""
        return chain(self._lost, self.fresh)

    def add(self, payload: bytes) -> None:
        self.fresh.append(Entry(payload, self._sequence))
        self._sequence = (self._sequence + 1) % SEQUENCES

    def take(self) -> Entry:
        return (self._lost or self.fresh).popleft()

    def sent(self, frame: Entry, due: int) -> None:
        """Keep a frame until there is news of it. Its attempts count 0, 1, 2, 3, 1, 2, …"""
        frame.sent, frame.due, frame.attempt = frame.sent + 1, due, frame.sent % 3 + 1
        self.in_flight[frame.sequence] = frame

    def forget(self, keep: int) -> None:
        """Abandon all but the newest `keep` frames in flight."""
        while len(self.in_flight) > keep:
            del self.in_flight[next(iter(self.in_flight))]
            self.abandoned += 1

    def clear(self) -> None:
        """Nothing that is here needs sending any more."""
        for frames in (self.fresh, self._lost, self.in_flight):
            frames.clear()

    def settle(self, delivered: Iterable[int], until: int) -> int:
        """Take in the news up to sample `until`, and return how many frames it acknowledged."""
        arrived = set(delivered)
        before = len(self.in_flight) + len(self._lost)
        self._lost = deque(frame for frame in self._lost if frame.sequence not in arrived)
        for sequence in arrived:
            self.in_flight.pop(sequence, None)
        acknowledged = before - len(self.in_flight) - len(self._lost)
        overdue = [frame for frame in self.in_flight.values() if frame.due <= until]
        for frame in overdue:
            del self.in_flight[frame.sequence]
        if self._retransmit:
            again = [frame for frame in overdue if frame.sent < self.tries]
            self._lost.extend(again)
            self.abandoned += len(overdue) - len(again)
            self.losses_in_a_row = 0 if acknowledged else self.losses_in_a_row + len(overdue)
        return acknowledged
