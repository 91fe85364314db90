"""What stands out of frames of samples: narrowband signals, and impulses.

Frames have shape (count, FRAME_SAMPLES). Powers are those in the whole band, and frequencies are
in cycles a sample.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from coopradio.phy.interference import stft
from coopradio.phy.kernel import Complexes, Floats, Indices, Reals

Mask = NDArray[np.bool_]

FRAME_SAMPLES = 96
"""This fits the gap between two bursts."""

CFAR_FACTOR = 22.0
"""A bin this far above its frame's level is a hit. Noise makes one in some 10,000 frames."""

_WINDOW = np.hanning(FRAME_SAMPLES + 1)[:-1]
_TURNS = np.exp(2j * np.pi * np.arange(FRAME_SAMPLES) / FRAME_SAMPLES)
_WINDOW_COHERENCE = _WINDOW[1:] @ _WINDOW[:-1] / (_WINDOW @ _WINDOW)
_UNIT_WINDOW = (_WINDOW / np.linalg.norm(_WINDOW)).astype(np.float32)
_LEAST_POWER = np.float32(1e-30)
_LEVEL_QUANTILE = 0.7
_RESTING_SHARE = 0.2
_CELL_SAMPLES = 8
_LONGEST_IMPULSE_CELLS = 32
_IMPULSE_FACTOR = 6.0
_MOST_IMPULSE_COHERENCE = 0.7


class Lines(NamedTuple):
    """An entry for each narrowband signal in each frame.

    peak     its strongest bin
    lag_one  its autocorrelation at one sample: power·exp(j2πf) for a tone, and less if it is wider
    """

    frame: Indices
    peak: Reals
    power: Reals
    lag_one: Complexes


class Impulses(NamedTuple):
    """Of the `candidates`, `whole` have steep edges and quiet on both sides, as no burst has."""

    candidates: int
    whole: int
    samples: float
    energy: float


class Sightings(NamedTuple):
    """`powers`, `floors` and `levels` have an entry for each frame."""

    powers: Reals
    floors: Reals
    levels: Reals
    lines: Lines
    impulses: Impulses


def examine(frames: Complexes, follows: Mask) -> Sightings:
    """`follows` says of each frame whether it begins where the one before it ended."""
    # At full scale 1, no power overflows single precision.
    parts = frames.view(np.float32)
    scale = max(float(parts.max()), -float(parts.min()), float(_LEAST_POWER))
    frames = _without_dc(_dithered((parts / np.float32(scale)).view(np.complex64)))
    spectra = stft.power(fft.fft(frames * _UNIT_WINDOW, overwrite_x=True)) + _LEAST_POWER
    floors, levels = _levels(spectra)
    frame, peak, power, lag_one = _find_lines(spectra, floors, levels)
    impulses = _find_impulses(frames, follows, float(floors.min()))
    return Sightings(
        np.einsum("fk->f", spectra).astype(float) * scale**2 / FRAME_SAMPLES,
        floors * scale**2,
        levels * scale**2,
        Lines(frame, peak * scale**2, power * scale**2, lag_one * scale**2),
        impulses._replace(energy=impulses.energy * scale**2),
    )


def _dithered(frames: Complexes) -> Complexes:
    """A converter that mostly rests on one step shows no noise, and its rare moves look loud."""
    rests = frames[:, 1:] == frames[:, :-1]
    if np.count_nonzero(rests) < _RESTING_SHARE * rests.size:
        return frames
    moves = abs(np.diff(frames)[~rests])
    step = moves.min() if len(moves) else abs(frames[0, 0])
    dither = np.random.default_rng(0).uniform(-step / 2, step / 2, 2 * frames.size)
    return frames + dither.astype(np.float32).view(np.complex64).reshape(frames.shape)


def _without_dc(frames: Complexes) -> Complexes:
    means = np.einsum("fn,n", frames, _UNIT_WINDOW / _UNIT_WINDOW.sum())
    return frames - np.complex64(complex(np.median(means.real), np.median(means.imag)))


