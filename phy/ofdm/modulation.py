"""CP-OFDM modulation."""

import numpy as np

from coopradio.phy.kernel import Complexes, kernel
from coopradio.phy.ofdm.grid import REFERENCE_RMS, Grid
from coopradio.phy.ofdm.spectrum import Tables, bin_at, fft_room, power, spectrum, tables


def modulate(grid: Grid, carriers: Complexes) -> Complexes:
    """Samples from (symbols, used_carriers). Unit power on all gives an rms of REFERENCE_RMS."""
    return _modulate(carriers, tables(grid))


@kernel
def _modulate(carriers: Complexes, grid: Tables) -> Complexes:
    """The inverse DFT is the forward one with the bins mirrored."""
    size, prefix = grid.fft_size, grid.symbol_samples - grid.fft_size
    samples = np.empty((len(carriers), grid.symbol_samples), np.complex64)
    scale = np.full(size, REFERENCE_RMS / np.sqrt(len(grid.places)), np.complex64)
    bins, room, mirrored = np.zeros(size, np.complex64), fft_room(size), np.empty_like(grid.places)
    for k in range(len(mirrored)):
        mirrored[k] = -grid.reversal[grid.places[k]] % size
    for s in range(len(carriers)):
        for k in range(len(mirrored)):
            bins[np.uint64(mirrored[k])] = carriers[s, k]
        spectrum(bins, 0, 0j, scale, grid.twiddles, room)
        for n in range(size):
            samples[s, np.uint64(prefix + n)] = bin_at(room, grid.reversal[n])
        for n in range(prefix):
            samples[s, n] = samples[s, np.uint64(size + n)]
    return samples.reshape(-1)


@kernel
def energy(values: Complexes) -> float:
    """Σ |value|² of a flat array."""
    total = 0.0
    for n in range(len(values)):
        total += power(np.complex128(values[n]))
    return total


def energy_unit(grid: Grid) -> float:
    """The energy in the samples of one carrier at reference power, for one FFT length."""
    return REFERENCE_RMS**2 * grid.carrier_gain
