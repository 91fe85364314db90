"""Closed-form error rates of Gray-labelled QAM: in AWGN, and with MRC in Rayleigh fading.

Every rate is a sum of terms E[Q(√(2gγ))] and E[Q²(√(2gγ))]. By Craig's form these are integrals
of the moment generating function of γ (Simon and Alouini 2005, chapter 9).
"""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy import special

from coopradio.phy.constellation import HALF_SPACING, TOP_LEVELS
from coopradio.phy.kernel import Reals
from coopradio.phy.nodes import DESTINATION, SOURCE
from coopradio.scenario import Scenario
from coopradio.scenario.world import World

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)
_NEGLIGIBLE = 1e-3  # a relay's error rate, over that of the copies combined


def qam_error_rates(bits: int, snrs: Sequence[float], fading: bool) -> tuple[float, float]:
    """(BER, SER) after MRC of branches with these mean linear SNRs.

    >>> round(qam_error_rates(1, [10.0], fading=True)[0], 5)
    0.02327
    """
    gain = HALF_SPACING[bits] ** 2
    axes = [int(top) + 1 for top in TOP_LEVELS[bits] if top]
    ber = sum(
        weight * _mean_q(gain * (2 * step + 1) ** 2, snrs, fading, squared=False)
        for levels in axes
        for step, weight in enumerate(_bit_error_weights(levels))
    )
    inner = [2 * (1 - 1 / levels) for levels in axes]
    ser = sum(inner) * _mean_q(gain, snrs, fading, squared=False)
    if len(inner) == 2:
        ser -= inner[0] * inner[1] * _mean_q(gain, snrs, fading, squared=True)
    return float(ber / bits), float(ser)


@cache
def _bit_error_weights(levels: int) -> Reals:
    """Of Q((2i + 1)·d/σ), in the mean number of wrong bits on one axis."""
    gray = [level ^ (level >> 1) for level in range(levels)]
    weights = np.zeros(levels - 1)
    for sent in range(levels):
        wrong = [(gray[sent] ^ label).bit_count() for label in gray]
        for outward in (wrong[sent:], wrong[sent::-1]):
            weights[: len(outward) - 1] += np.diff(outward) / levels
    return weights


def _mean_q(gain: float, snrs: Sequence[float], fading: bool, squared: bool) -> float:
    if not fading:
        return float(special.ndtr(-np.sqrt(2 * gain * sum(snrs))) ** (1 + squared))
    top = np.pi / (4 if squared else 2)
    sines = np.sin((_NODES + 1) * top / 2)[:, None] ** 2
    generating = np.prod(sines / (sines + gain * np.asarray(snrs)), axis=1)
    return float((_WEIGHTS * generating).sum() * top / (2 * np.pi))


def symbols_err_alone(scenario: Scenario) -> bool:
    """Whether, under perfect knowledge, no channel draw, code or CRC ties errors together."""
    plan, world = scenario.network().fallback, World(scenario)
    return (
        not (scenario.make_planner().adaptive or world.profile.fades or _shadowed(world))
        and (plan.code, plan.spread, plan.combining) == ("none", False, "mrc")
        and all(each.mode != "df-crc" and each.bits is None for _, each in plan.forwardings())
    )


def _shadowed(world: World) -> bool:
    return any(np.ptp(draws) for draws in world.draw_snrs(np.random.default_rng(0), 2).values())


def error_rates(scenario: Scenario) -> dict[str, float]:
    """Those of ber, ser and per that have a closed form in this scenario.

    That takes a fixed uncoded plan over AWGN or Rayleigh links, and relays, if any, that decode
    and next to never err.
    """
    network, world = scenario.network(), World(scenario)
    plan, grid, fading = network.fallback, network.grid, world.profile.fades
    relays = range(1, network.relays + 1)
    profiles = [world.profile, *(world.profile_of(SOURCE, relay) for relay in relays)]
    flat = all(len(profile.amplitudes) == 1 for profile in profiles)
    if scenario.make_planner().adaptive or plan.code != "none" or plan.combining != "mrc":
        return {}
    if not (flat or (fading and not plan.spread)):
        return {}
    if _shadowed(world) or scenario.channel.waveform_keys or scenario.channel.traces:
        return {}
    bits, source = int(plan.bits[0]), plan.power[0] * grid.carrier_gain
    branches, first_hops = [source * world.snr(SOURCE, DESTINATION)], []
    for _, each in plan.forwardings():
        if each.mode != "df" or each.bits is not None:
            return {}
        first_hops.append(source * world.snr(SOURCE, each.relay + 1))
        branches.append(each.power[0] * grid.carrier_gain * world.snr(each.relay + 1, DESTINATION))
    ber, ser = qam_error_rates(bits, branches, fading)
    if any(qam_error_rates(bits, [snr], fading)[1] > _NEGLIGIBLE * ser for snr in first_hops):
        return {}
    if fading:
        return {"ber": ber, "ser": ser}
    points = plan.coded_bits(network.payload_bytes) / bits
    return {"ber": ber, "ser": ser, "per": float(-np.expm1(points * np.log1p(-ser)))}
