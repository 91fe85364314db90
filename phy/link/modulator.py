"""A transmitter's last stage: from loaded symbols to the samples of a burst."""

from collections.abc import Callable

import numpy as np

from coopradio.phy.link.parcel import Batch, Stage
from coopradio.phy.link.station import Station
from coopradio.phy.ofdm.header import Header, head_symbols
from coopradio.phy.ofdm.modulation import energies, energy_unit, modulate, shift
from coopradio.phy.ofdm.training import pilots


class Modulator(Stage):
    """Adds the head and the pilots, modulates, and adds up the energy of the `counted` bursts."""

    def __init__(
        self, station: Station, counted: Callable[[Header], bool] = lambda _: True
    ) -> None:
        self._station, self._counted = station, counted

    def process(self, batch: Batch) -> Batch | None:
        station, grid = self._station, self._station.network.grid
        if not (found := station.look_up(batch)):
            return None
        turn, data, head = found[1], grid.data_carriers, grid.head_symbols
        headers, _, offsets = zip(*batch.bursts, strict=True)
        symbols = batch.values.reshape(len(headers), -1, data)
        carriers = np.empty((len(headers), head + turn.symbols, grid.used_carriers), np.complex64)
        carriers[:, :head] = head_symbols(grid, headers)
        first = head + turn.side + turn.gap
        if turn.side:
            carriers[:, head:first] = 0
            carriers[:, head : head + turn.side, :data] = symbols[:, : turn.side]
            carriers[:, head : head + turn.side, data:] = pilots(grid, head, turn.side)
        carriers[:, first:, :data] = symbols[:, turn.side :]
        carriers[:, first:, data:] = pilots(grid, first, turn.payload, turn.place, turn.sharers)

        samples = modulate(grid, carriers)
        if grid.shift or any(offsets):
            shift(samples, np.add(offsets, grid.shift))
        station.counters["bursts_sent"] += len(headers)
        # One at a time, so that the sums do not depend on the batch.
        wholes, payloads = energies(samples, 0), energies(batch.values, turn.side * data)
        for header, whole, payload in zip(headers, wholes.tolist(), payloads.tolist(), strict=True):
            if self._counted(header):
                station.energy += whole / energy_unit(grid)
                station.payload_energy += payload
        return Batch(batch.bursts, samples)
