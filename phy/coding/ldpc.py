"""The LDPC codes of DVB-S2, fitted to frames of any length."""

from collections.abc import Iterator
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from coopradio.phy.coding.code import check_data_bits, checked_bits, checked_llr
from coopradio.phy.coding.ldpc_decoder import decode_block
from coopradio.phy.coding.ldpc_graph import Graph, encode_block, standard_graph
from coopradio.phy.coding.ldpc_scaling import scale_to_claim
from coopradio.phy.kernel import Bits, Floats, Indices

NORMAL_BITS, SHORT_BITS = 64800, 16200


class Block(NamedTuple):
    """A standard code, and the places of the bits that are sent: data first, then parity."""

    graph: Graph
    places: Indices

    def encode(self, bits: Bits) -> Bits:
        coded = np.empty(len(self.places), np.uint8)
        encode_block(self.graph, self.places, bits, coded)
        return coded

    def decode(self, llr: Floats, bits: Bits) -> None:
        """Fill `bits` (k,) from `llr` (n,)."""
        least = len(bits) / len(llr) + 0.02
        scale = scale_to_claim(llr, least, 0.95)
        found, _ = decode_block(self.graph, self.places, llr, scale, bits, 100, 15, False)
        if not found and (modest := scale_to_claim(llr, least, least + 0.05)) < scale / 1.5:
            decode_block(self.graph, self.places, llr, modest, bits, 100, 15, False)


@lru_cache(maxsize=32)
def fitted_block(codeword_bits: int, rate: str, data_bits: int, parity_bits: int) -> Block:
    graph = standard_graph(codeword_bits, rate)
    data, parity = _spread(data_bits, graph.data_bits), _spread(parity_bits, graph.parity_bits)
    return Block(graph, graph.places(data, parity))


def _spread(count: int, among: int) -> Indices:
    return np.arange(1, count + 1, dtype=np.int64) * among // count - 1


class LdpcCode:
    def __init__(self, rate: str) -> None:
        self.name = f"ldpc-{rate}"
        self._rate = Fraction(rate)
        self.rate = float(self._rate)

    def coded_bits(self, data_bits: int) -> int:
        check_data_bits(data_bits)
        return -(-int(data_bits) * self._rate.denominator // self._rate.numerator)

    def encode(self, bits: Bits) -> Bits:
        bits = checked_bits(bits)
        frames = bits.reshape(-1, bits.shape[-1])
        coded = np.empty((len(frames), self.coded_bits(bits.shape[-1])), np.uint8)
        for block, data, sent in self._blocks(bits.shape[-1]):
            for frame, codeword in zip(frames, coded, strict=True):
                codeword[sent] = block.encode(frame[data])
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
        rate = str(self._rate)
        short = data_bits <= standard_graph(SHORT_BITS, rate).data_bits
        size = SHORT_BITS if short else NORMAL_BITS
        count = -(-data_bits // standard_graph(size, rate).data_bits)
        data = sent = slice(0, 0)
        for index in range(1, count + 1):
            data = slice(data.stop, data_bits * index // count)
            sent = slice(sent.stop, self.coded_bits(data.stop))
            k, n = data.stop - data.start, sent.stop - sent.start
            yield fitted_block(size, rate, k, n - k), data, sent
