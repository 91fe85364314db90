"""Measuring the modulation-pair planner's table, with the nodes' own functions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from coopradio.phy.channel import Profile
from coopradio.phy.combining import combine
from coopradio.phy.constellation import MODULATIONS
from coopradio.phy.kernel import Floats, Reals
from coopradio.phy.link.decoder import decode
from coopradio.phy.link.encoder import encode
from coopradio.phy.nodes import SOURCE
from coopradio.phy.plan import Plan
from coopradio.phy.planning import Network
from coopradio.phy.planning.modulation_pair import pair_plan
from coopradio.phy.planning.pair_table import PairTable, decibels, equalised_snr
from coopradio.phy.relaying import forward
from coopradio.scenario import Scenario
from coopradio.scenario.world import World
from coopradio.sim.ideal import observe
from coopradio.sim.workers import Workers

PAPER_LINK = {
    "waveform.kind": "sc-fde",
    "waveform.fft_size": 256,
    "waveform.cp_samples": 16,
    "waveform.data_carriers": 256,
    "waveform.pilot_carriers": 0,
    "link.payload_bytes": 124,  # 1024 bits with the CRC
    "channel.profile": "uniform",
    "channel.paths": 16,
}
"""Kimura 2014, Table 1. The paper does not give the packet's length."""
PAPER_MODULATIONS = ("bpsk", "qpsk", "16qam")

_BATCH_FRAMES = 64
_LEVELLING_DRAWS = 1000
_LABEL = 0


@dataclass(frozen=True)
class Cells:
    """One pair of modulations, to be tried at every combination of three links' SNRs.

    second         None for direct transmission, which leaves SR and RD unused
    instantaneous  the SNRs hold for each draw of the fading, and not only on average
    """

    scenario: Scenario
    first: int
    second: int | None
    sd_db: Sequence[float]
    sr_db: Sequence[float]
    rd_db: Sequence[float]
    frames: int
    instantaneous: bool = False


def arrivals(cells: Cells) -> Reals:
    """The share of packets that arrive, by SD, SR and RD.

    All cells see the same fading, which keeps them smooth and shares most of the work. A cell
    stops after one batch if every packet of it has met the same fate.
    """
    scenario = cells.scenario.changed({"link.relay_power_db": 0, "link.power_db": 0})
    network, profile = scenario.network(), World(scenario).profile
    plan = pair_plan(network, cells.first, cells.second, 1.0)
    shape = len(cells.sd_db), len(cells.sr_db), len(cells.rd_db)
    arrived, sent = np.zeros(shape), np.zeros(shape)
    for first in range(0, cells.frames, _BATCH_FRAMES):
        count = min(_BATCH_FRAMES, cells.frames - first)
        rng = np.random.default_rng([scenario.seed, first])
        gains = fading(profile, network, rng, (3, count, 1))
        if cells.instantaneous:
            gains /= gains.mean(axis=-1, keepdims=True)
        wanted = (sent == 0) | ((arrived > 0) & (arrived < sent))
        arrived += _batch(cells, plan, network.payload_bytes, gains, wanted, rng)
        sent += count * wanted
    return arrived / sent


def fading(
    profile: Profile, network: Network, rng: np.random.Generator, shape: tuple[int, ...]
) -> Reals:
    """Independent power gains (*shape, carriers), of mean 1."""
    taps = profile.draw(rng, (int(np.prod(shape)),))
    return (abs(profile.response(taps, network.grid.data_frequencies)) ** 2).reshape(*shape, -1)


def _batch(
    cells: Cells,
    plan: Plan,
    length: int,
    gains: Reals,
    wanted: np.ndarray,
    rng: np.random.Generator,
) -> Reals:
    symbols = encode([rng.bytes(length) for _ in gains[0]], plan, _LABEL)
    direct = [observe(symbols, gains[0] * 10 ** (snr_db / 10), rng) for snr_db in cells.sd_db]
    arrived = np.zeros(wanted.shape)

    def count(llr: Floats) -> int:
        return sum(ok for _, ok in decode(llr, plan, length, _LABEL))

    if cells.second is None:
        for sd, copy in enumerate(direct):
            arrived[sd] = count(combine({SOURCE: copy}, plan, length, _LABEL).llr)
        return arrived * wanted
    [[forwarding]] = plan.slots
    # Unequal modulations add as LLRs, so each copy need be demapped only once.
    apart = [combine({SOURCE: copy}, plan, length, _LABEL).llr for copy in direct]
    for sr in np.flatnonzero(wanted.any(axis=(0, 2))):
        heard = observe(symbols, gains[1] * 10 ** (cells.sr_db[sr] / 10), rng)
        relayed = forward(heard, plan, forwarding, length, _LABEL).symbols
        for rd in np.flatnonzero(wanted[:, sr].any(axis=0)):
            copy = observe(relayed, gains[2] * 10 ** (cells.rd_db[rd] / 10), rng)
            alone = combine({1: copy}, plan, length, _LABEL).llr
            for sd in np.flatnonzero(wanted[:, sr, rd]):
                if forwarding.bits is None:
                    llr = combine({SOURCE: direct[sd], 1: copy}, plan, length, _LABEL).llr
                else:
                    llr = apart[sd] + alone
                arrived[sd, sr, rd] = count(llr)
    return arrived


def snr_axis_db(most_bits: int, step_db: float) -> list[float]:
    """Even steps over the range in which choices change, and wider ones at its ends."""
    steps = np.arange(-2, 14 + 3 * most_bits + step_db / 2, step_db).tolist()
    return [-12, -6, *steps, steps[-1] + 4]


def tabulate(
    scenario: Scenario,
    modulations: Sequence[str],
    frames: int,
    step_db: float,
    pool: Workers,
    progress: Callable[[float], None] = lambda share: None,
) -> PairTable:
    """The table for a scenario's waveform, code, payload and channel profile."""
    scenario = scenario.changed({"planner": {}})
    scenario.check_ideal()
    bits = sorted({MODULATIONS[name] for name in modulations})
    axis, network = snr_axis_db(bits[-1], step_db), scenario.network()
    jobs = [Cells(scenario, *pair, axis, axis, axis, frames) for pair in product(bits, bits)]
    # Direct packets are cheap, and every comparison between routes rests on them.
    jobs += [Cells(scenario, first, None, axis, [0], [0], 8 * frames) for first in bits]
    percent = [np.rint(100 * each).astype(int) for each in pool.map(arrivals, jobs, progress)]

    rng, grid = np.random.default_rng(scenario.seed), network.grid
    gains = fading(World(scenario).profile, network, rng, (_LEVELLING_DRAWS,))
    equalised = [
        np.median(equalised_snr(gains * 10 ** (snr_db / 10), np.array(bits), grid.spread), axis=0)
        for snr_db in axis
    ]
    origin = (
        f"{scenario.waveform.kind} on {grid.data_carriers} carriers, "
        f"{scenario.channel.profile} profile with {len(World(scenario).profile.amplitudes)} "
        f"paths, up to {frames} packets a cell, seed {scenario.seed}"
    )
    m, n = len(bits), len(axis)
    return PairTable(
        origin,
        scenario.link.code,
        network.payload_bytes,
        np.array(bits),
        np.array(axis),
        decibels(np.transpose(equalised)).round(2),
        np.reshape(percent[m * m :], (m, n)),
        np.reshape(percent[: m * m], (m, m, n, n, n)),
    )
