"""The side symbol, with which a relay tells the destination what only the relay knows.

Under df-snr it holds +1 on the carriers that are forwarded and −1 on the rest. Otherwise it holds
the SNR at which the relay heard each carrier, which sets an amplified copy's gain and noise. The
header gives the mean and spread of those SNRs in decibels, and the symbol each carrier's distance
from the mean, in spreads. Being analogue, it fades to the mean where the second hop is weak.
"""

import numpy as np
from numpy.typing import NDArray

from coopradio.phy.kernel import Complexes, Floats
from coopradio.phy.observation import Observation
from coopradio.phy.ofdm.header import Header
from coopradio.phy.prbs import signs

_LOWEST_DB, _HIGHEST_DB = -32, 95
_SPREAD_STEP_DB = 1.0


def _scrambler(carriers: int) -> Floats:
    return signs(carriers, offset=3000)


def encode_snr(snr: Floats, used: NDArray[np.bool_]) -> tuple[int, int, Complexes]:
    """The header's `quality` and `spread`, and the symbol, for the SNRs of the `used` carriers."""
    decibels = np.clip(10 * np.log10(snr + 1e-9), _LOWEST_DB, _HIGHEST_DB)
    mean = round(float(decibels[used].mean()))
    distance = (decibels - mean) * used
    spread = min(int(np.sqrt(np.square(distance[used]).mean()) / _SPREAD_STEP_DB), 15)
    symbol = distance / ((spread + 1) * _SPREAD_STEP_DB) * _scrambler(len(snr))
    return mean - _LOWEST_DB, spread, symbol.astype(np.complex64)


def decode_snr(header: Header, side: Observation) -> Floats:
    """The linear MMSE estimate of those SNRs, of shape (1, carriers)."""
    distance = side.z.real * _scrambler(side.z.shape[-1]) * (2 * side.w / (1 + 2 * side.w))
    decibels = header.quality + _LOWEST_DB + distance * (header.spread + 1) * _SPREAD_STEP_DB
    return (10 ** (np.clip(decibels, _LOWEST_DB, _HIGHEST_DB) / 10)).astype(np.float32)


def encode_active(active: NDArray[np.bool_]) -> Complexes:
    """The symbol that says which carriers are forwarded."""
    return (np.where(active, 1, -1) * _scrambler(len(active))).astype(np.complex64)


def decode_active(side: Observation) -> NDArray[np.bool_]:
    return side.z[0].real * _scrambler(side.z.shape[-1]) > 0
