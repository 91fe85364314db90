"""One point of a curve: what to simulate, in which batches, and when to stop.

A point's batches are fixed by the point alone, and are added up in order. So its result does not
depend on who ran them, or on what else was swept.
"""

from dataclasses import dataclass
from functools import cached_property
from math import inf
from numbers import Real
from typing import Literal, get_args

from coopradio.phy.errors import InputError, nearest
from coopradio.phy.link.addressing import usable_plan
from coopradio.scenario import Scenario
from coopradio.sim import ideal, waveform
from coopradio.sim.tally import ERROR_RATES, Tally

Model = Literal["ideal", "waveform"]
Reason = Literal["frames", "errors", "width", "max_frames"]

MAX_FRAMES = 10**9
DEFAULT_ERRORS = 100
DEFAULT_MAX_FRAMES = {"ideal": 50_000, "waveform": 5_000}

_ADAPTIVE_TRIAL_FRAMES = 16
_FIRST_BATCH_TRIALS = 64
_LEAST_HITS = 20  # trials with errors, below which an interval's width is itself too uncertain


def _take_count(settings: object, name: str, most: int) -> None:
    """Make a field a plain int, from any whole number such as 1e4 or NumPy's."""
    if (value := getattr(settings, name)) is None:
        return
    if not (isinstance(value, Real) and 1 <= float(value) <= most and float(value).is_integer()):
        raise InputError(
            f"{name.replace('_', '-')} is {value!r}. Give a whole number from 1 to {most}."
        )
    object.__setattr__(settings, name, int(float(value)))


@dataclass(frozen=True)
class Stop:
    """When a point has run for long enough. With none of the first three, `errors` is 100.

    frames      exactly so many frames, whatever happens
    errors      once so many trials have had an error in `metric`
    width       once the interval of `metric` is this fraction of its value wide, or less
    max_frames  give up on `errors` and `width` here
    metric      ber, ser or per
    """

    frames: int | None = None
    errors: int | None = None
    width: float | None = None
    max_frames: int | None = None
    metric: str = "ber"

    def __post_init__(self) -> None:
        for name in ("frames", "errors", "max_frames"):
            _take_count(self, name, MAX_FRAMES)
        if self.width is not None and not 0 < self.width < inf:
            raise InputError(f"width is {self.width:g}. Give a positive fraction, such as 0.2.")
        if self.frames and (self.errors or self.width or self.max_frames):
            raise InputError(
                "frames fixes the count, so errors, width and max-frames would do nothing. "
                "To set a limit, give max-frames instead."
            )
        if self.metric not in ERROR_RATES:
            raise InputError(
                f'There is no metric "{self.metric}". {nearest(self.metric, ERROR_RATES)}'
            )


@dataclass(frozen=True)
class Experiment:
    """
    genie         `ideal` only: a decoding relay forwards exactly the symbols that it got right
    trial_frames  `waveform` only: the frames counted in each world
    cold_start    `waveform` only: count the first frames too, which go under the fallback plan
    """

    scenario: Scenario
    model: Model = "ideal"
    stop: Stop = Stop()
    genie: bool = False
    trial_frames: int | None = None
    cold_start: bool = False

    def __post_init__(self) -> None:
        if self.model not in get_args(Model):
            raise InputError(
                f'There is no model "{self.model}". {nearest(self.model, get_args(Model))}'
            )
        if self.model == "waveform":
            self.scenario.check_emulation()
            if self.genie:
                raise InputError(
                    "No real relay knows its own errors. Use genie with the ideal model."
                )
        elif self.trial_frames is not None or self.cold_start:
            raise InputError(
                "trial-frames and cold-start need the waveform model. "
                "The ideal model draws a channel for every burst, and knows it at once."
            )
        else:
            self.scenario.check_ideal()
        _take_count(self, "trial_frames", waveform.MAX_TRIAL_FRAMES)
        network = self.scenario.network()
        usable_plan(network, network.fallback, network.payload_bytes)

    @cached_property
    def frames_per_trial(self) -> int:
        if self.model == "ideal":
            return 1
        adaptive = self.scenario.make_planner().adaptive
        return self.trial_frames or (_ADAPTIVE_TRIAL_FRAMES if adaptive else 1)

    @cached_property
    def most_frames(self) -> int:
        return self.stop.frames or self.stop.max_frames or DEFAULT_MAX_FRAMES[self.model]

    @cached_property
    def _batch_trials(self) -> tuple[int, int]:
        """The fewest and the most. The most take some tenths of a second."""
        scenario = self.scenario
        frame_bits = 8 * scenario.link.payload_bytes
        if self.model == "waveform":
            most = max(min(2**19 // frame_bits, 128) // self.frames_per_trial, 1)
            return max(most // 2, 1), most
        most = 256 if scenario.make_planner().adaptive else 4096
        most = min(most, 2**22 // frame_bits, 2**19 // scenario.waveform.fft_size)
        return min(_FIRST_BATCH_TRIALS, most), most

    def batch_frames(self, done: int) -> int:
        """The size of the batch that follows `done` frames. Batches grow as a point goes on."""
        least, most = self._batch_trials
        trials = most if self.stop.frames else done // self.frames_per_trial // 2
        return min(min(max(trials, least), most) * self.frames_per_trial, self.most_frames - done)

    def run_batch(self, done: int) -> Tally:
        frames, each = self.batch_frames(done), self.frames_per_trial
        if self.model == "ideal":
            return ideal.simulate(self.scenario, done, frames, self.genie)
        return waveform.simulate(self.scenario, done // each, frames, each, self.cold_start)

    def reason(self, tally: Tally) -> Reason | None:
        """Why the point is finished, or None if it is not."""
        for reason, share in self._shares(tally).items():
            if share >= 1:
                return reason
        return None

    def expected_frames(self, tally: Tally) -> float:
        """How many frames the point is likely to take in all."""
        share = min(max(self._shares(tally).values()), 1)
        return tally.frames / share if share else self.most_frames

    def _shares(self, tally: Tally) -> dict[Reason, float]:
        """How much of the way to each of its ends the point has come."""
        stop, rate = self.stop, tally[self.stop.metric]
        if stop.frames:
            return {"frames": tally.frames / stop.frames}
        shares: dict[Reason, float] = {}
        if stop.errors or not stop.width:
            shares["errors"] = rate.hits / (stop.errors or DEFAULT_ERRORS)
        if stop.width and rate.hits:
            low, high = rate.rate_interval()
            narrow = (stop.width * rate.value / (high - low)) ** 2
            shares["width"] = min(narrow, rate.hits / _LEAST_HITS)
        return {**shares, "max_frames": tally.frames / self.most_frames}
