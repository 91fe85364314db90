"""A paper's claims, and the one rule by which each is judged.

A claim is a condition on a figure. It reproduces if the figure's whole 95% interval meets the
condition, and does not if none of it does. Anything else is too close to call. A tolerance is
allowance enough, so a figure beyond it also fails unless its interval holds the paper's own.
"""

from dataclasses import dataclass, replace
from math import inf, isfinite, nan

REPRODUCES, DIFFERS, TOO_CLOSE = "reproduces", "does not reproduce", "too close to call"
UNDECIDED, BEYOND = "not measured", "not in the paper"


def verdict(lead: float, reach: float = 0) -> str:
    """On a claim that `lead` is positive, where its interval runs `reach` either way."""
    if not isfinite(lead):
        return UNDECIDED
    return REPRODUCES if lead > reach else DIFFERS if lead <= -reach else TOO_CLOSE


def number(value: float | None) -> float | None:
    """As JSON can hold it."""
    return float(value) if value is not None and isfinite(value) else None


@dataclass(frozen=True)
class Claim:
    """One line of the table. `paper` and `measured` are numbers in `unit`, or else words.

    note       what was asked of the figure
    reach      half of its 95% interval, if it has one
    departure  how its conditions differ from those that the paper states, if they do
    """

    name: str
    paper: float | str | None
    measured: float | str | None
    verdict: str
    unit: str = ""
    note: str = ""
    reach: float | None = None
    departure: str = ""

    @classmethod
    def near(
        cls,
        name: str,
        paper: float,
        measured: float | None,
        within: float,
        unit: str = "dB",
        reach: float = 0,
    ) -> "Claim":
        """A figure that reproduces if ours lies `within` so much of it."""
        gap = nan if measured is None else abs(measured - paper)
        judged = DIFFERS if gap > within and gap > reach else verdict(within - gap, reach)
        note = f"within {within:g} {unit}".strip()
        return cls(name, paper, number(measured), judged, unit, note, number(reach or inf))

    @classmethod
    def above(
        cls, name: str, paper: str, measured: float, reach: float, least: float, unit: str = "dB"
    ) -> "Claim":
        """A claim in words, which reproduces if our figure is above `least`."""
        judged, note = verdict(measured - least, reach), f"above {least:g} {unit}".strip()
        return cls(name, paper, number(measured), judged, unit, note, number(reach or inf))

    @classmethod
    def that(
        cls,
        name: str,
        paper: float | str,
        measured: float | str | None,
        holds: bool | None,
        unit: str = "",
        note: str = "",
    ) -> "Claim":
        """A claim that owes nothing to chance. Say in `note` what was asked of it."""
        judged = UNDECIDED if holds is None else REPRODUCES if holds else DIFFERS
        return cls(name, paper, measured, judged, unit, note)

    @classmethod
    def beyond(
        cls, name: str, measured: float | str | None, unit: str = "dB", reach: float = 0
    ) -> "Claim":
        """A figure of our own, which the paper does not give."""
        figure = measured if isinstance(measured, str) else number(measured)
        return cls(name, None, figure, BEYOND, unit, reach=number(reach or inf))

    def with_departure(self, departure: str) -> "Claim":
        return replace(self, departure=departure)
