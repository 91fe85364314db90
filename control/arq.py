"""Selective repeat: which payload the source sends next."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from math import inf

from coopradio.phy.link.addressing import Frame
from coopradio.phy.ofdm.header import SEQUENCES


@dataclass(slots=True)
class Entry:
    """`due` is the sample by which the destination has dealt with its latest transmission."""

    sequence: int
    payload: bytes
    sent: int = 0
    due: int = 0

    @property
    def frame(self) -> Frame:
        """For its next transmission. Attempts count 0, 1, 2, 3, 1, 2, …"""
        return Frame(self.payload, self.sequence, (self.sent - 1) % 3 + 1 if self.sent else 0)


class SelectiveRepeat:
    """Lost frames go before new ones. A frame is lost if it is due and not acknowledged."""

    def __init__(self, retransmit: bool, sequence: int = 0) -> None:
        """`sequence` is the first frame's number."""
        self._retransmit = retransmit
        self._sequence = sequence
        self.tries: float = inf
        """A frame that is lost after so many transmissions is abandoned."""
        self.abandoned = 0
        self.fresh: deque[bytes] = deque()
        self._lost: deque[Entry] = deque()
        self.in_flight: dict[int, Entry] = {}
        self.losses_in_a_row = 0

    @property
    def waiting(self) -> bool:
        return bool(self._lost or self.fresh)

    def peek(self) -> Entry:
        """What `take` would give."""
        return self._lost[0] if self._lost else Entry(self._sequence, self.fresh[0])

    @property
    def count(self) -> int:
        """The frames that are waiting to be sent."""
        return len(self._lost) + len(self.fresh)

    def take(self) -> Entry:
        if self._lost:
            return self._lost.popleft()
        frame = Entry(self._sequence, self.fresh.popleft())
        self._sequence = (self._sequence + 1) % SEQUENCES
        return frame

    def sent(self, frame: Entry, due: int) -> None:
        frame.sent, frame.due = frame.sent + 1, due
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