def _levels(spectra: Floats) -> tuple[Reals, Reals]:
    """Each frame's noise power, by the median of the bins that no line fills, and its level.

    The level is the same by a higher order statistic. It follows one of our bursts even through a
    frequency-selective fade, and no signal that fills under a fifth of the band moves it much.
    """
    ordered = np.sort(spectra)
    unfilled = (ordered <= 8 * ordered[:, FRAME_SAMPLES // 2, None]).sum(axis=1)
    medians = ordered[np.arange(len(ordered)), unfilled // 2].astype(float)
    quantiles = ordered[:, int(_LEVEL_QUANTILE * FRAME_SAMPLES)].astype(float)
    return medians / np.log(2), quantiles / -np.log1p(-_LEVEL_QUANTILE)


def _find_lines(spectra: Floats, floors: Reals, level: Reals) -> Lines:
    """Ordered-statistic CFAR (Rohling 1983), and the pulse-pair moments of each run of hits."""
    hits = spectra > (CFAR_FACTOR * level[:, None]).astype(np.float32)
    rows = np.flatnonzero(hits.any(axis=1))
    lobes = ndimage.maximum_filter1d(hits[rows], 5, mode="wrap")
    # Runs are numbered along each row, and one that wraps round the band's edge is one run.
    numbers = np.cumsum(lobes & ~np.roll(lobes, 1, axis=1), axis=1)
    numbers = np.where(numbers == 0, numbers[:, -1:], numbers)
    row, column = np.nonzero(lobes)
    keys, run = np.unique(row * FRAME_SAMPLES + numbers[lobes], return_inverse=True)
    bins = spectra[rows[row], column]
    excess = (bins - floors[rows[row]]) / FRAME_SAMPLES
    order = np.argsort(run, kind="stable")
    peaks = np.maximum.reduceat(bins[order], np.searchsorted(run[order], np.arange(len(keys))))
    lag_one = sums(run, excess * _TURNS[column], len(keys)) / _WINDOW_COHERENCE
    power = sums(run, excess, len(keys))
    return Lines(rows[keys // FRAME_SAMPLES], peaks.astype(float), power, lag_one)


def _find_impulses(frames: Complexes, follows: Mask, least_floor: float) -> Impulses:
    """Short, white and loud stretches, by a top-hat filter on the power."""
    samples = frames.reshape(-1, _CELL_SAMPLES)
    power = stft.power(samples)
    cells = np.einsum("cn->c", power).astype(float) / _CELL_SAMPLES
    background = np.maximum(ndimage.grey_opening(cells, _LONGEST_IMPULSE_CELLS + 1), least_floor)
    loud = ndimage.maximum_filter1d(cells > 2 * _IMPULSE_FACTOR * background, 3)
    loud[:2] = loud[-2:] = False
    starts, ends = np.flatnonzero(np.diff(loud)).reshape(-1, 2).T + 1
    if not len(starts):
        return Impulses(0, 0, 0, 0)
    event = np.repeat(np.arange(len(starts)), ends - starts)

    def total(values: Reals | Complexes) -> Reals:
        return sums(event, values.sum(axis=1), len(starts))

    before, after = (cells[starts - 2] + cells[starts - 1]) / 2, (cells[ends] + cells[ends + 1]) / 2
    flanks = np.maximum(before, after)
    excess = power[loud] - ((before + after) / 2)[event, None]
    energy = np.maximum(total(excess), np.finfo(float).tiny)
    lag_one = total(samples[loud, 1:] * samples[loud, :-1].conj()) / (1 - 1 / _CELL_SAMPLES)
    peaks = np.maximum.reduceat(cells * loud, starts)
    rise, fall = cells[starts + 1] + cells[starts + 2], cells[ends - 2] + cells[ends - 3]
    # A burst between two fades has no steep edges, and a keyed carrier is not white.
    good = np.minimum(rise, fall) > np.maximum(peaks / 6, 2 * _IMPULSE_FACTOR * flanks)
    white = abs(lag_one) < _MOST_IMPULSE_COHERENCE * energy
    good &= white
    # The length of the rectangular pulse that has the same spread in time.
    times = (np.flatnonzero(loud) - starts[event])[:, None] * _CELL_SAMPLES
    times = times + np.arange(_CELL_SAMPLES)
    mean, square = (total(excess * times**n)[good] / energy[good] for n in (1, 2))
    lengths = np.sqrt(12 * np.maximum(square - mean**2, 0) + 1)
    run = np.repeat(np.cumsum(~follows), FRAME_SAMPLES // _CELL_SAMPLES)
    whole = good & (run[starts - 1] == run[ends])
    return Impulses(int(white.sum()), int(whole.sum()), lengths.sum(), energy[good].sum())


def sums(groups: Indices, values: NDArray[Any], count: int) -> NDArray[Any]:
    """The sum of each group's values, real or complex."""
    totals = np.bincount(groups, values.real, count)
    if np.iscomplexobj(values):
        return totals + 1j * np.bincount(groups, values.imag, count)
    return totals
