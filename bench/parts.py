"""The decoders, the `ideal` model and the planner, each alone."""

import timeit
from collections.abc import Iterator
from pathlib import Path
from time import process_time

import ideal
import ldpc
import numpy as np
import viterbi
from common import Row, ratio_row

from coopradio.phy.planning import ChannelState
from coopradio.scenario import load


def _plan_seconds(rule: str, carriers: int) -> float:
    scenario = load(
        settings={"planner.name": "margin", "planner.rule": rule, "link.peak_power_db": 6}
    )
    planner, network = scenario.for_exact_gains(carriers, relays=1)
    sd, sr, rd = np.random.default_rng(0).exponential([[25], [100], [100]], (3, carriers))
    state = ChannelState(sd, sr[None], rd[None])
    return (
        min(timeit.repeat(lambda: planner.plan(state, network), timer=process_time, number=50)) / 50
    )


def rows(folder: Path) -> Iterator[Row]:
    for measure, module, least in (
        ("Viterbi, K=7, to `fec.cc_decoder`", viterbi, 1.5),
        ("LDPC rate ½ at Es/N0 1.5 dB, to `fec.cc_decoder`", ldpc, 0.6),
        ("`ideal` sweep, uncoded 16-QAM, to Sionna", ideal, 10),
    ):
        speed = module.measure()
        if speed["peer"] is None:
            yield Row(
                measure,
                f"{speed['ours'] / 1e6:.1f} Mbit; set SIONNA_PYTHON for the peer",
                f"{least}×",
            )
        else:
            yield ratio_row(measure, speed["ours"] / 1e6, speed["peer"] / 1e6, "Mbit", least)

    small, large = (
        max(_plan_seconds(rule, n) for rule in ("isls", "osls", "af")) for n in (64, 2048)
    )
    yield Row(
        "one `margin` plan at 64 carriers, slowest rule",
        f"{small * 1e3:.2f} ms",
        "0.3 ms",
        small <= 3e-4,
    )
    allowed = 2048 * 11 / (64 * 6)
    yield Row(
        "the same at 2048",
        f"{large / small:.0f}× as long",
        f"{allowed:.0f}× (n log n)",
        large / small <= allowed,
    )
