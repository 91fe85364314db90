"""The relay's own stage: from an observation of the source to the symbols that it sends."""

from collections import deque

import numpy as np

from coopradio.phy.kernel import Complexes
from coopradio.phy.link import side_channel
from coopradio.phy.link.parcel import Batch, Burst, Stage
from coopradio.phy.link.station import Station
from coopradio.phy.link.timetable import Turn, timetable
from coopradio.phy.ofdm.header import MAX_SYMBOLS
from coopradio.phy.plan import Plan
from coopradio.phy.relaying import forward

_Told = dict[str, int]
"""The header's fields in which a relay says what it heard."""


class Forwarder(Stage):
    """Forwards each of the source's bursts in this relay's slot, as its plan says."""

    def __init__(self, station: Station) -> None:
        self._station = station
        self._sending: deque[tuple[int, int]] = deque()

    def process(self, batch: Batch) -> Batch | None:
        station, network = self._station, self._station.network
        if not (found := station.look_up(batch)):
            return None
        plan, counters = found[0], station.counters
        turn = timetable(network, plan, batch.headers[0].length).turns.get(station.address)
        if turn is None or turn.symbols > MAX_SYMBOLS:
            return None
        own = {"sender": station.address, "slot": turn.slot, "symbols": turn.symbols}
        # Relays that send at once stay orthogonal by all taking the source's frequency.
        # They do so in every slot, or a link measured alone would lie a carrier or two aside.
        follow = network.relays > 1 and not network.take_turns
        told, symbols = _symbols(batch, plan, turn)
        rows, bursts = [], []
        for row, (burst, fields) in enumerate(zip(batch.bursts(), told, strict=True)):
            if self._was_sending(burst):
                counters["bursts_missed_sending"] += 1
            elif fields is None:
                counters["bursts_withheld"] += 1
            else:
                counters["bursts_forwarded" if turn.payload else "bursts_sounded"] += 1
                counters["frames_intact"] += fields.get("intact", 0)
                start = burst.start + turn.delay_samples
                self._sending.append((start, start + network.grid.burst_samples(turn.symbols)))
                offset = burst.offset - network.grid.shift if follow else 0.0
                bursts.append(Burst(burst.header._replace(**own, **fields), start, offset))
                rows.append(row)
        return Batch.of(bursts, symbols[rows]) if bursts else None

    def _was_sending(self, burst: Burst) -> bool:
        """A relay is half duplex: it cannot have heard a burst that overlaps one of its own."""
        grid, sending = self._station.network.grid, self._sending
        # A measured start is early by up to a prefix.
        while sending and sending[0][1] <= burst.start + grid.symbol_samples:
            sending.popleft()
        end = burst.start + grid.burst_samples(burst.header.symbols)
        return bool(sending) and sending[0][0] < end


def _symbols(batch: Batch, plan: Plan, turn: Turn) -> tuple[list[_Told | None], Complexes]:
    """For each burst, what its header tells, or None if nothing is fit to forward, and a row of
    the side symbol and the payload."""
    assert turn.forwarding is not None
    count, carriers = len(batch.headers), len(plan.bits)
    if not turn.payload:
        return [{} for _ in batch.headers], np.zeros((count, carriers), np.complex64)
    heard = batch.observation(carriers)
    relayed = forward(heard, plan, turn.forwarding, batch.headers[0].length, batch.labels())
    fields, side = side_channel.encode(relayed, turn.forwarding.mode)
    fits = relayed.active.any(axis=(1, 2)).tolist()
    intacts = relayed.intact.tolist()
    told = [
        {"quality": quality, "spread": spread, "intact": int(intact)} if fit else None
        for (quality, spread), intact, fit in zip(fields.tolist(), intacts, fits, strict=True)
    ]
    symbols = np.concatenate([side, turn.loading.amplify(relayed.symbols)], axis=1)
    return told, symbols.reshape(count, -1)
