"""The relay's own stage: from an observation of the source to the symbols that it sends."""

from collections import deque

import numpy as np

from coopradio.phy.link import side_channel
from coopradio.phy.link.burst import Burst, Stage
from coopradio.phy.link.station import Station
from coopradio.phy.link.timetable import Turn, timetable
from coopradio.phy.ofdm.header import MAX_SYMBOLS, Header
from coopradio.phy.plan import Plan
from coopradio.phy.relaying import forward


class Forwarder(Stage):
    """Forwards each of the source's bursts in this relay's slot, as its plan says."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._sending: deque[tuple[int, int]] = deque()

    def process(self, burst: Burst) -> list[Burst]:
        station, network = self._station, self._station.network
        if not (found := station.look_up(burst.header)):
            return []
        plan = found[0]
        turn = timetable(network, plan, burst.header.length).turns.get(station.address)
        if turn is None or turn.symbols > MAX_SYMBOLS:
            return []
        if self._was_sending(burst):
            station.counters["bursts_missed_sending"] += 1
            return []
        header = burst.header._replace(sender=station.address, slot=turn.slot, symbols=turn.symbols)
        sent = self._symbols(burst, header, plan, turn)
        if sent is None:
            station.counters["bursts_withheld"] += 1
            return []
        station.counters["bursts_forwarded" if turn.payload else "bursts_sounded"] += 1
        start = burst.start + turn.delay_samples
        self._sending.append((start, start + network.grid.burst_samples(turn.symbols)))
        # Relays that send at once stay orthogonal by all taking the source's frequency.
        # They do so in every slot, or a link measured alone would lie a carrier or two aside.
        follow = network.relays > 1 and not network.take_turns
        offset = burst.offset - network.grid.shift if follow else 0.0
        return [Burst(sent[0], start, sent[1], offset=offset)]

    def _was_sending(self, burst: Burst) -> bool:
        """A relay is half duplex: it cannot have heard a burst that overlaps one of its own."""
        grid, sending = self._station.network.grid, self._sending
        # A measured start is early by up to a prefix.
        while sending and sending[0][1] <= burst.start + grid.symbol_samples:
            sending.popleft()
        end = burst.start + grid.burst_samples(burst.header.symbols)
        return bool(sending) and sending[0][0] < end

    def _symbols(
        self, burst: Burst, header: Header, plan: Plan, turn: Turn
    ) -> tuple[Header, np.ndarray] | None:
        """The side symbol and the payload, or None if there is nothing fit to forward."""
        assert turn.forwarding is not None
        carriers = len(plan.bits)
        if not turn.payload:
            return header, np.zeros(carriers, np.complex64)
        relayed = forward(
            burst.observation(carriers), plan, turn.forwarding, header.length, header.label
        )
        active = relayed.active[0]
        if not active.any():
            return None
        quality, spread, side = side_channel.encode_snr(relayed.snr[0], active)
        if turn.forwarding.mode == "df-snr":
            side = side_channel.encode_active(active)
        self._station.counters["frames_intact"] += int(relayed.intact)
        header = header._replace(quality=quality, spread=spread, intact=int(relayed.intact))
        return header, np.concatenate([side, (relayed.symbols * turn.loading.amplitude).ravel()])
