"""Hierarchical QAM: two layers, each a frame of its own, added with a power split (Yamaura 2013).

    x = √(1 − α)·x_basic + √α·x_superposed

In 2/4-QAM the layers are BPSK on I and on Q. In 4/16-QAM both are QPSK. The sum is not Gray
labelled, so that either layer can be subtracted once it is known.
"""

import numpy as np

from coopradio.phy.codewords import BASIC, SUPERPOSED, decoded, layer_labels
from coopradio.phy.constellation import HALF_SPACING
from coopradio.phy.framing import Labels
from coopradio.phy.kernel import Bits, Complexes, Floats
from coopradio.phy.observation import Observation
from coopradio.phy.plan import Plan


def superpose(plan: Plan, basic: Bits, superposed: Bits) -> Complexes:
    """Unit-power symbols from the two layers' codewords."""
    return _layer(plan, BASIC, basic) + _layer(plan, SUPERPOSED, superposed)


def llr_without(seen: Observation, plan: Plan, layer: int, other: Bits) -> Floats:
    """One layer's LLRs, once the other's codeword is known and has been cancelled."""
    weight = _weight(plan, layer)
    rest = seen.z - _layer(plan, 1 - layer, other)
    alone = Observation(rest / weight, seen.w * np.abs(weight) ** 2)
    return plan.loading.demap(alone)[..., : other.shape[-1]]


def basic_llr(seen: Observation, plan: Plan) -> Floats:
    """The basic layer's exact LLRs, with the superposed layer unknown.

    On an axis with levels ±A ± B and noise of variance v, the LLR of y is
    2Ay/v + ln cosh(B(y − A)/v) − ln cosh(B(y + A)/v).
    """
    points, bits = plan.loading.points(seen), int(plan.bits.max())
    unit = float(HALF_SPACING[bits])
    a = unit * float(abs(_weight(plan, BASIC)))
    b = unit * _weight(plan, SUPERPOSED).real.item()  # 0 in 2/4-QAM, whose layers do not meet

    def axis(y: Floats) -> Floats:
        near, far = 2 * points.w * b * (y - a), 2 * points.w * b * (y + a)
        return 4 * points.w * a * y + np.logaddexp(near, -near) - np.logaddexp(far, -far)

    # The demapper of BPSK and QPSK only scales and deinterleaves.
    llr = (axis(points.z.real) + 1j * axis(points.z.imag)) / (4 * unit)
    return plan.loading.demap_points(Observation(llr.astype(np.complex64), np.ones_like(points.w)))


def peel(
    seen: Observation, plan: Plan, payload_bytes: int, labels: Labels
) -> tuple[Floats, Floats]:
    """Both layers' LLRs from one copy: the basic layer is decoded first, and cancelled."""
    basic = basic_llr(seen, plan)[..., : plan.coded_bits(payload_bytes)]
    known = decoded(basic, plan.code, payload_bytes, layer_labels(labels, BASIC)).encoded(plan.code)
    return basic, llr_without(seen, plan, SUPERPOSED, known)


def _layer(plan: Plan, layer: int, coded: Bits) -> Complexes:
    return plan.loading.map(coded) * _weight(plan, layer)


def _weight(plan: Plan, layer: int) -> np.complex64:
    assert plan.split is not None
    if layer == BASIC:
        return np.complex64(np.sqrt(1 - plan.split))
    return np.complex64(np.sqrt(plan.split) * (1j if plan.bits.max() == 1 else 1))
