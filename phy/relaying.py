"""What a relay sends for what it observed: amplify-and-forward and decode-and-forward."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from coopradio.phy import superposition
from coopradio.phy.codewords import decoded, layer_labels
from coopradio.phy.constellation import HALF_SPACING, required_snr
from coopradio.phy.framing import Labels
from coopradio.phy.kernel import Complexes, Floats
from coopradio.phy.observation import Observation
from coopradio.phy.plan import Forwarding, Plan
from coopradio.phy.single_carrier import mmse_sinr

_TINY = np.float32(1e-20)


@dataclass(frozen=True, eq=False, slots=True)
class Relayed:
    """A relay's payload, on the relay's carriers.

    symbols  (..., symbols, carriers) at unit power, and 0 where nothing is forwarded
    active   (..., 1, carriers): the carriers that are forwarded
    snr      (..., 1, carriers): the SNR at which the relay heard each
    intact   (...): whether the CRC held at the relay. Never under af, which does not look
    """

    symbols: Complexes
    active: NDArray[np.bool_]
    snr: Floats
    intact: NDArray[np.bool_]


def forward(
    heard: Observation, plan: Plan, forwarding: Forwarding, payload_bytes: int, labels: Labels
) -> Relayed:
    """Apply `forwarding` to the source's frames, of shape (..., symbols, carriers)."""
    snr = forwarding.from_source(heard.carrier_snr())
    active = np.broadcast_to(forwarding.power > 0, snr.shape)
    if forwarding.mode == "af":
        symbols = forwarding.from_source(_without_hits(heard)) * amplifier_gain(snr)
        return Relayed(symbols * active, active, snr, np.zeros(snr.shape[:-2], bool))

    if plan.split is None:
        llr = plan.loading.demap(heard)
    else:
        _, llr = superposition.peel(heard, plan, payload_bytes, labels)
    frames = decoded(llr, plan.code, payload_bytes, layer_labels(labels, plan.layers - 1))
    coded, intact = frames.encoded(forwarding.code or plan.code), frames.ok
    loading = plan.relay_loadings[forwarding.relay]
    if forwarding.mode == "df-crc":
        active = active & intact[..., None, None]
    elif forwarding.mode == "df-snr":
        active = active & (snr >= required_snr(loading.bits, forwarding.threshold_ser))
        # A failed decoder spreads errors over the strong carriers too; slicing does not.
        coded = np.where(intact[..., None], coded, llr[..., : coded.shape[-1]] < 0)
    if forwarding.bits is None:
        symbols = forwarding.from_source(plan.loading.map(coded))
    else:
        symbols = loading.map(coded)
    if forwarding.bits is not None or plan.spread:
        # Each point now draws on all of the source's carriers, and the weak ones count most.
        snr = np.broadcast_to(mmse_sinr(snr[..., plan.bits > 0])[..., None], snr.shape)
    return Relayed(symbols * active, active, snr, intact)


def interpret(
    second_hop: Observation,
    plan: Plan,
    forwarding: Forwarding,
    first_hop_snr: Floats,
    intact: NDArray[np.bool_] | bool,
) -> Observation:
    """What a relay's symbols, as the destination observed them, say of the source's.

    Under weighted combining, a decoded copy that may hold errors counts for no more than the
    relay's own reception did (cooperative MRC; Wang, Cano, Giannakis and Laneman 2007).
    """
    if forwarding.mode == "af":
        return cascade(second_hop, first_hop_snr)
    if plan.combining != "weighted" or forwarding.mode != "df":
        return second_hop
    limit = first_hop_snr
    if forwarding.bits is not None:
        # The SNR at which the relay's modulation would be as reliable as the source's was.
        spacing = HALF_SPACING[plan.bits.max()] / HALF_SPACING[forwarding.bits]
        limit = limit * (spacing**2).astype(np.float32)
    limit = np.where(np.asarray(intact)[..., None, None], np.float32(np.inf), limit)
    return Observation(second_hop.z, np.minimum(second_hop.w, limit))


def _without_hits(heard: Observation) -> Complexes:
    """z, with the cells that an interferer hit drawn towards 0, as their MMSE estimates are.

    At its carrier's gain, such a cell would take the relay's power and pass for a sure one.
    """
    snr = heard.carrier_snr()
    if not (heard.w < snr / 4).any():
        return heard.z
    share = heard.w / (1 + heard.w) * (1 + snr) / (snr + _TINY)
    return heard.z * np.where(heard.w < snr / 4, share, np.float32(1))


def amplifier_gain(snr: Floats) -> Floats:
    """The gain that brings an estimate of this SNR, noise and all, to unit power."""
    return np.sqrt(snr / (1 + snr))


def cascade(second_hop: Observation, first_hop_snr: Floats) -> Observation:
    """An amplified copy as an observation of the source's symbols.

    With hop SNRs γ₁ and γ₂, its precision is γ₁γ₂ / (γ₁ + γ₂ + 1).
    """
    z = second_hop.z / np.maximum(amplifier_gain(first_hop_snr), _TINY)
    return Observation(z, first_hop_snr * (second_hop.w / (first_hop_snr + second_hop.w + 1)))
