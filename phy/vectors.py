"""LLVM's portable vectors as values in a kernel, for loops that do not vectorise by themselves.

They compile for any processor: 64 bytes are one register with AVX-512, two with AVX2, and so on.
The functions here write LLVM code, and so are for intrinsics.
"""

from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model


class Vector(types.Type):
    """The numba type of `count` elements. Types with different names do not mix."""

    def __init__(self, name: str, element: ir.Type, count: int) -> None:
        super().__init__(name)
        self.llvm = ir.VectorType(element, count)


@register_model(Vector)
class VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, kind.llvm)


def pick(builder: Any, places: Iterable[int], first: Any, second: Any = None) -> Any:
    """The elements at these places, which count through `first` and then `second`."""
    whole = ir.IntType(32)
    mask = list(map(whole, places))
    return builder.shuffle_vector(first, second or first, ir.VectorType(whole, len(mask))(mask))


def repeat(builder: Any, kind: Vector, number: Any) -> Any:
    one = builder.insert_element(kind.llvm(None), number, ir.IntType(32)(0))
    return pick(builder, [0] * kind.llvm.count, one)


def call(builder: Any, name: str, *vectors: Any) -> Any:
    """Call one of LLVM's own functions of vectors."""
    kind = vectors[0].type
    signature = ir.FunctionType(kind, [kind] * len(vectors))
    full_name = f"llvm.{name}.v{kind.count}{kind.element.intrinsic_name}"
    function = cgutils.get_or_insert_function(builder.module, signature, full_name)
    return builder.call(function, vectors)


def pointer(context: Any, builder: Any, kind: Any, array: Any, indices: Any, to: ir.Type) -> Any:
    """The address of array[indices], where the array has the numba type `kind`. Unchecked."""
    held = context.make_array(kind)(context, builder, array)
    place = cgutils.get_item_pointer(context, builder, kind, held, indices)
    return builder.bitcast(place, to.as_pointer())
