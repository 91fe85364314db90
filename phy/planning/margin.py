"""Bit and power loading with one relay, for the least power at a target error rate (Ma 2008)."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from coopradio.phy.constellation import MAX_BITS, required_snr
from coopradio.phy.errors import InputError
from coopradio.phy.kernel import Reals, kernel
from coopradio.phy.link.network import Network
from coopradio.phy.plan import Forwarding, Mode, Plan
from coopradio.phy.planning.bit_loading import after_steps, greedy_steps, shortfall_note
from coopradio.phy.planning.planner import ChannelState, Planner, check_range
from coopradio.phy.planning.power_split import (
    amplified_fixed,
    amplified_flexible,
    cheaper,
    decoded_fixed,
    decoded_flexible,
    direct,
    ideal_selection_source,
)

_STEP_BITS = 2
_FLEXIBLE = 0.0  # as a power ratio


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
        source, relay = self._powers(state, float(network.peak_power))
        wanted = self.total_bits or min(
            network.fallback.loading.bits_per_symbol, len(state.sd) * self.max_bits
        )
        steps = greedy_steps(source + relay, -(-wanted // _STEP_BITS))
        if not (carried := _STEP_BITS * int(steps.sum())):
            return None
        mode: Mode = "af" if self.rule == "af" else "df-snr"
        forwarding = Forwarding(
            0, mode, after_steps(relay, steps), threshold_ser=self.threshold_ser
        )
        return Plan(
            network.fallback.code,
            (_STEP_BITS * steps).astype(np.uint8),
            after_steps(source, steps),
            slots=[[forwarding]] if np.count_nonzero(forwarding.power) else [],
            notes=shortfall_note(carried, wanted),
        )

    def _powers(self, state: ChannelState, peak: float) -> Reals:
        """Source and relay power, by step of bits and by carrier: (2, steps, carriers)."""
        weaker, snr = 10 ** (-self.margin_db / 10), _targets(self.max_bits, self.target_ser)
        a = state.sd * weaker
        if not (np.count_nonzero(state.sr) and np.count_nonzero(state.rd)):
            return _amplified(snr, a, 0 * a, 0 * a, _FLEXIBLE, peak)
        b, c = state.sr[0] * weaker, state.rd[0] * weaker
        ratio = _FLEXIBLE if self.power_ratio == "flexible" else float(self.power_ratio)
        if self.rule == "af":
            return _amplified(snr, a, b, c, ratio, peak)

        # Half of the errors are allowed to the relay, and half to the combined copies.
        shared = _targets(self.max_bits, self.target_ser / 2)
        if self.rule == "osls":
            with np.errstate(divide="ignore", over="ignore"):
                least = shared[:, None] / b
        else:
            sizes = (2.0 ** np.arange(_STEP_BITS, self.max_bits + 1, _STEP_BITS)[:, None] - 1) / 3
            least = ideal_selection_source(a, b, self.target_ser / 2) * sizes
        return _decoded(snr, shared, least, a, c, ratio, peak)


@lru_cache(maxsize=16)
def _targets(max_bits: int, ser: float) -> Reals:
    """The SNR that each step of bits needs."""
    return required_snr(np.arange(_STEP_BITS, max_bits + 1, _STEP_BITS), ser)


@kernel
def _amplified(snr: Reals, a: Reals, b: Reals, c: Reals, ratio: float, peak: float) -> Reals:
    powers = np.empty((2, len(snr), len(a)))
    for n, k in np.ndindex(powers.shape[1:]):
        if ratio == _FLEXIBLE:
            relayed = amplified_flexible(snr[n], a[k], b[k], c[k], peak)
            split = cheaper(direct(snr[n], a[k], peak), relayed)
        else:
            split = amplified_fixed(snr[n], a[k], b[k], c[k], ratio, peak)
        powers[0, n, k], powers[1, n, k] = split
    return powers


@kernel
def _decoded(
    snr: Reals, shared: Reals, least: Reals, a: Reals, c: Reals, ratio: float, peak: float
) -> Reals:
    powers = np.empty((2, len(snr), len(a)))
    for n, k in np.ndindex(powers.shape[1:]):
        if ratio == _FLEXIBLE:
            relayed = decoded_flexible(shared[n], least[n, k], a[k], c[k], peak)
            split = cheaper(direct(snr[n], a[k], peak), relayed)
        else:
            split = decoded_fixed(shared[n], least[n, k], a[k], c[k], ratio, peak)
        powers[0, n, k], powers[1, n, k] = split
    return powers
