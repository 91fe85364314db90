"""SC-FDE as DFT-spread OFDM: a DFT before the carriers, and an MMSE equaliser after them.

Copies are joined by MRC in each bin first. The MMSE scale on that sum is joint MMSE-FDE
(Kimura 2014), so relays and the combiner need not know which waveform they carry.
"""

from typing import Any

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from coopradio.phy.kernel import Complexes
from coopradio.phy.observation import Observation


def spread(points: Complexes) -> Complexes:
    """The unitary DFT of each block of points, lowest frequency first."""
    return scipy.fft.fftshift(scipy.fft.fft(points, norm="ortho"), axes=-1)


def mmse_sinr(snr: NDArray[Any]) -> NDArray[Any]:
    """What `despread` makes of the bins' SNRs (..., bins): 1 / mean(1 / (1 + γ)) − 1."""
    # In C order, the sums round alike whatever the leading axes are.
    snr = np.ascontiguousarray(snr)
    lost = 1 / (1 + snr)
    return np.asarray((snr * lost).sum(axis=-1) / lost.sum(axis=-1))


def despread(bins: Observation) -> Observation:
    """Unbiased MMSE estimates of the points.

    Each bin is weighed by w/(1 + w). With μ the mean of those weights, a point's SINR is
    μ/(1 − μ), which counts the interference that is left between points as well as the noise.

    >>> gains = abs(np.fft.fft([0.8, 0.6], 256)) ** 2
    >>> seen = Observation(np.ones((1, 256), np.complex64), np.float32([10 * gains]))
    >>> round(float(despread(seen).w[0, 0]), 4)
    4.3703
    """
    lost = 1 / (1 + bins.w)
    weights = bins.w * lost
    kept = weights.mean(axis=-1, keepdims=True)
    equalised = bins.z * (weights / np.maximum(kept, np.float32(1e-20)))
    z = scipy.fft.ifft(scipy.fft.ifftshift(equalised, axes=-1), norm="ortho")
    return Observation(z, np.broadcast_to(kept / lost.mean(axis=-1, keepdims=True), z.shape).copy())
