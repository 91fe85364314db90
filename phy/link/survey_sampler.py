"""Which parts of a stream a survey examines, so that it costs little."""

from collections.abc import Callable
from math import ceil

import numpy as np

from coopradio.phy.kernel import Complexes, Indices
from coopradio.phy.link.station import Heard
from coopradio.phy.link.survey_detectors import FRAME_SAMPLES, Mask

_BATCH_FRAMES = 384


class Sampler:
    """Cuts looks of `look_frames` out of runs of a stream, as a token bucket allows.

    The bucket holds `depth` samples. At sample n it fills at the rate share + depth/(depth + n),
    so a short stream is seen whole, and `share` of a long one.

    `examine` gets batches of frames, each frame's age, which is how far into its run it starts,
    and whether it begins where the one before it ended. A run from sample 0 has `first_age`.
    """

    def __init__(
        self,
        examine: Callable[[Complexes, Indices, Mask], None],
        look_frames: int,
        share: float,
        depth: int,
        first_age: int = 0,
    ) -> None:
        self._examine, self._look_samples = examine, look_frames * FRAME_SAMPLES
        self._share, self._depth = share, depth
        self._samples = np.empty(_BATCH_FRAMES * FRAME_SAMPLES, np.complex64)
        self._ages = np.zeros(_BATCH_FRAMES, np.int64)
        self._filled = self._last_age = 0
        self._run_start = -first_age
        self._next = self._look_end = self._credit_at = self._resume = 0
        self._credit = float(depth)

    def hear(self, heard: Heard) -> None:
        start, samples = heard
        if start != self._next:
            self._run_start = self._look_end = start
            self._filled -= self._filled % FRAME_SAMPLES
        self._next = end = start + len(samples)
        first = start
        while (first := max(first, self._resume)) < end:
            if first >= self._look_end and not self._begin_look(first):
                continue
            last = min(end, self._look_end, first + len(self._samples) - self._filled)
            self._keep(samples[first - start : last - start], first - self._run_start)
            first = last

    def flush(self) -> None:
        """Examine the whole frames, and keep the rest of the samples."""
        count, rest = divmod(self._filled, FRAME_SAMPLES)
        if not count:
            return
        frames = self._samples[: self._filled - rest].reshape(count, FRAME_SAMPLES)
        ages = self._ages[:count]
        # A file's silence says nothing of the air.
        if not (live := frames.any(axis=1)).all():
            frames, ages = frames[live], ages[live]
        if len(ages):
            self._examine(frames, ages, np.diff(ages, prepend=self._last_age) == FRAME_SAMPLES)
            self._last_age = ages[-1]
        if rest:
            self._samples[:rest] = self._samples[self._filled - rest : self._filled]
            self._ages[0] = self._ages[count]
        self._filled = rest

    def _begin_look(self, first: int) -> bool:
        rate = self._share + self._depth / (self._depth + first)
        self._credit = min(self._credit + rate * (first - self._credit_at), self._depth)
        self._credit_at = first
        if self._credit > 0:
            self._look_end = first + self._look_samples
            return True
        self._resume = first + ceil((self._look_samples - self._credit) / rate)
        return False

    def _keep(self, samples: Complexes, age: int) -> None:
        start, end = self._filled, self._filled + len(samples)
        self._samples[start:end] = samples
        ages = np.arange(age + -start % FRAME_SAMPLES, age + len(samples), FRAME_SAMPLES)
        self._ages[-(-start // FRAME_SAMPLES) :][: len(ages)] = ages
        self._filled, self._credit = end, self._credit - len(samples)
        if end == len(self._samples):
            self.flush()
