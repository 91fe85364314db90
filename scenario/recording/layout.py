"""How samples lie in a file, and the formats that hold nothing else."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coopradio.phy.kernel import Complexes


@dataclass(frozen=True)
class Layout:
    """How samples lie in a data file. The defaults describe a .cf32 file."""

    component: np.dtype[Any] = np.dtype("<f4")  # noqa: RUF009 (a dtype is immutable)
    zero: float | None = None
    """The integer that stands for 0, where it is not 0 or, if unsigned, half of the range."""
    bits: int | None = None
    """How many of an integer's low bits are used, where it is not all."""
    packed: bool = False
    """A 32-bit integer is stored as its upper three bytes."""
    sample_rate_hz: float | None = None
    centre_hz: float | None = None
    headers: tuple[tuple[int, int], ...] = ()
    """For each run of bytes that are not samples: the sample that follows it, and its length."""
    trailing_bytes: int = 0
    least_samples: int = 0
    samples: int | None = None
    sha512: str | None = None
    dataset: str | None = None
    """The data file's name, where it is not that of the metadata."""
    fields: Mapping[str, Any] = dataclasses.field(default_factory=dict)
    """The global fields of our own extension, without its prefix. They are not checked."""
    caveat: str | None = None
    """What the user should know of a file that can be read all the same."""

    @property
    def sample_bytes(self) -> int:
        return 2 * (self.component.itemsize - self.packed)

    @property
    def full_scale(self) -> float:
        """The integer that stands for 1, counted from the one for 0."""
        return 2.0 ** ((self.bits or 8 * self.component.itemsize) - 1)

    @property
    def _origin(self) -> float:
        return self.zero or self.full_scale * (self.component.kind == "u")

    def decode(self, data: NDArray[np.uint8], samples: Complexes) -> None:
        """Fill `samples` from as many in `data`."""
        if self.packed:
            low_byte = (0, 1) if self.component.str[0] == ">" else (1, 0)
            data = np.pad(data.reshape(-1, 3), [(0, 0), low_byte]).ravel()
        values = samples.view(np.float32)
        with np.errstate(over="ignore", invalid="ignore"):
            values[:] = data.view(self.component)
        if self.component.kind != "f":
            values -= self._origin
            values /= self.full_scale

    def encode(self, samples: Complexes) -> tuple[NDArray[Any], int]:
        """The samples as they are stored, and how many of them were clipped."""
        values = np.ascontiguousarray(samples, np.complex64).ravel().view(np.float32)
        if self.component.kind == "f":
            return values.astype(self.component, copy=False), 0
        codes = np.rint(np.nan_to_num(values.astype(float)) * self.full_scale + self._origin)
        limits = np.iinfo(self.component)
        kept = codes.clip(limits.min, limits.max)
        clipped = np.count_nonzero((kept != codes).view(np.uint16))
        return kept.astype(self.component), int(clipped)


RAW = {
    "cf32": Layout(),
    "cf64": Layout(np.dtype("<f8")),
    "cs32": Layout(np.dtype("<i4")),
    "cs16": Layout(np.dtype("<i2")),
    "cu16": Layout(np.dtype("<u2")),
    "cs8": Layout(np.dtype("i1")),
    # An RTL-SDR's zero lies between two codes.
    "cu8": Layout(np.dtype("u1"), zero=127.5),
}
