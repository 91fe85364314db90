"""The LDPC codes of DVB-S2, fitted to frames of any length.

A frame splits into the fewest equal blocks that a 64800-bit code holds. Each block takes the
first of `_PARENTS` with room for it. Data bits that it has no use for are 0 and are not sent
(shortening), and it sends only the parity that the rate allows (puncturing). What is sent of
each is spread evenly, which keeps the code's mix of degrees.
"""

from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from coopradio.phy.coding.code import check_data_bits, checked_bits, checked_llr
from coopradio.phy.coding.ldpc_decoder import decode_block
from coopradio.phy.coding.ldpc_graph import Graph, encode_block, standard_graph
from coopradio.phy.coding.ldpc_scaling import scale_to_claim
from coopradio.phy.coding.ldpc_tables import ADDRESSES
from coopradio.phy.errors import InputError
from coopradio.phy.kernel import Bits, Floats, Indices

# Punctured to 1/2, the codes of rate 2/5 need about 0.2 dB less than shortened ones of rate 1/2.
_PARENTS = ((16200, "2/5"), (64800, "2/5"), (64800, "1/2"))
_LEAST_PARITY_BITS = 512  # fewer checks are too entangled for belief propagation

# Sweeps without progress before the decoder gives up.
_PATIENT, _IMPATIENT = 30, 8
# What LLRs may claim, in bits each: from a little over the rate to nearly certain.
_LEAST_MARGIN, _USUAL_MARGIN, _MOST_CLAIM = 0.02, 0.07, 0.95


class Block(NamedTuple):
    """A standard code, and the places of the bits that are sent: data first, then parity."""

    graph: Graph
    places: Indices

    def encode(self, bits: Bits, coded: Bits) -> None:
        encode_block(self.graph, self.places, bits, coded)

    def decode(self, llr: Floats, bits: Bits) -> int:
        """Fill `bits` (k,) from `llr` (n,), and give the count of sweeps that it took."""
        rate = len(bits) / len(llr)
        scale = scale_to_claim(llr, rate + _LEAST_MARGIN, _MOST_CLAIM)
        # LLRs that had to be raised are, if true, too weak to decode.
        patience = _PATIENT if scale == 1 else _IMPATIENT
        found, sweeps = decode_block(self.graph, self.places, llr, scale, patience, bits)
        if not found:
            # LLRs that claim plenty and still fail were overconfident.
            modest = scale_to_claim(llr, rate + _LEAST_MARGIN, rate + _USUAL_MARGIN)
            if modest < scale / 1.25:
                sweeps += decode_block(self.graph, self.places, llr, modest, _PATIENT, bits)[1]
        return sweeps


def standard_codeword(bits: Bits, codeword_bits: int, rate: str) -> Bits:
    """The plain DVB-S2 codeword, of 16200 or 64800 bits at rate "1/2" or "2/5", for `bits` (k,)."""
    if (codeword_bits, rate) not in ADDRESSES:
        raise InputError(f"There is no LDPC code {(codeword_bits, rate)}. Use {list(ADDRESSES)}.")
    bits, graph = checked_bits(bits), standard_graph(codeword_bits, rate)
    if bits.shape != (graph.data_bits,):
        raise InputError(f"This code takes {graph.data_bits} bits, not the shape {bits.shape}.")
    coded = np.empty(codeword_bits, np.uint8)
    _cut(codeword_bits, rate, graph.data_bits, graph.parity_bits).encode(bits, coded)
    return coded


def fitted_block(data_bits: int, parity_bits: int) -> Block:
    parent = next(key for key in _PARENTS if data_bits <= standard_graph(*key).data_bits)
    return _cut(*parent, data_bits, parity_bits)


@lru_cache(maxsize=32)
def _cut(codeword_bits: int, rate: str, data_bits: int, parity_bits: int) -> Block:
    graph = standard_graph(codeword_bits, rate)
    data, parity = _spread(data_bits, graph.data_bits), _spread(parity_bits, graph.parity_bits)
    return Block(graph, graph.places(data, parity))


def _spread(count: int, among: int) -> Indices:
    """`count` evenly spaced indices. The last is always one, so that no check is lost."""
    return np.arange(1, count + 1, dtype=np.int64) * among // count - 1


class LdpcCode:
    """`rate` is "1/2" or "2/5". With 32400 or 25920 data bits, the codeword is the standard's.

    >>> [LdpcCode("1/2").coded_bits(k) for k in (32, 4032, 32400)]
    [544, 8064, 64800]
    """

    def __init__(self, rate: str) -> None:
        self.name = f"ldpc-{rate}"
        self._rate = Fraction(rate)
        self.rate = float(self._rate)

    def coded_bits(self, data_bits: int) -> int:
        check_data_bits(data_bits)
        k = int(data_bits)
        return max(-(-k * self._rate.denominator // self._rate.numerator), k + _LEAST_PARITY_BITS)

    def encode(self, bits: Bits) -> Bits:
        bits = checked_bits(bits)
        frames = bits.reshape(-1, bits.shape[-1])
        coded = np.empty((len(frames), self.coded_bits(bits.shape[-1])), np.uint8)
        for block, data, sent in self._blocks(bits.shape[-1]):
            for frame, codeword in zip(frames, coded, strict=True):
                block.encode(frame[data], codeword[sent])
        return coded.reshape(*bits.shape[:-1], coded.shape[1])

    def decode(self, llr: Floats, data_bits: int) -> Bits:
        llr = checked_llr(llr, self.coded_bits(data_bits))
        frames = llr.reshape(-1, llr.shape[-1])
        bits = np.empty((len(frames), data_bits), np.uint8)
        for block, data, sent in self._blocks(int(data_bits)):
            for frame, decoded in zip(frames, bits, strict=True):
                block.decode(frame[sent], decoded[data])
        return bits.reshape(*llr.shape[:-1], data_bits)

    def _blocks(self, data_bits: int) -> Iterator[tuple[Block, slice, slice]]:
        """Each block of a frame, with its share of the data and of the coded bits."""
        count = -(-data_bits // int(64800 * self.rate))
        data = sent = slice(0, 0)
        for index in range(1, count + 1):
            data = slice(data.stop, data_bits * index // count)
            sent = slice(sent.stop, self.coded_bits(data.stop))
            k, n = data.stop - data.start, sent.stop - sent.start
            yield fitted_block(k, n - k), data, sent
