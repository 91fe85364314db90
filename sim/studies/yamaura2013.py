"""Yamaura and others 2013: hierarchical modulation for superposition-coded relaying."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from coopradio.phy.kernel import Reals
from coopradio.phy.planning.schemes import Choice
from coopradio.phy.planning.superposition import rate_bits
from coopradio.sim import drawing
from coopradio.sim.experiment import Experiment
from coopradio.sim.results import Curve
from coopradio.sim.studies import Claim, Findings, Lab
from coopradio.sim.studies.yamaura2013_decoder import error_curves
from coopradio.sim.studies.yamaura2013_throughput import (
    Contender,
    experiment,
    layers,
    winning_range,
)

SEED = 2013
OWN, RIVALS = "superposition", ("direct", "multi-hop", "cooperative diversity")
SWITCHING = "best for each frame"
RAYLEIGH_POINTS = ((10, 15, 19), (11, 25, 19), (14, 30, 19))

_Y_LABEL = "Throughput (bits a symbol)"
_WITHIN_DB = 0.5
_FAR_DB = 60
_FIXED = "each link's SNR is fixed, and does not fade"
_LINKS = ("sd", "sr", "rd")
_HALF, _BOTH = ("ldpc-1/2",), ("ldpc-1/2", "ldpc-2/5")

Row = dict[str, Any]
Span = tuple[float, float] | None


@dataclass(frozen=True)
class Setting:
    """One of the paper's figures. The swept link's SNR is None, and runs over `ends`."""

    number: int
    snr_db: tuple[float | None, float | None, float | None]
    ends: tuple[float, float]
    layer_bits: int
    codes: tuple[str, ...]
    papers_range: tuple[float, float]
    papers_range_at_half_rate: tuple[float, float] | None = None

    @property
    def coded(self) -> bool:
        return self.codes != ("none",)

    @property
    def swept(self) -> str:
        return _LINKS[self.snr_db.index(None)]

    def steps(self, step_db: float) -> Reals:
        return np.arange(self.ends[0], self.ends[1] + 1e-6, step_db)

    def onwards(self, step_db: float) -> Reals:
        """The `steps` and then wider ones, since a range that outlasts the plot may still end."""
        steps, stride_db = self.steps(step_db), max(10 * step_db, 0.5)
        return np.append(steps, np.arange(steps[-1] + stride_db, _FAR_DB, stride_db))

    def links_db(self, x: Reals) -> Reals:
        return np.array([x if fixed is None else np.full_like(x, fixed) for fixed in self.snr_db])

    def contenders(self, papers_fit: bool = False) -> dict[str, Contender]:
        codes = _HALF if papers_fit else self.codes
        own = Contender("superposition", codes, self.layer_bits, papers_fit=papers_fit)
        rival = partial(Contender, codes=codes, papers_fit=papers_fit)
        return {
            OWN: own,
            **dict(zip(RIVALS, (rival("direct"), rival("multi-hop"), rival("df")), strict=True)),
            f"{OWN}, constant split": replace(own, split="constant"),
            f"{OWN}, Gaussian split": replace(own, split="gaussian"),
        }

    def analysed(self, x: Reals, papers_fit: bool = False) -> dict[str, Reals]:
        snr = 10 ** (self.links_db(x) / 10)
        return {name: each.throughput(snr) for name, each in self.contenders(papers_fit).items()}


SETTINGS = (
    Setting(7, (10, None, 19), (8, 22), 1, ("none",), (11, 18)),
    Setting(8, (11, None, 19), (14, 28), 2, ("none",), (20, np.inf)),
    Setting(9, (None, 30, 19), (6, 22), 2, ("none",), (10, 18)),
    Setting(10, (2, None, 8), (-1, 9), 1, _BOTH, (1, np.inf), (2.8, np.inf)),
    Setting(11, (5, None, 8), (4, 14), 2, _HALF, (8, np.inf)),
    Setting(12, (None, 5, 8), (-3, 5), 1, _HALF, (0.7, 2.4)),
)


def study(lab: Lab) -> Findings:
    bursts = {False: 200, True: 1} if lab.quick else {False: 2000, True: 6}
    draws = 1000 if lab.quick else 10_000
    parts = [error_curves(lab)]
    parts += [_figure(lab, each, bursts[each.coded], draws) for each in SETTINGS]
    parts += [_splits(lab, bursts[False]), _switching(lab, 10 * draws)]
    return Findings(
        [claim for part in parts for claim in part.claims],
        {name: figure for part in parts for name, figure in part.figures.items()},
        {name: rows for part in parts for name, rows in part.tables.items()},
        {
            "seed": SEED,
            "uncoded_bursts": bursts[False],
            "coded_bursts": bursts[True],
            "draws": draws,
        },
    )


def _figure(lab: Lab, setting: Setting, bursts: int, draws: int) -> Findings:
    """Fixed SNRs on the left. On the right is fading or, with a code, the paper's decoder."""
    name, fine = f"Fig. {setting.number}", setting.steps(0.02)
    x = setting.steps((0.5 if not setting.coded else 1) * (2 if lab.quick else 1))
    wanted = {
        label: [_point(each.choice(10 ** (db / 10)), db, bursts) for db in setting.links_db(x).T]
        for label, each in setting.contenders().items()
        if not (lab.quick and label not in (OWN, *RIVALS))
    }
    simulated = {label: _rows(curve) for label, curve in lab.curves(name, wanted).items()}
    analysed = setting.analysed(fine)
    if setting.coded:
        titles, other_x = ["Our decoder", "The paper's decoder, at rate 1/2"], fine
        other = setting.analysed(fine, papers_fit=True)
    else:
        titles, other_x = ["Fixed SNRs", "Rayleigh fading"], setting.onwards(1)
        job = partial(_faded, setting.contenders(), draws)
        means = lab.map(f"{name}, fading", job, setting.links_db(other_x).T)
        other = {label: np.array([each[label] for each in means]) for label in means[0]}

    figure, panels = drawing.new_figure(
        drawing.LABELS[f"channel.{setting.swept}_snr_db"], _Y_LABEL, titles
    )
    _draw(panels[0], fine, analysed, _span(fine, analysed))
    shown = other_x < setting.ends[1] + 1e-6
    within = {label: values[shown] for label, values in other.items()}
    _draw(panels[1], other_x[shown], within, _span(other_x[shown], within))
    for number, rows in enumerate(simulated.values()):
        _draw_points(panels[0], x, rows, number, bars=not setting.coded)
    panels[0].plot([], [], "o", color="0.3", markersize=3, label="simulated with our receiver")
    drawing.legend(figure)

    best = f"{name}: superposition is best"
    counted = _span(x, {label: _column(rows) for label, rows in simulated.items()})
    claims = fixed_snr_claims(setting)
    if not setting.coded:
        faded = _span(other_x, other)
        claims.append(_claim(f"{best}, Rayleigh fading", setting, setting.papers_range, faded))
        # Our destination also tries the direct copy alone, so it does better than the analysis.
        claims.append(
            Claim.beyond(
                f"{best}, simulated with our receiver",
                _in_words(setting.swept.upper(), counted),
                "",
            )
        )
    tables = {
        f"fig{setting.number}": [
            {"curve": label, **row} for label, rows in simulated.items() for row in rows
        ],
        f"fig{setting.number}_analysis": _table(titles[0], fine, analysed)
        + _table(titles[1], other_x, other),
    }
    return Findings(claims, {f"fig{setting.number}": figure}, tables)


