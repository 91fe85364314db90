"""What one receiver hears, as a stream: its links and interferers, noise, DC and clipping."""

import cmath
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from coopradio.phy.channel.front_end import Distortion
from coopradio.phy.channel.interferers import Interference, Interferer
from coopradio.phy.channel.interpolation import TAPS
from coopradio.phy.channel.noise import add_noise
from coopradio.phy.channel.propagation import (
    BLOCK_SAMPLES,
    Link,
    Propagation,
    as_stream,
    whole_blocks,
)
from coopradio.phy.errors import InputError
from coopradio.phy.kernel import Complexes

LATENCY_SAMPLES = BLOCK_SAMPLES + TAPS
"""The most by which the output lags the slowest input, with both on the receiver's clock."""


class Air:
    """y = clip(Σ links + Σ interferers + w + dc), where w ~ CN(0, noise_power). I and Q clip apart.

    Transmitter `index` feeds `links[index]`, through `transmitters[index]` if there are any. The
    `receiver` distorts all but the DC. The output is the same, bit for bit, however pushes and
    pulls are chunked, provided that nothing else draws from `rng`. It takes no lock.

    >>> from coopradio.phy.channel import Fading, awgn
    >>> rng = np.random.default_rng(1)
    >>> air = Air([Link(Fading(awgn(), 0, rng), gain=2, delay_samples=1)], 0, rng)
    >>> air.push(0, np.arange(1, 1000))
    >>> air.pull(4).real.tolist()
    [0.0, 2.0, 4.0, 6.0]
    """

    def __init__(
        self,
        links: Sequence[Link],
        noise_power: float,
        rng: np.random.Generator,
        dc: complex = 0,
        clip_level: float | None = None,
        interferers: Sequence[Interferer] = (),
        transmitters: Sequence[Distortion | None] = (),
        receiver: Distortion | None = None,
    ) -> None:
        if not links:
            raise InputError("The receiver has no link to keep time by. Give one, even of gain 0.")
        if not 0 <= noise_power < math.inf:
            raise InputError(f"The noise power is {noise_power:g}. Give a finite power, 0 or more.")
        if not cmath.isfinite(dc):
            raise InputError(f"The DC offset is {dc}. Give a finite number.")
        if clip_level is not None and not clip_level > 0:
            raise InputError(f"The clip level is {clip_level:g}. Give a positive level, or none.")
        self._streams = [_Stream(Propagation(link)) for link in links]
        self._transmitters, self._receiver = dict(enumerate(transmitters)), receiver
        self._noise_power = noise_power
        self._rng = rng
        self._dc = np.complex64(dc)
        self._clip_level = clip_level
        self._pulled = 0
        self._spare = np.empty(0, np.complex64)  # the rest of the last block
        self._interference: list[Interference] = []
        self.set_interferers(interferers)

    def push(self, index: int, samples: Complexes) -> None:
        """Take a copy of more of a transmitter's continuous stream."""
        stream, samples = self._stream(index), as_stream(samples)
        distort = self._transmitters.get(index)
        stream.append(distort(samples) if distort else samples)

    def pull(self, limit: int | None = None) -> Complexes:
        """All the receiver samples that can be computed now, or the first `limit` of them."""
        if limit is not None and limit < 0:
            raise InputError(f"Cannot pull {limit} samples. Give a limit of 0 or more.")
        # The slowest stream sets the pace.
        count = min(s.propagation.outputs_ready(s.pushed) for s in self._streams) - self._pulled
        out = self._arriving(count if limit is None else min(count, limit))
        self._pulled += len(out)
        if self._receiver:
            out = self._receiver(out)
        if self._dc:
            out += self._dc
        if self._clip_level is not None:
            parts = out.view(np.float32)
            parts.clip(-self._clip_level, self._clip_level, out=parts)
        return out

    def backlog(self, index: int) -> int:
        """How many of a transmitter's samples have been pushed but not yet heard in the output."""
        stream = self._stream(index)
        heard = max(0, round(stream.propagation.position(self._pulled)))
        return max(0, stream.pushed - heard)

    def set_gain(self, index: int, gain: float) -> None:
        """Change a link's amplitude gain, from the next block on."""
        propagation = self._stream(index).propagation
        propagation.link = replace(propagation.link, gain=gain)

    def become(self, other: "Air") -> None:
        """Go on with all of another's settings. Their clocks and delays must be the same."""
        for stream, theirs in zip(self._streams, other._streams, strict=True):
            stream.propagation = theirs.propagation
        self._interference, self._dc = other._interference, other._dc
        self._transmitters, self._receiver = other._transmitters, other._receiver
        self._clip_level = other._clip_level

    def set_interferers(self, interferers: Sequence[Interferer]) -> None:
        """Hear these from the next block on. Their times still count from the first sample."""
        self._interference = [Interference(each) for each in interferers if each.audible]

    def _stream(self, index: int) -> "_Stream":
        if not 0 <= index < len(self._streams):
            raise InputError(f"There is no link {index}. Use 0 to {len(self._streams) - 1}.")
        return self._streams[index]

    def _arriving(self, count: int) -> Complexes:
        """The next `count` samples of the sum of the links, the interferers and the noise."""
        spare = len(self._spare)
        out = np.zeros(spare + whole_blocks(max(0, count - spare)), np.complex64)
        out[:spare] = self._spare
        if len(out) > spare:
            for stream in self._streams:
                stream.add_to(out[spare:], self._pulled + spare)
            for interference in self._interference:
                interference.add_to(out[spare:], self._pulled + spare)
            if self._noise_power:
                add_noise(out[spare:], self._noise_power, self._rng)
        self._spare = out[count:].copy()
        return out[:count]


class _Stream:
    """The part of a transmitter's stream that the receiver has yet to hear."""

    def __init__(self, propagation: Propagation) -> None:
        self.propagation = propagation
        self.pushed = 0
        self._buffer = np.empty(0, np.complex64)
        self._head = self._tail = 0

    def append(self, samples: Complexes) -> None:
        if self._tail + len(samples) > len(self._buffer):
            kept = self._buffer[self._head : self._tail]
            # Leaving as much room again as is moved keeps the total time linear.
            needed = 2 * len(kept) + len(samples)
            if needed > len(self._buffer):
                self._buffer = np.empty(needed + needed // 2, np.complex64)
            self._buffer[: len(kept)] = kept
            self._head, self._tail = 0, len(kept)
        self._buffer[self._tail : self._tail + len(samples)] = samples
        self._tail += len(samples)
        self.pushed += len(samples)

    def add_to(self, out: Complexes, first_output: int) -> None:
        """Add this link's share of the next blocks, and drop the samples that are done with."""
        kept = self._buffer[self._head : self._tail]
        first_input = self.pushed - len(kept)
        if len(kept):
            self.propagation.add(out, first_output, kept, first_input)
        done = self.propagation.oldest_input(first_output + len(out)) - first_input
        self._head += min(max(done, 0), len(kept))
