"""A transmitter's last stage: from loaded symbols to the samples of a burst."""

import numpy as np

from coopradio.phy.link.burst import Burst, Stage
from coopradio.phy.link.station import Station
from coopradio.phy.ofdm.header import head_symbols
from coopradio.phy.ofdm.modulation import energy, energy_unit, modulate
from coopradio.phy.ofdm.spectrum import ramp
from coopradio.phy.ofdm.training import pilots


class Modulator(Stage):
    """Adds the head and the pilots, modulates, and counts the energy that is really sent."""

    def __init__(self, station: Station) -> None:
        self._station = station

    def process(self, burst: Burst) -> list[Burst]:
        station, grid = self._station, self._station.network.grid
        if not (found := station.look_up(burst.header)):
            return []
        turn, data, head = found[1], grid.data_carriers, grid.head_symbols
        symbols = burst.values.reshape(-1, data)
        carriers = np.zeros((head + turn.symbols, grid.used_carriers), np.complex64)
        carriers[:head] = head_symbols(grid, burst.header)
        carriers[head : head + turn.side, :data] = symbols[: turn.side]
        carriers[head : head + turn.side, data:] = pilots(grid, head, turn.side)
        first = head + turn.side + turn.gap
        carriers[first:, :data] = symbols[turn.side :]
        carriers[first:, data:] = pilots(grid, first, turn.payload, turn.place, turn.sharers)

        samples = modulate(grid, carriers)
        if offset := burst.offset + grid.shift:
            samples *= ramp(len(samples), -offset, 1.0)
        station.counters["bursts_sent"] += 1
        station.energy += energy(samples) / energy_unit(grid)
        station.payload_energy += energy(burst.values[turn.side * data :])
        return [Burst(burst.header, burst.start, samples)]
