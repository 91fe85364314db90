"""CP-OFDM modulation."""

import numpy as np

from coopradio.phy.kernel import Complexes, kernel
from coopradio.phy.lanes import get, put
from coopradio.phy.ofdm.fft import WIDTH, Room, transform, transpose
from coopradio.phy.ofdm.grid import REFERENCE_RMS, Grid
from coopradio.phy.ofdm.spectrum import Tables

_SUM_BLOCK = 1024


@kernel
def modulate(carriers: Complexes, grid: Tables, room: Room, samples: Complexes) -> None:
    """Fill (symbols, symbol_samples) from (symbols, used_carriers), working in an `fft_room`.

    Unit power on all carriers gives an rms of REFERENCE_RMS. The inverse DFT is the forward one
    with the bins mirrored.
    """
    (rows, block), size, used = room, grid.fft_size, len(grid.bins)
    prefix, last = grid.symbol_samples - size, len(carriers) - 1
    source, target = carriers.view(np.float32), samples.view(np.float32)
    for first in range(0, len(carriers), WIDTH):
        for n in range(size):
            put(rows, n, 0, 0)
        for step in range(0, used, WIDTH):
            k = min(step, used - WIDTH)
            for s in range(WIDTH):
                put(block, s, 0, get(source, min(first + s, last), 2 * k))
            transpose(block)
            for n in range(WIDTH):
                row = grid.reversal[np.uint64(-grid.bins[np.uint64(k + n)] & (size - 1))]
                put(rows, row, 0, get(block, n, 0) * (REFERENCE_RMS / np.sqrt(used)))
        transform(rows, grid.twiddles)
        for n in range(0, size, WIDTH):
            transpose(rows[n:])
            for s in range(WIDTH):
                put(target, min(first + s, last), 2 * (prefix + n), get(rows, n + s, 0))
    whole = samples.view(np.uint64)  # a complex value moves fastest as one integer
    for s in range(len(whole)):
        for n in range(np.uint64(prefix)):
            whole[s, n] = whole[s, np.uint64(size) + n]


@kernel
def energy(values: Complexes) -> float:
    """Σ |value|², in single precision only within short blocks."""
    parts, total = values.reshape(-1).view(np.float32), 0.0
    for first in range(0, len(parts), _SUM_BLOCK):
        block, subtotal = parts[first : first + _SUM_BLOCK], np.float32(0)
        for n in range(len(block)):
            subtotal += block[n] * block[n]
        total += float(subtotal)
    return total


def energy_unit(grid: Grid) -> float:
    """The energy in the samples of one carrier at reference power, for one FFT length."""
    return REFERENCE_RMS**2 * grid.carrier_gain
