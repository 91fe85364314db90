"""The working array of one burst's tracker: rows over the used subcarriers, in whole lanes.

A complex row is two, the real part and then the imaginary.
"""

from coopradio.phy.kernel import Floats, inlined
from coopradio.phy.lanes import Pair, get, put

GAIN, SLOPE, PROFILE = 0, 2, 4
"""The channel H, its change in a symbol, and its power by delay."""
NOISE, SINR, LEVER = range(5, 8)
"""What the head showed, and the phase that a sample of delay adds, about the channel's centre."""
SENT, UNIT, TOP_I, TOP_Q, BLUR = range(8, 13)
"""What was sent: its amplitude, its half spacing, its outermost levels, and the variance about
whatever is decided."""
KNOWN, IS_KNOWN = 13, 15
"""Values that need no decision here: the pilots, and under SC-FDE the spread decisions."""
Z, W, DECISION, TRUST = 16, 18, 19, 21
"""One symbol, its soft decisions, and whether each is sure enough to learn H from."""
MISS, SEEN, SCATTER = 22, 24, 25
"""Weighted sums of (z − x)·conj(x), |x|² and |z − x|² since H was last updated."""
PRECISION, CHANGE, PATHS, ROWS = 26, 27, 29, 32
"""The precision of z about its decision, the correction to H, and each path's prior and change."""


@inlined
def get_pair(work: Floats, row: int, first: int) -> Pair:
    return get(work, row, first), get(work, row + 1, first)


@inlined
def put_pair(work: Floats, row: int, first: int, value: Pair) -> None:
    put(work, row, first, value[0])
    put(work, row + 1, first, value[1])
