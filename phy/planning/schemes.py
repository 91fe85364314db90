"""Five ways to use one relay: the payloads that each is expected to deliver, and its plan.

`first` is the error curve of what the source sends, and `second` of what the relay sends. Curves
and links broadcast, so one call weighs many MCSs or many channels.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import numpy as np
from scipy.special import ndtr

from coopradio.phy.kernel import Reals
from coopradio.phy.link.network import Network
from coopradio.phy.plan import Combining, Forwarding, Mode, Plan
from coopradio.phy.planning.error_curves import ErrorCurve, basic_layer_snr

Scheme = Literal["direct", "multi-hop", "af", "df", "superposition"]
SCHEMES: tuple[Scheme, ...] = get_args(Scheme)


@dataclass(frozen=True, eq=False)
class Hop:
    """
    snr    (..., carriers), linear, at the power that is sent
    heard  the chance that a burst is detected and its header read
    doubt  the relative deviation of the true SNR from `snr`
    """

    snr: Reals
    heard: Reals | float = 1.0
    doubt: float = 0.0


class Hops(NamedTuple):
    sd: Hop
    sr: Hop
    rd: Hop


class Mcs(NamedTuple):
    """A modulation and coding scheme: a code's name, and the bits on each subcarrier."""

    code: str
    bits: int


def arrival(curve: ErrorCurve, hop: Hop) -> Reals:
    """The chance that a frame crosses one link."""
    return hop.heard * np.exp(curve.log_arrival(curve.headroom(hop.snr), hop.doubt))


def multi_hop(first: ErrorCurve, second: ErrorCurve, hops: Hops) -> Reals:
    """The relay decodes and forwards, and the direct copy is ignored."""
    return arrival(first, hops.sr) * arrival(second, hops.rd)


def amplified(first: ErrorCurve, hops: Hops) -> Reals:
    """The relay amplifies, and the destination joins both copies by MRC."""
    sd, sr, rd = hops
    cascade = sr.snr * rd.snr / (sr.snr + rd.snr + 1)
    relayed = Hop(cascade, sr.heard * rd.heard, _shared_doubt(sr.doubt, rd.snr, rd.doubt, sr.snr))
    both = first.headroom(sd.snr + cascade)
    return _either_or_both(first, sd, relayed, first.headroom(cascade), both)


def decoded(first: ErrorCurve, second: ErrorCurve, hops: Hops) -> Reals:
    """The relay forwards the frames that it has right, and the destination joins both copies."""
    sd, sr, rd = hops
    relayed = Hop(rd.snr, arrival(first, sr) * rd.heard, rd.doubt)
    return _either_or_both(
        first, sd, relayed, second.headroom(rd.snr), _joined(first, second, hops)
    )


def decoded_blindly(first: ErrorCurve, second: ErrorCurve, hops: Hops) -> Reals:
    """The relay forwards its errors too. Each does harm unless the direct copy outvotes it."""
    direct, relayed = first.headroom(hops.sd.snr), second.headroom(hops.rd.snr)
    harmful = ndtr((relayed - direct) / np.sqrt((relayed + direct) / 2 + 1e-30))
    at_relay = first.log_arrival(first.headroom(hops.sr.snr))
    return np.exp(harmful * at_relay + first.log_arrival(_joined(first, second, hops)))


def _joined(first: ErrorCurve, second: ErrorCurve, hops: Hops) -> Reals:
    """The headroom of both copies: by MRC in one modulation, and by adding LLRs in two."""
    added = first.headroom(hops.sd.snr) + second.headroom(hops.rd.snr)
    return np.where(first.bits == second.bits, first.headroom(hops.sd.snr + hops.rd.snr), added)


def _either_or_both(curve: ErrorCurve, sd: Hop, relayed: Hop, alone: Reals, both: Reals) -> Reals:
    doubt = _shared_doubt(sd.doubt, sd.snr, relayed.doubt, relayed.snr)
    helped = sd.heard * np.exp(curve.log_arrival(both, doubt))
    helped = helped + (1 - sd.heard) * np.exp(curve.log_arrival(alone, relayed.doubt))
    return relayed.heard * helped + (1 - relayed.heard) * arrival(curve, sd)


def _shared_doubt(one: float, weight: Reals, other: float, other_weight: Reals) -> float:
    a, b = float(weight.sum()), float(other_weight.sum())
    return float(np.hypot(one * a, other * b)) / max(a + b, 1e-30)


