"""What a relay sends for what it observed: amplify-and-forward and decode-and-forward."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from coopradio.phy.coding import code_named
from coopradio.phy.constellation import required_snr
from coopradio.phy.framing import frame_bits, unseal
from coopradio.phy.kernel import Complexes, Floats
from coopradio.phy.observation import Observation
from coopradio.phy.plan import Forwarding, Plan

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
    heard: Observation, plan: Plan, forwarding: Forwarding, payload_bytes: int, label: int
) -> Relayed:
    """Apply `forwarding` to the source's frames, of shape (..., symbols, carriers)."""
    snr = forwarding.from_source(heard.carrier_snr())
    active = np.broadcast_to(forwarding.power > 0, snr.shape)
    if forwarding.mode == "af":
        symbols = forwarding.from_source(heard.z) * amplifier_gain(snr)
        return Relayed(symbols * active, active, snr, np.zeros(snr.shape[:-2], bool))

    code = code_named(plan.code)
    llr = plan.loading.demap(heard)
    bits = code.decode(llr, frame_bits(payload_bytes))
    intact = np.reshape([ok for _, ok in unseal(bits, label)], bits.shape[:-1])
    coded = code.encode(bits)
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
    return Relayed(symbols * active, active, snr, intact)


def amplifier_gain(snr: Floats) -> Floats:
    """The gain that brings an estimate of this SNR, noise and all, to unit power."""
    return np.sqrt(snr / (1 + snr))


def cascade(second_hop: Observation, first_hop_snr: Floats) -> Observation:
    """An amplified copy as an observation of the source's symbols.

    With hop SNRs γ₁ and γ₂, its precision is γ₁γ₂ / (γ₁ + γ₂ + 1).
    """
    z = second_hop.z / np.maximum(amplifier_gain(first_hop_snr), _TINY)
    return Observation(z, first_hop_snr * (second_hop.w / (first_hop_snr + second_hop.w + 1)))
