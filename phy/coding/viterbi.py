"""The soft-decision Viterbi decoder, with the path metrics of all states in one vector.

A branch costs Σ |LLR| over those of its bits that go against their LLR's sign, and the cheapest
path is the most likely. Unlike a correlation, this cost takes nothing from an LLR that the path
agrees with. So single precision keeps weak LLRs beside very strong ones, and nothing is scaled
or quantised.

A plain loop over states does not vectorise, so the step is written in `vectors`.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, register_model

from coopradio.phy.coding.trellis import Generators, branch_labels, memory_of
from coopradio.phy.kernel import Bits, Floats, kernel
from coopradio.phy.vectors import Vector, VectorModel, pick

K3: Generators = (0o7, 0o5)
K7: Generators = (0o133, 0o171)

_CERTAIN = np.float32(2.0**100)  # the cap on |LLR|, low enough that no metric overflows
_STEPS_BETWEEN_NORMALISING = 16


class _Metrics(Vector):
    """One float32 for each state. The type carries the code, so its wiring is compiled in."""

    def __init__(self, generators: Generators) -> None:
        self.generators = generators
        self.states = 1 << memory_of(generators)
        super().__init__(f"PathMetrics{generators}", ir.FloatType(), self.states)


register_model(_Metrics)(VectorModel)


def _minimum(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> ir.Value:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


def _origin(generators: Generators) -> Callable[[], Any]:
    """An intrinsic that gives a code's metrics before the first step: all paths leave state 0."""
    metrics = _Metrics(generators)
    start = metrics.llvm([0.0] + [np.inf] * (metrics.states - 1))
    return intrinsic(lambda _: (metrics(), lambda *_: start))


@intrinsic
def _add_compare_select(_: Any, metrics: _Metrics, costs: Any, step: Any) -> Any:
    """(metrics', decisions) after one step, whose labels cost costs[4·step : 4·step + 4].

    metrics'[s] = min over r in {2s, 2s + 1} of metrics[r mod states] + cost[label[r]]

    Bit s of the decisions is set where the odd branch into state s survives.
    """
    states, labels = metrics.states, branch_labels(metrics.generators)

    def build(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        old, array, t = arguments
        first = context.make_array(costs)(context, builder, array).data
        rows = builder.bitcast(first, ir.VectorType(ir.FloatType(), 4).as_pointer())
        cost = builder.load(builder.gep(rows, [t]), align=4)
        even, odd = (
            builder.fadd(
                pick(builder, (r % states for r in branches), old),
                pick(builder, (labels[r] for r in branches), cost),
            )
            for branches in (range(0, 2 * states, 2), range(1, 2 * states, 2))
        )
        odd_won = builder.bitcast(builder.fcmp_ordered(">", even, odd), ir.IntType(states))
        result = _minimum(builder, even, odd), builder.zext(odd_won, ir.IntType(64))
        return context.make_tuple(builder, signature.return_type, result)

    return types.Tuple((metrics, types.uint64))(metrics, costs, types.intp), build


@intrinsic
def _normalise(_: Any, metrics: _Metrics) -> Any:
    """metrics − min(metrics), which keeps the best paths where floats are finest."""
    states = metrics.states

    def build(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        least, half = arguments[0], states
        while half := half // 2:
            lower, upper = range(half), range(half, 2 * half)
            least = _minimum(builder, pick(builder, lower, least), pick(builder, upper, least))
        return builder.fsub(arguments[0], pick(builder, [0] * states, least))

    return metrics(metrics), build


@kernel
def _label_costs(llr: Floats, steps: int, costs: Floats) -> None:
    """Fill `costs` (4·steps,) with what each step charges labels 00, 01, 10 and 11."""
    zero = np.float32(0)
    for t in range(steps):
        a, b = llr[2 * t], llr[2 * t + 1]
        # NaN fails both comparisons, and so charges nothing.
        a0, a1 = min(-a if a < zero else zero, _CERTAIN), min(a if a > zero else zero, _CERTAIN)
        b0, b1 = min(-b if b < zero else zero, _CERTAIN), min(b if b > zero else zero, _CERTAIN)
        costs[4 * t], costs[4 * t + 1] = a0 + b0, a0 + b1
        costs[4 * t + 2], costs[4 * t + 3] = a1 + b0, a1 + b1


@kernel
def _decode(origin: Any, llr: Floats, steps: int, bits: Bits) -> None:
    """Fill `bits` (frames, k) from `llr` (frames, ≥ 2·steps), where steps = k + memory."""
    frames, data_bits = bits.shape
    memory = steps - data_bits
    costs = np.empty(4 * steps, np.float32)
    decisions = np.empty(steps, np.uint64)
    for frame in range(frames):
        _label_costs(llr[frame], steps, costs)
        metrics = origin
        for t in range(steps):
            metrics, decisions[t] = _add_compare_select(metrics, costs, t)
            if t % _STEPS_BETWEEN_NORMALISING == 0:
                metrics = _normalise(metrics)

        # The tail ends in state 0. Each decision is the input of `memory` steps before.
        # Unsigned indices spare numba its test for negative ones.
        state, last_state = np.uint64(0), np.uint64((1 << memory) - 1)
        for t in range(data_bits - 1, -1, -1):
            bit = (decisions[np.uint64(t + memory)] >> state) & np.uint64(1)
            bits[frame, np.uint64(t)] = bit
            state = (state + state + bit) & last_state


_origin_k3, _origin_k7 = _origin(K3), _origin(K7)


@kernel
def _decode_k3(llr: Floats, steps: int, bits: Bits) -> None:
    _decode(_origin_k3(), llr, steps, bits)


@kernel
def _decode_k7(llr: Floats, steps: int, bits: Bits) -> None:
    _decode(_origin_k7(), llr, steps, bits)


DECODERS = {K3: _decode_k3, K7: _decode_k7}
