"""What interferers send, at baseband and with unit power while they are on.

Each is a pure function of time, so that any receiver can start to listen at any moment.
"""

import math
from typing import Protocol

import numpy as np

from coopradio.phy.kernel import Complexes

TILE_SAMPLES = 2**13
"""Transmissions are made in tiles at fixed places, so no cut in a stream can change them."""

_MESSAGE_SYMBOLS = 2**13
_SCHEDULE_BURSTS = 2**10


class Transmission(Protocol):
    half_width: float
    """How far its spectrum reaches on either side of 0, in cycles a sample."""

    def tile(self, number: int) -> Complexes:
        """The TILE_SAMPLES samples from sample number · TILE_SAMPLES on. It may be negative."""


class Tone:
    half_width = 0.0

    def tile(self, number: int) -> Complexes:
        return np.ones(TILE_SAMPLES, np.complex64)


class Fsk:
    """Binary continuous-phase FSK: exp(j2π · deviation · ∫ a(t) dt), with symbols a = ±1.

    Each period of burst_samples / duty holds one burst, at a random place. The message has as
    many ones as zeros, so the phase is continuous where it repeats. Rates are for each sample.
    """

    def __init__(
        self,
        deviation: float,
        symbol_rate: float,
        burst_samples: float,
        duty: float,
        rng: np.random.Generator,
    ) -> None:
        self.half_width = deviation + symbol_rate
        self._symbol_rate, self._cycles_a_symbol = symbol_rate, deviation / symbol_rate
        self._burst, self._period = burst_samples, burst_samples / duty
        self._symbols = rng.permutation(np.repeat([-1.0, 1.0], _MESSAGE_SYMBOLS // 2))
        self._sums = np.cumsum(self._symbols) - self._symbols
        self._waits = rng.random(_SCHEDULE_BURSTS) * (self._period - self._burst)

    def tile(self, number: int) -> Complexes:
        times = number * TILE_SAMPLES + np.arange(TILE_SAMPLES, dtype=np.float64)
        period = np.floor(times / self._period).astype(np.int64)
        age = times - period * self._period - self._waits[period & (_SCHEDULE_BURSTS - 1)]
        on = (age >= 0) & (age < self._burst) if self._burst < self._period else slice(None)
        position = times[on] * self._symbol_rate
        whole = np.floor(position)
        symbol = whole.astype(np.int64) & (_MESSAGE_SYMBOLS - 1)
        cycles = (self._sums[symbol] + self._symbols[symbol] * (position - whole)) * (
            self._cycles_a_symbol
        )
        radians = (2 * np.pi * (cycles - np.rint(cycles))).astype(np.float32)
        out = np.zeros(TILE_SAMPLES, np.complex64)
        out.real[on], out.imag[on] = np.cos(radians), np.sin(radians)
        return out


class Impulses:
    """Bursts of white Gaussian noise that start as a Poisson process. Where they overlap, they add.

    They are wider than any receiver's band, so they sound the same wherever it is tuned.
    """

    half_width = math.inf

    def __init__(
        self, length_samples: int, interval_samples: float, rng: np.random.Generator
    ) -> None:
        self._length, self._interval = length_samples, interval_samples
        self._seed = int(rng.integers(2**63))

    def tile(self, number: int) -> Complexes:
        starts = []
        for back in range(-(-self._length // TILE_SAMPLES), -1, -1):
            rng = np.random.default_rng([self._seed, (number - back) % 2**63])
            count = rng.poisson(TILE_SAMPLES / self._interval)
            starts.append(rng.integers(TILE_SAMPLES, size=count) - back * TILE_SAMPLES)
        begins, ends = (
            np.bincount(
                np.clip(np.concatenate(starts) + after, 0, TILE_SAMPLES), None, 1 + TILE_SAMPLES
            )
            for after in (0, self._length)
        )
        sounding = np.cumsum(begins - ends)[:TILE_SAMPLES]
        on = np.flatnonzero(sounding)
        out = np.zeros(TILE_SAMPLES, np.complex64)
        out[on] = rng.standard_normal(2 * len(on)).view(np.complex128) * np.sqrt(sounding[on] / 2)
        return out
