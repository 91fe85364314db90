"""Layered belief propagation over the 360 lanes of a DVB-S2 code, in 16-bit integers.

A check tells each of its bits the box-sum of what the others say. For sizes a ≤ b,

    a ⊞ b = a + g(b + a) − g(b − a),    g(x) = ln(1 + exp(−x)) ≈ max(0, KNEE − x) / 4

A layer adds the change in its messages to the beliefs, so a row that it reads twice gets both.
Sweeps go down and up the layers by turns, which carries news both ways along punctured parity.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from coopradio.phy.coding.ldpc_graph import LANES, ROW, Graph
from coopradio.phy.coding.levels import WIDTH, excess, greater, lesser, load, same, store
from coopradio.phy.kernel import Bits, Floats, Indices, aligned_zeros, kernel

Levels = NDArray[np.int16]

UNIT = 32
"""The level that stands for an LLR of 1."""
CERTAIN = 2000
"""The cap on inputs and messages. A bit has at most 12 checks, so no sum overflows."""
KNEE = 80
MOST_SWEEPS = 100

_SPAN = -(-LANES // WIDTH) * WIDTH  # the lanes in whole vectors
_MOST_EDGES = 7  # of one layer


@kernel
def _box_sum(a: Any, b: Any) -> Any:
    least = lesser(a, b)
    near = excess(same(KNEE), greater(a, b) - least)
    return least - lesser(near >> same(2), least >> same(1))


@kernel
def _size(a: Any) -> Any:
    return greater(a, same(0) - a)


@kernel
def _turned(lane: int, turn: int) -> int:
    return lane + turn - (LANES if lane + turn >= LANES else 0)


@kernel
def _sweep(graph: Graph, beliefs: Levels, messages: Levels, work: Levels, back: bool) -> int:
    """Update every layer once, and count the checks that were failing when their turn came."""
    first, row, turn = graph.first, graph.row, graph.turn
    layers = len(first) - 1
    # `work` holds a row of changes for each edge, and then these.
    heard = ROW * _MOST_EDGES
    before = heard + WIDTH * _MOST_EDGES
    failing = before + WIDTH * _MOST_EDGES
    for lane in range(0, _SPAN, WIDTH):
        store(work, failing + lane, same(0))
    for step in range(layers):
        layer = layers - 1 - step if back else step
        start, edges = first[layer], first[layer + 1] - first[layer]
        if layer == 0:
            # Check 0 has no earlier parity bit, so it must hear a certain 0 along that edge.
            messages[_SPAN * (edges - 2)] = beliefs[ROW * row[edges - 2] + LANES - 1] - CERTAIN

        for lane in range(0, _SPAN, WIDTH):
            signs = parity = total = same(0)
            for e in range(edges):
                edge = np.uint64(start + e)  # unsigned, to spare numba its test for negatives
                belief = load(beliefs, ROW * row[edge] + _turned(lane, turn[edge]))
                said = belief - load(messages, _SPAN * (start + e) + lane)
                signs, parity = signs ^ said, parity ^ belief
                store(work, heard + WIDTH * e, said)
                store(work, before + WIDTH * e, total)
                if e == 0:
                    total = lesser(_size(said), same(CERTAIN))
                elif e < edges - 1:
                    total = _box_sum(total, _size(said))
            store(work, failing + lane, load(work, failing + lane) - (parity >> same(15)))

            for e in range(edges - 1, -1, -1):
                said = load(work, heard + WIDTH * e)
                if e == edges - 1:
                    size, total = total, lesser(_size(said), same(CERTAIN))
                elif e == 0:
                    size = total
                else:
                    size = _box_sum(total, load(work, before + WIDTH * e))
                    total = _box_sum(total, _size(said))
                negative = (signs ^ said) >> same(15)
                message, sent = (size ^ negative) - negative, _SPAN * (start + e) + lane
                store(work, ROW * e + lane, message - load(messages, sent))
                store(messages, sent, message)

        if layer == 0:
            work[ROW * (edges - 2)] = 0
        for e in range(edges):
            store(work, ROW * e + LANES, load(work, ROW * e))
        for e in range(edges):
            bits, undo = ROW * row[start + e], LANES - turn[start + e]
            for lane in range(0, _SPAN, WIDTH):
                change = load(work, ROW * e + _turned(lane, undo))
                store(beliefs, bits + lane, load(beliefs, bits + lane) + change)
            store(beliefs, bits + LANES, load(beliefs, bits))
    count = 0
    for lane in range(LANES):
        count += work[np.uint64(failing + lane)]
    return count


@kernel
def _is_codeword(graph: Graph, beliefs: Levels, work: Levels) -> bool:
    first, row, turn = graph.first, graph.row, graph.turn
    for layer in range(len(first) - 1):
        for lane in range(0, _SPAN, WIDTH):
            parity = same(0)
            for e in range(first[layer], first[layer + 1]):
                parity = parity ^ load(beliefs, ROW * row[e] + _turned(lane, turn[e]))
            store(work, lane, parity)
        if layer == 0:
            work[0] ^= beliefs[len(beliefs) - ROW + LANES - 1]
        signs = np.int16(0)
        for lane in range(LANES):
            signs = np.int16(signs | work[lane])
        if signs < 0:
            return False
    return True


@kernel
def _quantise(llr: Floats, scale: float, levels: Levels) -> None:
    """Sizes round up, so that the weakest LLR keeps its sign. NaN fails both comparisons."""
    gain, cap = np.float32(UNIT * scale), np.float32(CERTAIN - 1)
    for i in range(len(levels)):
        size = abs(llr[i]) * gain
        level = np.int32(size if size < cap else cap) + 1
        levels[i] = level if llr[i] > 0 else -level if llr[i] < 0 else 0


@kernel
def decode_block(
    graph: Graph, places: Indices, llr: Floats, scale: float, patience: int, bits: Bits
) -> tuple[bool, int]:
    """Fill `bits` from scale·llr. Gives whether a codeword was found, and the count of sweeps.

    `llr` belongs to `places`, of which the first hold `bits`. Other data bits are 0. The search
    ends after `patience` sweeps that bring the count of failing checks to no new low.
    """
    rows = graph.data_rows + len(graph.first) - 1
    beliefs, levels = aligned_zeros(ROW * rows, np.int16), np.empty(len(places), np.int16)
    work = aligned_zeros((ROW + 2 * WIDTH) * _MOST_EDGES + _SPAN, np.int16)
    for i in range(ROW * graph.data_rows):
        beliefs[i] = CERTAIN
    _quantise(llr, scale, levels)
    for i in range(len(places)):
        beliefs[np.uint64(places[i])] = levels[i]
    for start in range(0, ROW * rows, ROW):
        store(beliefs, start + LANES, load(beliefs, start))

    found, sweeps = _is_codeword(graph, beliefs, work), 0
    if not found:
        messages = aligned_zeros(_SPAN * len(graph.row), np.int16)
        fewest, last_gain = LANES * rows, 0
        while not found and sweeps < MOST_SWEEPS and sweeps - last_gain < patience:
            failing = _sweep(graph, beliefs, messages, work, sweeps % 2 == 1)
            sweeps += 1
            if failing < fewest - fewest // 64:
                fewest, last_gain = failing, sweeps
            found = _is_codeword(graph, beliefs, work)
    for i in range(len(bits)):
        bits[i] = beliefs[np.uint64(places[i])] < 0
    return found, sweeps
