"""Ma, Yi and Tafazolli 2008: bit and power loading for OFDM with one relay.

Figs. 2 to 8, in the `ideal` model. docs/ma2008.md gives the method.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from math import log10

import numpy as np
from matplotlib.figure import Figure

from coopradio.phy.framing import frame_bits
from coopradio.phy.kernel import Reals
from coopradio.sim import drawing
from coopradio.sim.experiment import Experiment, Stop
from coopradio.sim.results import Curve, Point, crossing
from coopradio.sim.studies import Findings, Lab
from coopradio.sim.studies.claims import Claim
from coopradio.sim.studies.ma2008_schemes import CASES, SCHEMES, TARGET_SER, Draws
from coopradio.sim.tally import COUNTS, RATIOS, Tally, jackknife

_ENERGY = "payload_energy_per_bit_db"
_OSLS, _ISLS, _AF = (f"{rule}, flexible ratio" for rule in ("OSLS", "ISLS", "AF"))
_ALONE = "loading, no relay"
_FLAWLESS = "the baseline's relay never errs"
_CLOSE_DB = 1
_SER_FIGURES = {
    "fig2": [_OSLS, "SD-adaptive DF", "non-adaptive DF", _ALONE,
             "SD-adaptive DF, error-free relay", "non-adaptive DF, error-free relay"],
    "fig3": [_OSLS, _ISLS, f"{_ISLS}, outage relay", _ALONE],
    "fig5": ["OSLS, ratio 1", "ISLS, ratio 1", "ISLS, ratio 1, outage relay", _ALONE],
    "fig6": [_AF, "SD-adaptive AF", "non-adaptive AF", _ALONE],
    "fig8": ["AF, ratio 1", "SD-adaptive AF", "non-adaptive AF", _ALONE],
}  # fmt: skip
_RATIO_FIGURES = {"fig4": [_OSLS, _ISLS, f"{_ISLS}, outage relay"], "fig7": [_AF]}


@dataclass(frozen=True)
class Measured(Curve):
    """Each method gives a figure, and then that figure without each batch of draws in turn."""

    batches: Reals

    def needed_db(self) -> Reals:
        energy = self._ratios("payload_energy")
        energy_db = self[_ENERGY] + 10 * np.log10(energy / energy[0])
        curves = zip(energy_db, self._ratios("ser"), strict=True)
        return np.array([crossing(*each, TARGET_SER) for each in curves], float)

    def power_ratio(self, level_db: float) -> Reals:
        """The relay's energy over the source's. Level 0 is the noise for which they were loaded."""
        levels, shares = self["level_db"], self._ratios("relay_share")
        return np.array([np.interp(level_db, levels, _ratio(each)) for each in shares])

    def _ratios(self, name: str) -> Reals:
        total = self.batches.sum(axis=0)
        sums = np.array([total, *(total - self.batches)])
        above, below = (sums[..., COUNTS.index(count)] for count in RATIOS[name])
        return np.asarray(above / below)


Curves = Mapping[tuple[str, str], Measured]


def study(lab: Lab) -> Findings:
    curves = measure(lab, [(name, case) for name, each in SCHEMES.items() for case in each.cases])
    rows = [row for curve in curves.values() for row in curve.rows()]
    # With no relay, the three cases are one.
    curves |= {(_ALONE, case): curves[_ALONE, "I"] for case in CASES}
    figures = {name: _draw(curves, schemes, False) for name, schemes in _SER_FIGURES.items()}
    figures |= {name: _draw(curves, schemes, True) for name, schemes in _RATIO_FIGURES.items()}
    settings = {
        name: {
            "draws": _effort(name, lab.quick)[0],
            "genie": each.genie,
            "scenario": each.scenario("I", _effort(name, lab.quick)[1]).as_dict(),
        }
        for name, each in SCHEMES.items()
    }
    return Findings(
        list(_claims(curves)), dict(sorted(figures.items())), {"curves": rows}, settings
    )


def measure(lab: Lab, wanted: list[tuple[str, str]]) -> dict[tuple[str, str], Measured]:
    """The curve of each (scheme, case). All meet the same channels, so their gaps are steadier."""
    jobs = []
    for name, case in wanted:
        count, blocks, step = _effort(name, lab.quick)
        jobs += [Draws(name, case, blocks, first, step) for first in range(0, count, step)]
    sums = {key: [Tally()] * len(SCHEMES[key[0]].levels_db) for key in wanted}
    batches: dict[tuple[str, str], Reals] = {}
    for job, (tallies, counts) in zip(jobs, lab.map("Ma 2008", Draws.measure, jobs), strict=True):
        key = job.scheme, job.case
        sums[key] = [total + tally for total, tally in zip(sums[key], tallies, strict=True)]
        batches[key] = batches.get(key, 0) + counts
    return {
        key: Measured(_points(*key, _effort(key[0], lab.quick)[1], sums[key]), batches[key])
        for key in wanted
    }


def _effort(name: str, quick: bool) -> tuple[int, int, int]:
    """Channel draws, blocks sent over each, and draws in one job.

    Without loading, errors come from rare fades, and draws count for more than blocks do.
    """
    if name == _ALONE:  # with one link, the energy varies most from draw to draw
        return (1500, 4, 100) if quick else (10_000, 4, 100)
    if SCHEMES[name].loaded:
        return (200, 16, 100) if quick else (3000, 8, 100)
    return (3000, 1, 1000) if quick else (30_000, 1, 1000)


def _points(name: str, case: str, blocks: int, tallies: list[Tally]) -> list[Point]:
    scheme, points = SCHEMES[name], []
    for level_db, tally in zip(scheme.levels_db, tallies, strict=True):
        scenario = scheme.scenario(case, blocks, level_db)
        experiment = Experiment(scenario, stop=Stop(frames=tally.frames), genie=scheme.genie)
        point = Point.of({"scheme": name, "case": case, "level_db": level_db}, experiment, tally)
        # The paper has no CRC, so ours counts as data here.
        length = scenario.link.payload_bytes
        crc_db = 10 * log10(frame_bits(length) / (8 * length))
        low, high = point.intervals[_ENERGY] or (np.nan, np.nan)
        points.append(
            replace(
                point,
                payload_energy_per_bit_db=point.payload_energy_per_bit_db - crc_db,
                intervals={**point.intervals, _ENERGY: (low - crc_db, high - crc_db)},
            )
        )
    return points


def _claims(curves: Curves) -> Iterator[Claim]:
    def gain(name: str, rival: str, case: str = "I", rival_case: str = "") -> Reals:
        return curves[rival, rival_case or case].needed_db() - curves[name, case].needed_db()

    def ratio(name: str, case: str, level_db: float = 0) -> Reals:
        return curves[name, case].power_ratio(level_db)

    def rise(name: str) -> Reals:
        return ratio(name, "I", np.inf) - ratio(name, "I", -np.inf)

    plain, flawless = "non-adaptive DF", ", error-free relay"
    for rival, paper in ((plain, 12), ("SD-adaptive DF", 4)):
        for each, departure in ((rival, ""), (rival + flawless, _FLAWLESS)):
            claim = _near(f"Fig. 2: OSLS over {each}, Case I", paper, gain(_OSLS, each), 1)
            yield claim.with_departure(departure)
    behind = np.minimum(gain(plain, plain, "I", "II"), gain(plain, plain, "III", "II"))
    yield _above(f"Fig. 2: {plain}, Case II behind the others", "worst", behind, 0)
    yield _close(f"Fig. 2: {plain}, Case III behind Case I", gain(plain, plain, "I", "III"))
    for kind, figure in (("flexible ratio", 3), ("ratio 1", 5)):
        for case in CASES:
            name = f"ISLS, {kind}, outage relay"
            loss = gain(f"OSLS, {kind}", name, case)
            yield _close(f"Fig. {figure}: {name}, behind OSLS, Case {case}", loss)
    for case in CASES:
        loss = gain(_ISLS, f"{_ISLS}, outage relay", case)
        yield _close(f"Fig. 3: ISLS, outage relay behind ideal relay, Case {case}", loss)
    for case in CASES:
        more = ratio(_ISLS, case) - ratio(_OSLS, case)
        yield _above(f"Fig. 4: relay/source, ISLS less OSLS, Case {case}", "positive", more, 0, "")
    for figure, name in ((4, _OSLS), (7, _AF)):
        title = f"Fig. {figure}: relay/source"
        less = np.minimum(ratio(name, "I"), ratio(name, "III")) - ratio(name, "II")
        yield _above(f"{title}, Cases I and III less Case II", "positive", less, 0, "")
        rises = rise(name).round(6) + 0
        yield _above(f"{title}, rise along the curve, Case I", "rises", rises, 0.01, "")
    apart = 10 * np.log10(ratio(_AF, "I") / ratio(_AF, "III"))
    yield _close("Fig. 7: relay/source, Case I over Case III", apart)
    for name in ("ISLS, ratio 1", "OSLS, ratio 1"):
        for rival, departure in (("SD-adaptive DF", ""), ("SD-adaptive DF" + flawless, _FLAWLESS)):
            claim = _above(
                f"Fig. 5: {name} over {rival}, Case I", "over 3 dB", gain(name, rival), 3
            )
            yield claim.with_departure(departure)
    for rival, paper in (("non-adaptive AF", 11), ("SD-adaptive AF", 3)):
        yield _near(f"Fig. 6: AF over {rival}, Case I", paper, gain(_AF, rival), 1)
    yield _close("Fig. 6: AF, Case II behind Case III", gain(_AF, _AF, "III", "II"))
    for case, step in zip(CASES, (1.5, 2.5, 3.5), strict=True):
        measured = gain("AF, ratio 1", "SD-adaptive AF", case)
        yield _near(f"Fig. 8: AF, ratio 1 over SD-adaptive, Case {case}", step, measured, 0.5)
    for kind in ("flexible ratio", "ratio 1"):
        for name in (f"{rule}, {kind}" for rule in ("ISLS", "OSLS", "AF")):
            for case in CASES:
                yield _needed(f"{name}, Case {case}", curves[name, case])
    yield _needed(_ALONE, curves[_ALONE, "I"])


def _near(name: str, paper: float, values: Reals, within: float) -> Claim:
    measured, reach = jackknife(values)
    return Claim.near(name, paper, measured, within, reach=reach)


def _close(name: str, gaps: Reals) -> Claim:
    return replace(_near(name, 0, gaps, _CLOSE_DB), paper="very close")


def _above(name: str, paper: str, values: Reals, least: float, unit: str = "dB") -> Claim:
    return Claim.above(name, paper, *jackknife(values), least, unit)


def _needed(name: str, curve: Measured) -> Claim:
    needed_db, reach = jackknife(curve.needed_db())
    return Claim.beyond(f"Eb/N0 at SER 1e-4: {name}", needed_db, reach=reach)


def _ratio(share: np.ndarray) -> np.ndarray:
    return share / (1 - share)


def _draw(curves: Curves, schemes: list[str], power_ratio: bool) -> Figure:
    y_label = "Relay energy / source energy" if power_ratio else drawing.LABELS["ser"]
    titles = [f"Case {case}: SR gain {sr}, RD gain {rd}" for case, (sr, rd) in CASES.items()]
    figure, panels = drawing.new_figure(
        "Payload Eb/N0, all nodes (dB)", y_label, titles, log=not power_ratio
    )
    for axes, case in zip(panels, CASES, strict=True):
        for number, name in enumerate(schemes):
            if (curve := curves.get((name, case))) is None:
                continue
            look = {**drawing.style(number), "linestyle": "--" if name == _ALONE else "-"}
            if power_ratio:
                low, y, high = (
                    _ratio(curve[f"relay_energy_share{end}"]) for end in ("_low", "", "_high")
                )
                axes.errorbar(curve[_ENERGY], y, [y - low, high - y], label=name, capsize=2, **look)
            else:
                seen = Curve([point for point in curve.points if point.symbol_errors])
                drawing.draw_curve(axes, seen, _ENERGY, "ser", name, **look)
        if not power_ratio:
            axes.axhline(TARGET_SER, color="0.4", linewidth=0.7, linestyle=":")
            axes.set_ylim(1e-5, 0.2)
    if power_ratio:
        panels[0].set_ylim(bottom=0)
    drawing.legend(figure)
    return figure
