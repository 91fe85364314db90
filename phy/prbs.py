"""The one pseudo-random bit sequence behind scrambling, padding, pilots and training."""

from functools import cache, lru_cache

import numpy as np

from coopradio.phy.kernel import Bits, Floats

PERIOD = 2**15 - 1


@cache
def _one_period() -> Bits:
    # Any state will do, but all ones would open with a long run.
    bits = [(0x5A3C >> place) & 1 for place in range(15)]
    for _ in range(PERIOD - 15):
        bits.append(bits[-15] ^ bits[-14])
    return np.array(bits, np.uint8)


@lru_cache(maxsize=64)
def prbs(count: int, offset: int = 0) -> Bits:
    """`count` bits of b[n] = b[n−14] ⊕ b[n−15], from position `offset`.

    >>> prbs(8).tolist()
    [0, 0, 1, 1, 1, 1, 0, 0]
    """
    bits = _one_period().take(np.arange(offset, offset + count), mode="wrap")
    bits.flags.writeable = False
    return bits


def signs(count: int, offset: int = 0) -> Floats:
    """The same bits as ±1, with 0 as +1."""
    return 1 - 2 * prbs(count, offset).astype(np.float32)
