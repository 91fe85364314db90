"""The goodput that every scheme and MCS is expected to reach, with all airtime charged."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from coopradio.phy.kernel import Reals
from coopradio.phy.link.network import Network
from coopradio.phy.link.timetable import timetable
from coopradio.phy.plan import Plan
from coopradio.phy.planning import schemes
from coopradio.phy.planning.curve_table import fitted_curve
from coopradio.phy.planning.error_curves import FittedCurve, stacked
from coopradio.phy.planning.link_adaptation import Candidates, Predicted
from coopradio.phy.planning.outlook import Outlook
from coopradio.phy.planning.schemes import Choice, Hop, Hops, Mcs, Scheme

# The burst's head, measured through our receiver. tests/phy/planning/test_auto.py holds it to that.
HEAD_CURVES = {
    "normal": FittedCurve(1, threshold=0.52, steepness=6.5, pooling=2.0),
    "long": FittedCurve(1, threshold=0.17, steepness=6.5, pooling=1.0),
}

_SPLITS = np.array([0.02, 0.04, 0.07, 0.1, 0.13, 0.16, 0.2, 0.25, 0.32, 0.4, 0.5])


class Forecast:
    """The MCSs that one network may use, each with its error curve and its airtime."""

    def __init__(self, network: Network, mcs_set: Sequence[Mcs], curves: str | None) -> None:
        self._network, self.mcs_set = network, tuple(mcs_set)
        length, spread = network.payload_bytes, network.grid.spread
        self._curves = stacked([fitted_curve(*mcs, length, spread, curves) for mcs in mcs_set])
        # A frame's airtime is a part for the source's MCS plus a part for the relay's.
        self._source = np.array([self._airtime(Choice("direct", mcs, mcs)) for mcs in mcs_set])
        both = np.array([self._airtime(Choice("df", mcs, mcs)) for mcs in mcs_set])
        self._relay = both - np.where(np.isfinite(both), self._source, 0)
        self._same_code = np.array([[a.code == b.code for b in mcs_set] for a in mcs_set])

    def _airtime(self, choice: Choice) -> float:
        return self.samples(choice.plan(self._network))

    def samples(self, plan: Plan) -> float:
        """A frame's airtime with its guard, or infinity if a burst would be too long."""
        table = timetable(self._network, plan, self._network.payload_bytes)
        return table.period_samples if table.fits else np.inf

    @cached_property
    def sounding_samples(self) -> float:
        """What a `sounding` adds to a frame."""
        fastest = self.mcs_set[self._source.argmin()]
        plan = Choice("direct", fastest, fastest).plan(self._network)
        return self.samples(plan.sounding(0)) - self.samples(plan)

    def hops(self, outlook: Outlook, relay: int | None, gain: Reals | float) -> Hops:
        """The links by way of one relay, or of none, each `gain` times as strong as expected."""
        state, doubts = outlook
        sd = self._hop(state.sd * gain, True, doubts[0])
        if relay is None:
            return Hops(sd, sd, sd)
        sr = self._hop(state.sr[relay] * gain, True, doubts[1 + relay])
        return Hops(
            sd, sr, self._hop(state.rd[relay] * gain, False, doubts[1 + len(state.sr) + relay])
        )

    def _hop(self, snr: Reals, from_source: bool, doubt: float) -> Hop:
        """A link with this SNR at reference power, at which every head is sent."""
        heard = schemes.arrival(HEAD_CURVES[self._network.grid.preamble], Hop(snr, doubt=doubt))
        power = self._network.fallback_powers[not from_source]
        return Hop(snr * power, heard * snr.any(axis=-1), doubt)

    def delivered(self, choice: Choice, hops: Hops) -> Reals:
        """The payloads that one burst is expected to deliver."""
        first, second = (self._curves[self.mcs_set.index(r)] for r in (choice.first, choice.second))
        return choice.delivered(first, second, hops)

    def goodputs(self, scheme: Scheme, hops: Hops, relay: int = 0) -> Iterator[Predicted]:
        """A scheme's candidates, with the payloads a sample that each is expected to deliver."""
        curves, samples = self._curves, self._source[:, None] + self._relay
        alike = Candidates(scheme, self.mcs_set, None, relay)
        pairs = Candidates(scheme, self.mcs_set, self.mcs_set, relay)
        match scheme:
            case "direct":
                yield alike, schemes.arrival(curves, hops.sd) / self._source
            case "af":
                yield alike, schemes.amplified(curves, hops) / samples.diagonal()
            case "multi-hop":
                yield pairs, schemes.multi_hop(curves[:, None], curves, hops) / samples
            case "df":
                delivered = schemes.decoded(curves[:, None], curves, hops) * self._same_code
                yield pairs, delivered / samples
            case "superposition":
                relayed = schemes.relayed_layer(curves, hops)
                for bits in (1, 2):
                    if len(rows := np.flatnonzero(curves.bits == bits)):
                        shares = schemes.log_layer_share(curves[rows, None], hops, bits, _SPLITS)
                        first = tuple(self.mcs_set[row] for row in rows)
                        splits = tuple(_SPLITS[shares.argmax(axis=1)].tolist())
                        delivered = 2 * np.exp(shares.max(axis=1))[:, None] * relayed
                        layered = Candidates(scheme, first, self.mcs_set, relay, splits)
                        yield layered, delivered / samples[rows]
