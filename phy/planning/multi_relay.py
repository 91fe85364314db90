"""Loading, relay selection and carrier permutation with several DF relays (Gui 2008)."""

import zlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from coopradio.phy.constellation import MAX_BITS, required_snr
from coopradio.phy.errors import InputError
from coopradio.phy.kernel import Indices, Reals
from coopradio.phy.link.network import Network
from coopradio.phy.plan import Forwarding, Plan
from coopradio.phy.planning.bit_loading import after_steps, greedy_steps, shortfall_note
from coopradio.phy.planning.lagrange_loading import lagrange_steps
from coopradio.phy.planning.pairing import Routes, greedy_pairs, sorted_pairs, unpermuted
from coopradio.phy.planning.planner import ChannelState, Planner, check_range
from coopradio.phy.planning.timers import contend

MAX_CARRIERS = {"greedy": 8192, "optimal": 512, "lagrange": 8192}
"""The most carriers for each setting whose time grows faster than their number."""

_USUAL_MAX_BITS = 6


@dataclass(frozen=True, eq=False)
class Allocation:
    """By the source's carrier: the law's b, the two powers and the route."""

    steps: Indices
    source: Reals
    relay: Reals
    routes: Routes
    notes: tuple[str, ...] = ()

    @property
    def power(self) -> float:
        return float(self.source.sum() + self.relay.sum())


