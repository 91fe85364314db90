"""Kimura, Miyazaki, Obara and Adachi 2014: single-carrier DF relaying with adaptive modulation."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from coopradio.phy.kernel import Reals
from coopradio.phy.planning.modulation_pair import pair_rates
from coopradio.phy.planning.pair_table import read_table
from coopradio.sim import drawing
from coopradio.sim.pair_tabulation import Cells, arrivals
from coopradio.sim.studies import Findings, Lab
from coopradio.sim.studies.claims import BEYOND, Claim
from coopradio.sim.studies.kimura2014_cell import (
    PREFIX_EFFICIENCY,
    Packets,
    Terminals,
    counted_throughput,
    paper_cell,
    tabulated_throughput,
)
from coopradio.sim.tally import jackknife

_BITS = {"BPSK": 1, "QPSK": 2, "16QAM": 4}
_PAIRS = [f"{first}-{second}" for first, second in product(_BITS, _BITS)]
_RELAYED, _DIRECT, _SWITCHED = "relayed, adaptive", "direct, adaptive", "the better of the two"
_SCHEMES = [_RELAYED, _DIRECT, _SWITCHED, *_PAIRS]
_SLICES = list(product((False, True), (5, 10)))
_TARGET_BPS_HZ, _OUTAGE = 0.8, 0.1
_MEAN_AT_DB = 20
_FROM_TABLE = "each terminal keeps one relay, and its losses come from the table"
_ROUNDS = 5
_CHUNK = 50
_BATCHES = 10

Level = tuple[float, float]
"""In decibels, with half of its 95% interval."""


@dataclass(frozen=True)
class Effort:
    """One terminal in `thinning` also sends rounds of `packets`. The `map` keys are for Fig. 8."""

    terminals: int
    step_db: float
    thinning: int
    packets: int
    map_step_db: int
    map_packets: int


_FULL, _QUICK = Effort(50_000, 0.5, 40, 50, 2, 256), Effort(20_000, 1, 50, 30, 4, 64)


@dataclass(frozen=True)
class Outages:
    """Each scheme's throughput over the terminals, by normalised transmit SNR."""

    snr_db: Reals
    low: dict[str, Reals]
    high: dict[str, Reals]
    mean: dict[str, Reals]

    def needed_db(self, scheme: str) -> float:
        """Where the 10%-outage throughput first reaches the target, or NaN if it never does."""
        rising = np.maximum.accumulate(self.low[scheme])
        return float(np.interp(_TARGET_BPS_HZ, rising, self.snr_db, np.nan, np.nan))


def study(lab: Lab) -> Findings:
    effort = _QUICK if lab.quick else _FULL
    offsets_db = np.arange(0.0, 21, effort.map_step_db)
    maps = _pair_maps(lab, effort, offsets_db)
    snr_db = np.arange(-10, 35, effort.step_db)
    rows: Reals = np.array(lab.map("Terminals", partial(_quantiles, effort.terminals), snr_db))
    outages = Outages(snr_db, *(dict(zip(_SCHEMES, each, strict=True)) for each in rows.T))
    counted = {
        route: _counted_need(lab, effort, route, outages.needed_db(scheme))
        for route, scheme in (("relayed", _RELAYED), ("direct", _DIRECT))
    }
    return Findings(
        [*_map_claims(maps), *_outage_claims(outages, counted)],
        {
            "fig8": _map_figure(maps, offsets_db),
            "fig9": _outage_figure(snr_db, outages.low, "10%", (0, 34)),
            "fig10": _outage_figure(snr_db, outages.high, "90%", (-10, 24)),
        },
        {"pairs": list(_map_rows(maps, offsets_db)), "throughput": list(_outage_rows(outages))},
        {"scenario": paper_cell().as_dict(), "table": read_table().origin, **asdict(effort)},
    )


def _pair_maps(lab: Lab, effort: Effort, offsets_db: Reals) -> Reals:
    """Throughput by slice, pair, SR and RD."""
    scenario, bits = paper_cell(), list(_BITS.values())
    jobs = [
        Cells(scenario, *pair, [sd_db], hops, hops, effort.map_packets, instantaneous)
        for instantaneous, sd_db in _SLICES
        for hops in [(sd_db + offsets_db).tolist()]
        for pair in product(bits, bits)
    ]
    shape = len(_SLICES), len(_PAIRS), len(offsets_db), len(offsets_db)
    arrived: Reals = np.reshape(lab.map("Pairs", arrivals, jobs), shape)
    return PREFIX_EFFICIENCY * arrived * pair_rates(np.array(bits)).reshape(-1, 1, 1)


