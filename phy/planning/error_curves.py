"""The chance that a frame arrives, from the SNR on each carrier.

The carriers' SNRs become one effective SNR, that of a flat channel which would do as well. Its
ratio to a curve's threshold is the *headroom*, and the headrooms of two copies of a frame add.
Every SNR here is linear, with the carriers on its last axis.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from coopradio.phy.constellation import TOP_LEVELS
from coopradio.phy.kernel import Reals
from coopradio.phy.planning.eesm import effective_snr, uncoded_beta
from coopradio.phy.single_carrier import mmse_sinr

_GUMBEL_DEVIATION = np.pi / np.sqrt(6)
_MOST_DOUBT = 0.5


class ErrorCurve(Protocol):
    """The frames of one length, code and modulation."""

    @property
    def bits(self) -> Any: ...

    @property
    def spread(self) -> bool: ...

    def headroom(self, snr: Reals) -> Reals: ...

    def log_arrival(self, headroom: Reals, doubt: ArrayLike = 0) -> Reals:
        """ln P(the frame arrives). `doubt` is the relative deviation of the true SNR."""


@dataclass(frozen=True, eq=False)
class FittedCurve:
    """P(arrival) = 2^−exp(steepness·(1 − headroom)). The fields may be arrays, for many curves.

    This is (1 − a·exp(−bγ))^ℓ of Yamaura 2013, eq. 48, for a frame of many bits ℓ, with
    b = steepness/threshold and a = exp(steepness)·ln 2/ℓ. Unlike that form, it needs no cap.

    threshold  the SNR at which half of the frames arrive
    pooling    EESM's β
    """

    bits: Any
    threshold: Any
    steepness: Any
    pooling: Any
    spread: bool = False

    def headroom(self, snr: Reals) -> Reals:
        return effective_snr(snr, self.pooling, self.spread) / self.threshold

    def log_arrival(self, headroom: Reals, doubt: ArrayLike = 0) -> Reals:
        # The curve is a Gumbel distribution's, to whose variance the doubt adds.
        width = np.hypot(1 / self.steepness, np.minimum(doubt, _MOST_DOUBT) / _GUMBEL_DEVIATION)
        return -np.log(2) * np.exp(np.clip((1 - headroom) / width, -700, 50))

    def required_snr(self, fer: float) -> Any:
        """The SNR at which a share `fer` of the frames is lost."""
        return self.threshold * (1 - np.log(-np.log2(1 - fer)) / self.steepness)

    def __getitem__(self, index: Any) -> "FittedCurve":
        return replace(self, **{name: getattr(self, name)[index] for name in _ARRAYS})


_ARRAYS = ("bits", "threshold", "steepness", "pooling")


def stacked(curves: Sequence[FittedCurve]) -> FittedCurve:
    """Several curves as one, along a new axis."""
    bits, threshold, steepness, pooling = (
        np.array([getattr(curve, name) for curve in curves]) for name in _ARRAYS
    )
    return FittedCurve(bits, threshold, steepness, pooling, curves[0].spread)


@dataclass(frozen=True, eq=False)
class UncodedCurve:
    """`frame_bits` bits of BPSK or square QAM with no code. On a flat channel it is exact.

    Its threshold is where the noise's deviation equals half the distance between points.
    """

    bits: int
    frame_bits: float
    spread: bool = False

    def headroom(self, snr: Reals) -> Reals:
        beta = uncoded_beta(self.bits)
        return effective_snr(snr, beta, self.spread) / beta

    def log_arrival(self, headroom: Reals, doubt: ArrayLike = 0) -> Reals:
        top = TOP_LEVELS[self.bits, 0]
        axes = min(self.bits, 2) * self.frame_bits / self.bits
        return axes * np.log1p(-2 * top / (top + 1) * ndtr(-np.sqrt(2 * headroom)))


def basic_layer_snr(snr: Reals, split: Reals, bits: int, spread: bool) -> Reals:
    """The SNR at which a lone layer would err as often as the basic one does under the other.

    In 2/4-QAM the layers do not meet. In 4/16-QAM the other layer pushes half of the bits towards
    the boundary and half away (Yamaura 2013, eq. 32). Where only a strong code can work, its soft
    decisions do better than that, and see the other layer as Gaussian noise (eq. 60).
    """
    if spread:
        snr = mmse_sinr(snr)[..., None]
    if bits == 1:
        return snr * (1 - split)
    own, other = np.sqrt(snr * (1 - split)), np.sqrt(snr * split)
    errors = (ndtr(other - own) + ndtr(-other - own)) / 2
    return np.maximum(ndtri(np.clip(errors, 1e-300, 0.5)) ** 2, own**2 / (1 + other**2))
