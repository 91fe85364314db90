"""A spectrum survey: what else a receiver hears, between the bursts that it reads."""

from threading import Lock

import numpy as np
from scipy import ndimage

from coopradio.phy.kernel import Complexes, Indices, Reals
from coopradio.phy.link import survey_detectors as detectors
from coopradio.phy.link.station import Heard, Station
from coopradio.phy.link.survey_detectors import FRAME_SAMPLES, Mask
from coopradio.phy.link.survey_tally import Interferer, Tally

_BATCH_FRAMES = 256
_LOOK_SAMPLES = 320 * FRAME_SAMPLES
_MOST_CREDIT_SAMPLES = 2**18
_HEAD_FRAMES = 5  # no impulse fills so many, and the shortest head does
_LOST_SAMPLES = 2**17  # a link that is unheard for so long is on its fallback plan
_PAYLOAD_FACTOR = 50.0  # the most that a bin of a payload stands above the level of its head
_HOLD_DECAY = np.log(2) / 512  # for each frame


class Survey:
    """Takes runs of a stream, cut anywhere, in flat memory. Another thread may ask what it found.

    share  the most of a long stream that it examines. It takes a short one whole

    >>> noise = np.random.default_rng(1).normal(0, 0.5**0.5, 40_000).view(complex)
    >>> survey = Survey(1e6, 915e6)
    >>> survey.hear(Heard(0, noise + 10 * np.exp(2j * np.pi * 0.12 * np.arange(20_000))))
    >>> [(each.kind, round(each.offset_hz, -3), round(each.snr_db)) for each in survey.found()]
    [('tone', 120000, 20)]
    """

    def __init__(self, sample_rate_hz: float, carrier_hz: float, share: float = 1 / 16) -> None:
        self._tuning, self._share = (sample_rate_hz, carrier_hz), share
        self._samples = np.empty(_BATCH_FRAMES * FRAME_SAMPLES, complex)
        # For each frame, how long after the last burst that was read it starts.
        self._ages = np.zeros(_BATCH_FRAMES, np.int64)
        self._filled = self._last_age = 0
        self._run_start = -_LOST_SAMPLES
        self._next = self._look_end = self._credit_at = 0
        self._looking, self._credit = False, float(_MOST_CREDIT_SAMPLES)
        self._held = -np.inf
        self._whole, self._recent = Tally(), Tally()
        self._lock = Lock()

    def watch(self, station: Station) -> "Survey":
        station.on_idle.append(self.hear)
        return self

    def hear(self, heard: Heard) -> None:
        first, samples = heard
        with self._lock:
            while len(samples):
                if first != self._next or first == self._look_end:
                    self._begin_look(first)
                count = min(len(samples), self._look_end - first)
                if self._looking:
                    count = min(count, len(self._samples) - self._filled)
                    self._keep(samples[:count], first - self._run_start)
                self._next = first = first + count
                samples = samples[count:]

    def found(self) -> list[Interferer]:
        """The interferers in all that was heard, the strongest first."""
        with self._lock:
            self._examine()
            return self._whole.interferers(*self._tuning)

    def found_lately(self) -> list[Interferer]:
        """The same in what was heard since the last call."""
        with self._lock:
            self._examine()
            recent, self._recent = self._recent, Tally()
        return recent.interferers(*self._tuning)

    def noise(self) -> float | None:
        """The noise's power in the whole band. None if nothing but silence was heard."""
        with self._lock:
            self._examine()
            return self._whole.noise()

    def _begin_look(self, first: int) -> None:
        """A token bucket decides whether the next stretch is examined or skipped."""
        earned = self._share * (first - self._credit_at)
        self._credit, self._credit_at = min(self._credit + earned, _MOST_CREDIT_SAMPLES), first
        if first != self._next or not self._looking:
            self._filled -= self._filled % FRAME_SAMPLES
        if first != self._next:
            self._run_start = first
        self._looking, self._look_end = self._credit > 0, first + _LOOK_SAMPLES

    def _keep(self, samples: Complexes, age: int) -> None:
        start, end = self._filled, self._filled + len(samples)
        self._samples[start:end] = samples
        ages = np.arange(age + -start % FRAME_SAMPLES, age + len(samples), FRAME_SAMPLES)
        self._ages[-(-start // FRAME_SAMPLES) :][: len(ages)] = ages
        self._filled, self._credit = end, self._credit - len(samples)
        if end == len(self._samples):
            self._examine()

    def _examine(self) -> None:
        """Count the whole frames, and keep the rest of the samples."""
        count, rest = divmod(self._filled, FRAME_SAMPLES)
        if not count:
            return
        frames = self._samples[: self._filled - rest].reshape(count, FRAME_SAMPLES)
        # A file's silence says nothing of the air.
        if (live := frames.any(axis=1)).any():
            self._count(frames[live], self._ages[:count][live])
        if rest:
            self._samples[:rest] = self._samples[self._filled - rest : self._filled]
            self._ages[0] = self._ages[count]
        self._filled = rest

    def _count(self, frames: Complexes, ages: Indices) -> None:
        follows = np.diff(ages, prepend=self._last_age) == FRAME_SAMPLES
        self._last_age = ages[-1]
        frames = detectors.without_dc(detectors.dithered(frames))
        spectra = detectors.periodograms(frames) + np.finfo(np.float32).tiny
        floors, levels = detectors.levels(spectra)
        for tally in (self._whole, self._recent):
            tally.add_frames(floors, levels)
        noise = self._recent.noise() or 0
        lines = detectors.find_lines(spectra, floors, levels)
        # A payload on a few subcarriers looks narrowband, but it comes after a head on all of them.
        heads = np.maximum(self._hold(levels, follows), levels) - 1.5 * noise
        sure = lines.peak > _PAYLOAD_FACTOR * heads[lines.frame]
        # Even a head that was lost in a fade takes time. So none comes just after another burst.
        telling = ((ages < _HEAD_FRAMES * FRAME_SAMPLES) | (ages >= _LOST_SAMPLES))[lines.frame]
        impulses = detectors.find_impulses(frames, follows, noise)
        for tally in (self._whole, self._recent):
            tally.add_signals(lines, telling, telling & sure, impulses)

    def _hold(self, levels: Reals, follows: Mask) -> Reals:
        """The highest lasting level so far in each frame's run, by a peak hold that decays."""
        lasting = np.log(ndimage.median_filter(levels, 2 * _HEAD_FRAMES - 1))
        fall = np.cumsum(np.where(follows, _HOLD_DECAY, 1e3))
        held = np.maximum(np.maximum.accumulate(lasting + fall), self._held) - fall
        self._held = held[-1]
        return np.exp(held)
