"""Link abstraction: the SNR of a flat channel that would do as well as a selective one."""

import numpy as np
from numpy.typing import ArrayLike

from coopradio.phy.constellation import HALF_SPACING
from coopradio.phy.kernel import Indices, Reals
from coopradio.phy.single_carrier import mmse_sinr


def eesm(snr: Reals, beta: ArrayLike) -> Reals:
    """The exponential effective SNR mapping, −β·ln mean exp(−γ/β), of linear γ (..., subcarriers).

    A small β heeds only the weakest subcarrier, and a large one takes the mean.

    >>> eesm(np.array([1.0, 3.0]), np.array([1e-3, 1e3])).round(2).tolist()
    [1.0, 2.0]
    """
    least = snr.min(axis=-1)
    exponent = np.maximum((least[..., None] - snr) / np.asarray(beta)[..., None], -50)
    return least - beta * np.log(np.exp(exponent).sum(axis=-1) / snr.shape[-1])


def effective_snr(snr: Reals, beta: ArrayLike, spread: bool) -> Reals:
    """EESM under OFDM, and the MMSE equaliser's SINR under SC-FDE."""
    return mmse_sinr(snr) if spread else eesm(snr, beta)


def uncoded_beta(bits: int | Indices) -> Reals:
    """The β with which EESM keeps the Chernoff bound on a modulation's symbol errors."""
    return HALF_SPACING[bits] ** -2
