"""A receiver's second stage: from a burst's samples to an observation of the source's symbols."""

from collections.abc import Sequence
from operator import attrgetter

import numpy as np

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


class Demodulator(Stage):
    """Measures each burst's link, and demodulates it if its plan is known."""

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
        headers, starts, offsets, samples, _ = batch
        station, grid, sender = self._station, self._grid, headers[0].sender
        if sender != SOURCE and station.address != DESTINATION:
            # A radio hears its own bursts, and those of the other relays.
            station.counters["bursts_ignored"] += len(headers)
            return None
        # Once decoded, the header is training too.
        tracker = Tracker(grid, samples, np.array(offsets), head_symbols(grid, headers))
        for start, snr in zip(starts, tracker.snr, strict=True) if station.on_link else ():
            station.on_link(LinkReport(sender, station.address, start + samples.shape[1], snr))
        if not (found := station.look_up(batch)):
            return None
        seen, shape = self._read(tracker, headers, *found), (len(headers), -1)
        offsets = tracker.offsets.tolist()
        return Batch(headers, starts, offsets, seen.z.reshape(shape), seen.w.reshape(shape))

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
