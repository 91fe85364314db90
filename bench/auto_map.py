"""The auto planner against each scheme alone, in the waveform model under slow fading.

Every contender meets the same worlds for the same airtime, and adapts its modulations and codes.
"""

import argparse
import sys
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from coopradio.phy.files import make_folder
from coopradio.phy.planning import ChannelState
from coopradio.phy.planning.schemes import SCHEMES, Choice
from coopradio.scenario import Scenario, load
from coopradio.sim import drawing, waveform
from coopradio.sim.results import write_csv
from coopradio.sim.tally import Ratio
from coopradio.sim.workers import workers

SD_DB, SR_DB, RD_DB = (0, 6, 12, 20), (12, 24), (12, 24)
COLOURS = ("#9ecae1", "#a1d99b", "#fa9fb5", "#fdd49e", "#bcbddc")

# With no news a link returns to its fallback plan, which is kept to the contender's own kind.
FALLBACKS = {
    "direct": {"link.relays": 0},
    "multi-hop": {"link.combining": "relayed"},
    "af": {"link.relaying": "af"},
}

Point = tuple[float, float, float]


def contender(name: str, point: Point) -> Scenario:
    keys = ("channel.sd_snr_db", "channel.sr_snr_db", "channel.rd_snr_db")
    only = {} if name == "auto" else {"planner.schemes": [name], **FALLBACKS.get(name, {})}
    return load("auto", {**dict(zip(keys, point, strict=True)), **only})


def goodputs(worlds: int, seconds: float, job: tuple[str, Point]) -> list[float]:
    """In each world."""
    scenario = contender(*job)
    samples = round(seconds * scenario.radio.sample_rate_hz)
    tallies = (waveform.simulate_span(scenario, world, 1, samples) for world in range(worlds))
    return [tally["goodput"].value for tally in tallies]


def measure(points: list[Point], run: Callable, count: int | None) -> list[dict]:
    def job(name: str, point: Point) -> tuple[str, Point]:
        return name, (point[0], 0, 0) if name == "direct" else point

    names = (*SCHEMES, "auto")
    jobs = list(dict.fromkeys(job(name, point) for point in points for name in names))
    with workers(count) as pool:
        found = pool.map(run, jobs, lambda share: print(f"{share:.0%}", end="\r", file=sys.stderr))
    results, rows = dict(zip(jobs, found, strict=True)), []
    for point in points:
        means = {name: float(np.mean(results[job(name, point)])) for name in names}
        best = max(SCHEMES, key=means.__getitem__)
        ratio = Ratio.of(results["auto", point], results[job(best, point)])
        low, high = ratio.interval() or (np.nan, np.nan)
        gains = {"gain": ratio.value - 1, "gain_low": low - 1, "gain_high": high - 1}
        links = dict(zip(("sd_snr_db", "sr_snr_db", "rd_snr_db"), point, strict=True))
        rows.append({**links, **means, "best_single": best, **gains})
    return rows


def choices(sd_db: np.ndarray, sr_db: np.ndarray, rd_db: float) -> np.ndarray:
    """The scheme that auto picks on still links, by its place in SCHEMES. Rows run over SR."""
    scenario = load("auto")
    planner, network = scenario.make_planner(), scenario.network()
    flat = np.full((1, network.grid.data_carriers), network.grid.carrier_gain)

    def pick(sd: float, sr: float) -> float:
        links = [flat * 10 ** (db / 10) for db in (sd, sr, rd_db)]
        plan = planner.plan(ChannelState(links[0][0], links[1], links[2]), network)
        return SCHEMES.index(Choice.of(plan).scheme) if plan else np.nan

    return np.array([[pick(sd, sr) for sd in sd_db] for sr in sr_db])


def draw(rows: list[dict]) -> Figure:
    figure = Figure(figsize=(8, 6.6), layout="constrained")
    figure.set_layout_engine("constrained", rect=(0, 0.05, 1, 0.95))
    look = {"cmap": ListedColormap(COLOURS), "vmin": -0.5, "vmax": len(SCHEMES) - 0.5}
    for rd_db, (still, faded) in zip(
        RD_DB, figure.subplots(2, len(RD_DB), height_ratios=(3, 2)).T, strict=True
    ):
        sd_db, sr_db = np.arange(-6, 16.1, 0.5), np.arange(0, 30.1, 0.5)
        still.pcolormesh(sd_db, sr_db, choices(sd_db, sr_db, rd_db), **look)
        still.set_title(f"Still links, RD {rd_db} dB: what auto picks", fontsize=10)
        cells = [row for row in rows if row["rd_snr_db"] == rd_db]
        winners = [SCHEMES.index(row["best_single"]) for row in cells]
        faded.pcolormesh(np.reshape(winners, (len(SD_DB), -1)).T, edgecolors="white", **look)
        for row in cells:
            at = SD_DB.index(row["sd_snr_db"]) + 0.5, SR_DB.index(row["sr_snr_db"]) + 0.5
            faded.text(
                *at,
                f"{row['best_single']}\n{row['gain']:+.0%}",
                ha="center",
                va="center",
                fontsize=8,
            )
        faded.set_xticks(np.arange(len(SD_DB)) + 0.5, map(str, SD_DB))
        faded.set_yticks(np.arange(len(SR_DB)) + 0.5, map(str, SR_DB))
        faded.set_title(
            f"Fading, RD {rd_db} dB: the best single\nscheme, and auto's gain over it", fontsize=10
        )
        for panel in (still, faded):
            panel.set_xlabel(drawing.LABELS["channel.sd_snr_db"])
            panel.set_ylabel(drawing.LABELS["channel.sr_snr_db"])
    patches = [
        Patch(color=colour, label=name) for colour, name in zip(COLOURS, SCHEMES, strict=True)
    ]
    figure.legend(handles=patches, loc="lower center", ncols=len(SCHEMES), frameon=False)
    return figure


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="a folder for auto_map.csv and auto_map.png")
    parser.add_argument("--worlds", type=int, default=2)
    parser.add_argument("--seconds", type=float, default=2, help="of airtime in each world")
    parser.add_argument("--workers", type=int)
    parser.add_argument(
        "--point",
        type=float,
        nargs=3,
        action="append",
        metavar=("SD", "SR", "RD"),
        help="in place of the grid, with no map",
    )
    given = parser.parse_args()
    if given.worlds < 1 or not given.seconds > 0:
        parser.error("--worlds and --seconds must be positive")
    folder = make_folder(given.out)
    points = [tuple(each) for each in given.point or product(SD_DB, SR_DB, RD_DB)]
    rows = measure(points, partial(goodputs, given.worlds, given.seconds), given.workers)
    write_csv(folder / "auto_map.csv", rows)
    if not given.point:
        drawing.save(draw(rows), folder / "auto_map.png")
    gains = [row["gain"] for row in rows]
    print(f"auto against the best single scheme: {min(gains):+.1%} to {max(gains):+.1%}")
    return 0 if min(gains) >= -0.05 and (given.point or max(gains) >= 0.15) else 1


if __name__ == "__main__":
    sys.exit(main())
