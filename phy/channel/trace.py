"""A measured channel, as paths whose gains follow a trace of CSI and repeat with it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from coopradio.phy.channel.fading import MAX_DOPPLER
from coopradio.phy.channel.profiles import Gains, Profile
from coopradio.phy.errors import InputError
from coopradio.phy.kernel import Complexes, Reals

_PATHS_A_CELL = 1.5  # paths in the delay that the trace's bandwidth resolves
_WEAKEST_PATH = 10**-3.5
_OVER_FLOOR = 4
_ECHO_REACH = 0.25  # of the delays that the bins tell apart, on either side of the mean
_LEAST_NOISE = 1e-5
_SAMPLED_ROWS = 2048
_MAX_PATHS = 256


class Trace(NamedTuple):
    """Path gains (rows, paths) at even times, `step_s` apart, and their delays from 0 up.

    They hold over `width_hz` about the centre.
    """

    gains: Complexes
    delays_s: Reals
    step_s: float
    width_hz: float


def measured(csi: ArrayLike, time_s: ArrayLike, frequency_hz: ArrayLike) -> Trace:
    """The channel in CSI of shape (times, frequencies), as a card reports it."""
    from coopradio.phy.channel.csi import sanitise, tidy  # its SciPy is slow to import

    rows, times_s, bins_hz = tidy(csi, time_s, frequency_hz)
    rows, step_s = sanitise(rows, times_s, bins_hz)
    return fit_paths(rows, bins_hz, step_s)


def fit_paths(rows: Complexes, frequency_hz: Reals, step_s: float) -> Trace:
    """The LMMSE fit of a tapped delay line to sanitised rows, with their delay profile as prior.

    An inverse FFT would ring at the band's edges and spread one path over every delay. This keeps
    to the delays where the power is, so the response is as short as the channel's own.
    """
    if len(frequency_hz) == 1:
        return Trace(rows, np.zeros(1), step_s, np.inf)
    gap_hz = np.median(np.diff(frequency_hz))
    width_hz = np.ptp(frequency_hz) + gap_hz
    count = round(_PATHS_A_CELL * min(width_hz / gap_hz, 2 * len(frequency_hz)))
    span_s = count / (_PATHS_A_CELL * width_hz)
    delays_s = (np.arange(count) - count // 2) * span_s / count
    steering = np.exp(-2j * np.pi * np.outer(delays_s, frequency_hz)).astype(np.complex64)
    sample = rows[:: -(-len(rows) // _SAMPLED_ROWS)]

    place = (frequency_hz - frequency_hz[0] + gap_hz / 2) / width_hz
    taper = (np.sin(np.pi * place) ** 2 * np.gradient(frequency_hz) / gap_hz).astype(np.float32)
    profile = np.mean(abs((sample * taper) @ steering.conj().T) ** 2, axis=0, dtype=np.float64)
    floor = np.percentile(profile, 25)
    least = max(_WEAKEST_PATH * profile.max(), min(_OVER_FLOOR * floor, profile.max() / 100))
    # Weak power that far out is a ripple in the card's own response, and no echo.
    profile[(abs(delays_s) * gap_hz > _ECHO_REACH) & (profile < profile.max() / 100)] = 0
    strongest = np.argsort(profile)[-_MAX_PATHS:]
    kept = np.sort(strongest[profile[strongest] >= least])

    # With the prior's root B in the model, the fit is ridge regression: g = B (AᴴA + σ²)⁻¹ Aᴴ h.
    root = np.sqrt(profile[kept] / profile[kept].sum())
    model = root[:, None] * steering[kept]
    noise = np.clip(floor / profile.mean(), _LEAST_NOISE, 1e-3)
    weights = np.linalg.solve(model.conj() @ model.T + noise * np.eye(len(kept)), model.conj())
    gains = rows @ (weights.T * root).astype(np.complex64)
    covered_hz = 2 * max(min(-frequency_hz[0], frequency_hz[-1]), 0) + gap_hz
    return Trace(gains, delays_s[kept] - delays_s[kept[0]], step_s, float(covered_hz))


@dataclass(frozen=True, eq=False)
class TraceProfile(Profile):
    """A trace at one sample rate. `amplitudes` has only the paths' shares, as they are correlated.

    rows          the gains (rows, paths), before `scale`. Between rows they are linear
    step_samples  from one row to the next
    doppler       the rms Doppler shift, in cycles a sample
    """

    rows: Complexes
    scale: float
    step_samples: float
    doppler: float

    @classmethod
    def of(cls, trace: Trace, rate_hz: float, band_hz: float, used: Reals) -> "TraceProfile":
        """The sampled band stands for the middle `band_hz` of the trace's. The mean power over
        time and over the frequencies `used`, in cycles a sample, is 1."""
        rows, delays_samples = trace.gains, trace.delays_s * band_hz
        steering = np.exp(-2j * np.pi * np.outer(delays_samples, used))
        overlap = steering @ steering.conj().T / len(used)
        power = change = 0.0
        for first in range(0, len(rows), _SAMPLED_ROWS):
            part = rows[np.arange(first, min(first + _SAMPLED_ROWS, len(rows)) + 1) % len(rows)]
            steps = np.diff(part, axis=0)
            power += np.vdot(part[1:], part[1:] @ overlap).real / len(rows)
            change += np.vdot(steps, steps @ overlap).real / len(rows)
        power -= change / 6  # what a straight line between two rows loses
        if not power > 1e-12:
            raise InputError("it has no power in the link's band. Check its frequencies.")
        step_samples = trace.step_s * rate_hz
        doppler = np.sqrt(max(change, 0) / power) / (2 * np.pi * step_samples)
        if not doppler <= MAX_DOPPLER:
            raise InputError(
                f"its Doppler spread is {doppler * rate_hz:.3g} Hz, and at this sample rate the "
                f"limit is {MAX_DOPPLER * rate_hz:g}. Check that its times are in seconds."
            )
        shares = np.linalg.norm(rows, axis=0).astype(np.complex128)
        shares /= np.linalg.norm(shares)
        return cls(delays_samples, shares, True, rows, power**-0.5, step_samples, float(doppler))

    def at(self, places: Reals) -> Gains:
        """The gains (*places.shape, paths) at places that count in rows."""
        whole = np.floor(places)
        row, share = whole.astype(np.int64) % len(self.rows), (places - whole)[..., None]
        after = self.rows[(row + 1) % len(self.rows)]
        return self.rows[row] * ((1 - share) * self.scale) + after * (share * self.scale)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...] = ()) -> Gains:
        """The gains at independent moments of the trace."""
        return self.at(np.asarray(rng.random(shape)) * len(self.rows))


class Replay:
    """A link's fading from a trace, which it enters at this share of the trace's length."""

    def __init__(self, profile: TraceProfile, entry: float) -> None:
        self.profile, self.doppler = profile, profile.doppler
        self._first_row = entry * len(profile.rows)

    def gains(self, times: ArrayLike) -> Gains:
        """The path gains at absolute times in samples, of shape (len(times), paths)."""
        return self.profile.at(self._first_row + np.divide(times, self.profile.step_samples))
