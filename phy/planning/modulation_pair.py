"""A modulation for each of two slots, and the relay with the best weaker hop (Kimura 2014)."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import ClassVar, Literal

import numpy as np

from coopradio.phy.constellation import required_snr
from coopradio.phy.errors import InputError
from coopradio.phy.framing import frame_bits
from coopradio.phy.kernel import Indices, Reals
from coopradio.phy.link.network import Network
from coopradio.phy.link.timetable import timetable
from coopradio.phy.plan import Forwarding, Plan
from coopradio.phy.planning.link_adaptation import Candidates, best_mcs
from coopradio.phy.planning.pair_table import decibels, read_table
from coopradio.phy.planning.planner import ChannelState, Planner, check_range
from coopradio.phy.planning.schemes import Choice, Mcs

_HOPELESS = "the links are too weak for any modulation in the table, so the most robust was used"
_UNCODED = "the table of pairs is for uncoded packets, and `coopradio tabulate` makes a bolder one"


@dataclass(frozen=True)
class ModulationPair(Planner):
    """The code and the powers are those of `[link]`. The relay decodes and always forwards.

    route         best: direct or relayed, whichever delivers more. The paper is always relayed
    table         a file from `coopradio tabulate`. By default, one for the paper's link
    lookup        mean: look up each link's mean SNR, as the paper does. equalised: allow for a
                  channel that is flatter or rougher than the table's
    airtime       burst: charge heads, gaps and padding too. payload: only the bits, as the paper
    direct_power  total: with no relay, the source has the relay's power too. source: only its own
    margin_db     plan for links this much weaker, as reports are estimates and grow old
    """

    by_carrier: ClassVar[bool] = False

    route: Literal["best", "relayed", "direct"] = "best"
    table: str | None = None
    lookup: Literal["equalised", "mean"] = "equalised"
    airtime: Literal["burst", "payload"] = "burst"
    direct_power: Literal["total", "source"] = "total"
    margin_db: float = 1.0

    def check(self, network: Network) -> None:
        check_range("margin_db", self.margin_db, -30, 30)
        if self.route == "relayed" and not network.relays:
            raise InputError('planner.route is "relayed", but link.relays is 0. Add a relay.')
        if (code := read_table(self.table).code) not in ("none", network.fallback.code):
            raise InputError(
                f'planner.table was made for the code "{code}", but link.code is '
                f'"{network.fallback.code}". Use that code, or run coopradio tabulate again.'
            )

    def plan(self, state: ChannelState, network: Network) -> Plan | None:
        table = read_table(self.table)
        length_db = _needed_db(network.payload_bytes) - _needed_db(table.payload_bytes)
        state = state.lowered(self.margin_db + length_db)
        source, second = network.fallback_powers
        alone = min(source + second, network.peak_power) if self.direct_power == "total" else source
        sr, rd = state.sr * source, state.rd * second
        relay = int(max_min_relay(sr.mean(axis=-1), rd.mean(axis=-1))) if len(sr) else None
        if relay is not None and (self.route == "direct" or not sr[relay].any() * rd[relay].any()):
            relay = None

        def look(*links: Reals) -> list[Reals]:
            if self.lookup == "mean":
                return [decibels([snr.mean()]) for snr in links]
            return [table.equivalent_db(snr, network.grid.spread) for snr in links]

        # Each route's candidates, the shares of their packets that arrive, and its weakest link.
        routes, mcs_set = [], tuple(Mcs(network.fallback.code, n) for n in table.bits.tolist())
        if relay is not None:
            links = look(state.sd * source, sr[relay], rd[relay])
            pairs = Candidates("df", mcs_set, mcs_set, relay)
            routes.append((pairs, table.arrives_relayed(*links), min(links[1][0], links[2][0])))
        if state.sd.any() and not (routes and self.route == "relayed"):
            [link] = look(state.sd * alone)
            routes.append((Candidates("direct", mcs_set), table.arrives_directly(link), link[0]))
        best = best_mcs(
            (candidates, _rates(network, candidates, self.airtime) * arrives.ravel())
            for candidates, arrives, _ in routes
        )
        if best is None:
            return None
        choice, note = best.choice, None if table.code == network.fallback.code else _UNCODED
        if not best.goodput:
            choice, note = max(routes, key=lambda route: route[-1])[0][0], _HOPELESS
        return _plan(network, choice, alone if choice.scheme == "direct" else source, note)


def max_min_relay(sr: Reals, rd: Reals) -> Indices:
    """Of mean SNRs (..., relays), the relay whose weaker hop is the strongest (eq. 1).

    The other hop breaks a tie, as between relays that stand equally far from the destination.
    """
    return np.lexsort((np.maximum(sr, rd), np.minimum(sr, rd)))[..., -1]


def pair_rates(bits: Indices) -> Reals:
    """Bits a symbol over both slots, m₁m₂ / (m₁ + m₂), by first and second modulation (eq. 3).

    >>> pair_rates(np.array([2, 4])).round(2).tolist()
    [[1.0, 1.33], [1.33, 2.0]]
    """
    return np.outer(bits, bits) / np.add.outer(bits, bits)


def pair_plan(
    network: Network, first: int, second: int | None, power: float, relay: int | None = 0
) -> Plan:
    """The plan with these bits a symbol in the two slots. With no `second` it is direct."""
    ones, slots = np.ones(network.grid.data_carriers, np.uint8), []
    if second is not None and relay is not None:
        # Equal modulations repeat the source's symbols, and so are equalised jointly.
        own = None if second == first else ones * np.uint8(second)
        slots = [[Forwarding(relay, "df", ones * network.fallback_powers[1], bits=own)]]
    return Plan(
        network.fallback.code,
        ones * np.uint8(first),
        ones * power,
        slots,
        spread=network.grid.spread,
    )


@lru_cache(maxsize=64)
def _needed_db(payload_bytes: int) -> float:
    """The SNR at which about half of such packets arrive, in uncoded QPSK."""
    return float(decibels(required_snr(2, 2 / frame_bits(payload_bytes))))


@lru_cache(maxsize=256)
def _plan(network: Network, choice: Choice, power: float = 1, note: str | None = None) -> Plan:
    second = None if choice.scheme == "direct" else choice.second.bits
    plan = pair_plan(network, choice.first.bits, second, power, choice.relay)
    return replace(plan, notes=(note,)) if note else plan


@lru_cache(maxsize=64)
def _rates(network: Network, candidates: Candidates, airtime: str) -> Reals:
    """Numbers in proportion to the candidates' rates."""
    if airtime == "payload":
        bits = np.array([mcs.bits for mcs in candidates.first])
        return pair_rates(bits).ravel() if candidates.second else bits * 1.0
    tables = (
        timetable(network, _plan(network, each), network.payload_bytes) for each in candidates
    )
    return 1 / np.array([table.period_samples for table in tables])
