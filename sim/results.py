"""A sweep's points, and the CSV and JSON that hold them."""

import csv
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from math import log10
from pathlib import Path
from typing import Any

import numpy as np

from coopradio.phy.errors import InputError, nearest
from coopradio.phy.files import atomic
from coopradio.phy.kernel import Reals
from coopradio.phy.link.figures import energy_per_bit_db
from coopradio.sim import theory
from coopradio.sim.experiment import Experiment
from coopradio.sim.tally import ERROR_RATES, Tally, unseen_rate

Interval = tuple[float, float]


@dataclass(frozen=True)
class Point:
    """What one setting achieved. Each figure means what it does in `coopradio run --frames`.

    values     the swept keys, with their values here
    stopped    why: frames, errors, width or max_frames
    trials     independent draws of the channel
    intervals  each figure's 95% confidence interval, or None from a single trial
    theory     the error rates that have a closed form, under perfect channel knowledge
    notes      the planner's notes, each with the number of frames sent under it
    """

    values: dict[str, Any]
    stopped: str
    trials: int
    frames: int
    frame_errors: int
    bits: int
    bit_errors: int
    symbols: int
    symbol_errors: int
    ber: float
    ser: float
    per: float
    goodput_bps_hz: float
    energy_per_bit_db: float
    payload_energy_per_bit_db: float
    relay_energy_share: float
    intervals: dict[str, Interval | None]
    theory: dict[str, float]
    notes: dict[str, int]

    @classmethod
    def of(cls, values: Mapping[str, Any], experiment: Experiment, tally: Tally) -> "Point":
        scenario = experiment.scenario
        figures: dict[str, Any] = {name: tally[name].value for name in ERROR_RATES}
        intervals: dict[str, Any] = {name: tally[name].rate_interval() for name in ERROR_RATES}
        clean = not (tally["ber"].x or tally["ser"].x)
        if clean and experiment.model == "ideal" and theory.symbols_err_alone(scenario):
            intervals["ber"] = intervals["ser"] = 0.0, unseen_rate(tally["ser"].y)
        for name, ratio in (("goodput_bps_hz", "goodput"), ("relay_energy_share", "relay_share")):
            figures[name], intervals[name] = tally[ratio].value, tally[ratio].interval()
        for ratio in ("energy", "payload_energy"):
            name, energy = f"{ratio}_per_bit_db", tally[ratio]
            figures[name] = decibels = energy_per_bit_db(
                energy.x, int(energy.y), scenario.channel.sd_snr_db, scenario.waveform.grid()
            )
            intervals[name] = None
            if decibels is not None and (linear := energy.interval()):
                reach = 10 / np.log(10) * (linear[1] / energy.value - 1)
                intervals[name] = float(decibels - reach), float(decibels + reach)
        counts: dict[str, Any] = {}
        for unit, rate in (("frame", "per"), ("bit", "ber"), ("symbol", "ser")):
            counts |= {f"{unit}s": int(tally[rate].y), f"{unit}_errors": int(tally[rate].x)}
        return cls(
            dict(values),
            str(experiment.reason(tally)),
            tally["per"].trials,
            intervals=intervals,
            theory=theory.error_rates(scenario),
            notes=dict(tally.notes),
            **counts,
            **figures,
        )

    def row(self) -> dict[str, Any]:
        """The point as one flat row, as in the CSV file."""
        row = dict(self.values)
        for name, value in vars(self).items():
            if not isinstance(value, dict):
                row[name] = value
            if name in self.intervals:
                row[f"{name}_low"], row[f"{name}_high"] = self.intervals[name] or (None, None)
            if name in ERROR_RATES:
                row[f"{name}_theory"] = self.theory.get(name)
        return row


@dataclass(frozen=True)
class Curve:
    """Points in the order of the sweep. `curve["ber"]` is a column of the CSV, as an array."""

    points: Sequence[Point]

    def __getitem__(self, column: str) -> Reals:
        self.require(column)
        return np.array([np.nan if row[column] is None else row[column] for row in self.rows()])

    def require(self, column: str) -> None:
        if column not in (row := self.points[0].row()):
            raise InputError(f'There is no column "{column}". {nearest(column, row)}')

    def rows(self) -> list[dict[str, Any]]:
        """One dict for each point, as `pandas.DataFrame` takes them."""
        return [point.row() for point in self.points]

    def crossing(
        self, rate: str, target: float, x: str = "payload_energy_per_bit_db"
    ) -> float | None:
        """The `x` at which an error rate first falls through `target`, or None if it never does."""
        return crossing(self[x], self[rate], target)

    def plain_points(self) -> list[dict[str, Any]]:
        return [asdict(point) for point in self.points]


def crossing(xs: Reals, rates: Reals, target: float) -> float | None:
    """It lies on the straight line in log(rate) between the two points on either side."""
    for n in range(len(xs) - 1):
        if rates[n] >= target > rates[n + 1] > 0:
            share = log10(rates[n] / target) / log10(rates[n] / rates[n + 1])
            return float(xs[n] + share * (xs[n + 1] - xs[n]))
    return None


def write_json(path: Path, data: Mapping[str, Any]) -> None:
    with atomic(path) as part:
        part.write_text(json.dumps(data, indent=1, allow_nan=False) + "\n", encoding="utf-8")


def write_csv(path: Path, rows: Iterable[Mapping[str, Any]]) -> None:
    table = list(rows)
    columns = list(dict.fromkeys(name for row in table for name in row))
    with atomic(path) as part, part.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, columns))
        writer.writerows([_cell(row.get(name)) for name in columns] for row in table)


def _cell(value: Any) -> Any:
    if isinstance(value, list | tuple | bool):
        return json.dumps(value)
    # A spreadsheet would take such text for a formula.
    if isinstance(value, str) and value.lstrip()[:1] in ("=", "+", "-", "@"):
        return f"'{value}"
    return value
