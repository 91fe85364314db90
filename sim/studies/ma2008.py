"""Ma, Yi and Tafazolli 2008: bit and power loading for OFDM with one relay.

Figs. 2 to 8, in the `ideal` model. docs/ma2008.md gives the method.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import log10

import numpy as np
from matplotlib.figure import Figure

from coopradio.phy.framing import frame_bits
from coopradio.sim import drawing
from coopradio.sim.experiment import Experiment, Stop
from coopradio.sim.results import Curve, Point
from coopradio.sim.studies import Claim, Findings, Lab
from coopradio.sim.studies.ma2008_schemes import CASES, SCHEMES, TARGET_SER, Draws
from coopradio.sim.tally import Tally

Curves = Mapping[tuple[str, str], Curve]

_ENERGY = "payload_energy_per_bit_db"
_OSLS, _ISLS, _AF = (f"{rule}, flexible ratio" for rule in ("OSLS", "ISLS", "AF"))
_ALONE = "loading, no relay"
_SER_FIGURES = {
    "fig2": [_OSLS, "SD-adaptive DF", "non-adaptive DF", _ALONE,
             "SD-adaptive DF, error-free relay", "non-adaptive DF, error-free relay"],
    "fig3": [_OSLS, _ISLS, f"{_ISLS}, outage relay", _ALONE],
    "fig5": ["OSLS, ratio 1", "ISLS, ratio 1", "ISLS, ratio 1, outage relay", _ALONE],
    "fig6": [_AF, "SD-adaptive AF", "non-adaptive AF", _ALONE],
    "fig8": ["AF, ratio 1", "SD-adaptive AF", "non-adaptive AF", _ALONE],
}  # fmt: skip
_RATIO_FIGURES = {"fig4": [_OSLS, _ISLS, f"{_ISLS}, outage relay"], "fig7": [_AF]}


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


def measure(lab: Lab, wanted: list[tuple[str, str]]) -> dict[tuple[str, str], Curve]:
    """The curve of each (scheme, case). All meet the same channels, so their gaps are steadier."""
    jobs = []
    for name, case in wanted:
        count, blocks, step = _effort(name, lab.quick)
        jobs += [Draws(name, case, blocks, first, step) for first in range(0, count, step)]
    sums = {key: [Tally()] * len(SCHEMES[key[0]].levels_db) for key in wanted}
    for job, tallies in zip(jobs, lab.map("Ma 2008", Draws.measure, jobs), strict=True):
        key = job.scheme, job.case
        sums[key] = [total + tally for total, tally in zip(sums[key], tallies, strict=True)]
    return {key: _curve(*key, _effort(key[0], lab.quick)[1], sums[key]) for key in wanted}


def _effort(name: str, quick: bool) -> tuple[int, int, int]:
    """Channel draws, blocks sent over each, and draws in one job.

    Without loading, errors come from rare fades, and draws count for more than blocks do.
    """
    if name == _ALONE:  # with one link, the energy varies most from draw to draw
        return (1500, 4, 100) if quick else (10_000, 4, 100)
    if SCHEMES[name].loaded:
        return (200, 16, 100) if quick else (3000, 8, 100)
    return (3000, 1, 1000) if quick else (30_000, 1, 1000)


def _curve(name: str, case: str, blocks: int, tallies: list[Tally]) -> Curve:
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
    return Curve(points)


def _claims(curves: Curves) -> Iterator[Claim]:
    def needed(name: str, case: str = "I") -> float | None:
        return curves[name, case].crossing("ser", TARGET_SER)

    def gain(name: str, rival: str, case: str = "I", rival_case: str = "") -> float | None:
        ours, theirs = needed(name, case), needed(rival, rival_case or case)
        return None if ours is None or theirs is None else theirs - ours

    def close(name: str, gap: float | None) -> Claim:
        holds = None if gap is None else abs(gap) <= 1
        return Claim.that(name, "very close", gap, holds, "dB", "within 1 dB")

    def above(name: str, paper: str, value: float | None, least: float, unit: str = "dB") -> Claim:
        holds = None if value is None else value > least
        return Claim.that(name, paper, value, holds, unit, f"above {least:g} {unit}".strip())

    def ratio(name: str, case: str) -> float:
        """The relay's energy over the source's, at the noise for which they were loaded."""
        curve = curves[name, case]
        return float(np.interp(0, curve["level_db"], _ratio(curve["relay_energy_share"])))

    for rival, paper in (("non-adaptive DF", 12), ("SD-adaptive DF", 4)):
        for each in (rival, f"{rival}, error-free relay"):
            yield Claim.near(f"Fig. 2: OSLS over {each}, Case I", paper, gain(_OSLS, each), 1)
    plain = "non-adaptive DF"
    gaps = [gain(plain, plain, case, "II") for case in ("I", "III")]
    behind = None if None in gaps else min(gap or 0 for gap in gaps)
    yield above("Fig. 2: non-adaptive DF, Case II behind the others", "worst", behind, 0)
    for kind, figure in (("flexible ratio", 3), ("ratio 1", 5)):
        for case in CASES:
            loss = gain(f"OSLS, {kind}", f"ISLS, {kind}, outage relay", case)
            yield close(
                f"Fig. {figure}: ISLS, {kind}, outage relay, behind OSLS, Case {case}", loss
            )
    for case in CASES:
        more = ratio(_ISLS, case) - ratio(_OSLS, case)
        yield above(f"Fig. 4: relay/source, ISLS less OSLS, Case {case}", "positive", more, 0, "")
    for figure, name in ((4, _OSLS), (7, _AF)):
        less = min(ratio(name, "I"), ratio(name, "III")) - ratio(name, "II")
        title = f"Fig. {figure}: relay/source, Cases I and III less Case II"
        yield above(title, "positive", less, 0, "")
    for rule in ("ISLS", "OSLS"):
        name = f"{rule}, ratio 1"
        title = f"Fig. 5: {name} over SD-adaptive DF, Case I"
        yield above(title, "over 3 dB", gain(name, "SD-adaptive DF"), 3)
    for rival, paper in (("non-adaptive AF", 11), ("SD-adaptive AF", 3)):
        yield Claim.near(f"Fig. 6: AF over {rival}, Case I", paper, gain(_AF, rival), 1)
    yield close("Fig. 6: AF, Case II behind Case III", gain(_AF, _AF, "III", "II"))
    first, *_, last = _ratio(curves[_AF, "I"]["relay_energy_share"])
    title = "Fig. 7: relay/source, rise along the curve, Case I"
    yield above(title, "rises", round(float(last - first), 3) + 0, 0.01, "")
    for case, step in zip(CASES, (1.5, 2.5, 3.5), strict=True):
        measured = gain("AF, ratio 1", "SD-adaptive AF", case)
        yield Claim.near(f"Fig. 8: AF, ratio 1 over SD-adaptive, Case {case}", step, measured, 0.5)
    for kind in ("flexible ratio", "ratio 1"):
        for name in (f"{rule}, {kind}" for rule in ("ISLS", "OSLS", "AF")):
            for case in CASES:
                yield Claim.beyond(f"Eb/N0 at SER 1e-4: {name}, Case {case}", needed(name, case))
    yield Claim.beyond(f"Eb/N0 at SER 1e-4: {_ALONE}", needed(_ALONE))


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
