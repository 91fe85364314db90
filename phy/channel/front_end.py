"""A radio's analogue parts: IQ imbalance, phase noise, and an amplifier's settling and limit."""

import math
from dataclasses import dataclass

import numpy as np

from coopradio.phy.kernel import Complexes, Floats, Reals, kernel
from coopradio.phy.series import cos_sin

OFF_SAMPLES = 8
"""After so many exact zeros a transmitter is off, and its next sample starts a burst."""


@dataclass(frozen=True)
class FrontEnd:
    """One direction of one radio. Times are in samples, phases in radians.

    image             ε in (x + ε x*) / √(1 + |ε|²)
    phase_noise       the rms of a Gauss–Markov phase, whose spectrum is that of a first-order PLL
    loop_bandwidth    that spectrum's 3 dB corner, in cycles a sample
    linewidth         in cycles a sample: a Wiener phase whose variance grows by 2π · linewidth
    settling_samples  τ in a burst's amplitude, 1 − settling_depth · exp(−t/τ)
    saturation        A in Rapp's amplifier, x / (1 + |x/A|^2p)^(1/2p), where p is `smoothness`
    noise             the rms of white noise w that follows the signal's level, in x · (1 + w)
    """

    image: complex = 0
    phase_noise: float = 0
    loop_bandwidth: float = 0.1
    linewidth: float = 0
    settling_samples: float = 0
    settling_depth: float = 1
    saturation: float = math.inf
    smoothness: float = 2
    noise: float = 0

    @property
    def ideal(self) -> bool:
        faults = self.image, self.phase_noise, self.linewidth, self.settling_samples, self.noise
        return not any(faults) and self.saturation == math.inf


class Distortion:
    """A front end at work on one stream. The result does not depend on how the stream is cut.

    >>> amplifier = Distortion(FrontEnd(saturation=1), np.random.default_rng(1))
    >>> [round(float(each), 2) for each in amplifier(np.array([0.1, 1, 10])).real]
    [0.1, 0.84, 1.0]
    """

    def __init__(self, front_end: FrontEnd, rng: np.random.Generator, sending: bool = True) -> None:
        self._front_end, self._sending = front_end, sending
        self._rng, self._noise_rng = (np.random.default_rng(n) for n in rng.integers(2**63, size=2))
        self._phases = np.array([front_end.phase_noise * rng.standard_normal(), 0.0])
        self._burst = np.array([OFF_SAMPLES, front_end.settling_depth], np.float64)

    def __call__(self, samples: Complexes) -> Complexes:
        """The next samples, in a new array. A receiver's mixer comes before its I and Q paths."""
        front, out = self._front_end, np.array(samples, np.complex64)
        parts = out.view(np.float32)
        if front.image and self._sending:
            _add_image(parts, complex(front.image))
        if front.phase_noise or front.linewidth:
            memory = math.exp(-2 * np.pi * front.loop_bandwidth)
            steps = np.array(
                [
                    front.phase_noise * math.sqrt(1 - memory**2),
                    math.sqrt(2 * np.pi * front.linewidth),
                ]
            )
            draws = self._rng.standard_normal((len(out), np.count_nonzero(steps)), np.float32)
            _turn(parts, draws, steps, memory, self._phases)
        if front.image and not self._sending:
            _add_image(parts, complex(front.image))
        if front.settling_samples:
            decay = math.exp(-1 / front.settling_samples)
            _settle(parts, decay, float(front.settling_depth), self._burst)
        if front.saturation < math.inf:
            _compress(parts, front.saturation**-2.0, float(front.smoothness))
        if front.noise:
            draws = self._noise_rng.standard_normal(len(parts), np.float32)
            _roughen(parts, draws, front.noise / math.sqrt(2))
        return out


# Each loop carries a state or skips zeros. None is vectorised, so all samples round alike.


@kernel
def _add_image(parts: Floats, image: complex) -> None:
    scale = 1 / math.sqrt(1 + abs(image) ** 2)
    for n in range(0, len(parts), 2):
        x = complex(parts[n], parts[n + 1])
        if x != 0:
            y = (x + image * x.conjugate()) * scale
            parts[n], parts[n + 1] = y.real, y.imag


@kernel
def _turn(parts: Floats, draws: Floats, steps: Reals, memory: float, phases: Reals) -> None:
    locked, free = phases[0], phases[1]
    for n in range(len(draws)):
        locked = memory * locked + steps[0] * draws[n, 0]
        free += steps[1] * draws[n, -1]
        i, q = parts[2 * n], parts[2 * n + 1]
        if i or q:
            cos, sin = cos_sin((locked + free) / (2 * np.pi))
            parts[2 * n], parts[2 * n + 1] = i * cos - q * sin, i * sin + q * cos
    phases[0], phases[1] = locked, free


@kernel
def _settle(parts: Floats, decay: float, depth: float, burst: Reals) -> None:
    zeros, shortfall = burst[0], burst[1]
    for n in range(0, len(parts), 2):
        if parts[n] or parts[n + 1]:
            zeros, shortfall = 0, depth if zeros >= OFF_SAMPLES else shortfall
            parts[n] *= 1 - shortfall
            parts[n + 1] *= 1 - shortfall
        else:
            zeros += 1
        shortfall = shortfall * decay if abs(shortfall) > 1e-12 else 0.0  # subnormals are slow
    burst[0], burst[1] = zeros, shortfall


@kernel
def _compress(parts: Floats, per_power: float, smoothness: float) -> None:
    for n in range(0, len(parts), 2):
        i, q = np.float64(parts[n]), np.float64(parts[n + 1])
        drive = (i * i + q * q) * per_power
        if drive > 0:
            if smoothness == 2:
                gain = 1 / math.sqrt(math.sqrt(1 + drive * drive))
            else:  # in a form that cannot overflow
                knee = (1 + min(drive, 1 / drive) ** smoothness) ** (-0.5 / smoothness)
                gain = float(knee / math.sqrt(drive) if drive > 1 else knee)
            parts[n] *= gain
            parts[n + 1] *= gain


@kernel
def _roughen(parts: Floats, draws: Floats, scale: float) -> None:
    for n in range(0, len(parts), 2):
        x = complex(parts[n], parts[n + 1])
        if x != 0:
            y = x * complex(1 + scale * draws[n], scale * draws[n + 1])
            parts[n], parts[n + 1] = y.real, y.imag
