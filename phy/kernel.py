"""What every hot loop shares: the compiler's settings and the array types."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

Bits = NDArray[np.uint8]
"""One bit to an element."""
Bytes = NDArray[np.uint8]
Floats = NDArray[np.float32]
Complexes = NDArray[np.complex64]
Reals = NDArray[np.float64]
Indices = NDArray[np.int64]

Function = TypeVar("Function", bound=Callable[..., Any])

# Every fast-math freedom but "no NaN" and "no infinity", under which bad input is undefined.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz", "afn"}


def kernel(function: Function) -> Function:
    """Compile a function on first use, keep it on disk, and run it without the GIL."""
    compiler = numba.njit(nogil=True, cache=True, fastmath=_FAST_MATH, error_model="numpy")
    return cast(Function, compiler(function))


class _Compilations(event.Listener):
    """Watches numba, which compiles only what it does not find on disk."""

    depth = 0
    on_first: Callable[[], None] | None = None

    def on_start(self, _: object) -> None:
        self.depth += 1
        notify, self.on_first = self.on_first, None
        if notify:
            notify()

    def on_end(self, _: object) -> None:
        self.depth -= 1


_compilations = _Compilations()
event.register("numba:compile", _compilations)


def compiling() -> bool:
    """Whether a kernel is being compiled now, which a time-out should not count."""
    return _compilations.depth > 0


def on_first_compilation(notify: Callable[[], None]) -> None:
    _compilations.on_first = notify
