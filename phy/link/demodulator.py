"""A receiver's second stage: from a burst's samples to an observation of the source's symbols."""

from collections.abc import Sequence
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from coopradio.phy.interference.suppression import suppressions
from coopradio.phy.kernel import Complexes, Floats, Indices, Reals
from coopradio.phy.link import side_channel
from coopradio.phy.link.parcel import Batch, Parcel, Stage
from coopradio.phy.link.station import LinkReport, Station
from coopradio.phy.link.timetable import Turn
from coopradio.phy.loading import Loading
from coopradio.phy.nodes import DESTINATION, SOURCE
from coopradio.phy.observation import Observation
from coopradio.phy.ofdm.head import head_symbols
from coopradio.phy.ofdm.header import Header
from coopradio.phy.ofdm.tracking import Tracker
from coopradio.phy.plan import Plan
from coopradio.phy.relaying import interpret
from coopradio.phy.single_carrier import mmse_sinr

_UNKNOWN_POWER = 1e4
_FAINT, _STRONG = 0.003, 0.5  # spikes from which tones are looked for, and from which all else is
_Found = tuple[Plan, Turn] | None


class _Heard(NamedTuple):
    """A batch's observation, which is empty if its plan is unknown, and its Tracker's findings."""

    z: Complexes
    w: Floats
    snr: Floats
    offsets: Reals
    spikes: Reals
    unsteady: NDArray[np.bool_]

    def take(self, rows: Indices, other: "_Heard") -> None:
        ours: Any
        for ours, theirs in zip(self, other, strict=True):
            ours[rows] = theirs


class Demodulator(Stage):
    """Measures each burst's link, and demodulates it if its plan is known.

    A burst that shows more than white noise on a still channel gets a second, costlier look.
    """

    def __init__(self, station: Station) -> None:
        self._station, self._grid = station, station.network.grid
        carriers = self._grid.data_carriers
        self._undecided = Loading(np.zeros(carriers, np.uint8), np.ones(carriers))

    def push(self, parcel: Parcel) -> Parcel:
        if self._station.on_burst:
            bursts = [burst for batch in parcel.batches for burst in batch.bursts()]
            for burst in sorted(bursts, key=attrgetter("start")):
                self._station.on_burst(burst)
        return super().push(parcel)

    def process(self, batch: Batch) -> Batch | None:
        headers, starts, _, samples, _ = batch
        station, grid, sender = self._station, self._grid, headers[0].sender
        if sender != SOURCE and station.address != DESTINATION:
            # A radio hears its own bursts, and those of the other relays.
            station.counters["bursts_ignored"] += len(headers)
            return None
        # Once decoded, the header is training too.
        known, found = head_symbols(grid, headers), station.look_up(batch)
        heard = self._demodulate(batch, known, found, thorough=False)
        if grid.spread and len(rows := np.flatnonzero(heard.unsteady)):
            heard.take(rows, self._demodulate(batch.rows(rows), known[rows], found))
        for row, spike in enumerate(heard.spikes.tolist()):
            if spike > _FAINT:
                self._suppress(heard, row, batch.rows([row]), known[[row]], found)
        for start, snr in zip(starts, heard.snr, strict=True) if station.on_link else ():
            station.on_link(LinkReport(sender, station.address, start + samples.shape[1], snr))
        if not found:
            return None
        z, w = heard.z.reshape(len(headers), -1), heard.w.reshape(len(headers), -1)
        return Batch(headers, starts, heard.offsets.tolist(), z, w)

    def _demodulate(
        self,
        batch: Batch,
        known: Complexes,
        found: _Found,
        kept: Floats | None = None,
        thorough: bool = True,
    ) -> _Heard:
        tracker = Tracker(self._grid, batch.values, np.array(batch.offsets), known, kept, thorough)
        if found:
            seen = self._read(tracker, batch.headers, *found)
        else:
            seen = tracker.read(0, self._undecided)
        # Only SC-FDE has a more thorough way to be read.
        unsteady = (
            tracker.disturbed | tracker.moved if self._grid.spread else np.zeros(len(seen.z), bool)
        )
        return _Heard(seen.z, seen.w, tracker.snr, tracker.offsets, tracker.spikes, unsteady)

    def _suppress(
        self, heard: _Heard, row: int, burst: Batch, known: Complexes, found: _Found
    ) -> None:
        """Demodulate one burst anew, without what interference can be taken out of it."""
        grid, offset, faint = self._grid, burst.offsets[0], heard.spikes[row] < _STRONG
        copies = suppressions(grid, burst.values[0], offset, self._ceiling(found), faint)
        for number, cleaner in enumerate(copies):
            again = self._demodulate(
                burst.holding(cleaner.samples[None]), known, found, cleaner.kept[None]
            )
            # Cancelling a tone takes some of the signal under it too, so planners should see it.
            snr = again.snr[0] / (1 + again.snr[0] * cleaner.over_signal(grid, offset))
            gained = _capacity(again.w[0], grid.spread) - _capacity(heard.w[row], grid.spread)
            first, gains_overall = number == 0, gained.sum() > 0
            if first:
                # A peak of the channel can pass for an interferer, so each symbol keeps its better
                # reading. But one that a true interferer spoilt overrates itself, and goes whole.
                better = (gained > 0) | gains_overall | bool(cleaner.tones)
            else:
                better = (gained > 0) & gains_overall
            heard.z[row, better], heard.w[row, better] = again.z[0, better], again.w[0, better]
            if (first and cleaner.tones) or _capacity(snr) > _capacity(heard.snr[row]):
                heard.snr[row], heard.offsets[row] = snr, again.offsets[0]

    def _ceiling(self, found: _Found) -> Reals:
        """The most power that each used subcarrier may rightly hold, over the reference."""
        ceiling = np.ones(self._grid.used_carriers)
        if not found or found[1].sharers > 1:
            # A relay that shares the slot may be heard far louder than this one.
            return ceiling * _UNKNOWN_POWER
        ceiling[: self._grid.data_carriers] = np.maximum(found[1].loading.power, 1)
        return ceiling

    def _read(
        self, tracker: Tracker, headers: Sequence[Header], plan: Plan, turn: Turn
    ) -> Observation:
        forwarding, run = turn.forwarding, (turn.payload, turn.loading, turn.place, turn.sharers)
        if forwarding is None:
            return tracker.read(*run)
        side = tracker.read(turn.side, self._undecided)
        tracker.skip(turn.gap)
        if forwarding.mode == "df-snr":
            return tracker.read(*run, active=side_channel.decode_active(side))
        first_hop = side_channel.decode_snr(headers, side)
        second_hop = tracker.read(*run, np.float32(forwarding.mode == "af") / (1 + first_hop[:, 0]))
        intact = np.array([header.intact for header in headers], bool)
        return interpret(second_hop, plan, forwarding, first_hop, intact)


def _capacity(snr: Floats, spread: bool = False) -> Floats:
    """In nats for each subcarrier."""
    return np.log1p(mmse_sinr(snr)) if spread else np.log1p(snr).mean(axis=-1)
