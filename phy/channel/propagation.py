"""One link: what a transmitter's samples have become when a receiver samples them.

The link is a slowly varying filter. Receiver time is cut into equal steps, the exact filter is
built at each edge between steps, and each step fades from one edge's output to the next's.
The edges lie on an absolute grid, so the result does not depend on how a stream is chunked.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coopradio.phy.channel.fading import Fading
from coopradio.phy.channel.interpolation import BAND_EDGE, REACH_SAMPLES, TAPS, path_filters
from coopradio.phy.channel.profiles import MAX_DELAY_SAMPLES
from coopradio.phy.channel.trace import Replay
from coopradio.phy.errors import InputError
from coopradio.phy.kernel import Complexes, Floats, Indices, Reals, kernel

MAX_CLOCK_PPM = 1000

BLOCK_SAMPLES = 256
"""Output is made in whole blocks. A step is a block, or a power-of-two part of one."""

_MAX_TURN_RADIANS = 0.1  # a cross-fade over the angle θ errs by θ²/8, here −58 dB
_BATCH_SAMPLES = 128 * BLOCK_SAMPLES  # bounds the memory that the edge filters take
_GROUP = 4  # taps applied in one pass over a step


@dataclass(frozen=True)
class Link:
    """The way from a transmitter, which sends x, to a receiver, whose sample n is

        exp(j(2π · offset · n + phase)) · gain · Σ_p g_p(n) x(n · clock_ratio − delay_samples − d_p)

    with g_p and d_p from `fading`. x is zero before sample 0 and band-limited between samples.
    `gain` is an amplitude, `offset` is in cycles a receiver sample, `phase` is in radians, and
    `clock_ratio` is transmitter samples for each receiver sample.
    """

    fading: Fading | Replay
    gain: float
    delay_samples: float = 0.0
    offset: float = 0.0
    clock_ratio: float = 1.0
    phase: float = 0.0

    def __post_init__(self) -> None:
        for name in ("gain", "offset", "phase"):
            if not math.isfinite(value := getattr(self, name)):
                raise InputError(f"The link's {name} is {value}. Give a finite number.")
        if not 0 <= self.delay_samples <= MAX_DELAY_SAMPLES:
            raise InputError(
                f"The link's delay is {self.delay_samples:g} samples. "
                f"Keep it between 0 and {MAX_DELAY_SAMPLES}."
            )
        ppm = (self.clock_ratio - 1) * 1e6
        if not round(abs(ppm), 6) <= MAX_CLOCK_PPM:
            raise InputError(
                f"The link's two clocks differ by {ppm:g} ppm. "
                f"Keep them within {MAX_CLOCK_PPM} ppm of each other."
            )


class Propagation:
    """Computes any run of blocks of a link's output. It keeps nothing from call to call."""

    def __init__(self, link: Link) -> None:
        self.link = link
        self._delays_samples = link.fading.profile.delays_samples
        self._memory = _GROUP * math.ceil(self._delays_samples.max() / _GROUP)
        self._drift = link.clock_ratio - 1.0

        turn_radians = 2 * np.pi * (link.fading.doppler + BAND_EDGE * abs(self._drift))
        self._step = BLOCK_SAMPLES
        while self._step * turn_radians > _MAX_TURN_RADIANS:
            self._step //= 2
        carrier = np.exp(1j * (2 * np.pi * link.offset * np.arange(self._step) + link.phase))
        self._carrier = np.array([carrier.real, carrier.imag], np.float32)
        fraction = np.array([-link.delay_samples % 1.0])
        self._fixed = None if turn_radians else self._filters([0], fraction)

    def oldest_input(self, output: int) -> int:
        """No receiver sample from `output` on needs a transmitter sample before this one."""
        return math.floor(self.position(output)) - self._memory - REACH_SAMPLES - 1

    def position(self, output: int) -> float:
        """The transmitter's time, in its samples, that receiver sample `output` hears first."""
        return output * self.link.clock_ratio - self.link.delay_samples

    def outputs_ready(self, inputs: int) -> int:
        """How many receiver samples, in whole blocks, the first `inputs` samples determine."""
        outputs = (inputs - REACH_SAMPLES - 2 + self.link.delay_samples) / self.link.clock_ratio
        return max(0, int(outputs // BLOCK_SAMPLES)) * BLOCK_SAMPLES

    def add(self, out: Complexes, first_output: int, samples: Complexes, first_input: int) -> None:
        """Add receiver samples to `out`, which is whole blocks from sample `first_output` on.

        `samples` is the transmitter's stream from `first_input` on. The rest of it counts as zero.
        """
        source, link, taps = samples.view(np.float32), self.link, self._memory + TAPS
        origin = first_input + self._memory + REACH_SAMPLES - 1
        for start in range(0, len(out), _BATCH_SAMPLES):
            target, first = out[start : start + _BATCH_SAMPLES], first_output + start
            starts, rows, times, fractions = _edges(
                source, origin, first, len(target), self._step, self._drift,
                float(link.delay_samples), taps,
            )  # fmt: skip
            if len(times):
                filters = self._filters(times, fractions) if self._fixed is None else self._fixed
                _cross_fade(
                    source, starts, rows, filters, self._fixed is None, self._carrier,
                    float(link.gain), float(link.offset), first, target.view(np.float32),
                )  # fmt: skip

    def _filters(self, times: ArrayLike, fractions: Reals) -> Floats:
        gains = self.link.fading.gains(times)
        return path_filters(gains, fractions, self._delays_samples, self._memory)


def as_stream(samples: Complexes) -> Complexes:
    """The samples as the kernels take them: flat, contiguous and in single precision."""
    if np.ndim(samples) != 1:
        raise InputError(f"The samples have shape {np.shape(samples)}. Give one flat stream.")
    return np.ascontiguousarray(samples, np.complex64)


def whole_blocks(samples: int) -> int:
    """A count of samples, rounded up to whole blocks."""
    return samples + -samples % BLOCK_SAMPLES


@kernel
def _edges(
    samples: Floats,
    origin: int,
    first: int,
    count: int,
    step: int,
    drift: float,
    delay: float,
    taps: int,
) -> tuple[Indices, Indices, Reals, Reals]:
    """For each edge of `count` outputs from `first`: where in `samples` its first tap falls, and
    the row of its filter, or −1 if that would meet only zeros in the steps on either side.
    Then for each row: the edge's time, and its fraction of a sample."""
    edges, sounding = count // step + 1, 0
    starts, rows = np.empty(edges, np.int64), np.full(edges, -1)
    times, fractions = np.empty(edges), np.empty(edges)
    for edge in range(edges):
        time = first + edge * step
        slip = time * drift - delay
        starts[edge] = start = time + math.floor(slip) - origin
        span, loud = samples[2 * max(0, start - step) : 2 * max(0, start + step + taps)], False
        for n in range(len(span)):
            loud |= span[n] != 0
        if loud:
            rows[edge], times[sounding], fractions[sounding] = (
                sounding,
                time,
                slip - math.floor(slip),
            )
            sounding += 1
    return starts, rows, times[:sounding], fractions[:sounding]


@kernel
def _cross_fade(
    samples: Floats,
    starts: Indices,
    rows: Indices,
    filters: Floats,
    changing: bool,
    carrier: Floats,
    gain: float,
    offset: float,
    first_output: int,
    out: Floats,
) -> None:
    """Filter, cross-fade and rotate each step. `samples` and `out` hold I and Q in turn."""
    step = carrier.shape[1]
    sides = 1 + changing  # a link that never changes has one filter
    window = np.empty((2, step + filters.shape[2] - 1), np.float32)
    heard = np.empty((2, 2, step), np.float32)
    for s in range(len(starts) - 1):
        if rows[s] < 0 and rows[s + 1] < 0:
            continue
        sounding = False
        for side in range(sides):
            heard[side] = 0
            if rows[s + side] >= 0 and _split(samples, starts[s + side] - side * step, window):
                sounding = True
                _correlate(window, filters[rows[s + side] * changing], heard[side])
        if not sounding:
            continue

        radians = 2 * np.pi * (offset * (first_output + s * step) % 1)
        cos, sin = np.float32(gain * np.cos(radians)), np.float32(gain * np.sin(radians))
        slope = np.float32(1 / step)
        later = sides - 1
        target = out[2 * s * step :]
        for n in range(step):
            blend = np.float32(n) * slope
            real = heard[0, 0, n] + blend * (heard[later, 0, n] - heard[0, 0, n])
            imag = heard[0, 1, n] + blend * (heard[later, 1, n] - heard[0, 1, n])
            turn_real = cos * carrier[0, n] - sin * carrier[1, n]
            turn_imag = cos * carrier[1, n] + sin * carrier[0, n]
            target[2 * n] += real * turn_real - imag * turn_imag
            target[2 * n + 1] += real * turn_imag + imag * turn_real


@kernel
def _split(samples: Floats, start: int, window: Floats) -> bool:
    """Copy I and Q from sample `start` on into the window's rows. False if all are zero."""
    low, high = max(start, 0), min(start + window.shape[1], len(samples) // 2)
    if high - low < window.shape[1]:
        window[:] = 0
    source, real, imag = samples[2 * low :], window[0, low - start :], window[1, low - start :]
    sounding = False
    for n in range(high - low):
        i, q = source[2 * n], source[2 * n + 1]
        real[n], imag[n] = i, q
        sounding |= (i != 0) | (q != 0)
    return sounding


@kernel
def _correlate(x: Floats, h: Floats, y: Floats) -> None:
    """y[n] += Σ_k h[k] x[n + k], where each array is a real row and an imaginary row."""
    for k in range(0, h.shape[1], _GROUP):
        a0, a1, a2, a3 = h[0, k], h[0, k + 1], h[0, k + 2], h[0, k + 3]
        b0, b1, b2, b3 = h[1, k], h[1, k + 1], h[1, k + 2], h[1, k + 3]
        if not (a0 or a1 or a2 or a3 or b0 or b1 or b2 or b3):
            continue
        real, imag = x[0, k:], x[1, k:]
        for n in range(y.shape[1]):
            i0, i1, i2, i3 = real[n], real[n + 1], real[n + 2], real[n + 3]
            q0, q1, q2, q3 = imag[n], imag[n + 1], imag[n + 2], imag[n + 3]
            y[0, n] += a0 * i0 + a1 * i1 + a2 * i2 + a3 * i3 - b0 * q0 - b1 * q1 - b2 * q2 - b3 * q3
            y[1, n] += a0 * q0 + a1 * q1 + a2 * q2 + a3 * q3 + b0 * i0 + b1 * i1 + b2 * i2 + b3 * i3
