"""The soft-decision Viterbi decoder, with the path metrics of all states in one vector.

A branch costs Σ |LLR| over those of its bits that go against their LLR's sign, and the cheapest
path is the most likely. Unlike a correlation, this cost takes nothing from an LLR that the path
agrees with. So single precision keeps weak LLRs beside very strong ones, and nothing is scaled
or quantised.

A plain loop over states does not vectorise, so the step is written in LLVM's portable vector
types, which compile for any processor. Those intrinsics share this file with the kernels because
numba's disk cache notices edits to no other.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model
from numpy.typing import NDArray

from coopradio.phy.coding.trellis import Generators, branch_labels, memory_of
from coopradio.phy.kernel import Bits, Floats, kernel

K3: Generators = (0o7, 0o5)
K7: Generators = (0o133, 0o171)

Decisions = NDArray[np.uint64]
"""For each step, bit s tells which of the two branches into state s survived."""

_CERTAIN = 2.0**100  # the cap on |LLR|, low enough that no metric overflows
_STEPS_BETWEEN_NORMALISING = 16


class _Metrics(types.Type):
    """One float32 for each state. The type carries the code, so its wiring is compiled in."""

    def __init__(self, generators: Generators) -> None:
        self.generators = generators
        self.states = 1 << memory_of(generators)
        super().__init__(f"PathMetrics{generators}")


@register_model(_Metrics)
class _MetricsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, metrics: _Metrics) -> None:
        super().__init__(manager, metrics, ir.VectorType(ir.FloatType(), metrics.states))


def _vector(values: Iterable[float], element: ir.Type) -> ir.Constant:
    lanes = [element(value) for value in values]
    return ir.Constant(ir.VectorType(element, len(lanes)), lanes)


def _floats(values: Iterable[float]) -> ir.Constant:
    return _vector(values, ir.FloatType())


def _take(builder: ir.IRBuilder, vector: ir.Value, lanes: Iterable[int]) -> ir.Value:
    """vector[lanes]"""
    return builder.shuffle_vector(vector, vector, _vector(lanes, ir.IntType(32)))


def _minimum(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _bit_costs(builder: ir.IRBuilder, llr: ir.Value, bits: list[int]) -> ir.Value:
    """What one LLR charges each of `bits`. NaN fails the comparison, and so charges nothing."""
    zero, cap = _floats(0.0 for _ in bits), _floats(_CERTAIN for _ in bits)
    spread = _take(builder, builder.insert_element(zero, llr, ir.IntType(32)(0)), [0] * len(bits))
    against = builder.fmul(spread, _floats(2.0 * bit - 1 for bit in bits))
    cost = builder.select(builder.fcmp_ordered(">", against, zero), against, zero)
    return _minimum(builder, cost, cap)


def _origin(generators: Generators) -> Callable[[], Any]:
    """An intrinsic that gives a code's metrics before the first step: all paths leave state 0."""
    metrics = _Metrics(generators)
    start = _floats([0.0] + [np.inf] * (metrics.states - 1))
    return intrinsic(lambda _: (metrics(), lambda *_: start))


@intrinsic
def _add_compare_select(_: Any, metrics: _Metrics, llr_a: Any, llr_b: Any) -> Any:
    """One step: (metrics, A's LLR, B's LLR) -> (metrics, decisions).

    metrics'[s] = min over r in {2s, 2s + 1} of metrics[r mod states] + cost[label[r]]
    """
    states, labels = metrics.states, branch_labels(metrics.generators)

    def build(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        old, a, b = arguments
        cost = builder.fadd(
            _bit_costs(builder, a, [0, 0, 1, 1]), _bit_costs(builder, b, [0, 1, 0, 1])
        )
        even, odd = (
            builder.fadd(
                _take(builder, old, (r % states for r in branches)),
                _take(builder, cost, (labels[r] for r in branches)),
            )
            for branches in (range(0, 2 * states, 2), range(1, 2 * states, 2))
        )
        odd_won = builder.bitcast(builder.fcmp_ordered(">", even, odd), ir.IntType(states))
        result = _minimum(builder, even, odd), builder.zext(odd_won, ir.IntType(64))
        return context.make_tuple(builder, signature.return_type, result)

    return types.Tuple((metrics, types.uint64))(metrics, types.float32, types.float32), build


@intrinsic
def _normalise(_: Any, metrics: _Metrics) -> Any:
    """metrics − min(metrics), which keeps the best paths where floats are finest."""
    states = metrics.states

    def build(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        least, half = arguments[0], states
        while half := half // 2:
            lower, upper = range(half), range(half, 2 * half)
            least = _minimum(builder, _take(builder, least, lower), _take(builder, least, upper))
        return builder.fsub(arguments[0], _take(builder, least, [0] * states))

    return metrics(metrics), build


@kernel
def _decode(origin: Any, llr: Floats, sent: Bits, decisions: Decisions, bits: Bits) -> None:
    """Fill `bits` (frames, k) from `llr` (frames, ≥ n).

    `sent` (period, 2) is the puncturing, and `decisions` (k + memory,) is room to work in.
    """
    one = np.uint64(1)  # unsigned indices spare numba its test for negative ones
    frames, data_bits = bits.shape
    memory = len(decisions) - data_bits
    for frame in range(frames):
        metrics = origin
        place = phase = np.uint64(0)
        for t in range(len(decisions)):
            a = b = np.float32(0)
            if sent[phase, 0]:
                a = llr[frame, place]
                place += one
            if sent[phase, 1]:
                b = llr[frame, place]
                place += one
            phase = phase + one if phase + one < np.uint64(len(sent)) else np.uint64(0)
            metrics, decisions[t] = _add_compare_select(metrics, a, b)
            if t % _STEPS_BETWEEN_NORMALISING == 0:
                metrics = _normalise(metrics)

        # The tail ends in state 0. Each decision is the input of `memory` steps before.
        state, last_state = np.uint64(0), np.uint64((1 << memory) - 1)
        for t in range(data_bits - 1, -1, -1):
            bit = (decisions[np.uint64(t + memory)] >> state) & one
            bits[frame, np.uint64(t)] = bit
            state = (state + state + bit) & last_state


_origin_k3, _origin_k7 = _origin(K3), _origin(K7)


@kernel
def _decode_k3(llr: Floats, sent: Bits, decisions: Decisions, bits: Bits) -> None:
    _decode(_origin_k3(), llr, sent, decisions, bits)


@kernel
def _decode_k7(llr: Floats, sent: Bits, decisions: Decisions, bits: Bits) -> None:
    _decode(_origin_k7(), llr, sent, decisions, bits)


DECODERS = {K3: _decode_k3, K7: _decode_k7}
