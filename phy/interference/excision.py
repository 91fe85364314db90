"""Excising narrowband interference from a burst, by a Wiener mask on its short-time spectrum.

With S the level of signal and noise, a patch of power P > S keeps the share G = S/P. Patches grow
from cells that chance cannot explain, so the rest of the burst passes untouched. A slow
interferer is cheapest to excise in long frames and a keyed one in short frames, so the length
that loses the least capacity, Σ ln(P/S), is taken.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from coopradio.phy.interference.extension import extended
from coopradio.phy.interference.stft import (
    analyse,
    excess_nats,
    frames,
    hann,
    mean_from_median,
    power,
    windowed,
    with_neighbours,
)
from coopradio.phy.kernel import Complexes, Floats, Reals
from coopradio.phy.ofdm.grid import Grid

_FRAMES = (32, 64, 128, 256, 512)
_SEED, _RIM = 7.0, 1.5  # the mean power of nine cells that starts a patch, and that joins one
_GROWTH = 2  # cells
_CHANNEL_PEAK = 3.0  # over the channel's mean power
_OVERLAP = 4
_PROBE = 128


class Mask(NamedTuple):
    """`removed` is 1 − G, by frame and bin. Frame m is centred on sample (m − 1)·hop."""

    removed: Floats
    hop: int


def head_level(samples: Complexes, grid: Grid, offset: float, ceiling: Reals) -> float | None:
    """The spectral density of signal and noise in the head, if anything narrow stands out of it
    in the burst. `ceiling` has each used subcarrier's most power, over the reference."""
    cells = power(analyse(frames(samples, _PROBE, _PROBE // 2)))
    inside = np.abs(np.fft.fftfreq(_PROBE, 1.0) - offset) < grid.used_carriers / grid.fft_size / 2
    head = cells[: grid.burst_samples(0) // (_PROBE // 2) - 1, inside].ravel()
    level = mean_from_median(head[head <= 6 * mean_from_median(head)])
    if not level > 0 or _mask(cells / level, _by_bin(grid, _PROBE, offset, ceiling)) is None:
        return None
    return float(level)


def excise(
    samples: Complexes, grid: Grid, offset: float, ceiling: Reals, level: float
) -> list[Mask]:
    """Excise in place, given the `head_level`."""
    shortest, longest = _FRAMES[0], _FRAMES[-1]
    padded, masks = extended(samples, longest, longest), []
    best = min(
        _FRAMES,
        key=lambda size: excess_nats(
            padded[longest - size // 2 :][: len(samples) + size], size, level
        ),
    )
    # What long frames leave of an interferer's edges is gone over again in short ones.
    for size in sorted({best, shortest}, reverse=True):
        hop = size // _OVERLAP
        count = -(-len(samples) // hop) + _OVERLAP - 1
        spectra = analyse(frames(padded[longest - size + hop :], size, hop)[:count])
        removed = _mask(power(spectra) / level, _by_bin(grid, size, offset, ceiling))
        if removed is not None:
            parts = windowed(spectra * removed) * (hann(size) / np.float32(1.5))
            for n in range(_OVERLAP):
                run = padded[longest - size + (n + 1) * hop :][: count * hop].reshape(count, hop)
                run -= parts[:, n * hop : (n + 1) * hop]
            masks.append(Mask(removed, hop))
    samples[:] = padded[longest:-longest]
    return masks


def _by_bin(grid: Grid, size: int, offset: float, ceiling: Reals) -> Floats:
    """The most that the sender may have put in each bin, which is never under the head's 1."""
    most = np.ones(size, np.float32)
    centres = (grid.bins / grid.fft_size + offset) * size
    reach = int(np.ceil(size / grid.fft_size)) + 1
    for away in range(-reach, reach + 1) if ceiling.max() > 1 else ():
        np.maximum.at(most, (np.rint(centres).astype(int) + away) % size, ceiling)
    return most


def _mask(cells: Floats, ceiling: Floats) -> Floats | None:
    """1 − G from powers (frames, bins) in units of the head's level."""
    # A bin's usual level may be the channel's peak. A frame's may be an impulse's.
    usual = np.clip(
        mean_from_median(cells[::2], 0), np.minimum(ceiling, 4), _CHANNEL_PEAK * ceiling
    )
    cells = cells / usual
    cells /= np.maximum(mean_from_median(cells[:, :: max(cells.shape[1] // 64, 1)]) / 2, 1)[:, None]
    smooth = with_neighbours(with_neighbours(cells, 0), 1) / np.float32(9)
    patches = smooth > _SEED
    if not patches.any():
        return None
    for _ in range(_GROWTH):
        patches = with_neighbours(with_neighbours(patches, 0), 1) & (smooth > _RIM)
    estimate = (cells + smooth) * (usual / 2)
    return patches * np.maximum(1 - np.minimum(ceiling, usual) / (estimate + 1e-9), 0)


def cell_gains(mask: Mask, grid: Grid, offset: float, symbols: int) -> Floats:
    """The mean gain that a mask gave each OFDM cell, of shape (symbols, used_carriers).

    The mask is a filter. Its response at lag τ is weighed by the overlap of two frames' windows
    and of two FFT windows that lie τ apart.
    """
    removed, hop = mask
    size, span = removed.shape[1], max(grid.fft_size // hop, 1)
    middles = (np.arange(symbols) + 1) * grid.symbol_samples - grid.fft_size / 2
    firsts = np.clip(np.rint(middles / hop + 1.5 - span / 2).astype(int), 0, len(removed) - span)
    response = scipy.fft.ifft(removed[firsts[:, None] + np.arange(span)].mean(axis=1))
    lags, weights = _lags(size, grid.fft_size)
    turned = response[:, lags] * (weights * np.exp(-2j * np.pi * offset * lags)).astype(
        np.complex64
    )
    # The response at −τ is the conjugate of that at τ.
    lost = 2 * scipy.fft.fft(turned, grid.fft_size).real[:, grid.bins] - turned[:, :1].real
    return np.clip(1 - lost, 0, 1).astype(np.float32)


@lru_cache(maxsize=32)
def _lags(size: int, fft_size: int) -> tuple[np.ndarray, Reals]:
    lags = np.arange(min(size, fft_size))
    overlap = np.correlate(hann(size), hann(size), "full")[size - 1 :]
    return lags, overlap[lags] / overlap[0] * (1 - lags / fft_size)
