"""Islam, Schober, Mallik and Bhargava 2011: cooperative BICM-OFDM with groups of AF relays."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from itertools import groupby, pairwise, product
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import stats

from coopradio.phy.kernel import Reals
from coopradio.phy.planning.grouping import ranked
from coopradio.sim import drawing
from coopradio.sim.studies import BEYOND, DIFFERS, REPRODUCES, UNDECIDED, Claim, Findings, Lab
from coopradio.sim.studies.islam2011_cases import CASES, STRIDES, Batch, Case, bit_error_rates

_SEED = 2011
_DESIGN_SNR_DB = 20
_SLOPE_TOLERANCE = 0.25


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

    def slopes(self, effort: Effort) -> tuple[float, float, float]:
        """Decades of BER in 10 dB, its 95% reach, and the slope of J over the same SNRs."""
        start, end = self.needed_db(effort.high_ber), self.needed_db(effort.low_ber)
        slope = 10 * np.log10(effort.high_ber / effort.low_ber) / (end - start)
        fall = self.case.log10_j(self.stride, start[0]) - self.case.log10_j(self.stride, end[0])
        return float(slope[0]), _reach(slope), float(10 * fall / (end[0] - start[0]))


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
        {f"fig{number}": _figure(curves, number, effort) for number in (5, 6, 7, 8)},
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


def _reach(left_out: Reals) -> float:
    """Half the jackknife's 95% interval, from a value and those without each batch."""
    count = len(left_out) - 1
    return float(stats.t.ppf(0.975, count - 1) * np.std(left_out[1:]) * np.sqrt(count - 1))


def _verdict(lead: float, reach: float) -> str:
    """On a claim that `lead` is positive."""
    if not np.isfinite(lead + reach):
        return UNDECIDED
    return REPRODUCES if lead > reach else DIFFERS if lead <= -reach else "too close to call"


def _number(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _order_claims() -> Iterator[Claim]:
    stated = (case for case in CASES if case.paper_order)
    for figure, group in groupby(stated, key=lambda case: case.figure):
        cases = list(group)
        paper = ", ".join(str(case.paper_order) for case in cases)
        ours = ", ".join(str(case.order) for case in cases)
        note = "eq. 19, for: " + "; ".join(case.label for case in cases)
        yield Claim.that(f"Fig. {figure}: diversity orders", paper, ours, paper == ours, note=note)


def _slope_claims(curves: Curves, effort: Effort) -> Iterator[Claim]:
    span = f"from BER {effort.high_ber:g} to {effort.low_ber:g}"
    for name in STRIDES:
        for family in ("one group", "two groups"):
            # Beyond L = 3 one group gains no order, so it is not expected to steepen.
            by_order: dict[int, Measured] = {}
            for case in CASES:
                if case.label.startswith(family):
                    by_order.setdefault(case.order, curves[name, case])
            slopes = [curve.slopes(effort)[0] for curve in by_order.values()]
            yield Claim.that(
                f"Fig. 5, {name}: {family}, slope grows with the order",
                "orders " + ", ".join(map(str, by_order)),
                "slopes " + ", ".join(f"{slope:.1f}" for slope in slopes),
                all(a < b for a, b in pairwise(slopes)) if np.isfinite(slopes).all() else None,
                note=f"decades in 10 dB, {span}; an order is reached only at far lower rates",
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
    needed = {
        case.label: curves["rectangular", case].needed_db(effort.low_ber)[0] for case in CASES
    }
    at = f"at BER {effort.low_ber:g}"
    for paths in (1, 2):
        gain = needed[f"one group, L = {paths}"] - needed[f"two groups, L = {paths}"]
        yield Claim.near(f"Fig. 5: two groups over one, L = {paths}, {at}", 5, _number(gain), 1)
    for both, sign in (("1 and 4", 1), ("2 and 3", 1), ("3 and 3", -1)):
        even, uneven = (
            curves["rectangular", case].needed_db(effort.low_ber)
            for case in CASES
            if case.label.endswith(f"uniform, L = {both}")
        )
        gain, reach = even[0] - uneven[0], _reach(even - uneven)
        yield Claim(
            f"Fig. 6: non-uniform over uniform, L = {both}, {at}",
            "a gain" if sign > 0 else "a loss",
            _number(gain),
            _verdict(sign * gain, reach),
            "dB",
            f"±{reach:.2f} dB at 95%" if reach else "our search finds the uniform pattern here",
        )


def _bound_claims() -> Iterator[Claim]:
    for case in CASES:
        if case.paper_log10_j is not None:
            name = f"Fig. {case.figure}: log10 J of {case.label}"
            ours = {key: case.log10_j(stride, _DESIGN_SNR_DB) for key, stride in STRIDES.items()}
            yield Claim.near(name, case.paper_log10_j, round(ours["rectangular"], 2), 0.05, "")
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
        )

        needed = {case: curves[name, case].needed_db(effort.low_ber) for case in cases}
        ours = needed.pop(chosen)
        rival = min(needed, key=lambda case: needed[case][0])
        lead, reach = needed[rival][0] - ours[0], _reach(needed[rival] - ours)
        outcome = "wins over" if lead > reach else "loses to" if lead < -reach else "ties with"
        yield Claim(
            f"{title} that {what} really wins",
            "wins",
            f"{outcome} {rival.label.partition(':')[0]}: {lead:+.2f} ± {reach:.2f} dB",
            _verdict(lead, reach),
            note=f"its lead in SNR over the best other at BER {effort.low_ber:g}, at 95%",
        )


def _figure(curves: Curves, number: int, effort: Effort) -> Figure:
    titles = ["The paper's rectangular interleaver", "The spreading interleaver"]
    figure, panels = drawing.new_figure("SNR of each hop (dB)", drawing.LABELS["ber"], titles, True)
    cases = [case for case in CASES if case.figure == number]
    for (panel, name), (index, case) in product(
        zip(panels, STRIDES, strict=True), enumerate(cases)
    ):
        curve = curves[name, case]
        colour, dashed = {5: (index % 4, index >= 4), 6: divmod(index, 2)}.get(number, (index, 0))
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
            "slope": _number(slope),
            "slope_reach": _number(reach),
            "slope_of_j": _number(predicted),
            "target_ber": effort.low_ber,
            "needed_snr_db": _number(needed[0]),
            "needed_snr_reach_db": _number(_reach(needed)),
            "log10_j_20_db": case.log10_j(curve.stride, _DESIGN_SNR_DB),
            "log10_j_20_db_asymptotic": case.log10_j(curve.stride, _DESIGN_SNR_DB, True),
        }
