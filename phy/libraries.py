"""Naming the cause and the cure when a library that we need fails at import.

The usual cause is NumPy 2 from pip, in front of system packages that were built for NumPy 1.
"""

# ruff: noqa: F401
import io
import shlex
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from importlib import metadata
from importlib.util import find_spec
from itertools import pairwise
from pathlib import Path

from coopradio.phy.errors import InputError

_NAMES = {"gnuradio": "GNU Radio", "numpy": "NumPy", "scipy": "SciPy"}
_PACKAGES = {"adi": "pyadi-iio", "zmq": "pyzmq"}
_SIGNS_OF_NUMPY_1 = ("numpy", "_ARRAY_API", "initialization failed")
_FIRST_MATPLOTLIB_FOR_NUMPY_2 = 3, 9


class LibraryError(InputError, ImportError):
    """The install is broken."""


def need_numerics() -> None:
    """Import what all of coopradio needs."""
    with checked("numpy"):
        import numpy
    with checked("scipy"):
        import scipy.special
    with checked("numba"):
        import numba


def matplotlib_is_too_old() -> bool:
    """For this NumPy. It is slow to import, so the releases' numbers tell."""
    old = () < _release("matplotlib") < _FIRST_MATPLOTLIB_FOR_NUMPY_2
    return old and _release("numpy") >= (2,)


@contextmanager
def checked(library: str) -> Iterator[None]:
    """Import a library in here."""
    printed = _Recording()
    try:
        # NumPy prints pages of its own about a module that was built for another release.
        with redirect_stderr(printed):
            yield
    except Exception as error:
        raise LibraryError(_explain(library, error)) from None
    finally:
        printed.passing = True
    if text := printed.getvalue():
        sys.stderr.write(text)


def explained(error: ImportError) -> ImportError:
    """For a library that nothing checked beforehand. A fault in our own code is raised again."""
    files = [Path(each.filename).parts for each in traceback.extract_tb(error.__traceback__)]
    inner = [b for parts in files for a, b in pairwise(parts) if a.endswith("-packages")]
    inner = [name for name in inner if name not in ("coopradio", "typer", "click")]
    library = (inner[0].removesuffix(".py") if inner else error.name or "coopradio").split(".")[0]
    if library == "coopradio":
        raise error
    return LibraryError(_explain(library, error))


class _Recording(io.StringIO):
    """A library may keep the stream that it finds at import, as a log's handler does."""

    passing = False

    def write(self, text: str) -> int:
        return sys.stderr.write(text) if self.passing else super().write(text)


def _explain(library: str, error: Exception) -> str:
    name, python = _NAMES.get(library, library), shlex.quote(sys.executable)
    words = next(iter(str(error).strip().splitlines()), type(error).__name__)
    fault, install = f"{name} fails at import ({words[:200]}).", f"Run: {python} -m pip install"
    numpy, gnuradio = sys.modules.get("numpy"), find_spec("gnuradio") is not None
    if numpy and not numpy.__version__.startswith("1."):
        old = any(sign.lower() in str(error).lower() for sign in _SIGNS_OF_NUMPY_1)
        place = Path(numpy.__file__ or "").parent
        cause = f"It was built for an older NumPy than the {numpy.__version__} in {place}."
        if old and gnuradio:
            return f"{fault} {cause} {install} 'numpy<2' scipy matplotlib numba"
        if old:
            return f"{fault} {cause} {install} --upgrade {library}"
    if library == "gnuradio":
        return f"{fault} Reinstall it: apt install --reinstall gnuradio"
    kept = " 'numpy<2'" * (gnuradio and _release("numpy") < (2,))
    return f"{fault} {install} --force-reinstall {_PACKAGES.get(library, library)}{kept}"


def _release(library: str) -> tuple[int, ...]:
    with suppress(metadata.PackageNotFoundError, ValueError):
        version = getattr(sys.modules.get(library), "__version__", None)
        return tuple(map(int, (version or metadata.version(library)).split(".")[:2]))
    return ()
