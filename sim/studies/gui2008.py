"""Gui and Cimini 2008: bit loading algorithms for cooperative OFDM systems."""

from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from coopradio.phy.kernel import Reals
from coopradio.sim.drawing import legend, new_figure, style
from coopradio.sim.studies import Claim, Findings, Lab
from coopradio.sim.studies import gui2008_outage as outage
from coopradio.sim.studies.gui2008_air import on_the_air
from coopradio.sim.studies.gui2008_outage import Case, mean_level, needed_powers, outage_level

LAWS, RELAYS = ("2^b", "4^b"), (1, 2, 4)
EQUAL, GREEDY, LAGRANGE, PERMUTED, SORTED, OPTIMAL, TIMED_EQUAL, TIMED = outage.SCHEMES
DECAYS = (0.01, 0.025, 0.05, 0.075, 0.1)
WITHIN_DB = 0.75  # the paper gives its gains in whole or half decibels, read from its plots

# A name, the scheme that needs more power, the one that needs less, and the paper's dB by relays.
GAINS: list[tuple[str, str, str, dict[int, float | None]]] = [
    ("loading over equal bits", EQUAL, LAGRANGE, {1: 3, 2: None, 4: 1}),
    ("permutation over loading", LAGRANGE, PERMUTED, {1: 2}),
    ("permutation over equal bits", EQUAL, PERMUTED, {1: 5, 2: 4, 4: 3}),
    ("loss of the sorted pairing", SORTED, PERMUTED, {4: 0.5}),
    ("sorted pairing over equal bits", EQUAL, SORTED, {4: 2.5}),
    ("distributed loading over distributed equal bits", TIMED_EQUAL, TIMED, {4: 4}),
    ("loss of distributed against central", TIMED, PERMUTED, {4: 2.5}),
]
OUTAGE_FIGURES = {
    "fig3": ((EQUAL, LAGRANGE), RELAYS),
    "fig4": ((EQUAL, LAGRANGE, PERMUTED, SORTED), (1,)),
    "fig5": ((EQUAL, PERMUTED), RELAYS),
    "fig6": ((PERMUTED, SORTED), RELAYS),
    "fig7": ((TIMED_EQUAL, TIMED), RELAYS),
}
_USUAL_LAW = "b bits need an SNR of 2^b − 1"
_TITLES = [f"SNR for b bits: {law} − 1" for law in LAWS]

Powers = dict[Case, Reals]


