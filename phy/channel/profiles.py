"""Power delay profiles: when the echoes arrive, and how strong they are on average."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from coopradio.phy.errors import InputError
from coopradio.phy.kernel import Reals

Gains = NDArray[np.complex128]

MAX_DELAY_SAMPLES = 1000
"""The limit on a path's delay, and separately on a link's."""

# HIPERLAN/2 model A, an office with no line of sight: (delay in ns, power in dB).
_HIPERLAN2_A = (
    (0, 0.0), (10, -0.9), (20, -1.7), (30, -2.6), (40, -3.5), (50, -4.3),
    (60, -5.2), (70, -6.1), (80, -6.9), (90, -7.8), (110, -4.7), (140, -7.3),
    (170, -9.9), (200, -12.5), (240, -13.7), (290, -18.0), (340, -22.4), (390, -26.7),
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Profile:
    """Paths with delays d_p and amplitudes a_p, both of shape (paths,), where Σ |a_p|² = 1.

    Path p has the gain g_p ~ CN(0, |a_p|²) if the profile fades, and g_p = a_p if not.
    """

    delays_samples: Reals
    amplitudes: Gains
    fades: bool

    def __post_init__(self) -> None:
        delays = self.delays_samples
        if delays.ndim != 1 or delays.shape != self.amplitudes.shape:
            raise InputError(
                f"The profile has delays of shape {delays.shape} and taps of shape "
                f"{self.amplitudes.shape}. Give flat lists, with one delay for each tap."
            )
        if not np.all((delays >= 0) & (delays <= MAX_DELAY_SAMPLES)):
            raise InputError(
                f"The path delays run from {delays.min():g} to {delays.max():g} samples. "
                f"Keep them between 0 and {MAX_DELAY_SAMPLES}."
            )
        power = np.sum(np.abs(self.amplitudes) ** 2)
        if not abs(power - 1) < 1e-6:
            raise InputError(f"The paths have a total power of {power:g}. Scale it to 1.")

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...] = ()) -> Gains:
        """Independent block-fading path gains, of shape (*shape, paths)."""
        size = (*shape, len(self.amplitudes))
        if not self.fades:
            return np.broadcast_to(self.amplitudes, size).copy()
        gaussian = rng.standard_normal((*size, 2)).view(np.complex128)[..., 0]
        return gaussian * (self.amplitudes * np.sqrt(0.5))

    def response(self, gains: ArrayLike, frequencies: ArrayLike) -> Gains:
        """H(f) = Σ g_p exp(−j2π f d_p), with f in cycles a sample.

        Gains of shape (..., paths) give a response of shape (..., len(frequencies)).

        >>> echo = taps([0.8, 0.6])
        >>> abs(echo.response(echo.amplitudes, [0, 0.5])).round(6).tolist()
        [1.4, 0.2]
        """
        cycles = np.outer(self.delays_samples, np.asarray(frequencies, np.float64))
        return np.asarray(gains) @ np.exp(-2j * np.pi * cycles)


def awgn() -> Profile:
    """One path of gain 1."""
    return taps([1])


def rayleigh() -> Profile:
    """One fading path."""
    return uniform(1)


def hiperlan2_a(sample_rate_hz: float) -> Profile:
    """HIPERLAN/2 model A: 18 fading paths at their true delays, with an rms spread of 50 ns."""
    if not 0 < sample_rate_hz < np.inf:
        raise InputError(f"The sample rate is {sample_rate_hz:g} Hz. Give a positive rate.")
    delays_ns, powers_db = np.transpose(_HIPERLAN2_A)
    return _normalised(delays_ns * sample_rate_hz / 1e9, 10 ** (powers_db / 20), fades=True)


def uniform(paths: int) -> Profile:
    """Fading paths of equal power, one sample apart."""
    return exponential(paths, np.inf)


def exponential(paths: int, decay_samples: float) -> Profile:
    """Fading paths one sample apart, with |a_p|² ∝ exp(−p / decay_samples)."""
    if not 1 <= paths <= MAX_DELAY_SAMPLES or paths != int(paths):
        raise InputError(
            f"The profile has {paths} paths. Give a whole number from 1 to {MAX_DELAY_SAMPLES}."
        )
    if not decay_samples > 0:
        raise InputError(f"The profile decays in {decay_samples:g} samples. Give a positive time.")
    delays = np.arange(paths)
    return _normalised(delays, np.exp(-delays / (2 * decay_samples)), fades=True)


def taps(values: ArrayLike, delays_samples: ArrayLike | None = None) -> Profile:
    """Fixed complex taps, scaled to unit power. They lie one sample apart unless given delays."""
    delays = np.arange(np.size(values)) if delays_samples is None else delays_samples
    return _normalised(delays, values, fades=False)


def _normalised(delays_samples: ArrayLike, values: ArrayLike, fades: bool) -> Profile:
    amplitudes = np.asarray(values, np.complex128)
    norm = np.linalg.norm(amplitudes)
    if not 0 < norm < np.inf:
        raise InputError(
            f"The taps have a total power of {norm**2:g}. Give finite taps, not all of them zero."
        )
    return Profile(np.array(delays_samples, np.float64), amplitudes / norm, fades)
