"""Elementary functions as series, since a loop that calls the C library does not vectorise."""

import numpy as np

from coopradio.phy.kernel import kernel

_ROOT_HALF_BITS = 0x3F3504F3  # √½ in single precision
_MANTISSA_BITS = 23


@kernel
def cos_sin(cycles: float | np.float32) -> tuple[np.float32, np.float32]:
    """cos and sin of 2π · cycles to within 1e-6, from Taylor series in the half angle."""
    half = np.float32(cycles - np.rint(cycles)) * np.float32(np.pi)
    square = half * half
    cos = sin = one = np.float32(1)
    for n in range(12, 0, -2):
        cos = one - cos * square * np.float32(1 / (n * (n - 1)))
        sin = one - sin * square * np.float32(1 / (n * (n + 1)))
    sin *= half
    return cos * cos - sin * sin, (sin + sin) * cos


@kernel
def log(x: np.float32) -> np.float32:
    """ln x to one part in 1e6, for a positive x that is not subnormal.

    With x = m · 2^e and √½ ≤ m < √2, ln x = e ln 2 + 2 artanh((m − 1) / (m + 1)).
    """
    bits = np.float32(x).view(np.int32)
    exponent = np.int32(bits - _ROOT_HALF_BITS) >> _MANTISSA_BITS
    mantissa = np.int32(bits - (exponent << _MANTISSA_BITS)).view(np.float32)
    ratio = (mantissa - np.float32(1)) / (mantissa + np.float32(1))
    series = np.float32(0)
    for n in range(9, 0, -2):
        series = series * ratio * ratio + np.float32(2 / n)
    return np.float32(np.int32(exponent)) * np.float32(np.log(2)) + ratio * series
