"""The side symbol, with which a relay tells the destination what only the relay knows.

Under df-snr it holds +1 on the carriers that are forwarded and −1 on the rest. Otherwise it holds
the SNR at which the relay heard each carrier, which sets an amplified copy's gain and noise. The
header gives the mean and spread of those SNRs in decibels, and the symbol each carrier's distance
from the mean, in spreads. Being analogue, it fades to the mean where the second hop is weak.

Arrays have the shape (bursts, 1, carriers).
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from coopradio.phy.kernel import Complexes, Floats, Indices, kernel
from coopradio.phy.observation import Observation
from coopradio.phy.ofdm.header import Header
from coopradio.phy.plan import Mode
from coopradio.phy.prbs import signs
from coopradio.phy.relaying import Relayed

_LOWEST_DB, _HIGHEST_DB = -32, 95
_WIDEST_DB = 15


@cache
def _scrambler(carriers: int) -> Floats:
    return signs(carriers, offset=3000)


def encode(relayed: Relayed, mode: Mode) -> tuple[Indices, Complexes]:
    """Each header's `quality` and `spread`, and the side symbols."""
    active, scrambler = relayed.active.any(axis=1, keepdims=True), _scrambler(relayed.snr.shape[-1])
    fields, symbols = _encode_snr(relayed.snr.copy(), active, scrambler)
    if mode == "df-snr":
        symbols[:] = np.where(active, scrambler, -scrambler)
    return fields, symbols


def decode_snr(headers: Sequence[Header], side: Observation) -> Floats:
    """The linear MMSE estimate of the SNRs at the relay."""
    fields = np.array([(header.quality, header.spread) for header in headers])
    return _decode_snr(fields, side.z, side.w, _scrambler(side.z.shape[-1]))


def decode_active(side: Observation) -> NDArray[np.bool_]:
    """Under df-snr, the carriers that are forwarded, of shape (bursts, carriers)."""
    return side.z[:, 0].real * _scrambler(side.z.shape[-1]) > 0


@kernel
def _encode_snr(
    snr: Floats, used: NDArray[np.bool_], scrambler: Floats
) -> tuple[Indices, Complexes]:
    fields, symbols = np.zeros((len(snr), 2), np.int64), np.zeros(snr.shape, np.complex64)
    decibels = np.empty(len(scrambler))
    for burst in range(len(snr)):
        carriers, total, squares = np.flatnonzero(used[burst, 0]), 0.0, 0.0
        for k in carriers:
            decibels[k] = min(max(10 * np.log10(snr[burst, 0, k] + 1e-9), _LOWEST_DB), _HIGHEST_DB)
            total += decibels[k]
        mean = round(total / max(len(carriers), 1))
        for k in carriers:
            squares += (decibels[k] - mean) ** 2
        spread = min(int(np.sqrt(squares / max(len(carriers), 1))), _WIDEST_DB)
        fields[burst, 0], fields[burst, 1] = mean - _LOWEST_DB, spread
        for k in carriers:
            symbols[burst, 0, k] = (decibels[k] - mean) / (spread + 1) * scrambler[k]
    return fields, symbols


@kernel
def _decode_snr(fields: Indices, z: Complexes, w: Floats, scrambler: Floats) -> Floats:
    snr = np.empty(w.shape, np.float32)
    for burst in range(len(snr)):
        mean, spread = fields[burst, 0] + _LOWEST_DB, fields[burst, 1]
        for k in range(len(scrambler)):
            trust = 2 * w[burst, 0, k] / (1 + 2 * w[burst, 0, k])
            decibels = mean + z[burst, 0, k].real * scrambler[k] * trust * (spread + 1)
            snr[burst, 0, k] = 10 ** (min(max(decibels, _LOWEST_DB), _HIGHEST_DB) / 10)
    return snr
