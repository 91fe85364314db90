"""What every hot loop shares: the compiler's settings and the array types."""

import math
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numba.core import event
from numpy.typing import NDArray

from coopradio.phy import _numba, caches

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
_LINE_BYTES = 64


def kernel(function: Function) -> Function:
    """Compile a function on first use, keep it on disk, and run it without the GIL."""
    return _compiled(function, inline=False)


def inlined(function: Function) -> Function:
    """A small kernel that other kernels call in their inner loops. It cannot allocate arrays.

    So it need not count references to them, which would cost more than its work.
    """
    return _compiled(function, inline=True)


def _compiled(function: Function, inline: bool) -> Function:
    compiled = _numba.njit(
        function,
        caches.kernel_cache(function),
        counts_references=not inline,
        nogil=True,
        fastmath=_FAST_MATH,
        error_model="numpy",
        forceinline=inline,
    )
    return cast(Function, compiled)


@inlined
def copy(source: NDArray[Any], target: NDArray[Any]) -> None:
    """target[:] = source[: len(target)], for which numba's own code is many times slower."""
    for n in range(len(target)):
        target[n] = source[n]


@kernel
def aligned_zeros(count: int, kind: Any) -> NDArray[Any]:
    """Zeros that start on a cache line, as a vector that straddles two costs double."""
    room = np.zeros(count + _LINE_BYTES // 2, kind)
    return room[-np.int64(room.ctypes.data) % _LINE_BYTES // room.itemsize :][:count]


class _Compilations(event.Listener):
    """Watches numba, which compiles only what it does not find on disk."""

    depth = 0
    ended_at = -math.inf
    on_first: Callable[[], None] | None = None

    def on_start(self, _: object) -> None:
        self.depth += 1
        notify, self.on_first = self.on_first, None
        if notify:
            notify()

    def on_end(self, _: object) -> None:
        self.ended_at = time.monotonic()
        self.depth -= 1


# Whatever draws has imported this module first.
caches.house_matplotlib()

_compilations = _Compilations()
event.register("numba:compile", _compilations)


def last_compiled_at() -> float:
    """When a kernel was last being compiled, by `time.monotonic`. A time-out counts from there."""
    return time.monotonic() if _compilations.depth else _compilations.ended_at


def on_first_compilation(notify: Callable[[], None]) -> None:
    _compilations.on_first = notify
