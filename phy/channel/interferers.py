"""Someone else's transmission, as one receiver hears it."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from coopradio.phy.channel.fading import Fading
from coopradio.phy.channel.interpolation import TAPS
from coopradio.phy.channel.profiles import Gains, taps
from coopradio.phy.channel.propagation import Link, Propagation, whole_blocks
from coopradio.phy.channel.transmissions import TILE_SAMPLES, Transmission
from coopradio.phy.kernel import Complexes

# The receiver's anti-alias filter: a Kaiser-windowed sinc, 60 dB down this far beyond its edge.
_TRANSITION = 0.03
_FILTER_REACH = 32
_KAISER_BETA = 6.0
_BATCH_SAMPLES = 4 * TILE_SAMPLES


@dataclass(frozen=True)
class Interferer:
    """Receiver sample n gains exp(j(2π · offset · n + phase)) · gain · x(start + n · clock_ratio),
    less whatever then lies further than `edge` from 0. Frequencies are in cycles a sample."""

    transmission: Transmission
    gain: float
    offset: float = 0.0
    phase: float = 0.0
    clock_ratio: float = 1.0
    start: int = 0
    edge: float = 0.5

    @property
    def audible(self) -> bool:
        """Whether any of it falls in the receiver's band."""
        return abs(self.offset) - self.transmission.half_width <= self.edge

    def samples(self, count: int) -> Complexes:
        """What it adds to the receiver's first `count` samples.

        >>> from coopradio.phy.channel import Tone
        >>> Interferer(Tone(), gain=2, offset=0.5).samples(3).real.tolist()
        [2.0, -2.0, 2.0]
        """
        out = np.zeros(whole_blocks(count), np.complex64)
        if self.audible:
            Interference(self).add_to(out, 0)
        return out[:count]


class Interference:
    """Computes any run of blocks of what an interferer adds, by way of a steady link."""

    def __init__(self, interferer: Interferer) -> None:
        transmission, offset = interferer.transmission, interferer.offset
        width, passed = transmission.half_width, np.ones(1, np.complex128)
        if width == math.inf:
            offset = 0.0
        elif abs(offset) + width > interferer.edge + _TRANSITION:
            passed = _band_pass(-interferer.edge - offset, interferer.edge - offset)
        link = Link(
            Fading(taps(passed), 0, np.random.default_rng(0)),
            gain=interferer.gain * float(np.linalg.norm(passed)),
            offset=offset,
            clock_ratio=interferer.clock_ratio if width else 1.0,  # a constant has no timing
            phase=interferer.phase,
        )
        self._propagation, self._start = Propagation(link), interferer.start + len(passed) // 2
        self._tile = lru_cache(maxsize=2)(transmission.tile)

    def add_to(self, out: Complexes, first_output: int) -> None:
        """Add to `out`, which is whole blocks from receiver sample `first_output` on."""
        for done in range(0, len(out), _BATCH_SAMPLES):
            part, first = out[done : done + _BATCH_SAMPLES], first_output + done
            oldest = self._start + self._propagation.oldest_input(first)
            newest = self._start + int(self._propagation.position(first + len(part))) + TAPS
            numbers = range(oldest // TILE_SAMPLES, newest // TILE_SAMPLES + 1)
            tiles = [self._tile(number) for number in numbers]
            samples = np.concatenate(tiles) if len(tiles) > 1 else tiles[0]
            self._propagation.add(part, first, samples, numbers[0] * TILE_SAMPLES - self._start)


def _band_pass(low: float, high: float) -> Gains:
    """Taps that pass the part of this band that lies within ±0.5 cycles a sample."""
    low, high = max(low, -0.5), min(high, 0.5)
    width, n = max(high - low, 1e-9), np.arange(-_FILTER_REACH, _FILTER_REACH + 1)
    low_pass = width * np.sinc(width * n) * np.kaiser(len(n), _KAISER_BETA)
    return low_pass * np.exp(1j * np.pi * (low + high) * n)