def study(lab: Lab) -> Findings:
    draws = 2000 if lab.quick else 10_000
    powers = outage_powers(lab, draws)
    means = needed_powers(
        lab,
        "Delay spread",
        {
            Case(scheme, 1, law, decay): draws * 2 if scheme == EQUAL else draws // 10
            for scheme, law, decay in product((EQUAL, GREEDY, LAGRANGE), LAWS, DECAYS)
        },
    )
    best = needed_powers(
        lab,
        "Optimal permutation",
        {Case(OPTIMAL, relays, law): draws // 40 for law, relays in product(LAWS, (1, 4))},
    )
    air = on_the_air(lab)
    claims = *_mean_claims(means), *gain_claims(powers), *_optimal_claims(best, powers), *air.claims
    figures = {name: _outage_figure(powers, *shown) for name, shown in OUTAGE_FIGURES.items()}
    return Findings(
        [each.with_departure(_USUAL_LAW * each.name.endswith(LAWS[0])) for each in claims],
        {"fig2": _mean_figure(means), **figures, **air.figures},
        {
            "mean-power": _level_rows(means, mean_level),
            "power-at-outage": _level_rows(powers, outage_level),
            "outage": _outage_rows(powers),
            **air.tables,
        },
        {
            "seed": outage.SEED,
            "carriers": outage.CARRIERS,
            "taps": outage.TAPS,
            "direct_gain": outage.DIRECT_GAIN,
            "planner": {"total_bits": outage.BITS, "max_bits": outage.MAX_BITS, "gap": 1},
            "schemes": outage.SCHEMES,
            **air.settings,
        },
    )


def outage_powers(lab: Lab, draws: int) -> Powers:
    """One relay and equal bits get more draws, as long tails make the 1% point uncertain."""
    schemes = (EQUAL, LAGRANGE, PERMUTED, SORTED, TIMED_EQUAL, TIMED)
    alone = {TIMED_EQUAL: EQUAL, TIMED: SORTED}
    wanted = {
        Case(scheme, relays, law): draws
        // min(relays, 2)
        * (20 // relays if scheme == EQUAL else 1)
        for law, scheme, relays in product(LAWS, schemes, RELAYS)
        if relays > 1 or scheme not in alone
    }
    powers = needed_powers(lab, "Outage", wanted)
    # A single relay wins every contest, and its plan is the central one.
    for law, (timed, central) in product(LAWS, alone.items()):
        powers[Case(timed, 1, law)] = powers[Case(central, 1, law)]
    return powers


def gain_claims(powers: Powers) -> list[Claim]:
    claims = []
    for law, (name, worse, better, by_relays) in product(LAWS, GAINS):
        for relays, paper in by_relays.items():
            more, less = (outage_level(powers[Case(each, relays, law)]) for each in (worse, better))
            claims.append(_claim(_named(name, relays, law), paper, more.over(less)))
    for law in LAWS:
        few, many = (
            outage_level(powers[Case(SORTED, relays, law)]).over(
                outage_level(powers[Case(PERMUTED, relays, law)])
            )
            for relays in (1, 4)
        )
        name = f"growth of the sorted pairing's loss from 1 relay to 4, {law}"
        claims.append(Claim.above(name, "it grows", *many.over(few), 0))
    return claims


def _mean_claims(means: Powers) -> list[Claim]:
    claims = []
    for law in LAWS:
        equal, greedy, lagrange = (means[Case(each, 1, law)] for each in (EQUAL, GREEDY, LAGRANGE))
        saving = mean_level(equal).over(mean_level(lagrange))
        loss_db = mean_level(lagrange).db - mean_level(greedy).db
        narrow = mean_level(means[Case(LAGRANGE, 1, law, DECAYS[0])])
        claims += [
            _claim(_named("mean power that loading saves", 1, law), 3, saving),
            Claim.near(_named("loss of Lagrange against greedy loading", 1, law), 0, loss_db, 0.1),
            Claim.above(
                _named("mean power that delay spread saves", 1, law),
                "a saving",
                *narrow.over(mean_level(lagrange)),
                0,
            ),
        ]
    return claims


def _optimal_claims(best: Powers, powers: Powers) -> list[Claim]:
    claims = []
    for case, least in best.items():
        loss_db = 10 * np.log10(powers[case._replace(scheme=PERMUTED)][: len(least)] / least)
        claims.append(
            Claim.that(
                _named(
                    "mean loss of the greedy permutation against the best", case.relays, case.law
                ),
                0,
                float(loss_db.mean()),
                bool(loss_db.max() < 1e-6),
                "dB",
                f"the paper calls it optimal; at most {loss_db.max():.2f} dB in {len(least)} draws",
            )
        )
    return claims


def _named(name: str, relays: int, law: str) -> str:
    return f"{name}, {relays} relay{'s' * (relays > 1)}, {law}"


def _claim(name: str, paper: float | None, gain: outage.Level) -> Claim:
    if paper is None:
        return Claim.beyond(name, gain.db, reach=gain.reach_db)
    return Claim.near(name, paper, gain.db, min(WITHIN_DB, paper / 2), reach=gain.reach_db)


def _outage_curve(powers: Reals) -> tuple[Reals, Reals]:
    """Levels a quarter of a decibel apart, and the share of draws that need more than each."""
    needed_db = np.sort(10 * np.log10(powers))
    levels_db = np.arange(np.floor(4 * needed_db[0]), 4 * needed_db[-1]) / 4
    return levels_db, 1 - np.searchsorted(needed_db, levels_db) / len(powers)


def _outage_figure(powers: Powers, schemes: tuple[str, ...], counts: tuple[int, ...]) -> Figure:
    figure, panels = new_figure(
        "Power on a carrier over noise (dB)", "Outage (block error rate)", _TITLES, log=True
    )
    for (axes, law), scheme, relays in product(zip(panels, LAWS, strict=True), schemes, counts):
        levels_db, share = _outage_curve(powers[Case(scheme, relays, law)])
        shown = (share > 5e-4) & (share < 0.999)
        look = style(schemes.index(scheme))
        look.update(markevery=4, fillstyle="none", ls=("-", "--", ":")[RELAYS.index(relays)])
        axes.plot(levels_db[shown], share[shown], label=f"{scheme}, K = {relays}", **look)
        axes.set_ylim(1e-3, 1)
    legend(figure)
    return figure


def _mean_figure(means: Powers) -> Figure:
    figure, panels = new_figure(
        "Decay constant / OFDM symbol", "Mean power on a carrier over noise (dB)", _TITLES
    )
    for axes, law in zip(panels, LAWS, strict=True):
        for number, scheme in enumerate((EQUAL, GREEDY, LAGRANGE)):
            levels = np.array([mean_level(means[Case(scheme, 1, law, each)]) for each in DECAYS])
            look: dict[str, Any] = style(number) | {"ls": "--" if scheme == LAGRANGE else "-"}
            axes.errorbar(DECAYS, levels[:, 0], levels[:, 1], label=scheme, capsize=2, **look)
    legend(figure)
    return figure


def _level_rows(powers: Powers, level: Callable[[Reals], outage.Level]) -> list[dict[str, Any]]:
    return [
        {**case._asdict(), "draws": len(each), **level(each)._asdict()}
        for case, each in powers.items()
    ]


def _outage_rows(powers: Powers) -> list[dict[str, Any]]:
    return [
        {**case._asdict(), "draws": len(each), "power_db": float(level_db), "outage": float(share)}
        for case, each in powers.items()
        for level_db, share in zip(*_outage_curve(each), strict=True)
    ]
