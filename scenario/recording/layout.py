"""How samples lie in a file, and the formats that hold nothing else."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(frozen=True)
class Layout:
    """How samples lie in a data file. The defaults describe a .cf32 file."""

    component: np.dtype[Any] = np.dtype("<f4")  # noqa: RUF009 (a dtype is immutable)
    zero: float | None = None
    """The integer that stands for 0, where it is not 0 or, if unsigned, half of the range."""
    sample_rate_hz: float | None = None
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


RAW = {
    "cf32": Layout(),
    "cs16": Layout(np.dtype("<i2")),
    "cs8": Layout(np.dtype("i1")),
    # An RTL-SDR's zero lies between two codes.
    "cu8": Layout(np.dtype("u1"), zero=127.5),
}
