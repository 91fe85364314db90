"""A receiver's second stage: from a burst's samples to an observation of the source's symbols."""

import numpy as np

from coopradio.phy.combining import SOURCE
from coopradio.phy.link import side_channel
from coopradio.phy.link.burst import Burst, Stage
from coopradio.phy.link.station import DESTINATION, LinkReport, Station
from coopradio.phy.link.timetable import Turn
from coopradio.phy.loading import Loading
from coopradio.phy.observation import Observation
from coopradio.phy.ofdm.header import Header, head_symbols
from coopradio.phy.ofdm.tracking import Tracker
from coopradio.phy.plan import Plan
from coopradio.phy.relaying import interpret


class Demodulator(Stage):
    """Measures each burst's link, and demodulates it if its plan is known."""

    def __init__(self, station: Station) -> None:
        self._station, self._grid = station, station.network.grid
        carriers = self._grid.data_carriers
        self._undecided = Loading(np.zeros(carriers, np.uint8), np.ones(carriers))

    def process(self, burst: Burst) -> list[Burst]:
        station, grid, header = self._station, self._grid, burst.header
        station.on_burst(burst)
        if header.sender != SOURCE and station.address != DESTINATION:
            # A radio hears its own bursts, and those of the other relays.
            station.counters["bursts_ignored"] += 1
            return []
        # Once decoded, the header is training too.
        tracker = Tracker(grid, burst.values, burst.offset, head_symbols(grid, header))
        if station.on_link:
            end = burst.start + len(burst.values)
            station.on_link(LinkReport(header.sender, station.address, end, tracker.snr))
        if not (found := station.look_up(header)):
            return []
        seen = self._read(tracker, header, *found)
        return [Burst(header, burst.start, seen.z.ravel(), seen.w.ravel(), tracker.offset)]

    def _read(self, tracker: Tracker, header: Header, plan: Plan, turn: Turn) -> Observation:
        forwarding, loading = turn.forwarding, turn.loading
        if forwarding is None:
            return tracker.read(turn.payload, loading)
        side = tracker.read(turn.side, self._undecided)
        tracker.skip(turn.gap)
        if forwarding.mode == "df-snr":
            active = side_channel.decode_active(side)
            loading = Loading(loading.bits * active, loading.power * active)
            return tracker.read(turn.payload, loading, turn.place, turn.sharers)
        first_hop = side_channel.decode_snr(header, side)
        blur = np.float32(forwarding.mode == "af") / (1 + first_hop[0])
        second_hop = tracker.read(turn.payload, loading, turn.place, turn.sharers, blur)
        return interpret(second_hop, plan, forwarding, first_hop, bool(header.intact))
