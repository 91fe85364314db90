"""Layered belief propagation over the 360 lanes of a DVB-S2 code, in 16-bit integers.

A check tells each of its bits the box-sum of what the others say. For sizes a ≤ b,

    a ⊞ b = a + g(b + a) − g(b − a),    g(x) = ln(1 + exp(−x)) ≈ max(0, KNEE − x) / 4

A layer adds the change in its messages to the beliefs, so a row that it reads twice gets both.
Sweeps go down and up the layers by turns, which carries news both ways along punctured parity.

The lanes go through LLVM's portable vector types, which compile for any processor. Those
intrinsics share this file with the kernels because numba's disk cache notices edits to no other.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from coopradio.phy.coding.ldpc_graph import LANES, ROW, Graph
from coopradio.phy.kernel import Bits, Floats, Indices, aligned_zeros, kernel

Levels = NDArray[np.int16]

UNIT = 32
"""The level that stands for an LLR of 1."""
CERTAIN = 2000
"""The cap on inputs and messages. A bit has at most 12 checks, so no sum overflows."""
KNEE = 80
MOST_SWEEPS = 100

_WIDTH = 64
_SPAN = -(-LANES // _WIDTH) * _WIDTH  # the lanes in whole vectors
_VECTOR = ir.VectorType(ir.IntType(16), _WIDTH)
_MOST_EDGES = 7  # of one layer


class _Vector(types.Type):
    """_WIDTH levels. It has +, −, ^ and >>, and the intrinsics below."""


_vector = _Vector("LdpcLevels")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, _VECTOR)


def _define(operation: Callable[..., Any], instruction: str) -> None:
    type_callable(operation)(lambda _: lambda a, b: _vector if a == b == _vector else None)
    lower_builtin(operation, _Vector, _Vector)(
        lambda _, builder, __, pair: getattr(builder, instruction)(*pair)
    )


_define(operator.add, "add")
_define(operator.sub, "sub")
_define(operator.xor, "xor")
_define(operator.rshift, "ashr")


def _lanewise(name: str) -> Any:
    def build(_: Any, builder: ir.IRBuilder, __: Any, pair: Any) -> ir.Value:
        kind = ir.FunctionType(_VECTOR, [_VECTOR, _VECTOR])
        function = cgutils.get_or_insert_function(builder.module, kind, f"{name}.v{_WIDTH}i16")
        return builder.call(function, pair)

    return intrinsic(lambda _, a, b: (_vector(_vector, _vector), build))


_lesser, _greater = _lanewise("llvm.smin"), _lanewise("llvm.smax")
_excess = _lanewise("llvm.usub.sat")  # max(0, a − b) for sizes a and b


@intrinsic
def _all(_: Any, level: Any) -> Any:
    """The same level in every lane."""

    def build(_: Any, builder: ir.IRBuilder, __: Any, arguments: Any) -> ir.Value:
        one = builder.insert_element(_VECTOR(None), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(one, one, ir.VectorType(ir.IntType(32), _WIDTH)(None))

    return _vector(types.int16), build


def _pointer(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
    first = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(first, [arguments[1]]), _VECTOR.as_pointer())


@intrinsic
def _load(_: Any, levels: Any, start: Any) -> Any:
    def build(context: Any, builder: ir.IRBuilder, *call: Any) -> ir.Value:
        return builder.load(_pointer(context, builder, *call), align=2)

    return _vector(levels, types.intp), build


@intrinsic
def _store(_: Any, levels: Any, start: Any, vector: Any) -> Any:
    def build(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _pointer(context, builder, signature, arguments), align=2)

    return types.none(levels, types.intp, _vector), build


@kernel
def _box_sum(a: Any, b: Any) -> Any:
    least = _lesser(a, b)
    near = _excess(_all(KNEE), _greater(a, b) - least)
    return least - _lesser(near >> _all(2), least >> _all(1))


@kernel
def _size(a: Any) -> Any:
    return _greater(a, _all(0) - a)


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
    before = heard + _WIDTH * _MOST_EDGES
    failing = before + _WIDTH * _MOST_EDGES
    for lane in range(0, _SPAN, _WIDTH):
        _store(work, failing + lane, _all(0))
    for step in range(layers):
        layer = layers - 1 - step if back else step
        start, edges = first[layer], first[layer + 1] - first[layer]
        if layer == 0:
            # Check 0 has no earlier parity bit, so it must hear a certain 0 along that edge.
            messages[_SPAN * (edges - 2)] = beliefs[ROW * row[edges - 2] + LANES - 1] - CERTAIN

        for lane in range(0, _SPAN, _WIDTH):
            signs = parity = total = _all(0)
            for e in range(edges):
                edge = np.uint64(start + e)  # unsigned, to spare numba its test for negatives
                belief = _load(beliefs, ROW * row[edge] + _turned(lane, turn[edge]))
                said = belief - _load(messages, _SPAN * (start + e) + lane)
                signs, parity = signs ^ said, parity ^ belief
                _store(work, heard + _WIDTH * e, said)
                _store(work, before + _WIDTH * e, total)
                if e == 0:
                    total = _lesser(_size(said), _all(CERTAIN))
                elif e < edges - 1:
                    total = _box_sum(total, _size(said))
            _store(work, failing + lane, _load(work, failing + lane) - (parity >> _all(15)))

            for e in range(edges - 1, -1, -1):
                said = _load(work, heard + _WIDTH * e)
                if e == edges - 1:
                    size, total = total, _lesser(_size(said), _all(CERTAIN))
                elif e == 0:
                    size = total
                else:
                    size = _box_sum(total, _load(work, before + _WIDTH * e))
                    total = _box_sum(total, _size(said))
                negative = (signs ^ said) >> _all(15)
                message, sent = (size ^ negative) - negative, _SPAN * (start + e) + lane
                _store(work, ROW * e + lane, message - _load(messages, sent))
                _store(messages, sent, message)

        if layer == 0:
            work[ROW * (edges - 2)] = 0
        for e in range(edges):
            _store(work, ROW * e + LANES, _load(work, ROW * e))
        for e in range(edges):
            bits, undo = ROW * row[start + e], LANES - turn[start + e]
            for lane in range(0, _SPAN, _WIDTH):
                change = _load(work, ROW * e + _turned(lane, undo))
                _store(beliefs, bits + lane, _load(beliefs, bits + lane) + change)
            _store(beliefs, bits + LANES, _load(beliefs, bits))
    count = 0
    for lane in range(LANES):
        count += work[np.uint64(failing + lane)]
    return count


@kernel
def _is_codeword(graph: Graph, beliefs: Levels, work: Levels) -> bool:
    first, row, turn = graph.first, graph.row, graph.turn
    for layer in range(len(first) - 1):
        for lane in range(0, _SPAN, _WIDTH):
            parity = _all(0)
            for e in range(first[layer], first[layer + 1]):
                parity = parity ^ _load(beliefs, ROW * row[e] + _turned(lane, turn[e]))
            _store(work, lane, parity)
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
    work = aligned_zeros((ROW + 2 * _WIDTH) * _MOST_EDGES + _SPAN, np.int16)
    for i in range(ROW * graph.data_rows):
        beliefs[i] = CERTAIN
    _quantise(llr, scale, levels)
    for i in range(len(places)):
        beliefs[np.uint64(places[i])] = levels[i]
    for start in range(0, ROW * rows, ROW):
        _store(beliefs, start + LANES, _load(beliefs, start))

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
