"""Sixteen floats at once, for kernels whose loops LLVM will not vectorise by itself.

A loop over 52 carriers and a dozen arrays is too short and too tangled for it. Inside a kernel, a
`Lanes` value takes + − * / with lanes or numbers. Nothing here checks bounds, so arrays must be
padded to a multiple of LANES.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload

from coopradio.phy.kernel import Complexes, inlined
from coopradio.phy.vectors import Vector, call, pick, pointer, repeat

LANES = 16
Lanes = Any
Pair = tuple[Lanes, Lanes]
"""Complex lanes, as real and imaginary parts."""

_lanes = Vector("Lanes", ir.FloatType(), LANES)
_FLAGS = ("contract", "nsz")


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _lanes:
        return value
    return repeat(builder, _lanes, context.cast(builder, value, kind, types.float32))


def _elementwise(make: Callable[..., Any]) -> Callable[..., Any]:
    """The code for an intrinsic whose arguments may be lanes or numbers."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(arguments, signature.args, strict=True)
        return make(builder, *(_widen(context, builder, *pair) for pair in pairs))

    return build


def _define(instruction: str, *operators: Any) -> None:
    build = _elementwise(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FLAGS))
    apply = intrinsic(lambda _, a, b: (_lanes(a, b), build))
    for each in operators:
        overload(each, jit_options={"forceinline": True})(
            lambda a, b: (lambda a, b: apply(a, b)) if _lanes in (a, b) else None
        )


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv)


@intrinsic
def lanes(_: Any, number: Any) -> Any:
    """The same number in every lane."""
    return _lanes(number), _elementwise(lambda builder, value: value)


@intrinsic
def if_above(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where a > b, and `otherwise` in the rest."""
    return _lanes(a, b, then, otherwise), _elementwise(
        lambda builder, a, b, x, y: builder.select(builder.fcmp_ordered(">", a, b), x, y)
    )


@intrinsic
def floor(_: Any, value: Any) -> Any:
    return _lanes(value), _elementwise(lambda builder, value: call(builder, "floor", value))


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes, added in a fixed order."""

    def make(builder: Any, value: Any) -> Any:
        half = LANES
        while half := half // 2:
            parts = (pick(builder, range(n, n + half), value) for n in (0, half))
            value = builder.fadd(*parts)
        return builder.extract_element(value, ir.IntType(32)(0))

    return types.float32(value), _elementwise(make)


@intrinsic
def alternate(_: Any, a: Any, b: Any) -> Any:
    """`a` in the even lanes, and `b` in the odd ones."""
    places = [n + n % 2 * LANES for n in range(LANES)]
    return _lanes(a, b), _elementwise(lambda builder, a, b: pick(builder, places, a, b))


@intrinsic
def swap_pairs(_: Any, value: Any) -> Any:
    """v₁ v₀ v₃ v₂ …"""
    places = [n ^ 1 for n in range(LANES)]
    return _lanes(value), _elementwise(lambda builder, value: pick(builder, places, value))


@intrinsic
def exchange(_: Any, a: Any, b: Any, width: Any) -> Any:
    """Swap a's odd runs of `width` lanes for b's even ones: a step of a transposition."""
    if not isinstance(width, types.IntegerLiteral):
        return None
    run = width.literal_value
    even = [n + (LANES - run) * (n // run % 2) for n in range(LANES)]
    return _two_picks(even, [n + run for n in even], more=(width,))


@intrinsic
def _unzip(_: Any, a: Any, b: Any) -> Any:
    return _two_picks(range(0, 2 * LANES, 2), range(1, 2 * LANES, 2))


@intrinsic
def _zip(_: Any, a: Any, b: Any) -> Any:
    places = [n // 2 + n % 2 * LANES for n in range(2 * LANES)]
    return _two_picks(places[:LANES], places[LANES:])


def _two_picks(*picks: Iterable[int], more: tuple[Any, ...] = ()) -> Any:
    """The signature and code of an intrinsic that deals two vectors' lanes into two others."""
    places = list(map(list, picks))

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = [pick(builder, each, *arguments[:2]) for each in places]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(_lanes, 2)(_lanes, _lanes, *more), build


@intrinsic
def get(_: Any, array: Any, row: Any, first: Any) -> Any:
    """array[row, first : first + LANES] of float32, or half as many complex64."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place = pointer(context, builder, array, arguments[0], arguments[1:], _lanes.llvm)
        return builder.load(place, align=4)

    return _lanes(array, types.intp, types.intp), build


@intrinsic
def put(_: Any, array: Any, row: Any, first: Any, value: Any) -> Any:
    """array[row, first : first + LANES] = value"""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        place = pointer(context, builder, array, arguments[0], arguments[1:3], _lanes.llvm)
        builder.store(_widen(context, builder, arguments[3], value), place, align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, types.intp, value), build


@inlined
def get_complex(array: Complexes, row: int, first: int) -> Pair:
    """array[row, first : first + LANES]"""
    real, imag = _unzip(get(array, row, first), get(array, row, first + LANES // 2))
    return real, imag


@inlined
def put_complex(array: Complexes, row: int, first: int, value: Pair) -> None:
    low, high = _zip(value[0], value[1])
    put(array, row, first, low)
    put(array, row, first + LANES // 2, high)


@inlined
def pair(number: Any) -> Pair:
    """The same complex number in every lane."""
    return lanes(number.real), lanes(number.imag)


@inlined
def complex_total(a: Pair) -> complex:
    return complex(total(a[0]), total(a[1]))


@inlined
def plus(a: Pair, b: Pair) -> Pair:
    return a[0] + b[0], a[1] + b[1]


@inlined
def minus(a: Pair, b: Pair) -> Pair:
    return a[0] - b[0], a[1] - b[1]


@inlined
def scaled(a: Pair, factor: Lanes) -> Pair:
    return a[0] * factor, a[1] * factor


@inlined
def clip(value: Lanes, bound: Lanes) -> Lanes:
    """Limit to ±bound."""
    return if_above(value, bound, bound, if_above(0 - bound, value, 0 - bound, value))


@inlined
def times(a: Pair, b: Pair) -> Pair:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inlined
def times_conjugate(a: Pair, b: Pair) -> Pair:
    return a[0] * b[0] + a[1] * b[1], a[1] * b[0] - a[0] * b[1]


@inlined
def norm(a: Pair) -> Lanes:
    """|a|²"""
    return a[0] * a[0] + a[1] * a[1]


@inlined
def small_turn(radians: Lanes) -> Pair:
    """exp(j·radians), for up to about a radian."""
    square = radians * radians
    cos = 1 - square * (1 / 2 - square * (1 / 24 - square * (1 / 720)))
    return cos, radians * (1 - square * (1 / 6 - square * (1 / 120)))