def _point(choice: Choice, snr_db: Sequence[float], bursts: int) -> tuple[Row, Experiment]:
    values = {
        **{f"{link}_snr_db": float(db) for link, db in zip(_LINKS, snr_db, strict=True)},
        "code": choice.first.code,
        "bits": choice.first.bits,
        "relay_bits": None if choice.scheme == "direct" else choice.second.bits,
        "split": choice.split,
        "peak_throughput": layers(choice) * rate_bits(choice),
    }
    return values, experiment(choice, snr_db, bursts)


def _rows(curve: Curve) -> list[Row]:
    rows = []
    for point in curve.points:
        peak, (low, high) = point.values["peak_throughput"], point.intervals["per"] or (0, 1)
        rows.append(
            {
                **point.values,
                "frames": point.frames,
                "frame_errors": point.frame_errors,
                "throughput": peak * (1 - point.per),
                "throughput_low": peak * (1 - high),
                "throughput_high": peak * (1 - low),
            }
        )
    return rows


def _column(rows: list[Row], name: str = "throughput") -> Reals:
    return np.array([row[name] for row in rows])


def _faded(contenders: Mapping[str, Contender], draws: int, mean_db: Reals) -> dict[str, float]:
    """Mean throughputs over Rayleigh fading, with settings chosen afresh for each frame."""
    gains = np.random.default_rng(SEED).exponential(size=(3, draws))
    snr = gains * 10 ** (np.asarray(mean_db)[:, None] / 10)
    each = {label: contender.throughput(snr) for label, contender in contenders.items()}
    each[SWITCHING] = np.max(list(each.values()), axis=0)
    return {label: float(values.mean()) for label, values in each.items()}


def _span(x: Reals, curves: Mapping[str, Reals]) -> Span:
    return winning_range(x, curves[OWN], np.max([curves[rival] for rival in RIVALS], axis=0))


def fixed_snr_claims(setting: Setting) -> list[Claim]:
    """Where the analysis has superposition best, and with a code by the paper's decoder too."""
    x, papers = setting.onwards(0.02), setting.papers_range
    kinds = {"our decoder" if setting.coded else "fixed SNRs": (papers, False)}
    if setting.coded:
        kinds["the paper's decoder"] = setting.papers_range_at_half_rate or papers, True
    return [
        _claim(
            f"Fig. {setting.number}: superposition is best, {kind}",
            setting,
            given,
            _span(x, setting.analysed(x, papers_fit)),
        ).with_departure(_FIXED)
        for kind, (given, papers_fit) in kinds.items()
    ]


