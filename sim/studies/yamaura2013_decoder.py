"""Figs. 5 and 6 of Yamaura 2013: frame error rates of the rate 1/2 code, against their fits."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from scipy.optimize import brentq
from scipy.stats import binomtest

from coopradio.phy.kernel import Reals
from coopradio.phy.plan import Plan
from coopradio.phy.planning.curve_table import fitted_curve
from coopradio.phy.planning.error_curves import FittedCurve, basic_layer_snr
from coopradio.phy.planning.schemes import Mcs
from coopradio.phy.planning.superposition import amc_table
from coopradio.sim import drawing
from coopradio.sim.curve_fitting import CARRIERS, frames_arrive
from coopradio.sim.studies import Claim, Findings, Lab
from coopradio.sim.studies.yamaura2013_throughput import papers_curve, payload_bytes

CODE = "ldpc-1/2"
NAMES = {1: "BPSK", 2: "QPSK", 4: "16-QAM"}
SPLITS = (0.2, 0.25, 0.3)

_BYTES = payload_bytes(Mcs(CODE, 1))
_STEP_DB = 0.06

Row = dict[str, Any]


class _Case(NamedTuple):
    bits: int
    split: float | None
    frames: int


def _measure(case: _Case) -> list[Row]:
    """Find the waterfall by bisection, with no help from a fit, and count frames across it."""
    bits = np.full(CARRIERS, case.bits, np.uint8)
    plan = Plan(CODE, bits, np.ones(CARRIERS), split=case.split)
    rng = np.random.default_rng([2013, case.bits, round(100 * (case.split or 0))])

    def lost(snr_db: float, frames: int) -> int:
        return int(
            (~frames_arrive(plan, _BYTES, np.full((frames, 1), 10 ** (snr_db / 10)), rng)).sum()
        )

    low, high = -4.0, 12.0
    for _ in range(9):
        middle = (low + high) / 2
        low, high = (middle, high) if lost(middle, 1) else (low, middle)

    def row(snr_db: float) -> Row:
        errors = lost(snr_db, case.frames)
        interval = binomtest(errors, case.frames).proportion_ci()
        counts = {"snr_db": round(snr_db, 3), "errors": errors, "fer": errors / case.frames}
        return case._asdict() | counts | {"fer_low": interval.low, "fer_high": interval.high}

    # One lucky frame can mislead the bisection, so walk outwards until both ends are seen.
    rows = [row((low + high) / 2)]
    while rows[0]["fer"] < 0.95:
        rows.insert(0, row(rows[0]["snr_db"] - _STEP_DB))
    while rows[-1]["fer"] > 0.02:
        rows.append(row(rows[-1]["snr_db"] + _STEP_DB))
    return rows


def _halfway_db(rows: list[Row]) -> float:
    """The SNR at which half of the frames are lost, from the area under the curve."""
    snr_db, fer = np.array([[row["snr_db"], row["fer"]] for row in rows]).T
    return float(snr_db[0] + np.diff(snr_db) @ (fer[1:] + fer[:-1]) / 2)


def _predicted_db(curve: FittedCurve, seen: Callable[[Reals], Reals]) -> float:
    return float(brentq(lambda db: seen(np.array([10 ** (db / 10)]))[0] - curve.threshold, -20, 40))


def _draw(panel: Axes, rows: list[Row]) -> None:
    x, fer, low, high = np.array(
        [[row[key] for key in ("snr_db", "fer", "fer_low", "fer_high")] for row in rows]
    ).T
    look, shown = drawing.style(0), fer > 0
    bars = np.array([fer - low, high - fer])[:, shown]
    panel.errorbar(
        x[shown], fer[shown], bars, ls="", label="simulated", capsize=2, elinewidth=0.7, **look
    )
    bound: dict[str, Any] = {"marker": drawing.BOUND_MARKER, "ms": 8, "mew": 0.2, "ls": ""}
    panel.plot(x[~shown], high[~shown], color=look["color"], **bound)
    panel.set_ylim(2e-3, 1.4)


def _draw_fit(
    panel: Axes, curve: FittedCurve, seen: Callable[[Reals], Reals], label: str, dashes: str
) -> float:
    """Draw a fit about its halfway point, which is returned in decibels."""
    halfway = _predicted_db(curve, seen)
    x = halfway + np.linspace(-0.4, 0.9, 200)
    fer = -np.expm1(curve.log_arrival(seen(10 ** (x / 10)) / curve.threshold))
    shown = fer > 1e-4
    panel.plot(x[shown], fer[shown], dashes, color="0.3", linewidth=0.9, label=label)
    return halfway


def error_curves(lab: Lab) -> Findings:
    frames = 6 if lab.quick else 60
    cases = [_Case(bits, None, frames) for bits in NAMES]
    cases += [_Case(2, split, frames) for split in SPLITS]
    measured = lab.map("Error curves", _measure, cases)
    plain, layered, claims = measured[: len(NAMES)], measured[len(NAMES) :], []

    fig5, panels = drawing.new_figure("Es/N0 (dB)", "Frame error rate", [*NAMES.values()], log=True)
    for panel, (bits, name), rows in zip(panels, NAMES.items(), plain, strict=True):
        _draw(panel, rows)
        ours = _draw_fit(panel, fitted_curve(CODE, bits, _BYTES), np.asarray, "our fit", "-")
        papers = _draw_fit(panel, papers_curve(bits), np.asarray, "the paper's fit", "--")
        halfway = _halfway_db(rows)
        claims += [
            Claim.near(f"Fig. 5: {name} loses half its frames at", round(papers, 2), halfway, 0.5),
            Claim.beyond(f"Fig. 5: {name}, error of our own fit", ours - halfway),
        ]

    titles = [f"split {split}" for split in SPLITS]
    fig6, panels = drawing.new_figure(
        "SNR at the relay (dB)", "Basic layer's frame error rate", titles, log=True
    )
    qpsk = fitted_curve(CODE, 2, _BYTES)
    for panel, split, rows in zip(panels, SPLITS, layered, strict=True):
        _draw(panel, rows)
        seen = partial(_basic_snr, split)
        error = _draw_fit(panel, qpsk, seen, "our fit", "-") - _halfway_db(rows)
        _draw_fit(panel, papers_curve(2), partial(_gaussian_snr, split), "the paper's fit", "--")
        claims.append(Claim.beyond(f"Fig. 6: split {split}, error of our own fit", error))
    for figure in (fig5, fig6):
        drawing.legend(figure)
    tables = {
        "fig5": [row for rows in plain for row in rows],
        "fig6": [row for rows in layered for row in rows],
        "amc_tables": _amc_rows(),
    }
    return Findings(claims, {"fig5": fig5, "fig6": fig6}, tables)


def _basic_snr(split: float, snr: Reals) -> Reals:
    return basic_layer_snr(snr, np.array(split), 2, False)


def _gaussian_snr(split: float, snr: Reals) -> Reals:
    """The paper's eq. 60."""
    return (1 - split) / (split + 1 / snr)


def _amc_rows() -> list[Row]:
    return [
        {"code": code, "modulation": NAMES[bits], "from_snr_db": round(10 * np.log10(snr), 2)}
        for code in ("none", "ldpc-2/5", CODE)
        for bits, snr in amc_table(code, payload_bytes(Mcs(code, 1))).items()
    ]
