"""A spectrum survey: what else a receiver hears, besides the link's own bursts."""

from threading import Lock

import numpy as np
from scipy import ndimage

from coopradio.phy.kernel import Complexes, Indices, Reals
from coopradio.phy.link import survey_detectors as detectors
from coopradio.phy.link.station import Heard, Station
from coopradio.phy.link.survey_detectors import FRAME_SAMPLES, Mask
from coopradio.phy.link.survey_sampler import Sampler
from coopradio.phy.link.survey_tally import Interferer, Tally, interferers

SHARE = 1 / 256
DEPTH_SAMPLES = 2**16

_LOOK_FRAMES = 128  # enough to hold the head that goes with a payload
_GLANCE_FRAMES = 8  # enough for an impulse and its flanks
_HEAD_FRAMES = 5  # no impulse fills so many, and the shortest head does
_LOST_SAMPLES = 2**17  # a link that is unheard for so long is on its fallback plan
_PAYLOAD_FACTOR = 50.0  # the most that a bin of a payload stands above the level of its head
_HOLD_DECAY = np.log(2) / 512  # for each frame


class Survey:
    """Takes runs of a stream, cut anywhere, in flat memory. Another thread may ask what it found.

    It looks between the bursts that were read, where the weakest interferer shows. Those times
    are few on a busy link, and no fair sample, since a burst that was hit may go unread. So it
    also glances at the whole stream, for duty cycles and impulses. `Sampler` explains `share`
    and `depth`.

    >>> noise = np.random.default_rng(1).normal(0, 0.5**0.5, 40_000).view(complex)
    >>> survey = Survey(1e6, 915e6)
    >>> survey.hear(Heard(0, noise + 10 * np.exp(2j * np.pi * 0.12 * np.arange(20_000))))
    >>> [(each.kind, round(each.offset_hz, -3), round(each.snr_db)) for each in survey.found()]
    [('tone', 120000, 20)]
    """

    def __init__(
        self,
        sample_rate_hz: float,
        carrier_hz: float,
        share: float = SHARE,
        depth: int = DEPTH_SAMPLES,
    ) -> None:
        self._tuning = sample_rate_hz, carrier_hz
        self._looks = Sampler(self._count_idle, _LOOK_FRAMES, share, depth, _LOST_SAMPLES)
        self._glances = Sampler(self._count_any, _GLANCE_FRAMES, share, depth // 2)
        self._held = -np.inf
        # Of each, one since the start and one since `found_lately`.
        self._idle, self._any = [Tally(), Tally()], [Tally(), Tally()]
        self._lately: list[Interferer] = []
        self._lock = Lock()

    def watch(self, station: Station) -> "Survey":
        station.on_idle.append(self.hear)
        station.on_samples.append(self._glance)
        return self

    def hear(self, heard: Heard) -> None:
        """Take a run in which no burst was read."""
        with self._lock:
            self._looks.hear(heard)

    def found(self, wideband: bool = False) -> list[Interferer]:
        """The interferers in all that was heard, the strongest first.

        Ask for `wideband` ones only if none of our nodes was sending, as unread bursts look alike.
        """
        with self._lock:
            self._flush()
            level = self._any[0].burst_level()
            return interferers(self._idle[0], self._any[0], *self._tuning, level, wideband)

    def found_lately(self) -> list[Interferer]:
        """The same since the last call, or the last answer again if too little was heard since."""
        with self._lock:
            self._flush()
            if self._idle[1].frames >= _LOOK_FRAMES // 2:
                level = self._any[0].burst_level()
                self._lately = interferers(self._idle[1], self._any[1], *self._tuning, level)
                self._idle[1], self._any[1] = Tally(), Tally()
            return self._lately

    def noise(self) -> float | None:
        """The noise's power in the whole band. None if nothing but silence was heard."""
        with self._lock:
            self._flush()
            return self._idle[0].noise()

    def _glance(self, heard: Heard) -> None:
        with self._lock:
            self._glances.hear(heard)

    def _flush(self) -> None:
        self._looks.flush()
        self._glances.flush()

    def _count_any(self, frames: Complexes, _: Indices, follows: Mask) -> None:
        seen = detectors.examine(frames, follows)
        never = np.zeros(len(seen.lines.frame), bool)
        for tally in self._any:
            tally.add_frames(seen)
            tally.add_lines(seen.lines, never, never)

    def _count_idle(self, frames: Complexes, ages: Indices, follows: Mask) -> None:
        seen = detectors.examine(frames, follows)
        for tally in self._idle:
            tally.add_frames(seen)
        lines, noise = seen.lines, self._idle[1].noise() or 0
        # A payload on a few subcarriers looks narrowband, but it comes after a head on all of them.
        heads = np.maximum(self._hold(seen.levels, follows), seen.levels) - 1.5 * noise
        sure = lines.peak > _PAYLOAD_FACTOR * heads[lines.frame]
        # Even a head that was lost in a fade takes time. So none comes just after another burst.
        telling = ((ages < _HEAD_FRAMES * FRAME_SAMPLES) | (ages >= _LOST_SAMPLES))[lines.frame]
        for tally in self._idle:
            tally.add_lines(lines, telling, telling & sure)

    def _hold(self, levels: Reals, follows: Mask) -> Reals:
        """The highest lasting level so far in each frame's run, by a peak hold that decays."""
        lasting = np.log(ndimage.median_filter(levels, 2 * _HEAD_FRAMES - 1))
        fall = np.cumsum(np.where(follows, _HOLD_DECAY, 1e3))
        held = np.maximum(np.maximum.accumulate(lasting + fall), self._held) - fall
        self._held = held[-1]
        return np.exp(held)