def _claim(name: str, setting: Setting, papers: tuple[float, float], span: Span) -> Claim:
    """Both ends must agree, so a range that the paper leaves open must not end either."""
    holds = span is not None and bool(np.isclose(span, papers, 0, _WITHIN_DB).all())
    words = partial(_in_words, setting.swept.upper())
    note = f"each end within {_WITHIN_DB} dB, and an open end open up to {_FAR_DB} dB"
    return Claim.that(name, words(papers), words(span), holds, note=note)


def _in_words(link: str, span: Span) -> str:
    if span is None:
        return "nowhere"
    low, high = (f"{round(end, 1) + 0:g}" for end in span)
    forms = {
        (True, True): f"{link} {low} to {high} dB",
        (True, False): f"{link} above {low} dB",
        (False, True): f"{link} below {high} dB",
        (False, False): "everywhere",
    }
    return forms[bool(np.isfinite(span[0])), bool(np.isfinite(span[1]))]


def _draw(panel: Axes, x: Reals, curves: Mapping[str, Reals], span: Span) -> None:
    for number, (label, values) in enumerate(curves.items()):
        dashes = "--" if label.endswith("split") else ":" if label == SWITCHING else "-"
        colour = drawing.style(number)["color"]
        panel.plot(x, values, dashes, label=label, color=colour, linewidth=1.2)
    if span:
        panel.axvspan(
            *np.clip(span, x[0], x[-1]), color="0.92", zorder=0, label="superposition is best"
        )


def _draw_points(panel: Axes, x: Reals, rows: list[Row], number: int, bars: bool = True) -> None:
    y, low, high = (_column(rows, f"throughput{end}") for end in ("", "_low", "_high"))
    look: dict[str, Any] = drawing.style(number) | {"linestyle": "", "markersize": 3}
    panel.errorbar(
        x, y, np.maximum([y - low, high - y], 0) if bars else None, elinewidth=0.4, **look
    )


def _table(panel: str, x: Reals, curves: Mapping[str, Reals]) -> list[Row]:
    return [
        {"panel": panel, "snr_db": round(float(at), 2)}
        | {label: float(y[n]) for label, y in curves.items()}
        for n, at in enumerate(x)
    ]


def _splits(lab: Lab, bursts: int) -> Findings:
    """The split from the analysis, against an exhaustive search by simulation."""
    cases = {"2/4-QAM": (1, (10, 15, 19)), "4/16-QAM": (2, (11, 20, 19))}
    tried = np.arange(0.04, 0.5, 0.04 if lab.quick else 0.02).round(2).tolist()
    wanted = {}
    for name, (bits, db) in cases.items():
        best = Contender("superposition", layer_bits=bits).choice(10 ** (np.array(db) / 10))
        wanted[name] = [
            _point(replace(best, split=split), db, 4 * bursts) for split in (best.split, *tried)
        ]
    titles = [f"{name} at {db[0]}, {db[1]} and {db[2]} dB" for name, (_, db) in cases.items()]
    figure, panels = drawing.new_figure(
        "The superposed layer's share of the power", _Y_LABEL, titles
    )
    claims, table = [], []
    for panel, (name, curve) in zip(panels, lab.curves("Splits", wanted).items(), strict=True):
        chosen, *others = _rows(curve)
        _draw_points(panel, _column(others, "split"), others, 0)
        panel.axvline(
            chosen["split"], color="0.3", linewidth=0.9, label="the split from the analysis"
        )
        found = max(others, key=lambda row: row["throughput"])
        share = 100 * chosen["throughput"] / found["throughput"]
        spread = [(row["throughput_high"] - row["throughput_low"]) / 2 for row in (chosen, found)]
        claims += [
            Claim.beyond(f"{name}: the best split", chosen["split"], ""),
            Claim.above(
                f"{name}: its throughput against exhaustive search",
                "about the same", share, 100 * np.hypot(*spread) / found["throughput"], 98, "%",
            ).with_departure(_FIXED),
        ]  # fmt: skip
        table += [chosen, *others]
    drawing.legend(figure)
    return Findings(claims, {"split": figure}, {"split": table})


def switching_means(mean_db: Sequence[float], draws: int) -> dict[str, float]:
    """Each scheme's uncoded throughput under Rayleigh fading, and that of switching among them."""
    contenders = {label: SETTINGS[0].contenders()[label] for label in RIVALS}
    contenders |= {
        name: Contender("superposition", layer_bits=bits)
        for name, bits in (("2/4-QAM", 1), ("4/16-QAM", 2))
    }
    return _faded(contenders, draws, np.array(mean_db))


def _switching(lab: Lab, draws: int) -> Findings:
    claims, table = [], []
    results = lab.map("Switching", partial(switching_means, draws=draws), RAYLEIGH_POINTS)
    for db, means in zip(RAYLEIGH_POINTS, results, strict=True):
        table.append(
            {f"{link}_snr_db": each for link, each in zip(_LINKS, db, strict=True)} | means
        )
        switching = means.pop(SWITCHING)
        place = f"Rayleigh at {db[0]}, {db[1]} and {db[2]} dB"
        claims += [
            Claim.beyond(f"{place}: the best single scheme", max(means.values()), "bits"),
            Claim.beyond(f"{place}: switching for each frame", switching, "bits"),
        ]
    return Findings(claims, {}, {"rayleigh": table})
