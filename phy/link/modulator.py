"""A transmitter's last stage: from loaded symbols to a continuous stream of samples."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from coopradio.phy.kernel import Complexes, Indices, Reals, aligned_zeros, copy, kernel
from coopradio.phy.link.parcel import Batch, Parcel
from coopradio.phy.link.station import Station
from coopradio.phy.link.timetable import Turn
from coopradio.phy.ofdm.fft import fft_room
from coopradio.phy.ofdm.grid import Grid
from coopradio.phy.ofdm.head import head_symbols
from coopradio.phy.ofdm.header import Header
from coopradio.phy.ofdm.modulation import energy, energy_unit, modulate
from coopradio.phy.ofdm.spectrum import Tables, ramp, tables
from coopradio.phy.ofdm.training import pilots

_NO_ROOM = np.empty(0, np.complex64)


class Stretch(NamedTuple):
    """The next samples of a stream, and each burst's first sample in them and its length."""

    samples: Complexes
    bursts: list[tuple[int, int]]


class Modulator:
    """Adds heads and pilots, modulates, and leaves exact zeros between the bursts.

    It adds up the energy of the `counted` bursts, which by default is all.
    """

    def __init__(self, station: Station, counted: Callable[[Header], bool] | None = None) -> None:
        self._station, self._grid, self._counted = station, station.network.grid, counted
        self._now = 0

    def push(self, parcel: Parcel, room: Complexes = _NO_ROOM) -> Stretch:
        """The stream up to the mark, or the end of the last burst. It is put in `room` if it fits.

        A burst whose time has passed goes at once.
        """
        placed, bursts, end = list[tuple[Batch, Turn, list[int]]](), list[tuple[int, int]](), 0
        for batch in parcel.batches:
            if found := self._station.look_up(batch):
                length, places = self._grid.burst_samples(found[1].symbols), [end]
                for start in batch.starts:
                    places.append(max(start - self._now, end))
                    end = places[-1] + length
                placed.append((batch, found[1], places))
                bursts += [(place, length) for place in places[1:]]
        total = max(parcel.mark - self._now, end)
        samples = room[:total] if total <= len(room) else np.empty(total, np.complex64)
        for batch, turn, places in placed:
            self._modulate(batch, turn, np.array(places), samples)
        samples[end:] = 0
        self._now += total
        return Stretch(samples, bursts)

    def _modulate(self, batch: Batch, turn: Turn, places: Indices, stream: Complexes) -> None:
        station, grid, headers = self._station, self._grid, batch.headers
        symbols = batch.values.reshape(len(headers), turn.side + turn.payload, grid.data_carriers)
        blank = _blank(grid, turn.side, turn.gap, turn.payload, turn.place, turn.sharers)
        heads, offsets = head_symbols(grid, headers), np.add(batch.offsets, grid.shift)
        energies = _lay(blank, heads, symbols, turn.side, offsets, places, tables(grid), stream)
        station.counters["bursts_sent"] += len(headers)
        # One at a time, so that the sums do not depend on the batch.
        unit = energy_unit(grid)
        for header, (whole, payload) in zip(headers, energies.tolist(), strict=True):
            if self._counted is None or self._counted(header):
                station.energy += whole / unit
                station.payload_energy += payload


@lru_cache(maxsize=16)
def _blank(grid: Grid, side: int, gap: int, payload: int, place: int, sharers: int) -> Complexes:
    """The carriers of a burst with nothing but the pilots after its head."""
    head, first = grid.head_symbols, grid.head_symbols + side + gap
    carriers = np.zeros((first + payload, grid.used_carriers), np.complex64)
    carriers[head : head + side, grid.data_carriers :] = pilots(grid, head, side)
    carriers[first:, grid.data_carriers :] = pilots(grid, first, payload, place, sharers)
    return carriers


@kernel
def _lay(
    blank: Complexes,
    heads: Complexes,
    symbols: Complexes,
    side: int,
    offsets: Reals,
    places: Indices,
    grid: Tables,
    stream: Complexes,
) -> Reals:
    """Write the stream from `places[0]` on: zeros, and a burst from each later place.

    Returns each burst's energy, in all and in its payload.
    """
    bursts, count, data = symbols.shape
    carriers, room, energies = blank.copy(), fft_room(grid.fft_size), np.empty((bursts, 2))
    # A burst is made in the cache and then copied, as scattered writes to the stream are slow.
    end, sent = places[0], aligned_zeros(len(blank) * grid.symbol_samples, np.complex64)
    # A complex value moves fastest as one integer.
    cells, points, out = carriers.view(np.uint64), symbols.view(np.uint64), stream.view(np.uint64)
    for burst, start in enumerate(places[1:]):
        copy(heads[burst].reshape(-1).view(np.uint64), cells[: heads.shape[1]].reshape(-1))
        for s in range(count):
            row = np.uint64(heads.shape[1] + s if s < side else len(blank) - count + s)
            for k in range(data):
                cells[row, k] = points[burst, s, k]
        modulate(carriers, grid, room, sent.reshape(len(blank), -1))
        if offsets[burst]:
            sent *= ramp(len(sent), -offsets[burst], 1.0)
        energies[burst, 0], energies[burst, 1] = energy(sent), energy(symbols[burst, side:])
        out[end:start], end = 0, start + len(sent)
        copy(sent.view(np.uint64), out[start:end])
    return energies