def superposed(first: ErrorCurve, second: ErrorCurve, hops: Hops, bits: int, split: Reals) -> Reals:
    """Two layers of `bits` each, of which the relay forwards one (Yamaura 2013, eq. 15)."""
    return 2 * np.exp(log_layer_share(first, hops, bits, split)) * relayed_layer(second, hops)


def relayed_layer(second: ErrorCurve, hops: Hops) -> Reals:
    """The factor of `superposed` that does not depend on the split."""
    return hops.sr.heard * arrival(second, hops.rd)


def log_layer_share(first: ErrorCurve, hops: Hops, bits: int, split: Reals) -> Reals:
    """ln of the share of the two layers that arrives if the second hop loses nothing.

    The relay must decode both layers, and the destination the basic one from its direct copy.
    As a logarithm it tells two splits apart even where both are all but safe.
    """
    sd, sr, _ = hops
    split = np.asarray(split)[..., None]

    def log_arrival(snr: Reals, hop: Hop) -> Reals:
        return first.log_arrival(first.headroom(snr), hop.doubt)

    under = basic_layer_snr(sr.snr, split, bits, first.spread)
    at_relay = log_arrival(under, sr) + log_arrival(sr.snr * split, sr)
    lost = (1 - sd.heard) - sd.heard * np.expm1(log_arrival(sd.snr * (1 - split), sd))
    return at_relay + np.log1p(-lost / 2)


def best_split(first: ErrorCurve, hops: Hops, bits: int) -> Reals:
    """The split with the most throughput, to 0.001. It does not depend on the second hop."""
    best = np.full(hops.sr.snr.shape[:-1], 0.26)
    for step, reach in ((0.02, 12), (0.004, 4), (0.001, 3)):
        tried = np.clip(np.add.outer(step * np.arange(-reach, reach + 1), best), 0.001, 0.5)
        winner = log_layer_share(first, hops, bits, tried).argmax(axis=0)
        best = np.take_along_axis(tried, winner[None], axis=0)[0]
    return best.round(3)


@dataclass(frozen=True)
class Choice:
    """A scheme with its settings. `second` is `first` where the relay has no MCS of its own."""

    scheme: Scheme
    first: Mcs
    second: Mcs
    relay: int = 0
    split: float | None = None

    def plan(self, network: Network, mode: Mode = "df-crc", combining: Combining = "mrc") -> Plan:
        """`mode` and `combining` apply to the scheme df alone."""
        ones = np.ones(network.grid.data_carriers)
        source_power, relay_power = network.fallback_powers
        if self.scheme != "df":
            mode = "af" if self.scheme == "af" else "df-crc"
            combining = "relayed" if self.scheme == "multi-hop" else "mrc"
        own_mcs = self.second != self.first or self.split is not None
        forwarding = Forwarding(
            self.relay,
            mode,
            relay_power * ones,
            bits=(self.second.bits * ones).astype(np.uint8) if own_mcs else None,
            code=None if self.second.code == self.first.code else self.second.code,
        )
        return Plan(
            self.first.code,
            (self.first.bits * ones).astype(np.uint8),
            source_power * ones,
            [] if self.scheme == "direct" else [[forwarding]],
            split=self.split,
            combining=combining,
            spread=network.grid.spread,
        )

    @classmethod
    def of(cls, plan: Plan) -> "Choice":
        """Undo `plan`. Slots that only sound a relay are ignored."""
        first = Mcs(plan.code, int(plan.bits.max()))
        used = [each for _, each in plan.forwardings() if each.power.any()]
        if not used:
            return cls("direct", first, first)
        relay = used[0]
        bits = first.bits if relay.bits is None else int(relay.bits.max())
        scheme: Scheme = "af" if relay.mode == "af" else "df"
        if plan.split is not None:
            scheme = "superposition"
        elif plan.combining == "relayed":
            scheme = "multi-hop"
        return cls(scheme, first, Mcs(relay.code or plan.code, bits), relay.relay, plan.split)

    def delivered(self, first: ErrorCurve, second: ErrorCurve, hops: Hops) -> Reals:
        """The payloads that one burst is expected to deliver, given the two MCSs' curves."""
        match self.scheme:
            case "direct":
                return arrival(first, hops.sd)
            case "multi-hop":
                return multi_hop(first, second, hops)
            case "af":
                return amplified(first, hops)
            case "df":
                return decoded(first, second, hops)
            case "superposition":
                return superposed(first, second, hops, self.first.bits, np.array(self.split))
