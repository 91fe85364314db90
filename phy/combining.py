"""Joining the copies of a frame: maximum-ratio combining, then LLR combining."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from coopradio.phy.kernel import Floats
from coopradio.phy.observation import Observation
from coopradio.phy.plan import Plan

SOURCE = 0
"""The source's number as a sender. Relay r is sender r + 1."""


@dataclass(frozen=True, eq=False, slots=True)
class Combined:
    """`llr` is (..., coded bits). `symbols` is the MRC of the copies in the source's modulation."""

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


def combine(copies: Mapping[int, Observation], plan: Plan, payload_bytes: int) -> Combined:
    """Join one or more copies, given by sender.

    Copies of the same symbols meet before the demapper, where they lose nothing. A copy in
    another modulation shares only the coded bits, so its LLRs are added.
    """
    count = plan.coded_bits(payload_bytes)
    alike = [copies[SOURCE]] if SOURCE in copies else []
    llrs = []
    for _, forwarding in plan.forwardings():
        copy = copies.get(forwarding.relay + 1)
        if copy is None:
            continue
        if forwarding.bits is None:
            alike.append(Observation(forwarding.to_source(copy.z), forwarding.to_source(copy.w)))
        else:
            llrs.append(plan.relay_loadings[forwarding.relay].demap(copy)[..., :count])
    symbols = mrc(alike) if alike else None
    if symbols is not None:
        llrs.append(plan.loading.demap(symbols)[..., :count])
    return Combined(sum(llrs[1:], llrs[0]), symbols)
