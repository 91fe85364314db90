"""Telling whether a recording's spectrum is mirrored, as it is when I and Q are swapped."""

from collections import deque

import numpy as np

from coopradio.phy.kernel import Complexes
from coopradio.phy.link.network import Network
from coopradio.phy.link.station import Station
from coopradio.phy.link.synchroniser import Synchroniser
from coopradio.phy.nodes import DESTINATION
from coopradio.scenario.recording.tuner import Tuner, swapped

_BLOCK_SAMPLES = 2**15


class _Reading:
    """One way to tune, with receivers that look for headers in it and in its mirror image."""

    def __init__(self, tuner: Tuner, network: Network) -> None:
        self.tuner = tuner
        self._stations = [Station(network, DESTINATION) for _ in range(2)]
        self._plain, self._mirrored = map(Synchroniser, self._stations)
        self.held: deque[Complexes] = deque()

    def finds_header(self, samples: Complexes, last: bool, silence: int) -> bool:
        """If only the mirror image has one, this reading becomes that."""
        self.held.append(self.tuner.push(samples, last))
        heard = np.pad(self.held[-1], (0, silence)) if last else self.held[-1]
        self._plain.push(heard)
        self._mirrored.push(swapped(heard))
        plain, mirrored = (
            each.counters["headers_ok"] + each.counters["bursts_foreign"] for each in self._stations
        )
        if mirrored and not plain:
            self.tuner.mirror()
            self.held = deque(map(swapped, self.held))
        return bool(plain or mirrored)


class MirrorSearch:
    """Stands in for a Tuner, and tries it mirrored too, until a header's CRC shows which is right.

    Samples are held back for as long as a head may take to show, so that no burst is lost.
    With `unshifted`, it also tries them as they are, in case their stated centre is wrong.
    """

    def __init__(self, tuner: Tuner, network: Network, unshifted: bool = False) -> None:
        # A sender's swap mirrors our band about the carrier, and a receiver's about its own centre.
        others = [-tuner.offset, *([0.0] if unshifted else [])] if tuner.offset else []
        tuners = [tuner, *(Tuner(tuner.ratio, each, tuner.swap_iq) for each in others)]
        self._readings = [_Reading(each, network) for each in tuners]
        self._lag = network.grid.burst_samples(4 * network.grid.head_symbols)
        self._step = max(int(_BLOCK_SAMPLES / tuner.ratio), 1)
        self._waiting = np.empty(0, np.complex64)
        self.found: Tuner | None = None

    def push(self, samples: Complexes, last: bool = False) -> Complexes:
        waiting, held = np.concatenate([self._waiting, samples]), self._readings[0].held
        ready: list[Complexes] = []
        ended = False
        while not ended and (last or len(waiting) >= self._step):
            block, waiting = waiting[: self._step], waiting[self._step :]
            ended = last and not len(waiting)
            for reading in self._readings:
                if reading.finds_header(block, ended, self._lag):
                    self.found = reading.tuner
                    rest = [] if ended else [reading.tuner.push(waiting, last)]
                    return np.concatenate([*ready, *reading.held, *rest])
            while held and (ended or sum(map(len, held)) - len(held[0]) >= self._lag):
                ready.append(held[0])
                for reading in self._readings:
                    reading.held.popleft()
        self._waiting = waiting
        return np.concatenate([waiting[:0], *ready])
