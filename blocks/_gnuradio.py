"""All that we use of GNU Radio's and PMT's private parts, each with its reason.

tests/blocks/test_gnuradio.py says which of them a new version has changed.
"""

import ctypes
import sys
from collections.abc import Sequence
from types import SimpleNamespace
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import DTypeLike, NDArray

# These take what a top block's `to_basic_block` gives. Its Python `stop` and `wait` need the Python
# object, which a Supervisor must not keep alive, and its C++ ones hold the GIL that blocks need.
stop, wait = gr.top_block_stop_unlocked, gr.top_block_wait_unlocked

_VECTOR_OPENING, _VECTOR_PADDING = b"\x0a\x00", b"\x01\x00"
_VECTOR_HEAD_BYTES = 8

_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def to_vector(data: bytes) -> Any:
    """By way of PMT's serial form. `init_u8vector` takes a list: 7 times slower at 500 bytes."""
    length = len(data).to_bytes(4, "big")
    return pmt.deserialize_str(b"".join((_VECTOR_OPENING, length, _VECTOR_PADDING, data)))


def from_vector(vector: Any) -> bytes:
    """`u8vector_elements` gives a list: 4 times slower at 500 bytes."""
    return bytes(pmt.serialize_str(vector)[_VECTOR_HEAD_BYTES:])


class BasicBlock(gr.basic_block):
    """A block whose `general_work` is given at most `chunk_items` of each port."""

    chunk_items = sys.maxsize

    def __init__(self, inputs: Sequence[DTypeLike], outputs: Sequence[DTypeLike]) -> None:
        super().__init__(name=type(self).__name__, in_sig=list(inputs), out_sig=list(outputs))
        self._in_types = [np.dtype(kind) for kind in inputs]
        self._out_types = [np.dtype(kind) for kind in outputs]

    def handle_general_work(
        self, room: int, available: Sequence[int], inputs: Sequence[Any], outputs: Sequence[Any]
    ) -> Any:
        """The scheduler's way in. GNU Radio's makes a class for each buffer, which is slow."""
        limit = self.chunk_items
        reading = [
            _view(*port, limit) for port in zip(inputs, self._in_types, available, strict=False)
        ]
        writing = [
            _view(*port, room, limit) for port in zip(outputs, self._out_types, strict=False)
        ]
        return self.general_work(reading, writing)

    def _set_done(self) -> None:
        """The public way is a message to the port `system`, whose handler our blocks replace."""
        self.system_handler(pmt.cons(pmt.intern("done"), pmt.from_long(1)))


def _view(capsule: Any, kind: np.dtype[Any], count: int, limit: int) -> NDArray[Any]:
    """The start of one of the scheduler's buffers, as an array."""
    layout = {
        "data": (_address(capsule, None), False),
        "typestr": kind.base.str,
        "shape": (min(count, limit), *kind.shape),
        "version": 3,
    }
    return np.asarray(SimpleNamespace(__array_interface__=layout))
