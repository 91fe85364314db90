"""Rayleigh fading in time: Clarke's model, as a sum of sinusoids."""

import numpy as np
from numpy.typing import ArrayLike

from coopradio.phy.channel.profiles import Gains, Profile
from coopradio.phy.errors import InputError
from coopradio.phy.kernel import Reals, kernel
from coopradio.phy.series import cos_sin

MAX_DOPPLER = 1e-3
"""In cycles a sample."""

SINUSOIDS = 32
"""For each path. Deep fades are rarer than Rayleigh's by one part in 2 · SINUSOIDS."""


class Fading:
    """One realisation of a profile's path gains, as a pure function of time.

        g_p(t) = a_p / √M · Σ_m exp(j2π (f_D t cos α_pm + φ_pm))

    The phases φ are uniform, and arrival angle m is uniform over the m-th of M equal parts of
    [0, π). So E[g_p(t + τ) g_p*(t)] = |a_p|² J₀(2π f_D τ), and the long-time mean power of every
    realisation is |a_p|². With no Doppler the gains are one draw from the profile.

    `doppler` is f_D in cycles a sample. The attribute is 0 if the profile does not fade.
    At time 0 the realisation has been running for `since_samples`.
    """

    def __init__(
        self, profile: Profile, doppler: float, rng: np.random.Generator, since_samples: int = 0
    ) -> None:
        if not 0 <= doppler <= MAX_DOPPLER:
            raise InputError(
                f"The Doppler shift is {doppler:g} of the sample rate, outside 0 to "
                f"{MAX_DOPPLER:g}. Change it, or raise the sample rate."
            )
        self.profile = profile
        self.doppler = doppler if profile.fades else 0.0
        if self.doppler == 0:
            self._constant = profile.draw(rng)
            return
        shape = (SINUSOIDS, len(profile.amplitudes))
        angles = np.pi / SINUSOIDS * (np.arange(SINUSOIDS)[:, None] + rng.random(shape))
        self._frequencies = (doppler * np.cos(angles)).T.ravel()
        self._phases_cycles = rng.random(self._frequencies.shape)
        self._phases_cycles += self._frequencies * since_samples % 1
        self._scales = np.asarray(profile.amplitudes / np.sqrt(SINUSOIDS), np.complex128)

    def gains(self, times: ArrayLike) -> Gains:
        """The path gains at absolute times in samples, of shape (len(times), paths)."""
        instants = np.ascontiguousarray(times, np.float64)
        if instants.ndim != 1:
            raise InputError(f"The times have shape {instants.shape}. Give a flat list.")
        if self.doppler == 0:
            return np.tile(self._constant, (len(instants), 1))
        gains = np.empty((len(instants), len(self._scales)), np.complex128)
        _sum_sinusoids(instants, self._frequencies, self._phases_cycles, self._scales, gains)
        return gains


@kernel
def _sum_sinusoids(
    times: Reals, frequencies: Reals, phases_cycles: Reals, scales: Gains, gains: Gains
) -> None:
    terms = np.empty((2, len(frequencies)), np.float32)
    real, imag = terms[0], terms[1]
    for t in range(len(times)):
        time = times[t]
        for m in range(len(frequencies)):
            real[m], imag[m] = cos_sin(frequencies[m] * time + phases_cycles[m])
        for path in range(len(scales)):
            sum_real = sum_imag = np.float32(0)
            for m in range(SINUSOIDS):
                at = np.uint64(path * SINUSOIDS + m)
                sum_real += real[at]
                sum_imag += imag[at]
            gains[t, path] = scales[path] * complex(sum_real, sum_imag)
