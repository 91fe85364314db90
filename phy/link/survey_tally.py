"""A survey's counts, whose size is fixed, and the interferers that they show."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import ndimage

from coopradio.phy.link.survey_detectors import (
    CFAR_FACTOR,
    FRAME_SAMPLES,
    Impulses,
    Lines,
    Mask,
    Sightings,
    sums,
)

LEAST_SNR_DB = 3
MOST_INTERFERERS = 4

Kind = Literal["tone", "continuous", "bursts", "impulses", "wideband"]
_Finding = tuple[Kind, float, float, float, float]  # and its offset, width, power and duty cycle

_STEP_DB = 0.25
_POWERS = 10 ** (np.arange(-400, 400, _STEP_DB) / 10)
_NOISE_SPREAD_DB = 2.5  # of one frame's floor, at over two standard deviations
_LEAST_SIGHTINGS = 3
_LEAST_SURE_SHARE = 0.5
_LEAST_WHOLE_SHARE = 0.25
_STEADY_SHARE = 0.8
_SURELY_STEADY_SHARE = 0.95
_LEAST_CLEAR_FRAMES = 100
_CLEAR_FACTOR = 2  # a line this far over the threshold is seldom missed
_TONE_WIDTH = 1 / FRAME_SAMPLES
_DC_REACH = 5e-4
_SPURS = 1e-3  # what is this far under the strongest is likely its splatter or its image
_LEAK_REACH = 60e-6  # of the carrier, by which two oscillators may differ
_LEAK_SHARE = 3e-3  # of a burst's power, which its sender's carrier leak stays under
_WIDEBAND_FACTOR = 8
_LEAST_WIDEBAND_FRAMES = 10


@dataclass(frozen=True)
class Interferer:
    """
    kind          `continuous` is always on, as a tone is, but wider. `bursts` are keyed or hop
    offset_hz     from the receiver's carrier. It is 0 for `impulses` and `wideband`
    bandwidth_hz  that of a flat spectrum with the same rms width, hops included
    snr_db        its power while it is on, over the noise in the whole sampled band
    duty_cycle    the share of the time for which it is on
    """

    kind: Kind
    frequency_hz: float
    offset_hz: float
    bandwidth_hz: float
    snr_db: float
    duty_cycle: float

    @property
    def mean_power(self) -> float:
        """Over all the time, relative to the noise."""
        return float(10 ** (self.snr_db / 10) * self.duty_cycle)


class Tally:
    """Histograms of the frames' powers, floors and levels, and sums of the lines by frequency."""

    def __init__(self) -> None:
        self._histograms = np.zeros((3, len(_POWERS)))
        self._powers, self._floors, self._levels = self._histograms
        self._lines = np.zeros((6, FRAME_SAMPLES), complex)
        self._impulses = np.zeros(len(Impulses._fields))

    def add_frames(self, seen: Sightings) -> None:
        self._impulses += seen.impulses
        for histogram, powers in zip(self._histograms, seen[:3], strict=True):
            steps = np.rint(10 * np.log10(powers / _POWERS[0]) / _STEP_DB).astype(int)
            histogram += np.bincount(steps.clip(0, len(_POWERS) - 1), minlength=len(_POWERS))

    def add_lines(self, lines: Lines, telling: Mask, sure: Mask) -> None:
        """Our own bursts could have made any line that is not `sure`, which is only measured.

        `telling` marks those that came at a time when they could have been sure.
        """
        bins = np.rint(np.angle(lines.lag_one) / (2 * np.pi) * FRAME_SAMPLES).astype(int)
        columns = (np.ones(len(bins)), telling, sure, lines.peak, lines.power, lines.lag_one)
        self._lines += [sums(bins % FRAME_SAMPLES, each, FRAME_SAMPLES) for each in columns]

    def noise(self) -> float | None:
        """The lowest mode of the floors, by mean shift, since bursts may fill most of the time."""
        below = np.cumsum(self._floors)
        if not below[-1]:
            return None
        steps = np.arange(len(_POWERS))
        mode = float(np.searchsorted(below, 0.005 * below[-1]))
        for _ in range(8):
            near = self._floors * (abs(steps - mode) <= _NOISE_SPREAD_DB / _STEP_DB)
            mode = near @ steps / near.sum()
        return float(np.interp(mode, steps, _POWERS))

    def burst_level(self) -> float:
        """The level that one frame in a hundred exceeds."""
        below = np.cumsum(self._levels)
        return float(_POWERS[np.searchsorted(below, 0.99 * below[-1])])

    def wideband(self, noise: float) -> Iterator[_Finding]:
        """All the frames that stand well above the noise, whatever is in them."""
        loud = self._powers * (_WIDEBAND_FACTOR * noise < _POWERS)
        if (count := loud.sum()) >= _LEAST_WIDEBAND_FRAMES:
            yield "wideband", 0, 1, loud @ _POWERS / count - noise, count / self.frames

    @property
    def frames(self) -> float:
        return float(self._floors.sum())

    @property
    def impulses_seen(self) -> float:
        return float(Impulses(*self._impulses).whole)

    def impulsive(self) -> Iterator[_Finding]:
        candidates, whole, samples, energy = self._impulses
        if whole >= max(_LEAST_SIGHTINGS, _LEAST_WHOLE_SHARE * candidates):
            yield "impulses", 0, 1, energy / samples, samples / FRAME_SAMPLES / self.frames

    def narrowband(self, fair: "Tally") -> Iterator[_Finding]:
        """`fair` was taken at any time, whether a burst was read or not."""
        for group in self._groups():
            *reals, lag_one = self._lines[:, group].sum(axis=1)
            count, telling, sure, peaks, power = np.real(reals)
            if sure < max(_LEAST_SIGHTINGS, _LEAST_SURE_SHARE * telling) or power <= 0:
                continue
            offset = float(np.angle(lag_one)) / (2 * np.pi)
            # A flat spectrum of width B has |R(1)|/R(0) = sinc(B), about 1 − (πB)²/6.
            width = min(np.sqrt(6 * max(1 - abs(lag_one) / power, 0)) / np.pi, 1)
            if width < _TONE_WIDTH and abs(offset) < _DC_REACH:
                continue
            duty = count / max(self._clear(peaks / count), count)
            # Lost heads raise this share, and our own payloads the fair one. Neither lowers it.
            clear = fair._clear(peaks / count / _CLEAR_FACTOR)
            if duty < _SURELY_STEADY_SHARE and clear >= _LEAST_CLEAR_FRAMES:
                near = group | np.roll(group, 1) | np.roll(group, -1)
                duty = min(duty, fair._lines[0, near].real.sum() / clear or duty)
            steady: Kind = "tone" if width < _TONE_WIDTH else "continuous"
            yield steady if duty > _STEADY_SHARE else "bursts", offset, width, power / count, duty

    def _clear(self, peak: float) -> float:
        """The number of frames in which so strong a line would show."""
        return float(self._levels[peak > CFAR_FACTOR * _POWERS].sum())

    def _groups(self) -> Iterator[Mask]:
        """The bins of each interferer. Steady lines go first, lest one that hops join them up."""
        counts = self._lines[0].real.copy()
        bins = np.arange(FRAME_SAMPLES)
        while counts.any():
            top = int(counts.argmax())
            apart = (bins - top + FRAME_SAMPLES // 2) % FRAME_SAMPLES - FRAME_SAMPLES // 2
            group = (abs(apart) <= 1) & (counts > 0)
            if counts[group].sum() < _STEADY_SHARE * self.frames:
                busy = ndimage.maximum_filter1d(counts > 0.02 * counts[top], 5, mode="wrap")
                runs = ndimage.label(busy[np.argsort(apart)])[0][apart + FRAME_SAMPLES // 2]
                group = (runs == runs[top]) & (counts > 0)
            counts[group] = 0
            yield group


def interferers(
    idle: Tally,
    fair: Tally,
    rate_hz: float,
    carrier_hz: float,
    burst_level: float,
    wideband: bool = False,
) -> list[Interferer]:
    """From tallies between the bursts and at any time: the strongest by mean power, in order."""
    if (noise := idle.noise()) is None:
        return []
    impulsive = max(idle, fair, key=lambda tally: tally.impulses_seen).impulsive()
    findings = [*idle.narrowband(fair), *impulsive]
    found = []
    for kind, offset, width, power, duty in findings or (idle.wideband(noise) if wideband else ()):
        offset_hz, snr_db = round(offset * rate_hz), round(10 * np.log10(power / noise), 1)
        central = width < _TONE_WIDTH and abs(offset_hz) < _LEAK_REACH * carrier_hz
        if snr_db >= LEAST_SNR_DB and not (central and power < _LEAK_SHARE * burst_level):
            place = carrier_hz + offset_hz, offset_hz, round(width * rate_hz)
            found.append(Interferer(kind, *place, float(snr_db), float(f"{duty:.3g}")))
    found = sorted(found, key=lambda each: -each.mean_power)[:MOST_INTERFERERS]
    return [each for each in found if each.mean_power > _SPURS * found[0].mean_power]
