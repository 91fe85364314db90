"""CP-OFDM modulation."""

import numpy as np

from coopradio.phy.kernel import Complexes, Reals, kernel
from coopradio.phy.ofdm.grid import REFERENCE_RMS, Grid
from coopradio.phy.ofdm.spectrum import Tables, bin_at, fft_room, ramp, spectrum, tables


def modulate(grid: Grid, carriers: Complexes) -> Complexes:
    """Samples (..., symbols · symbol_samples) from (..., symbols, used_carriers).

    Unit power on all carriers gives an rms of REFERENCE_RMS.
    """
    samples = _modulate(carriers.reshape(-1, grid.used_carriers), tables(grid))
    return samples.reshape(*carriers.shape[:-2], -1)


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
    return samples


@kernel
def shift(samples: Complexes, offsets: Reals) -> None:
    """Move each row up by its offset, in cycles a sample."""
    for burst in np.flatnonzero(offsets):
        turn = ramp(samples.shape[1], -offsets[burst], 1.0)
        for n in range(len(turn)):
            samples[burst, n] *= turn[n]


@kernel
def energies(values: Complexes, first: int) -> Reals:
    """Σ |value|² of each row, from column `first` on."""
    totals = np.empty(len(values))
    for row in range(len(values)):
        total, parts = np.float64(0), values[row, first:].view(np.float32)
        for n in range(len(parts)):
            total += np.float64(parts[n]) ** 2
        totals[row] = total
    return totals


def energy_unit(grid: Grid) -> float:
    """The energy in the samples of one carrier at reference power, for one FFT length."""
    return REFERENCE_RMS**2 * grid.carrier_gain
