"""CP-OFDM modulation."""

import numpy as np
import scipy.fft

from coopradio.phy.kernel import Complexes
from coopradio.phy.ofdm.grid import REFERENCE_RMS, Grid


def modulate(grid: Grid, carriers: Complexes) -> Complexes:
    """Samples from (symbols, used_carriers). Unit power on all gives an rms of REFERENCE_RMS."""
    spectra = np.zeros((len(carriers), grid.fft_size), np.complex64)
    spectra[:, grid.bins] = carriers * np.float32(REFERENCE_RMS / np.sqrt(grid.used_carriers))
    bodies = scipy.fft.ifft(spectra, norm="forward", overwrite_x=True)
    return np.concatenate([bodies[:, grid.fft_size - grid.cp_samples :], bodies], axis=1).ravel()


def energy(values: Complexes) -> float:
    """Σ |value|²."""
    return float(np.square(values.ravel().view(np.float32)).sum())


def energy_unit(grid: Grid) -> float:
    """The energy in the samples of one carrier at reference power, for one FFT length."""
    return REFERENCE_RMS**2 * grid.carrier_gain
