"""Telling whether a recording's spectrum is mirrored, as it is when I and Q are swapped."""

from collections import deque

import numpy as np

from coopradio.phy.kernel import Complexes
from coopradio.phy.link.network import Network
from coopradio.phy.link.station import Station
from coopradio.phy.link.synchroniser import Synchroniser
from coopradio.phy.nodes import DESTINATION
from coopradio.scenario.recording.tuner import Tuner

_BLOCK_SAMPLES = 2**15


class _Reading:
    """One way to read the samples, with a receiver that looks for headers in it."""

    def __init__(self, tuner: Tuner, network: Network) -> None:
        self.tuner, self._station = tuner, Station(network, DESTINATION)
        self._synchroniser = Synchroniser(self._station)
        self.held: deque[Complexes] = deque()

    def finds_header(self, samples: Complexes, last: bool, silence: int) -> bool:
        self.held.append(self.tuner.push(samples, last))
        self._synchroniser.push(np.pad(self.held[-1], (0, silence * last)))
        return bool(self._station.counters["headers_ok"] + self._station.counters["bursts_foreign"])


class MirrorSearch:
    """Stands in for a Tuner, and tries it mirrored too, until a header's CRC shows which is right.

    Samples are held back for as long as a head may take to show, so that no burst is lost.
    With `unshifted`, it also tries them as they are, in case their stated centre is wrong.
    """

    def __init__(self, tuner: Tuner, network: Network, unshifted: bool = False) -> None:
        # A sender's swap mirrors our band about the carrier, and a receiver's about its own centre.
        offsets, swaps = dict.fromkeys([tuner.offset, -tuner.offset]), (False, True)
        others = [(offset, tuner.swap_iq ^ swap) for swap in swaps for offset in offsets][1:]
        tuners = [tuner, *(Tuner(tuner.ratio, *each) for each in others)]
        tuners += [Tuner(tuner.ratio, 0, tuner.swap_iq)] if unshifted and tuner.offset else []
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
