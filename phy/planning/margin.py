"""Bit and power loading with one relay, for the least power at a target error rate (Ma 2008)."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from coopradio.phy.constellation import MAX_BITS, required_snr
from coopradio.phy.errors import InputError
from coopradio.phy.kernel import Indices
from coopradio.phy.link.network import Network
from coopradio.phy.plan import Forwarding, Mode, Plan
from coopradio.phy.planning import power_split
from coopradio.phy.planning.bit_loading import after_steps, greedy_steps, shortfall_note
from coopradio.phy.planning.planner import ChannelState, Planner, check_range

_STEP_BITS = 2


@dataclass(frozen=True)
class Margin(Planner):
    """
    rule           osls: the relay detects, and hears each carrier well enough for the target.
                   isls: it is taken to drop exactly the symbols that it gets wrong.
                   af: it amplifies
    power_ratio    relay power over source power on every carrier, or "flexible"
    total_bits     bits in an OFDM symbol. By default, as many as the fallback plan has
    target_ser     the symbol error rate that each carrier is loaded for
    max_bits       the most on one carrier
    margin_db      plan for links this much weaker, as reports are estimates and grow old
    threshold_ser  under osls and isls the relay drops a carrier on which it expects worse
    """

    rule: Literal["osls", "isls", "af"] = "osls"
    power_ratio: float | Literal["flexible"] = "flexible"
    total_bits: int | None = None
    target_ser: float = 1e-4
    max_bits: int = 6
    margin_db: float = 1.0
    threshold_ser: float = 0.1

    def check(self, network: Network) -> None:
        check_range("target_ser", self.target_ser, 1e-12, 0.5)
        check_range("threshold_ser", self.threshold_ser, 1e-12, 1)
        check_range("margin_db", self.margin_db, -30, 30)
        check_range("max_bits", self.max_bits, _STEP_BITS, MAX_BITS)
        if self.power_ratio != "flexible":
            check_range("power_ratio", self.power_ratio, 1e-6, 1e6)
        for key, bits in (("max_bits", self.max_bits), ("total_bits", self.total_bits or 0)):
            if bits % _STEP_BITS:
                raise InputError(
                    f"planner.{key} is {bits}, but bits are loaded in pairs. "
                    f"Use {bits - 1 or 2} or {bits + 1}."
                )
        carriers = network.grid.data_carriers
        if self.total_bits is not None and not 0 < self.total_bits <= carriers * self.max_bits:
            raise InputError(
                f"planner.total_bits is {self.total_bits}, but {carriers} carriers of at most "
                f"{self.max_bits} bits hold from 2 to {carriers * self.max_bits}."
            )
        if network.relays > 1:
            raise InputError(
                f'The "margin" planner uses one relay, not {network.relays}. Set link.relays = 1.'
            )

    def plan(self, state: ChannelState, network: Network) -> Plan | None:
        levels = np.arange(_STEP_BITS, self.max_bits + 1, _STEP_BITS)[:, None]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            source, relay = self._powers(levels, state.lowered(self.margin_db), network.peak_power)
        wanted = self.total_bits or min(
            network.fallback.loading.bits_per_symbol, len(state.sd) * self.max_bits
        )
        steps = greedy_steps(source + relay, -(-wanted // _STEP_BITS))
        if not steps.any():
            return None
        mode: Mode = "af" if self.rule == "af" else "df-snr"
        forwarding = Forwarding(
            0, mode, after_steps(relay, steps), threshold_ser=self.threshold_ser
        )
        return Plan(
            network.fallback.code,
            (_STEP_BITS * steps).astype(np.uint8),
            after_steps(source, steps),
            slots=[[forwarding]] if forwarding.power.any() else [],
            notes=shortfall_note(_STEP_BITS * int(steps.sum()), wanted),
        )

    def _powers(self, levels: Indices, state: ChannelState, peak: float) -> power_split.Split:
        """Source and relay power for each number of bits (rows) on each carrier (columns)."""
        snr, a = required_snr(levels, self.target_ser), state.sd
        direct = power_split.direct(snr, a, peak)
        if not (state.sr.any() and state.rd.any()):
            return direct
        b, c = state.sr[0], state.rd[0]
        if self.rule == "af":
            if self.power_ratio != "flexible":
                return power_split.amplified_fixed(snr, a, b, c, self.power_ratio, peak)
            return power_split.cheaper(direct, power_split.amplified_flexible(snr, a, b, c, peak))

        # Half of the errors are allowed to the relay, and half to the combined copies.
        snr = required_snr(levels, self.target_ser / 2)
        if self.rule == "osls":
            least = snr / b
        else:
            least = (
                power_split.ideal_selection_source(a, b, self.target_ser / 2) * (2**levels - 1) / 3
            )
        if self.power_ratio != "flexible":
            return power_split.decoded_fixed(snr, least, a, c, self.power_ratio, peak)
        return power_split.cheaper(direct, power_split.decoded_flexible(snr, least, a, c, peak))
