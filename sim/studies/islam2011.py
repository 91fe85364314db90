"""Islam, Schober, Mallik and Bhargava 2011: cooperative BICM-OFDM with groups of AF relays."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, replace
from itertools import groupby, product
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from coopradio.phy.kernel import Reals
from coopradio.phy.planning.grouping import ranked
from coopradio.sim import drawing
from coopradio.sim.studies import Findings, Lab
from coopradio.sim.studies.claims import (
    BEYOND,
    DIFFERS,
    REPRODUCES,
    TOO_CLOSE,
    UNDECIDED,
    Claim,
    number,
    verdict,
)
from coopradio.sim.studies.islam2011_cases import (
    CASES,
    HEAVIEST_EVENT,
    STRIDES,
    Batch,
    Case,
    bit_error_rates,
)
from coopradio.sim.tally import jackknife

_SEED = 2011
_DESIGN_SNR_DB = 20
_SLOPE_TOLERANCE = 0.25
_DETERMINANT = "J is the determinant of eq. 37, and not eq. 24"
_DEPARTURES = {"rectangular": "", "spreading": "the interleaver spreads the bits over the band"}


@dataclass(frozen=True)
class Effort:
    """Slopes are taken from `high_ber` to `low_ber`, and choices are compared at `low_ber`."""

    batches: int
    fades: int
    frames: int
    step_db: int
    high_ber: float
    low_ber: float


_FULL, _QUICK = Effort(20, 20000, 400, 2, 1e-3, 1e-5), Effort(6, 4096, 192, 3, 1e-2, 2e-4)


@dataclass(frozen=True)
class Measured:
    """A curve. `rates` is (batches, SNRs), and batches are independent."""

    case: Case
    stride: int
    snr_db: Reals
    rates: Reals

    @property
    def ber(self) -> Reals:
        return self.rates.mean(axis=0)

    @property
    def reach(self) -> Reals:
        """Half the width of each 95% interval."""
        return stats.t.ppf(0.975, len(self.rates) - 1) * stats.sem(self.rates)

    def needed_db(self, ber: float) -> Reals:
        """The SNR at which the curve falls through `ber`, then that without each batch in turn."""
        others = (self.rates.sum(axis=0) - self.rates) / (len(self.rates) - 1)
        falls = np.maximum.accumulate(-np.log(np.maximum([self.ber, *others], ber / 100)), axis=1)
        return np.array(
            [np.interp(-np.log(ber), each, self.snr_db, np.nan, np.nan) for each in falls]
        )

    def slope(self, effort: Effort) -> Reals:
        """Decades of BER in 10 dB, then that without each batch in turn."""
        start, end = self.needed_db(effort.high_ber), self.needed_db(effort.low_ber)
        return np.asarray(10 * np.log10(effort.high_ber / effort.low_ber) / (end - start))

    def slopes(self, effort: Effort) -> tuple[float, float, float]:
        """The slope, its 95% reach, and the slope of J over the same SNRs."""
        start, end = (self.needed_db(ber)[0] for ber in (effort.high_ber, effort.low_ber))
        fall = self.case.log10_j(self.stride, start) - self.case.log10_j(self.stride, end)
        return *jackknife(self.slope(effort)), float(10 * fall / (end - start))


Curves = Mapping[tuple[str, Case], Measured]


def study(lab: Lab) -> Findings:
    effort = _QUICK if lab.quick else _FULL
    curves = _measure(lab, effort)
    claims = [
        *_order_claims(),
        *_slope_claims(curves, effort),
        *_gain_claims(curves, effort),
        *_bound_claims(),
        *_winner_claims(curves, effort, 7, "grouping", paper="choice 3: 1234 | 5"),
        *_winner_claims(curves, effort, 8, "subset", paper="relays 45"),
    ]
    return Findings(
        claims,
        {f"fig{each}": _figure(curves, each, effort) for each in (5, 6, 7, 8)},
        {"ber": list(_points(curves)), "curves": list(_summaries(curves, effort))},
        {"seed": _SEED, "strides": STRIDES, **asdict(effort)},
    )


def _measure(lab: Lab, effort: Effort) -> Curves:
    keys, batches = list(product(STRIDES, CASES)), []
    for name, case in keys:
        # Go one step past the SNR at which J, which lies near the BER, is low enough.
        snr_db = [8]
        while case.log10_j(STRIDES[name], snr_db[-1]) > np.log10(effort.low_ber) - 0.7:
            snr_db.append(snr_db[-1] + effort.step_db)
        batches += [
            Batch(case, STRIDES[name], tuple(snr_db), effort.fades, effort.frames, seed)
            for seed in product([_SEED], [case.figure], range(effort.batches))
        ]
    rates, count = lab.map("Bit error rates", bit_error_rates, batches), effort.batches
    return {
        key: Measured(
            each.case, each.stride, np.array(each.snr_db), np.array(rates[at : at + count])
        )
        for key, each, at in zip(keys, batches[::count], range(0, len(rates), count), strict=True)
    }


def _order_claims() -> Iterator[Claim]:
    stated = (case for case in CASES if case.paper_order)
    for figure, group in groupby(stated, key=lambda case: case.figure):
        cases = list(group)
        paper = ", ".join(str(case.paper_order) for case in cases)
        note = "; ".join(case.label for case in cases)
        for name, way, orders in (
            ("orders", "eq. 19", [case.order for case in cases]),
            (
                "orders, with heavier error events",
                f"events up to weight {HEAVIEST_EVENT}",
                [case.least_order for case in cases],
            ),
        ):
            ours, title = ", ".join(map(str, orders)), f"Fig. {figure}: diversity {name}"
            yield Claim.that(title, paper, ours, paper == ours, note=f"{way}, for: {note}")


def _slope_claims(curves: Curves, effort: Effort) -> Iterator[Claim]:
    span = f"from BER {effort.high_ber:g} to {effort.low_ber:g}"
    for name in STRIDES:
        for family in ("one group", "two groups"):
            # Beyond L = 3 one group gains no order, so it is not expected to steepen.
            by_order: dict[int, Measured] = {}
            for case in CASES:
                if case.label.startswith(family):
                    by_order.setdefault(case.order, curves[name, case])
            slopes = np.array([curve.slope(effort) for curve in by_order.values()])
            steps = {verdict(*jackknife(step)) for step in np.diff(slopes, axis=0)}
            yield Claim(
                f"Fig. 5, {name}: {family}, slope grows with the order",
                "orders " + ", ".join(map(str, by_order)),
                "slopes " + ", ".join(f"{slope:.1f}" for slope in slopes[:, 0]),
                min(steps, key=[DIFFERS, UNDECIDED, TOO_CLOSE, REPRODUCES].index),
                note=f"at every step, in decades for 10 dB, {span}; "
                "an order is reached only at far lower rates",
                departure=_DEPARTURES[name],
            )
    found = np.array([curve.slopes(effort) for curve in curves.values()])
    close = abs(found[:, 0] / found[:, 2] - 1) <= _SLOPE_TOLERANCE
    yield Claim(
        f"Curves whose slope is within {_SLOPE_TOLERANCE:.0%} of J's",
        None,
        f"{close.sum()} of {len(close)}",
        BEYOND,
        note=f"{span}; J's slope tends to the diversity order",
    )


def _gain_claims(curves: Curves, effort: Effort) -> Iterator[Claim]:
    needed = {case.label: curves["rectangular", case].needed_db(effort.low_ber) for case in CASES}
    at = f"at BER {effort.low_ber:g}"
    for paths in (1, 2):
        one, two = (needed[f"{groups}, L = {paths}"] for groups in ("one group", "two groups"))
        gain, reach = jackknife(one - two)
        name = f"Fig. 5: two groups over one, L = {paths}, {at}"
        yield Claim.near(name, 5, gain, 1, reach=reach)
    for both, sign in (("1 and 4", 1), ("2 and 3", 1), ("3 and 3", -1)):
        gain, reach = jackknife(needed[f"uniform, L = {both}"] - needed[f"non-uniform, L = {both}"])
        yield Claim(
            f"Fig. 6: non-uniform over uniform, L = {both}, {at}",
            "a gain" if sign > 0 else "a loss",
            number(gain),
            verdict(sign * gain, reach),
            "dB",
            "" if reach else "our search finds the uniform pattern here",
            number(reach),
        )


def _bound_claims() -> Iterator[Claim]:
    for case in CASES:
        if case.paper_log10_j is not None:
            name = f"Fig. {case.figure}: log10 J of {case.label}"
            ours = {key: case.log10_j(stride, _DESIGN_SNR_DB) for key, stride in STRIDES.items()}
            claim = Claim.near(name, case.paper_log10_j, round(ours["rectangular"], 2), 0.05, "")
            yield claim.with_departure(_DETERMINANT)
            yield Claim.beyond(f"{name}, spreading", round(ours["spreading"], 2), "")


def _winner_claims(
    curves: Curves, effort: Effort, figure: int, what: str, paper: str
) -> Iterator[Claim]:
    cases = [case for case in CASES if case.figure == figure]
    groups, most = (2, None) if what == "grouping" else (1, 3)
    for name, stride in STRIDES.items():
        # The planner's search covers every choice. Those drawn stand for all that are like them.
        relays = cases[0].relays(_DESIGN_SNR_DB)
        _, least = next(ranked(cases[0].bicm(stride), relays, groups, most))
        [chosen] = (
            case for case in cases if np.isclose(case.log10_j(stride, _DESIGN_SNR_DB), least)
        )
        title = f"Fig. {figure}, {name}:"
        yield Claim.that(
            f"{title} the {what} with the least J", paper, chosen.label, chosen.label == paper
        ).with_departure(_DEPARTURES[name] or _DETERMINANT)

        needed = {case.label: curves[name, case].needed_db(effort.low_ber) for case in cases}
        wins = _wins(f"{title} the paper's {what} really wins", paper, needed, effort)
        yield wins.with_departure(_DEPARTURES[name])
        if chosen.label != paper:
            # That our own choice wins is no credit to the paper's.
            ours = _wins(f"{title} our {what} really wins", chosen.label, needed, effort)
            yield replace(ours, paper=None, verdict=BEYOND)


def _wins(name: str, label: str, needed: Mapping[str, Reals], effort: Effort) -> Claim:
    rival = min(needed.keys() - {label}, key=lambda other: (needed[other][0], other))
    lead, reach = jackknife(needed[rival] - needed[label])
    outcome = "wins over" if lead > reach else "loses to" if lead < -reach else "ties with"
    return Claim(
        name,
        "wins",
        f"{outcome} {rival.partition(':')[0]}: {lead:+.2f} dB",
        verdict(lead, reach),
        note=f"its lead in SNR over the best other at BER {effort.low_ber:g}",
        reach=number(reach),
    )


def _figure(curves: Curves, which: int, effort: Effort) -> Figure:
    titles = ["The paper's rectangular interleaver", "The spreading interleaver"]
    figure, panels = drawing.new_figure("SNR of each hop (dB)", drawing.LABELS["ber"], titles, True)
    cases = [case for case in CASES if case.figure == which]
    for (panel, name), (index, case) in product(
        zip(panels, STRIDES, strict=True), enumerate(cases)
    ):
        curve = curves[name, case]
        colour, dashed = {5: (index % 4, index >= 4), 6: divmod(index, 2)}.get(which, (index, 0))
        seen = curve.ber > 0
        panel.errorbar(
            curve.snr_db[seen],
            curve.ber[seen],
            curve.reach[seen],
            label=f"{case.label} (order {case.order})",
            linestyle="--" if dashed else "-",
            elinewidth=0.7,
            **drawing.style(colour),
        )
        panel.set_ylim(effort.low_ber / 20, 0.3)
    drawing.legend(figure)
    return figure


def _points(curves: Curves) -> Iterator[dict[str, Any]]:
    for (name, case), curve in curves.items():
        for snr_db, ber, reach in zip(curve.snr_db, curve.ber, curve.reach, strict=True):
            yield {
                "figure": case.figure,
                "curve": case.label,
                "interleaver": name,
                "snr_db": snr_db,
                "ber": ber,
                "ber_low": max(ber - reach, 0),
                "ber_high": ber + reach if ber else None,
                "log10_j": case.log10_j(curve.stride, snr_db),
            }


def _summaries(curves: Curves, effort: Effort) -> Iterator[dict[str, Any]]:
    for (name, case), curve in curves.items():
        slope, reach, predicted = curve.slopes(effort)
        needed = curve.needed_db(effort.low_ber)
        yield {
            "figure": case.figure,
            "curve": case.label,
            "interleaver": name,
            "diversity_order": case.order,
            "diversity_order_with_heavier_events": case.least_order,
            "slope": number(slope),
            "slope_reach": number(reach),
            "slope_of_j": number(predicted),
            "target_ber": effort.low_ber,
            "needed_snr_db": number(needed[0]),
            "needed_snr_reach_db": number(jackknife(needed)[1]),
            "log10_j_20_db": case.log10_j(curve.stride, _DESIGN_SNR_DB),
            "log10_j_20_db_asymptotic": case.log10_j(curve.stride, _DESIGN_SNR_DB, True),
        }
