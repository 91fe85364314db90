"""What every hot loop shares: the compiler's settings and the array types."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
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
