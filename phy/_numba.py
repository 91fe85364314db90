"""All that we use of numba's private parts, each with its reason.

tests/phy/test_numba.py says which of them a new numba has changed.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache, NullCache
from numba.core.compiler_lock import global_compiler_lock

NoCache = NullCache

compiler_lock = global_compiler_lock
"""A fork must wait for it. numba's public events tell of it only once a listener is there, and
so would miss a thread that was already compiling."""


class DiskCache(FunctionCache):
    """`cache=True` looks only at a kernel's own file, and so would run an old callee. It also
    raises if a file was cut short or cannot be written.

    stamp      what is on disk is used only if it was kept with an equal one
    on_unkept  is told the folder and the error, if compiled code cannot be written
    """

    def __init__(
        self, function: Callable[..., Any], stamp: object, on_unkept: Callable[[str, OSError], None]
    ) -> None:
        super().__init__(function)
        self._on_unkept = on_unkept
        with suppress(AttributeError):
            # The version is checked first, before any type that may be gone by now is unpickled.
            self._cache_file._version = numba.__version__, stamp

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # a file was cut short, or is another user's
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except OSError as error:
            self._on_unkept(self.cache_path, error)


def njit(function: Callable[..., Any], cache: Any, counts_references: bool, **options: Any) -> Any:
    """`numba.njit` with one of the caches above.

    No public option stops it counting references to arrays, which is slow in an inner loop.
    """
    compiled = numba.njit(_nrt=counts_references, **options)(function)
    compiled._cache = cache
    return compiled
