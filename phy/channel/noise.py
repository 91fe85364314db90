"""White complex Gaussian noise, by the Box–Muller transform.

With u and v uniform on (0, 1), √(−P ln u) · exp(j2πv) is CN(0, P). One 64-bit word gives both.
u takes 40 of its bits, so the tail is right down to a probability of about 1e-12.
The words are NumPy's. Its `standard_normal` takes five times as long as the whole of this.
"""

import numpy as np
from numpy.typing import NDArray

from coopradio.phy.channel.propagation import BLOCK_SAMPLES
from coopradio.phy.kernel import Complexes, Floats, kernel
from coopradio.phy.series import cos_sin, log

_BATCH_SAMPLES = 128 * BLOCK_SAMPLES  # keeps the random words in the cache


def add_noise(samples: Complexes, power: float, rng: np.random.Generator) -> None:
    """Add CN(0, power) to contiguous samples in place.

    A stream cut into whole blocks gets the same noise, bit for bit, wherever the cuts fall.
    """
    for start in range(0, len(samples), _BATCH_SAMPLES):
        batch = samples[start : start + _BATCH_SAMPLES]
        words = rng.integers(2**64, size=len(batch), dtype=np.uint64)
        _box_muller(words, np.float32(np.sqrt(power)), batch.view(np.float32))


@kernel
def _box_muller(words: NDArray[np.uint64], rms: np.float32, out: Floats) -> None:
    # Vector and scalar code may round apart, so every block takes the same route through the loop.
    for start in range(0, len(words), BLOCK_SAMPLES):
        block, target = words[start : start + BLOCK_SAMPLES], out[2 * start :]
        for n in range(len(block)):
            # Fields under 32 bits convert to floats in vector registers on any processor.
            high = np.float32(np.int32(block[n] >> 44))
            low = np.float32(np.int32(block[n] >> 24) & 0xFFFFF)
            u = high * np.float32(2.0**-20) + (low + np.float32(0.5)) * np.float32(2.0**-40)
            v = np.float32(np.int32(block[n]) & 0xFFFFFF) * np.float32(2.0**-24)
            radius = rms * np.sqrt(abs(log(u)))
            cos, sin = cos_sin(v)
            target[2 * n] += radius * cos
            target[2 * n + 1] += radius * sin
