"""Cancelling keyed carriers, such as those of meters, sensors and remote controls.

Their edges splatter over many subcarriers, so excision is costly. But OOK and PSK are pulses of one
carrier, and FSK of two, each with one complex amplitude. The pulses are found to the sample, and
subtracted if the burst's description then takes fewer nats.
"""

from collections.abc import Iterator

import numpy as np
import scipy.fft

from coopradio.phy.interference.partitioning import LONGEST, find_pulses
from coopradio.phy.interference.stft import excess_nats, power, with_neighbours
from coopradio.phy.interference.tones import Line
from coopradio.phy.kernel import Complexes, Reals
from coopradio.phy.ofdm.spectrum import ramp

_MOST_SENDERS = 3
_MOST_TUNINGS = 3
_LEAST_ENERGY = 12.0  # of a pulse, in the burst's power, which chance seldom passes
_EDGE_NATS = 3.5
_EDGE, _FEWEST_EDGES = np.arange(-6, 20), 4  # the samples about an edge that its transient fills
_FRAMES = (32, 256)
_BANDS = 128


def cancel_keyed(samples: Complexes, level: float) -> list[Line]:
    """Subtract the carriers in place, and return them.

    `level` is the power spectral density of signal and noise.
    """
    found, cost = list[Line](), _cost(samples, level)
    for _ in range(_MOST_SENDERS):
        for frequencies in _candidates(samples, level):
            left, nats, lines = _without(samples, frequencies, level)
            if lines and (after := _cost(left, level)) + nats < cost:
                samples[:], cost, found = left, after, found + lines
                break
        else:
            break
    return found


def _candidates(samples: Complexes, level: float) -> Iterator[Reals]:
    """The strongest line's frequency, but first with another's, if the two may be one FSK's."""
    fine = scipy.fft.next_fast_len(-(-2 * len(samples) // _BANDS))
    spectrum = power(scipy.fft.fft(samples, fine * _BANDS)).reshape(_BANDS, fine)
    lines = (np.arange(_BANDS) + spectrum.argmax(axis=1) / fine) / _BANDS
    first = int(spectrum.max(axis=1).argmax())
    bands = np.roll(with_neighbours(spectrum.mean(axis=1), 0) / (3 * len(samples)) - level, -first)
    valleys = np.maximum(np.minimum.accumulate(bands), np.minimum.accumulate(bands[::-1])[::-1])
    second = int((bands * (bands > 3 * valleys)).argmax())
    if bands[second] > max(bands[0] / 3, 3 * level, 3 * valleys[second]):
        yield lines[[first, (first + second) % _BANDS]]
    yield lines[[first]]


def _without(
    samples: Complexes, frequencies: Reals, level: float
) -> tuple[Complexes, float, list[Line]]:
    """What the pulses near these frequencies leave, the nats that they take, and their carriers."""
    least = _LEAST_ENERGY * level
    for _ in range(_MOST_TUNINGS):
        down = np.array([ramp(len(samples), each, 1.0) for each in frequencies])
        amplitudes, energies, detuning, misfit = find_pulses(samples * down, least)
        if misfit < least + level * len(energies) / 2:
            break
        frequencies = frequencies + detuning
    if len(frequencies) == 1:
        _shape_edges(amplitudes[0], samples * down[0] - amplitudes[0], level)
    taken = power(amplitudes).mean(axis=1).tolist()
    lines = [Line((f + 0.5) % 1 - 0.5, p) for f, p in zip(frequencies, taken, strict=True) if p]
    edges = len(energies) - np.count_nonzero(amplitudes) / LONGEST
    nats = float(np.log(energies / level).sum()) + _EDGE_NATS * edges
    return samples - (amplitudes * down.conj()).sum(axis=0), nats, lines


def _shape_edges(amplitudes: Complexes, left: Complexes, level: float) -> None:
    """Add the transient that all rising edges share, and that of the falling ones.

    Each is the least-squares fit to what is `left` about them, shrunk by its own noise.
    """
    inner = amplitudes[-_EDGE[0] - 1 : -_EDGE[-1]]
    steps_at = np.diff(amplitudes, prepend=0)
    for edges in ((inner[:-1] == 0) & (inner[1:] != 0), (inner[:-1] != 0) & (inner[1:] == 0)):
        if len(at := np.flatnonzero(edges) - _EDGE[0]) >= _FEWEST_EDGES:
            steps, places = steps_at[at], at[:, None] + _EDGE
            energy = power(steps).sum()
            shape = (steps.conj()[:, None] * left[places]).sum(axis=0) / energy
            seen = with_neighbours(power(shape), 0) * (energy / (3 * level))
            shape *= np.maximum(1 - 1.5 / (seen + 1e-9), 0)
            np.add.at(amplitudes, places, steps[:, None] * shape)


def _cost(samples: Complexes, level: float) -> float:
    return min(excess_nats(samples, size, level) for size in _FRAMES) * len(samples)
