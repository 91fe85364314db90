"""What `numpy.save` writes: a complex vector, or two real columns."""

from tokenize import TokenError
from typing import BinaryIO

import numpy as np

from coopradio.phy.errors import InputError
from coopradio.scenario.recording.layout import Layout


def is_npy(start: bytes) -> bool:
    return start.startswith(np.lib.format.MAGIC_PREFIX)


def read_header(file: BinaryIO, origin: str) -> Layout:
    """Read up to the first sample."""
    npy = np.lib.format
    try:
        first = npy.read_magic(file) == (1, 0)
        header = npy.read_array_header_1_0(file) if first else npy.read_array_header_2_0(file)
    except (ValueError, SyntaxError, TypeError, TokenError):
        raise InputError(f"{origin} has a damaged NumPy header. Copy it again.") from None
    shape, by_column, kind = header
    count = int(np.prod(shape, dtype=object))
    if kind.kind == "c" and kind.itemsize <= 16 and count == max(shape, default=1):
        return Layout(np.dtype(f"{kind.str[0]}f{kind.itemsize // 2}"), samples=count)
    if kind.kind in "fiu" and shape[1:] == (2,) and not by_column and kind.itemsize <= 8:
        return Layout(kind, samples=count // 2)
    raise InputError(f"{origin} holds {kind.name} of shape {shape}. Save one complex vector.")
