"""The parity checks of a DVB-S2 LDPC code, and its encoder.

With m parity bits and q = m / 360, data bit 360·g + i enters check (x + q·i) mod m for each
address x on line g of the table. Check j also holds parity bits j and j − 1.

Put check and parity bit r + q·i in lane i of row r. Then each row of 360 checks, a layer, reads
a few whole rows of bits, each turned by a fixed number of lanes.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from coopradio.phy.coding.ldpc_tables import ADDRESSES
from coopradio.phy.kernel import Bits, Indices, kernel

LANES = 360
ROW = 448
"""The room that a row takes in memory. The decoder repeats its first lanes after the last."""


class Graph(NamedTuple):
    """Layer r has edges first[r] to first[r + 1] − 1. The data's rows precede the parity's.

    Along edge e, the check in lane i reads lane (i + turn[e]) mod 360 of row[e]. A layer may
    read one row twice. Its last two edges lead to parity bits j − 1 and j.
    """

    data_rows: int
    first: Indices
    row: Indices
    turn: Indices

    @property
    def data_bits(self) -> int:
        return LANES * self.data_rows

    @property
    def parity_bits(self) -> int:
        return LANES * (len(self.first) - 1)

    def places(self, data: Indices, parity: Indices) -> Indices:
        """Where these data bits and then these parity bits lie, as ROW·row + lane."""
        lane, layer = np.divmod(parity, len(self.first) - 1)
        return np.r_[ROW * (data // LANES) + data % LANES, ROW * (self.data_rows + layer) + lane]


@cache
def standard_graph(codeword_bits: int, rate: str) -> Graph:
    """The short code that the standard calls 1/2 has a true rate of 4/9.

    >>> standard_graph(64800, "1/2").data_bits, standard_graph(16200, "1/2").data_bits
    (32400, 7200)
    """
    lines = ADDRESSES[codeword_bits, rate].strip().splitlines()
    data_rows, q = len(lines), codeword_bits // LANES - len(lines)
    layers: list[list[tuple[int, int]]] = [[] for _ in range(q)]
    for row, line in enumerate(lines):
        for address in map(int, line.split()):
            layers[address % q].append((row, -(address // q) % LANES))
    for r, edges in enumerate(layers):
        edges += [(data_rows + (r - 1) % q, 0 if r else LANES - 1), (data_rows + r, 0)]
    rows, turns = np.concatenate(layers).astype(np.int64).T.copy()
    return Graph(data_rows, np.cumsum([0, *map(len, layers)], dtype=np.int64), rows, turns)


@kernel
def encode_block(graph: Graph, places: Indices, bits: Bits, coded: Bits) -> None:
    """Fill `coded` with the codeword's bits at `places`, of which the first hold `bits`."""
    layers = len(graph.first) - 1
    word = np.zeros(ROW * (graph.data_rows + layers), np.uint8)
    for i in range(len(bits)):
        word[np.uint64(places[i])] = bits[i] & 1

    # The running sum of the checks goes down each lane, and then on from lane to lane.
    total = np.zeros(LANES, np.uint8)
    for layer in range(layers):
        for edge in range(graph.first[layer], graph.first[layer + 1] - 2):
            row, turn = word[ROW * graph.row[edge] :], graph.turn[edge]
            _add(total, row[turn:], LANES - turn)
            _add(total[LANES - turn :], row, turn)
        _add(word[ROW * (graph.data_rows + layer) :], total, LANES)
    for lane in range(1, LANES):
        total[lane] ^= total[lane - 1]
    for layer in range(layers):
        _add(word[ROW * (graph.data_rows + layer) + 1 :], total, LANES - 1)

    for i in range(len(places)):
        coded[i] = word[np.uint64(places[i])]


@kernel
def _add(target: Bits, source: Bits, count: int) -> None:
    for i in range(count):
        target[i] ^= source[i]
