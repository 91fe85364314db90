"""Superposition-coded relaying with the best power split, and its three rivals (Yamaura 2013)."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np

from coopradio.phy.coding import code_named
from coopradio.phy.framing import frame_bits
from coopradio.phy.kernel import Reals
from coopradio.phy.link.network import Network
from coopradio.phy.plan import Plan
from coopradio.phy.planning import schemes
from coopradio.phy.planning.curve_table import fitted_curve
from coopradio.phy.planning.error_curves import ErrorCurve, UncodedCurve
from coopradio.phy.planning.link_adaptation import Candidates, best_mcs
from coopradio.phy.planning.planner import ChannelState, Planner, check_range
from coopradio.phy.planning.schemes import Choice, Hop, Hops, Mcs, Scheme

AMC_BITS = (1, 2, 4)
LAYER_BITS = {"2/4": 1, "4/16": 2}
TABLE_ERROR_RATE = 1e-3

_ALL: tuple[Scheme, ...] = ("direct", "multi-hop", "df", "superposition")
_NEGLIGIBLE = 0.05


def amc_table(code: str, payload_bytes: int, curves: str | None = None) -> dict[int, float]:
    """The linear SNR from which each modulation is used, by its bits.

    With a code it is where 1 frame in 1000 is lost. With none it is where 1 bit in 1000 is, by
    the approximation 0.2·exp(−1.6γ/(M − 1)).

    >>> [round(10 * float(np.log10(snr)), 2) for snr in amc_table("none", 500).values()]
    [5.2, 9.97, 16.96]
    """
    if code == "none":
        return {bits: (2**bits - 1) * np.log(0.2 / TABLE_ERROR_RATE) / 1.6 for bits in AMC_BITS}
    return {
        bits: fitted_curve(code, bits, payload_bytes, path=curves).required_snr(TABLE_ERROR_RATE)
        for bits in AMC_BITS
    }


def rate_bits(choice: Choice) -> float:
    """One layer's data bits for each payload symbol of source and relay. No head is charged."""
    symbols = 1 / choice.first.bits + (choice.scheme != "direct") / choice.second.bits
    return code_named(choice.first.code).rate / symbols


def throughput(choice: Choice, first: ErrorCurve, second: ErrorCurve, hops: Hops) -> Reals:
    """The bits a symbol that are expected to arrive. Under df the relay checks nothing."""
    delivered = schemes.decoded_blindly if choice.scheme == "df" else choice.delivered
    return delivered(first, second, hops) * rate_bits(choice)


def _hops(state: ChannelState, relay: int | None, network: Network) -> Hops:
    """The links by way of one relay. With none, the first hop is the direct link."""
    source_power, relay_power = network.fallback_powers
    sd = Hop(state.sd * source_power)
    if relay is None:
        return Hops(sd, sd, sd)
    return Hops(sd, Hop(state.sr[relay] * source_power), Hop(state.rd[relay] * relay_power))


