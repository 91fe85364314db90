"""Joining the copies of a frame: maximum-ratio combining, then LLR combining."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from coopradio.phy import superposition
from coopradio.phy.codewords import BASIC, SUPERPOSED, decoded, layer_labels
from coopradio.phy.framing import Labels
from coopradio.phy.kernel import Floats
from coopradio.phy.nodes import SOURCE
from coopradio.phy.observation import Observation
from coopradio.phy.plan import Forwarding, Plan

_SURE = 1e9  # the LLR of a bit whose frame has passed its CRC


@dataclass(frozen=True, eq=False, slots=True)
class Combined:
    """
    llr      (..., layers · coded bits), one layer after the other
    symbols  the MRC of the copies that repeat the source's symbols, if there are any
    """

    llr: Floats
    symbols: Observation | None


def mrc(copies: Sequence[Observation]) -> Observation:
    """Maximum-ratio combining: z = Σ w·z / Σ w, of precision Σ w.

    >>> strong = Observation(np.complex64([[1]]), np.float32([[3]]))
    >>> weak = Observation(np.complex64([[-1]]), np.float32([[1]]))
    >>> both = mrc([strong, weak])
    >>> both.z.item(), both.w.item()
    ((0.5+0j), 4.0)
    """
    first, *others = copies
    if not others:
        return first
    w = sum((copy.w for copy in others), first.w)
    weighted = sum((copy.w * copy.z for copy in others), first.w * first.z)
    return Observation(weighted * (1 / np.maximum(w, np.float32(1e-30))), w)


def combine(
    copies: Mapping[int, Observation], plan: Plan, payload_bytes: int, labels: Labels
) -> Combined:
    """Join one or more copies, given by sender.

    Copies of the same symbols meet before the demapper, where they lose nothing. A copy in
    another modulation shares only the coded bits, so its LLRs are added.
    """
    count = plan.coded_bits(payload_bytes)
    alike = [copies[SOURCE]] if SOURCE in copies and plan.combining != "relayed" else []
    llrs = []
    for _, forwarding in plan.forwardings():
        copy = copies.get(forwarding.relay + 1)
        if copy is None or not forwarding.power.any():
            continue
        if forwarding.bits is None:
            alike.append(Observation(forwarding.to_source(copy.z), forwarding.to_source(copy.w)))
        else:
            llrs.append(_relayed_llr(copy, plan, forwarding, payload_bytes, labels)[..., :count])
    symbols = mrc(alike) if alike else None
    if symbols is not None and plan.layers == 1:
        llrs.append(plan.loading.demap(symbols)[..., :count])
    if not llrs:
        llrs.append(np.zeros((*next(iter(copies.values())).z.shape[:-2], count), np.float32))
    llr = sum(llrs[1:], llrs[0])
    if plan.layers > 1:
        llr = np.concatenate(_both_layers(symbols, llr, plan, payload_bytes, labels), axis=-1)
    return Combined(llr, symbols)


def _relayed_llr(
    copy: Observation, plan: Plan, forwarding: Forwarding, payload_bytes: int, labels: Labels
) -> Floats:
    llr = plan.relay_loadings[forwarding.relay].demap(copy)
    if forwarding.code in (None, plan.code):
        return llr
    frames = decoded(llr, forwarding.code, payload_bytes, layer_labels(labels, plan.layers - 1))
    sure = np.where(frames.encoded(plan.code), -_SURE, _SURE)
    return np.where(frames.ok[..., None], sure, 0).astype(np.float32)


def _both_layers(
    direct: Observation | None, relayed: Floats, plan: Plan, payload_bytes: int, labels: Labels
) -> tuple[Floats, Floats]:
    """Cancel the relay's layer from the direct copy, or failing that, peel the direct copy."""
    if direct is None:
        return np.zeros_like(relayed), relayed
    top = decoded(relayed, plan.code, payload_bytes, layer_labels(labels, SUPERPOSED))
    basic = superposition.llr_without(direct, plan, BASIC, top.encoded(plan.code))
    if top.ok.all():
        return basic, relayed
    unaided, peeled = superposition.peel(direct, plan, payload_bytes, labels)
    ok = top.ok[..., None]
    return np.where(ok, basic, unaided), np.where(ok, relayed, relayed + peeled)
