"""The cell of Kimura 2014: each terminal's throughput, from the table or packet by packet."""

from dataclasses import dataclass

import numpy as np

from coopradio.phy.kernel import Reals
from coopradio.phy.nodes import DESTINATION, SOURCE
from coopradio.phy.plan import Plan
from coopradio.phy.planning import ChannelState
from coopradio.phy.planning.modulation_pair import max_min_relay, pair_rates
from coopradio.phy.planning.pair_table import decibels, read_table
from coopradio.scenario import Scenario, load
from coopradio.scenario.world import World
from coopradio.sim.ideal import send
from coopradio.sim.pair_tabulation import PAPER_LINK

RELAYS = 6
PREFIX_EFFICIENCY = 256 / (256 + 16)

_HALF_DB = float(10 * np.log10(0.5))


def paper_cell() -> Scenario:
    """At a normalised total transmit SNR of 0 dB, which source and relay share equally."""
    return load(
        settings={
            **PAPER_LINK,
            "seed": 2014,
            "link.relays": RELAYS,
            "link.power_db": _HALF_DB,
            "link.relay_power_db": _HALF_DB,
            "channel.cell": True,
            "channel.sd_snr_db": 0,
            "channel.path_loss_exponent": 3.5,
            "channel.shadowing_db": 7,
            "planner.name": "modulation-pair",
            "planner.lookup": "mean",
            "planner.airtime": "payload",
            "planner.margin_db": 0,
        }
    )


@dataclass(frozen=True, eq=False)
class Terminals:
    """Local mean SNRs at the total power: sd (terminals,), sr and rd (terminals, relays)."""

    sd: Reals
    sr: Reals
    rd: Reals

    @classmethod
    def draw(cls, count: int) -> "Terminals":
        scenario, relays = paper_cell(), range(1, RELAYS + 1)
        snrs = World(scenario).draw_snrs(np.random.default_rng(scenario.seed), count)
        return cls(
            snrs[SOURCE, DESTINATION],
            np.transpose([snrs[SOURCE, relay] for relay in relays]),
            np.transpose([snrs[relay, DESTINATION] for relay in relays]),
        )

    def __getitem__(self, which: np.ndarray | slice) -> "Terminals":
        return Terminals(self.sd[which], self.sr[which], self.rd[which])

    def at(self, snr_db: float) -> "Terminals":
        """The same terminals at this normalised transmit SNR."""
        return Terminals(*(each * 10 ** (snr_db / 10) for each in (self.sd, self.sr, self.rd)))

    def best_hops(self) -> tuple[Reals, Reals]:
        """SR and RD of the relay that is best on average."""
        chosen = np.arange(len(self.sd)), max_min_relay(self.sr, self.rd)
        return self.sr[chosen], self.rd[chosen]


def tabulated_throughput(terminals: Terminals) -> tuple[Reals, Reals]:
    """Eq. 3 in bit/s/Hz: direct (terminals, m), and relayed (terminals, m, m) by pair."""
    table = read_table()
    links = (decibels(snr)[:, None] + _HALF_DB for snr in (terminals.sd, *terminals.best_hops()))
    direct = table.arrives_directly(decibels(terminals.sd)[:, None]) * table.bits
    relayed = table.arrives_relayed(*links) * pair_rates(table.bits)
    return PREFIX_EFFICIENCY * direct, PREFIX_EFFICIENCY * relayed


@dataclass(frozen=True)
class Packets:
    """So many packets from each terminal, each over fresh fading, by one route."""

    terminals: Terminals
    route: str
    count: int
    seed: tuple[int, ...]


def counted_throughput(packets: Packets) -> Reals:
    """Eq. 26 for each terminal, from packets that are really sent.

    As in the paper, each packet takes the relay that is best at that moment, and the planner
    chooses the pair from the local means of that relay's links.
    """
    scenario = paper_cell().changed({"planner.route": packets.route, "link.relays": 1})
    planner, network = scenario.make_planner(), scenario.network()
    terminals, profile = packets.terminals, World(scenario).profile
    rng, shape = np.random.default_rng(packets.seed), (len(terminals.sd), packets.count)
    sd = profile.draw(rng, shape) * np.sqrt(terminals.sd)[:, None, None]
    sr, rd = (
        profile.draw(rng, (*shape, RELAYS)) * np.sqrt(mean)[:, None, :, None]
        for mean in (terminals.sr, terminals.rd)
    )
    relays = max_min_relay(*(np.sum(abs(taps) ** 2, axis=-1) for taps in (sr, rd)))

    flat = np.ones((1, network.grid.data_carriers))
    under: dict[Plan, list[tuple[int, int, int]]] = {}
    for terminal, chosen in enumerate(relays):
        for relay in np.unique(chosen):
            hops = terminals.sr[terminal, relay] * flat, terminals.rd[terminal, relay] * flat
            plan = planner.plan(ChannelState(terminals.sd[terminal] * flat[0], *hops), network)
            assert plan is not None
            sent = [(terminal, packet, relay) for packet in np.flatnonzero(chosen == relay)]
            under.setdefault(plan, []).extend(sent)

    throughput = np.zeros(shape)
    for plan, listed in under.items():
        which = tuple(np.transpose(listed))
        taps = np.stack([sd[which[:2]], sr[which], rd[which]], axis=1)
        snr = abs(profile.response(taps, network.grid.data_frequencies)) ** 2
        lost = send(network, plan, snr, rng)["frame_errors"]
        loadings = plan.loading, *plan.relay_loadings.values()
        throughput[which[:2]] = (1 - lost) / sum(1 / each.bits[0] for each in loadings)
    return PREFIX_EFFICIENCY * throughput.mean(axis=1)
