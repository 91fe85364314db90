"""What every channel code offers, and what it asks of its input."""

from typing import Protocol

import numpy as np

from coopradio.phy.errors import InputError
from coopradio.phy.kernel import Bits, Floats


class Code(Protocol):
    """A binary code for frames of any length. Leading axes are a batch of frames."""

    @property
    def name(self) -> str: ...

    @property
    def rate(self) -> float:
        """Data bits per coded bit, in the limit of a long frame."""

    def coded_bits(self, data_bits: int) -> int:
        """The length n of the codeword for k ≥ 1 data bits, with tail and puncturing."""

    def encode(self, bits: Bits) -> Bits:
        """Codewords (..., n) from data (..., k)."""

    def decode(self, llr: Floats, data_bits: int) -> Bits:
        """Data (..., k) from LLRs (..., ≥ n), of which any past the first n are padding.

        LLR = ln P(0)/P(1), so positive means 0. Infinity is certainty, and NaN an erasure.
        """


def check_data_bits(data_bits: int) -> None:
    if data_bits < 1:
        raise InputError(f"A frame needs at least one data bit, not {data_bits}.")


def checked_bits(bits: Bits) -> Bits:
    """Data (..., k) in the layout that kernels take."""
    bits = _plain(bits, np.uint8)
    check_data_bits(bits.shape[-1] if bits.ndim else 0)
    return bits


def checked_llr(llr: Floats, coded_bits: int) -> Floats:
    """LLRs (..., ≥ coded_bits) in the layout that kernels take. Kernels check no bounds."""
    llr = _plain(llr, np.float32)
    given = llr.shape[-1] if llr.ndim else 0
    if given < coded_bits:
        raise InputError(f"The codeword has {coded_bits} bits, but there are only {given} LLRs.")
    return llr


def _plain(values: np.ndarray, dtype: type[np.generic]) -> np.ndarray:
    """A strided or read-only array is copied, as numba would compile again for each kind."""
    values = np.asarray(values, dtype)
    return values if values.flags.carray else values.copy()
