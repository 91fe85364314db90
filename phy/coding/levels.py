"""WIDTH 16-bit integers at once, for the LDPC decoder. They have +, −, ^ and >>."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, type_callable

from coopradio.phy.vectors import Vector, call, pointer, repeat

WIDTH = 32
"""Twice as many would not stay in AVX2's registers."""

_levels = Vector("Levels", ir.IntType(16), WIDTH)


def _define(operation: Callable[..., Any], instruction: str) -> None:
    type_callable(operation)(lambda _: lambda a, b: _levels if a == b == _levels else None)
    lower_builtin(operation, _levels, _levels)(
        lambda _, builder, __, pair: getattr(builder, instruction)(*pair)
    )


_define(operator.add, "add")
_define(operator.sub, "sub")
_define(operator.xor, "xor")
_define(operator.rshift, "ashr")


def _lanewise(name: str) -> Any:
    def build(_: Any, builder: Any, __: Any, pair: Any) -> Any:
        return call(builder, name, *pair)

    return intrinsic(lambda _, a, b: (_levels(_levels, _levels), build))


lesser, greater = _lanewise("smin"), _lanewise("smax")
excess = _lanewise("usub.sat")
"""max(0, a − b), for a and b that are not negative."""


@intrinsic
def same(_: Any, level: Any) -> Any:
    """One level in every lane."""
    return _levels(types.int16), lambda _, builder, __, given: repeat(builder, _levels, given[0])


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """array[start : start + WIDTH]"""

    def build(context: Any, builder: Any, _: Any, given: Any) -> Any:
        place = pointer(context, builder, array, given[0], given[1:], _levels.llvm)
        return builder.load(place, align=2)

    return _levels(array, types.intp), build


@intrinsic
def store(_: Any, array: Any, start: Any, value: Any) -> Any:
    """array[start : start + WIDTH] = value"""

    def build(context: Any, builder: Any, _: Any, given: Any) -> None:
        place = pointer(context, builder, array, given[0], given[1:2], _levels.llvm)
        builder.store(given[2], place, align=2)

    return types.none(array, types.intp, _levels), build