@dataclass(frozen=True)
class MultiRelay(Planner):
    """
    pairing        none: a relay repeats a carrier in place. greedy, sorted: the paper's two
                   permutations. optimal: the one with the least power. By default as in the
                   paper: greedy, or sorted under distributed selection
    loading        greedy, lagrange, or equal: the same bits on every carrier
    selection      central: the best relay for each carrier. distributed: one relay, by timers
    law            b bits need an SNR of gap·(2^b − 1), or gap·(4^b − 1). The second counts bits
                   on each of I and Q, so b of them are sent as a constellation of 2b bits
    gap            linear. Unset, each constellation gets the SNR that it needs for `target_ser`
    total_bits     the sum of b over an OFDM symbol. By default, the fallback plan's rate
    max_bits       the largest b. By default, that of 64-QAM
    target_ser     with no `gap`, the symbol error rate at the relay and at the destination
    margin_db      plan for links this much weaker, as reports are estimates and grow old
    threshold_ser  a relay drops a carrier on which it expects worse
    collision_db   distributed: relays whose powers are this close send their flags together
    retries        distributed: the random back-offs after a collision, before sending direct
    """

    pairing: Literal["none", "greedy", "sorted", "optimal"] | None = None
    loading: Literal["greedy", "lagrange", "equal"] = "greedy"
    selection: Literal["central", "distributed"] = "central"
    law: Literal["2^b", "4^b"] = "2^b"
    gap: float | None = None
    total_bits: int | None = None
    max_bits: int | None = None
    target_ser: float = 1e-5
    margin_db: float = 2.0
    threshold_ser: float = 0.1
    collision_db: float = 0.05
    retries: int = 4

    def check(self, network: Network) -> None:
        check_range("target_ser", self.target_ser, 1e-12, 0.5)
        check_range("threshold_ser", self.threshold_ser, 1e-12, 1)
        check_range("margin_db", self.margin_db, -30, 30)
        check_range("collision_db", self.collision_db, 0, 100)
        check_range("retries", self.retries, 0, 100)
        if self.gap is not None:
            check_range("gap", self.gap, 1e-3, 1e6)
        if not 1 <= self._most <= MAX_BITS // self._step_bits:
            raise InputError(
                f'planner.max_bits is {self.max_bits}. Under the law "{self.law}", set it between '
                f"1 and {MAX_BITS // self._step_bits}, which is 256-QAM."
            )
        carriers, total = network.grid.data_carriers, self.total_bits
        if total is not None and not 0 < total <= carriers * self._most:
            raise InputError(
                f"planner.total_bits is {total}, but {carriers} carriers of at most {self._most} "
                f"bits (planner.max_bits) hold from 1 to {carriers * self._most}."
            )
        if total is not None and self.loading == "equal" and total % carriers:
            raise InputError(
                f"planner.total_bits is {total}, which {carriers} carriers cannot share equally. "
                f'Use a multiple of {carriers}, or set planner.loading = "greedy".'
            )
        for key, value, quicker in (
            ("pairing", self._pairing, "sorted"),
            ("loading", self.loading, "greedy"),
        ):
            if value != quicker and carriers > MAX_CARRIERS.get(value, carriers):
                raise InputError(
                    f'planner.{key} = "{value}" searches at most {MAX_CARRIERS[value]} carriers, '
                    f'not {carriers}. Use fewer, or set it to "{quicker}".'
                )

    def plan(self, state: ChannelState, network: Network) -> Plan | None:
        carriers, wanted = len(state.sd), self.total_bits
        if wanted is None:
            unit = carriers if self.loading == "equal" else 1
            units = -(-network.fallback.loading.bits_per_symbol // (self._step_bits * unit))
            wanted = min(units * unit, carriers * self._most)
        found = self.allocate(state.lowered(self.margin_db), wanted, network.peak_power)
        if not found.steps.any():
            return None
        order = np.argsort(found.routes.carrier)
        slot = [
            Forwarding(
                relay,
                "df-snr",
                np.where(found.routes.relay == relay, found.relay, 0)[order],
                None if self._pairing == "none" else order,
                threshold_ser=self.threshold_ser,
            )
            for relay in np.unique(found.routes.relay[found.relay > 0])
        ]
        bits = (self._step_bits * found.steps).astype(np.uint8)
        return Plan(
            network.fallback.code,
            bits,
            found.source,
            slots=[slot] if slot else [],
            notes=found.notes + shortfall_note(int(bits.sum()), self._step_bits * wanted),
        )

    def allocate(self, state: ChannelState, wanted: int, peak: float = np.inf) -> Allocation:
        """`wanted` of the law's bits for the least power, or as many as the peak allows."""
        if not len(state.sr):
            return self._direct(state, wanted, peak)
        if self.selection == "central":
            return self._central(state, wanted, peak)
        return self._distributed(state, wanted, peak)

    def _central(self, state: ChannelState, wanted: int, peak: float) -> Allocation:
        snr = self._snr[: wanted // len(state.sd)] if self.loading == "equal" else self._snr
        routes = self._routes(state, snr, wanted, peak)
        source, relay = routes.powers(snr, state, peak)
        if self.loading == "lagrange":
            steps = lagrange_steps(source + relay, wanted, self._step_bits)
        else:
            steps = greedy_steps(source + relay, wanted)
        return Allocation(steps, after_steps(source, steps), after_steps(relay, steps), routes)

    def _routes(self, state: ChannelState, snr: Reals, wanted: int, peak: float) -> Routes:
        gains = [np.ascontiguousarray(each, np.float64) for each in (state.sd, state.sr, state.rd)]
        if self._pairing == "none":
            return Routes(*unpermuted(*gains))
        if self._pairing == "sorted":
            return Routes(*sorted_pairs(*gains))
        routes = Routes(*greedy_pairs(gains[0], gains[1], gains[2], snr, wanted, float(peak)))
        if self._pairing == "greedy":
            return routes
        # SciPy's optimisers are slow to import, and only this pairing needs them.
        from coopradio.phy.planning.optimal_pairing import optimal_pairs

        return optimal_pairs(state, snr, wanted, peak, routes)[0]

    def _direct(self, state: ChannelState, wanted: int, peak: float) -> Allocation:
        dead = np.zeros((1, len(state.sd)))
        return replace(self, pairing="none")._central(
            ChannelState(state.sd, dead, dead), wanted, peak
        )

    def _distributed(self, state: ChannelState, wanted: int, peak: float) -> Allocation:
        """Each relay plans from the direct link and its own two, and bids with its timer."""
        bids = [
            self._central(ChannelState(state.sd, b[None], c[None]), wanted, peak)
            for b, c in zip(state.sr, state.rd, strict=True)
        ]
        # A relay that cannot help stays out. Timers rank by the rate carried, then by power.
        carried = [bid.steps.sum() * bid.relay.any() for bid in bids]
        timers = [
            10 * np.log10(bid.power) if 0 < bits == max(carried) else np.inf
            for bid, bits in zip(bids, carried, strict=True)
        ]
        # Back-offs are drawn from the gains, so that one state always gives one plan.
        seed = zlib.crc32(np.vstack([state.sd, state.sr, state.rd]).astype("<f4").tobytes())
        winner, collisions = contend(np.array(timers), self.collision_db, self.retries, seed)
        if winner is None:
            notes = ("the relays' flags collided every time, so no relay was used",)
            return replace(self._direct(state, wanted, peak), notes=notes if collisions else ())
        won = bids[winner]
        notes = ("the relays' flags collided, so a random back-off chose among the closest",)
        return replace(
            won,
            routes=Routes(won.routes.relay + winner, won.routes.carrier),
            notes=notes if collisions else (),
        )

    @property
    def _pairing(self) -> str:
        return self.pairing or ("greedy" if self.selection == "central" else "sorted")

    @property
    def _step_bits(self) -> int:
        """The constellation's bits for each of the law's."""
        return 2 if self.law == "4^b" else 1

    @property
    def _most(self) -> int:
        return _USUAL_MAX_BITS // self._step_bits if self.max_bits is None else self.max_bits

    @cached_property
    def _snr(self) -> Reals:
        """The SNR that b = 1, 2, … needs (eq. 1)."""
        bits = self._step_bits * np.arange(1, self._most + 1)
        if self.gap is None:
            return required_snr(bits, self.target_ser)
        return self.gap * (2.0**bits - 1)