@dataclass(frozen=True)
class Superposition(Planner):
    """The code and the powers are those of `[link]`.

    scheme     superposition, one of its rivals (df is cooperative diversity), or the best of
               them for each channel. Superposition gives way where its basic layer is lost
    hierarchy  2/4-QAM, 4/16-QAM or the better of the two
    split      the superposed layer's share of the power, or "optimal"
    amc        throughput takes the modulations that deliver most. table takes those of
               `amc_table`, by the SNR of the link that must decode them
    margin_db  plan for links this much weaker, as reports are estimates and grow old
    curves     a file from `coopradio fit`, in place of the shipped error curves
    """

    by_carrier: ClassVar[bool] = False

    scheme: Literal["superposition", "direct", "multi-hop", "df", "best"] = "superposition"
    hierarchy: Literal["best", "2/4", "4/16"] = "best"
    split: float | Literal["optimal"] = "optimal"
    amc: Literal["throughput", "table"] = "throughput"
    margin_db: float = 1.0
    curves: str | None = None

    def check(self, network: Network) -> None:
        check_range("margin_db", self.margin_db, -30, 30)
        if self.split != "optimal":
            check_range("split", self.split, 0.001, 0.5)
        for bits in AMC_BITS:
            fitted_curve(network.fallback.code, bits, network.payload_bytes, path=self.curves)

    def plan(self, state: ChannelState, network: Network) -> Plan | None:
        state = state.lowered(self.margin_db)
        choice = self._best(_ALL if self.scheme == "best" else (self.scheme,), state, network)
        if self.scheme == "superposition" and not self._basic_layer_arrives(choice, state, network):
            # A lone payload takes the basic layer, so the end of a file would never get through.
            rival = self._best(_ALL[:-1], state, network)
            if rival:
                cause = "the basic layer could not arrive" if choice else "no relay could help"
                note = f"{cause}, so the scheme was {rival.scheme}"
                return replace(rival.plan(network, "df"), notes=(note,))
        return choice.plan(network, "df") if choice else None

    def _basic_layer_arrives(
        self, choice: Choice | None, state: ChannelState, network: Network
    ) -> bool:
        if choice is None or choice.split is None:
            return False
        first, second = (self._curve(mcs.bits, network) for mcs in (choice.first, choice.second))
        hops = _hops(state, choice.relay, network)
        direct = schemes.arrival(first, Hop(hops.sd.snr * (1 - choice.split)))
        return bool(choice.delivered(first, second, hops) * direct / (1 + direct) >= _NEGLIGIBLE)

    def _best(
        self, wanted: tuple[Scheme, ...], state: ChannelState, network: Network
    ) -> Choice | None:
        curves = {bits: self._curve(bits, network) for bits in AMC_BITS}
        cases = [(_ALL[:1], 0, _hops(state, None, network))] if state.sd.any() else []
        usable = np.flatnonzero(state.sr.any(axis=1) & state.rd.any(axis=1)).tolist()
        cases += [(_ALL[1:], relay, _hops(state, relay, network)) for relay in usable]

        def predict(choice: Choice, hops: Hops) -> Reals:
            return throughput(choice, curves[choice.first.bits], curves[choice.second.bits], hops)

        best = best_mcs(
            (candidates, [predict(choice, hops) for choice in candidates])
            for possible, relay, hops in cases
            for scheme in wanted
            if scheme in possible
            for candidates in self._candidates(scheme, relay, hops, curves, network)
        )
        return best.choice if best else None

    def _curve(self, bits: int, network: Network) -> ErrorCurve:
        code, length, spread = network.fallback.code, network.payload_bytes, network.grid.spread
        if code == "none":
            return UncodedCurve(bits, frame_bits(length), spread)
        return fitted_curve(code, bits, length, spread, self.curves)

    def _candidates(
        self,
        scheme: Scheme,
        relay: int,
        hops: Hops,
        curves: dict[int, ErrorCurve],
        network: Network,
    ) -> Iterator[Candidates]:
        code = network.fallback.code
        first, second = (self._allowed(hop, curves, network) for hop in (hops.sr, hops.rd))
        if scheme == "direct":
            yield Candidates(scheme, first)
        elif scheme != "superposition":
            yield Candidates(scheme, first, second, relay)
        else:
            for name, bits in LAYER_BITS.items():
                if self.hierarchy in ("best", name):
                    split = self.split
                    if split == "optimal":
                        split = float(schemes.best_split(curves[bits], hops, bits))
                    yield Candidates(scheme, (Mcs(code, bits),), second, relay, (split,))

    def _allowed(
        self, hop: Hop, curves: dict[int, ErrorCurve], network: Network
    ) -> tuple[Mcs, ...]:
        code = network.fallback.code
        if self.amc == "throughput":
            return tuple(Mcs(code, bits) for bits in AMC_BITS)
        met = [
            bits
            for bits, snr in amc_table(code, network.payload_bytes, self.curves).items()
            if curves[bits].headroom(hop.snr) >= curves[bits].headroom(np.array([snr]))
        ]
        return (Mcs(code, max(met, default=AMC_BITS[0])),)
