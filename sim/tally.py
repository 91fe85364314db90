"""Counts over independent trials, and confidence intervals that allow for bursts of errors.

A trial is one draw of the channel. Errors within it go together, so only trials count as
independent, and every variance here is taken between trials.
"""

from collections.abc import Mapping
from dataclasses import astuple, dataclass, field, fields
from math import expm1, log, sqrt
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from coopradio.phy.kernel import Reals

CONFIDENCE = 0.95
_TAIL = (1 - CONFIDENCE) / 2

RATIOS = {
    "ber": ("bit_errors", "bits"),
    "ser": ("symbol_errors", "symbols"),
    "per": ("frame_errors", "frames"),
    "goodput": ("bits_delivered", "airtime_samples"),
    "energy": ("energy", "bits"),
    "payload_energy": ("payload_energy", "bits"),
    "relay_share": ("relay_energy", "payload_energy"),
}
"""Each figure's numerator and denominator, among the counts that a model gives for a trial."""
COUNTS = tuple(dict.fromkeys(name for pair in RATIOS.values() for name in pair))
ERROR_RATES = ("ber", "ser", "per")


def unseen_rate(chances: float) -> float:
    """The upper limit on the rate of what never happened in so many independent chances."""
    return -expm1(log(_TAIL) / chances)


def jackknife(values: Reals) -> tuple[float, float]:
    """A figure and half of its 95% interval, from the figure and then its value without each of
    some independent batches."""
    count = len(values) - 1
    spread = np.std(values[1:]) * np.sqrt(count - 1)
    return float(values[0]), float(special.stdtrit(count - 1, 1 - _TAIL) * spread)


@dataclass(frozen=True)
class Ratio:
    """Σx / Σy over trials, with the sums that its variance needs. `hits` trials had x > 0."""

    trials: int = 0
    hits: int = 0
    x: float = 0.0
    y: float = 0.0
    xx: float = 0.0
    xy: float = 0.0
    yy: float = 0.0
    largest: float = 0.0

    @classmethod
    def of(cls, numerators: ArrayLike, denominators: ArrayLike) -> "Ratio":
        x, y = np.asarray(numerators, np.float64), np.asarray(denominators, np.float64)
        sums = (float(each.sum()) for each in (x, y, x * x, x * y, y * y))
        return cls(len(x), int(np.count_nonzero(x)), *sums, float(x.max()))  # type: ignore[call-arg]

    def __add__(self, other: "Ratio") -> "Ratio":
        *sums, _ = (a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        return Ratio(*sums, max(self.largest, other.largest))  # type: ignore[call-arg]

    @property
    def value(self) -> float:
        return self.x / self.y

    def _variance(self) -> float:
        """Of the ratio, by the delta method, widened by Student's t where trials are few."""
        value, trials = self.value, self.trials
        scatter = max(self.xx - 2 * value * self.xy + value * value * self.yy, 0)
        widening = special.stdtrit(trials - 1, _TAIL) / special.ndtri(_TAIL)
        return float(scatter * trials / (trials - 1) * (widening / self.y) ** 2)

    def interval(self) -> tuple[float, float] | None:
        """The interval of a mean, such as goodput. One trial gives none."""
        if self.trials < 2:
            return None
        reach = -float(special.ndtri(_TAIL)) * sqrt(self._variance())
        return max(self.value - reach, 0), self.value + reach

    def rate_interval(self) -> tuple[float, float]:
        """The interval of an error rate.

        It is Clopper and Pearson's, for the number of independent counts that would vary as much
        as these do (Korn and Graubard 1998). The upper limit allows for one more trial as bad as
        the worst (Fay and Feuer 1997). With no errors, an unseen trial could be wholly wrong.

        >>> [round(limit, 3) for limit in Ratio.of([0] * 100, [4000] * 100).rate_interval()]
        [0.0, 0.036]
        """
        if self.trials < 2:
            return 0.0, 1.0
        unseen = unseen_rate(self.trials)
        if self.x <= 0:
            return 0.0, unseen
        if self.x >= self.y:
            return 1 - unseen, 1.0
        rate = self.value
        count = min(rate * (1 - rate) / max(self._variance(), 1e-300), self.y)
        wrong, right = rate * count, (1 - rate) * count
        # The worst trial's excess over the mean, in those independent counts.
        worst = max((self.largest - self.x / self.trials) * count / self.y, 1)
        weight = (wrong + worst) / (wrong + worst * worst)
        low = special.betaincinv(wrong, right + 1, _TAIL)
        high = special.betaincinv((wrong + worst) * weight, right * weight, 1 - _TAIL)
        return min(float(low), rate), max(float(high), rate)


@dataclass(frozen=True)
class Tally:
    """What some trials came to. `notes` counts the frames sent under each of a planner's notes."""

    ratios: Mapping[str, Ratio] = field(default_factory=lambda: dict.fromkeys(RATIOS, Ratio()))
    notes: Mapping[str, int] = field(default_factory=dict)

    @classmethod
    def of(cls, counts: Mapping[str, ArrayLike], notes: Mapping[str, int]) -> "Tally":
        """From each of `COUNTS`, trial by trial."""
        ratios = {name: Ratio.of(counts[x], counts[y]) for name, (x, y) in RATIOS.items()}
        return cls(ratios, dict(notes))

    def __getitem__(self, name: str) -> Ratio:
        return self.ratios[name]

    def __add__(self, other: "Tally") -> "Tally":
        notes = {
            note: self.notes.get(note, 0) + other.notes.get(note, 0)
            for note in sorted({*self.notes, *other.notes})
        }
        return Tally({name: self[name] + other[name] for name in RATIOS}, notes)

    @property
    def frames(self) -> int:
        return int(self["per"].y)

    def as_dict(self) -> dict[str, Any]:
        return {"notes": self.notes, **{name: astuple(self[name]) for name in RATIOS}}

    @classmethod
    def from_dict(cls, plain: Mapping[str, Any]) -> "Tally":
        """Raises KeyError, TypeError or ValueError unless `as_dict` made it."""
        kinds: list[Any] = [each.type for each in fields(Ratio)]
        ratios = {
            name: Ratio(*(kind(value) for kind, value in zip(kinds, plain[name], strict=True)))
            for name in RATIOS
        }
        return cls(ratios, {note: int(count) for note, count in dict(plain["notes"]).items()})