def _quantiles(terminals: int, snr_db: float) -> Reals:
    """For each scheme: the 10%-outage, the 90%-outage and the mean throughput."""
    direct, relayed = tabulated_throughput(Terminals.draw(terminals).at(snr_db))
    pairs = relayed.reshape(terminals, -1).T
    adaptive = [pairs.max(axis=0), direct.max(axis=1)]
    schemes = np.array([*adaptive, np.maximum(*adaptive), *pairs])
    return np.transpose(
        [*np.quantile(schemes, [_OUTAGE, 1 - _OUTAGE], axis=1), schemes.mean(axis=1)]
    )


def _counted_need(lab: Lab, effort: Effort, route: str, near_db: float) -> Level:
    """The SNR that meets the target when packets are really sent, or NaN if it is not near.

    Terminals are ranked by their first hop and thinned evenly, so that few can stand for all.
    """
    terminals = Terminals.draw(effort.terminals)
    strength = terminals.sd if route == "direct" else terminals.best_hops()[0]
    sample = terminals[np.argsort(strength)[effort.thinning // 2 :: effort.thinning]]
    snr_db, seed = near_db + np.array([-1.5, -0.5, 0.5]), paper_cell().seed
    jobs = [
        Packets(sample[first : first + _CHUNK].at(each), route, effort.packets, (seed, first))
        for each in snr_db
        for first in range(0, len(sample.sd), _CHUNK)
    ]
    short: Reals = np.concatenate(lab.map(f"Packets, {route}", _falls_short, jobs))
    short = short.reshape(len(snr_db), -1)
    batch = np.arange(short.shape[1]) % _BATCHES
    outages = [short[:, batch != left_out].mean(axis=1) for left_out in range(-1, _BATCHES)]
    needed_db, reach = jackknife(
        np.array([np.interp(-_OUTAGE, -each, snr_db, np.nan, np.nan) for each in outages])
    )
    # Even batches cannot show the chance in the terminals from which all of them were taken.
    drawn = 1.96 * np.sqrt(_OUTAGE * (1 - _OUTAGE) / effort.terminals)
    return needed_db, float(np.hypot(reach, drawn * np.ptp(snr_db) / np.ptp(outages[0])))


def _falls_short(packets: Packets) -> Reals:
    """1 for each terminal below the target. Those that chance could misplace send more rounds."""
    total, rounds = counted_throughput(packets), np.ones(len(packets.terminals.sd))
    for number in range(1, _ROUNDS):
        # Near the target, one packet's throughput has a deviation of about 0.35.
        doubt = abs(total / rounds - _TARGET_BPS_HZ) < 2 * 0.35 / np.sqrt(rounds * packets.count)
        if doubt.any():
            more = replace(
                packets, terminals=packets.terminals[doubt], seed=(*packets.seed, number)
            )
            total[doubt] += counted_throughput(more)
            rounds += doubt
    return (total / rounds < _TARGET_BPS_HZ).astype(float)


def _number(value: float) -> float | None:
    return round(float(value), 2) if np.isfinite(value) else None


def _map_claims(maps: Reals) -> Iterator[Claim]:
    best = maps.argmax(axis=1)
    # Where no packet arrives under either, no pair was picked, so none can agree.
    alive = maps.any(axis=1)
    same = (best[:2] == best[2:])[alive[:2] | alive[2:]]
    name = "Fig. 8: local mean and instantaneous SNRs pick the same pair"
    yield _in_most_cells(name, "differ only slightly", same)
    first, second = np.divmod(best[:2], len(_BITS))
    stronger = np.sign(np.subtract.outer(*[np.arange(best.shape[-1])] * 2))
    agrees = (np.sign(first - second) == stronger)[(first != second) & (stronger != 0)]
    name = "Fig. 8: of unequal modulations, the stronger hop has the higher"
    yield _in_most_cells(name, "yes", agrees)


def _in_most_cells(name: str, paper: str, holds: np.ndarray) -> Claim:
    """Each cell has packets of its own, so chance moves their share no more than a binomial's."""
    share = float(holds.mean())
    reach = 1.96 * np.sqrt(share * (1 - share) / holds.size)
    return Claim.above(name, paper, round(100 * share, 1), 100 * reach, 90, "%")


def _outage_claims(outages: Outages, counted: dict[str, Level]) -> Iterator[Claim]:
    needed = {scheme: outages.needed_db(scheme) for scheme in _SCHEMES}
    gain = "Fig. 9: gain over direct, 0.8 bit/s/Hz at 10% outage"
    (direct, relayed), reaches = zip(counted["direct"], counted["relayed"], strict=True)
    yield Claim.near(gain, 9, _number(direct - relayed), 1, reach=float(np.hypot(*reaches)))
    for route, (snr_db, reach) in counted.items():
        yield Claim.beyond(f"SNR needed: {route}", _number(snr_db), reach=reach)
    # The curves come from the table, which cannot follow the fading from relay to relay.
    drawn = _number(needed[_DIRECT] - needed[_RELAYED])
    yield Claim.beyond("From the table, with one relay for each terminal: gain", drawn)
    for scheme in (_RELAYED, _DIRECT, _SWITCHED):
        yield Claim.beyond(f"From the table: SNR needed, {scheme}", _number(needed[scheme]))

    fixed_db = np.nanmin([needed[pair] for pair in _PAIRS])
    lead = fixed_db - needed[_RELAYED]
    name = "Fig. 9: gain over the best fixed pair"
    yield Claim.above(name, "a gain", lead, 0, 0.1).with_departure(_FROM_TABLE)
    ahead = outages.snr_db[outages.low[_RELAYED] > outages.low[_DIRECT]]
    yield Claim(
        "Fig. 9: direct draws level with relaying at",
        24,
        _number(ahead.max()),
        "not judged",
        "dB",
        "the two curves are nearly level there, so the crossing is ill-conditioned",
    )
    # A tie is no win, but where neither delivers there is no contest.
    ours, theirs = outages.high[_DIRECT], outages.high[_RELAYED]
    wins = (ours > theirs)[np.maximum(ours, theirs) > 0]
    yield Claim.that(
        "Fig. 10: direct is ahead at 90% outage",
        "always",
        f"at {wins.sum()} of {len(wins)} SNRs",
        bool(wins.all()),
    ).with_departure(_FROM_TABLE)
    for scheme in (_RELAYED, _DIRECT, _SWITCHED):
        mean = _number(float(np.interp(_MEAN_AT_DB, outages.snr_db, outages.mean[scheme])))
        yield Claim(
            f"Mean throughput at {_MEAN_AT_DB} dB: {scheme}", None, mean, BEYOND, "bit/s/Hz"
        )


def _map_title(instantaneous: bool, sd_db: int) -> str:
    return f"{'Instantaneous' if instantaneous else 'Local mean'} SD SNR {sd_db} dB"


def _map_figure(maps: Reals, offsets_db: Reals) -> Figure:
    titles = [_map_title(*each) for each in _SLICES]
    figure, panels = drawing.new_figure("SR over SD (dB)", "RD over SD (dB)", titles)
    # A hue for the first modulation, and a darker shade for a higher second one.
    colours = np.array([colormaps["tab20c"](4 * a + 2 - b) for a, b in product(range(3), repeat=2)])
    for panel, throughput in zip(panels, maps, strict=True):
        shown = colours[throughput.argmax(axis=0).T]
        shown[~throughput.any(axis=0).T] = 1
        half = (offsets_db[1] - offsets_db[0]) / 2
        panel.imshow(
            shown, origin="lower", extent=(-half, offsets_db[-1] + half) * 2, aspect="auto"
        )
        panel.grid(False)
    for pair, colour in zip(_PAIRS, colours, strict=True):
        panels[0].plot([], [], "s", color=colour, markersize=9, label=pair)
    drawing.legend(figure)
    return figure


def _outage_figure(
    snr_db: Reals, curves: dict[str, Reals], outage: str, span_db: tuple[float, float]
) -> Figure:
    y_label = f"{outage}-outage throughput (bit/s/Hz)"
    figure, [panel] = drawing.new_figure("Normalised total transmit SNR (dB)", y_label)
    for pair in _PAIRS:
        label = "relayed, each fixed pair"
        panel.plot(snr_db, curves[pair], "--", color="0.6", linewidth=0.7, label=label)
    for number, (scheme, line) in enumerate(((_RELAYED, "-"), (_DIRECT, "-."), (_SWITCHED, ":"))):
        look = {**drawing.style(number), "marker": "", "linewidth": 1.8}
        panel.plot(snr_db, curves[scheme], line, label=scheme, **look)
    panel.set_xlim(*span_db)
    drawing.legend(figure)
    return figure


def _map_rows(maps: Reals, offsets_db: Reals) -> Iterator[dict[str, Any]]:
    for (instantaneous, sd_db), throughput in zip(_SLICES, maps, strict=True):
        for sr, rd in np.ndindex(*throughput.shape[1:]):
            pairs = throughput[:, sr, rd]
            yield {
                "snr": "instantaneous" if instantaneous else "local mean",
                "sd_snr_db": sd_db,
                "sr_snr_db": sd_db + offsets_db[sr],
                "rd_snr_db": sd_db + offsets_db[rd],
                "best_pair": _PAIRS[pairs.argmax()] if pairs.any() else None,
                "throughput_bps_hz": pairs.max(),
            }


def _outage_rows(outages: Outages) -> Iterator[dict[str, Any]]:
    for scheme, (index, snr_db) in product(_SCHEMES, enumerate(outages.snr_db)):
        yield {
            "scheme": scheme,
            "snr_db": snr_db,
            "outage_10_bps_hz": outages.low[scheme][index],
            "outage_90_bps_hz": outages.high[scheme][index],
            "mean_bps_hz": outages.mean[scheme][index],
        }
