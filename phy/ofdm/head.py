"""A burst's head on the carriers: the preamble, then the header under a code of its own."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from coopradio.phy import single_carrier
from coopradio.phy.coding import code_named
from coopradio.phy.kernel import Bits, Complexes, Floats, Indices, copy, kernel
from coopradio.phy.observation import Observation
from coopradio.phy.ofdm.grid import Grid
from coopradio.phy.ofdm.header import HEADER_BITS, Header, pack, unpack
from coopradio.phy.ofdm.training import pilots, preamble
from coopradio.phy.prbs import signs

_CODE = "conv-k7-1/2"
_CODED_BITS = 268
_STRIDE = 145  # sets neighbouring coded bits 61 places apart


@cache
def _spreading(grid: Grid) -> tuple[Indices, Floats]:
    """The coded bit on each of the header's data carriers, and the sign that scrambles it."""
    places = np.arange(grid.header_symbols * grid.data_carriers).reshape(grid.header_symbols, -1)
    return places * _STRIDE % _CODED_BITS, signs(places.size, offset=1000).reshape(places.shape)


@cache
def _blank_head(grid: Grid) -> Complexes:
    first = grid.preamble_symbols
    head = np.zeros((grid.head_symbols, grid.used_carriers), np.complex64)
    head[:first] = preamble(grid)
    head[first:, grid.data_carriers :] = pilots(grid, first, grid.header_symbols)
    return head


def head_symbols(grid: Grid, headers: Sequence[Header]) -> Complexes:
    """Preambles and BPSK headers, of shape (bursts, head_symbols, used_carriers)."""
    coded = code_named(_CODE).encode(pack(headers))
    heads = _fill(_blank_head(grid), coded, *_spreading(grid))
    if grid.spread:
        points = heads[:, grid.preamble_symbols :, : grid.data_carriers]
        points[:] = single_carrier.spread(points)
    return heads


def decode_headers(grid: Grid, observation: Observation) -> list[Header | None]:
    """The headers in an observation of shape (bursts, header_symbols, data_carriers)."""
    points = single_carrier.despread(observation) if grid.spread else observation
    llr = _gather(points.z, points.w, *_spreading(grid))
    return unpack(code_named(_CODE).decode(llr, HEADER_BITS))


@kernel
def _fill(blank: Complexes, coded: Bits, which: Indices, sign: Floats) -> Complexes:
    heads = np.empty((len(coded), *blank.shape), np.complex64)
    first = len(blank) - len(which)
    for burst in range(len(coded)):
        copy(blank.reshape(-1), heads[burst].reshape(-1))
        for s in range(len(which)):
            row = heads[burst, first + s]
            for k in range(which.shape[1]):
                row[k] = -sign[s, k] if coded[burst, np.uint64(which[s, k])] else sign[s, k]
    return heads


@kernel
def _gather(z: Complexes, w: Floats, which: Indices, sign: Floats) -> Floats:
    """Each coded bit's LLR, summed over its repeats."""
    llr = np.zeros((len(z), _CODED_BITS), np.float32)
    for burst in range(len(z)):
        for s in range(len(which)):
            for k in range(which.shape[1]):
                vote = np.float32(4) * w[burst, s, k] * z[burst, s, k].real * sign[s, k]
                llr[burst, np.uint64(which[s, k])] += vote
    return llr
