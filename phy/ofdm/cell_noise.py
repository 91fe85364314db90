"""The noise in each cell of a burst, from how far its symbols miss their decisions.

A miss is |z − x|² in units of the noise that was expected, so its mean is at most 1. An impulse
raises a row of them, a steady interferer a column, and a keyed one a patch. Each shape in turn
that stands out beyond chance lowers its cells' precision, so that they count as erasures.
"""

import numpy as np

from coopradio.phy.kernel import Floats, inlined, kernel
from coopradio.phy.lanes import LANES, get, if_above, lanes, total
from coopradio.phy.ofdm.track_rows import BLUR, SENT, TOP_I, UNIT

# Each patch's reach in symbols and in subcarriers, on either side of a cell.
_PATCHES = ((4, 0), (0, 2), (1, 1), (0, 0), (24, 0), (6, 3))
_OVER_SIGNAL = 2.0


@inlined
def by_chance(count: float) -> float:
    """A sum of so many unit exponential variables passes this about once in ten million times."""
    return float(count + 5.3 * np.sqrt(count) + 10)


@inlined
def stands_out(misses: Floats) -> bool:
    """Whether any cell or subcarrier of (symbols, whole lanes) misses by more than chance."""
    found, one, run = lanes(0), by_chance(1), by_chance(8)
    for k in range(0, misses.shape[1], LANES):
        column = recent = lanes(0)
        for s in range(len(misses)):
            miss = get(misses, s, k)
            column, recent = column + miss, 0.875 * recent + miss
            found += if_above(miss, one, 1, if_above(recent, 0.7 * run, 1, 0))
        found += if_above(column, by_chance(len(misses)), 1, 0)
    return bool(total(found) > 0)


@kernel
def outweighs_signal(misses: Floats, work: Floats, w: Floats) -> bool:
    """Whether a miss is beyond chance, and also more than a wrong channel estimate could cause."""
    symbols, data = w.shape
    for s in range(symbols):
        level = w[s].sum() / data
        for k in range(data):
            miss = misses[s, k]
            if miss > by_chance(1) and miss * (1 + w[s, k] * work[BLUR, k]) > _OVER_SIGNAL * level:
                return True
    return False


@kernel
def lower_precisions(misses: Floats, work: Floats, w: Floats) -> None:
    """Lower `w` (symbols, data subcarriers) where the misses show more noise. It spoils them."""
    symbols, data = w.shape
    excess = np.ones((symbols, data), np.float32)
    sent = work[SENT, :data]
    # Near the noise, wrong decisions make all misses smaller than it.
    usual = _usual(misses, sent)
    for s in range(symbols):
        for k in range(data):
            misses[s, k] /= usual
        factor = _row_excess(misses[s, :data], sent)
        for k in range(data):
            excess[s, k], misses[s, k] = factor, misses[s, k] / factor
    # Summed-area tables, of the misses and of the subcarriers that were sent.
    sums, counts = np.zeros((symbols + 1, data + 1)), np.zeros(data + 1)
    for k in range(data):
        counts[k + 1] = counts[k] + (sent[k] > 0)
    for rows, columns in _PATCHES:
        for s in range(symbols):
            running = 0.0
            for k in range(data):
                running += misses[s, k]
                sums[s + 1, k + 1] = sums[s, k + 1] + running
        for s in range(symbols):
            top, bottom = max(s - rows, 0), min(s + rows + 1, symbols)
            for k in range(data):
                left, right = max(k - columns, 0), min(k + columns + 1, data)
                count = (bottom - top) * (counts[right] - counts[left])
                seen = sums[bottom, right] - sums[bottom, left] - sums[top, right] + sums[top, left]
                if seen > 1.2 * count and seen > count + 3.5 * np.sqrt(count) + 4 and count:
                    excess[s, k] *= seen / count
                    misses[s, k] *= count / seen
    for s in range(symbols):
        for k in range(data):
            if excess[s, k] > 1 and w[s, k] > 0:
                noise = excess[s, k] * (1 / w[s, k] + work[BLUR, k])
                # A wrong decision lies nearer than the point that was sent, and so hides noise.
                crowding = min(1.5 * noise / work[UNIT, k] ** 2, 1) * min(work[TOP_I, k], 2.5)
                w[s, k] = 1 / (noise * (1 + 0.5 * crowding) - work[BLUR, k])


@kernel
def _usual(misses: Floats, sent: Floats) -> float:
    """The median subcarrier's mean miss, if that is under 1 and well known."""
    means, count = np.zeros(len(sent), np.float32), 0
    for s in range(len(misses)):
        for k in range(len(sent)):
            means[k] += misses[s, k] / len(misses)
    for k in range(len(sent)):
        count += sent[k] > 0
    usual = 0.0
    for k in range(len(sent)):
        below = 0
        for other in range(len(sent)):
            below += sent[other] > 0 and means[other] < means[k]
        usual = max(usual, means[k]) if sent[k] > 0 and 2 * below < count else usual
    return float(min(max(usual, 0.5) * (1 + 3 / np.sqrt(count * len(misses) + 1)), 1))


@inlined
def _row_excess(misses: Floats, sent: Floats) -> float:
    """A symbol's mean miss if that stands out, and otherwise 1. A few loud cells do not count."""
    mean, count = 1.0, 0
    for k in range(len(misses)):
        count += sent[k] > 0
    for _ in range(8):
        seen = 0.0
        for k in range(len(misses)):
            seen += min(misses[k], 4 * mean)
        if seen < count + 3.5 * np.sqrt(count) + 4:
            return 1.0
        mean = seen / count
    return mean
