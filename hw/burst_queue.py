"""Bursts that wait between the thread that sends them and the one that feeds the device."""

from collections import deque
from threading import Condition

import numpy as np

from coopradio.phy.kernel import Complexes

GAP_SAMPLES = 160
"""The least silence between bursts, which lets the filters settle."""


class BurstQueue:
    """Takes bursts of any length, and gives buffers of one length. It holds about two buffers."""

    def __init__(self, buffer_samples: int) -> None:
        self._size = buffer_samples
        self._bursts: deque[Complexes] = deque()
        self._waiting = self._gap_owed = 0
        self._open = True
        self._changed = Condition()

    def put(self, burst: Complexes) -> None:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting < 2 * self._size or not self._open)
            if self._open:
                self._bursts.append(burst)
                self._waiting += len(burst)
                self._changed.notify_all()

    def close(self) -> None:
        """Take no more bursts. Those that wait can still be had."""
        with self._changed:
            self._open = False
            self._changed.notify_all()

    def take(self) -> tuple[Complexes, bool] | None:
        """The next buffer, and whether it ends within a burst. None once closed and empty.

        A buffer never waits to be filled. A burst that would not fit starts the next one, where
        no stall of the computer can split it, unless more bursts wait behind it.
        """
        with self._changed:
            self._changed.wait_for(lambda: self._bursts or not self._open)
            if not self._bursts:
                return None
            buffer, place, split = np.zeros(self._size, np.complex64), self._gap_owed, False
            while self._bursts and (room := self._size - place) > 0:
                burst = self._bursts[0]
                if place > self._gap_owed and len(burst) > room and len(self._bursts) == 1:
                    break
                self._bursts.popleft()
                count = min(len(burst), room)
                buffer[place : place + count] = burst[:count]
                place, self._waiting = place + count + GAP_SAMPLES, self._waiting - count
                if split := count < len(burst):
                    self._bursts.appendleft(burst[count:])
            self._gap_owed = 0 if split else max(place - self._size, 0)
            self._changed.notify_all()
            return buffer, split
