"""A receiver's first stage: from a continuous stream to the samples of each burst."""

import numpy as np

from coopradio.phy.framing import MAX_PAYLOAD_BYTES
from coopradio.phy.kernel import Complexes
from coopradio.phy.link.burst import Burst, Item, Mark
from coopradio.phy.link.station import Station
from coopradio.phy.loading import Loading
from coopradio.phy.ofdm.acquisition import acquire
from coopradio.phy.ofdm.detection import context_symbols, detect
from coopradio.phy.ofdm.header import Header, decode_header
from coopradio.phy.ofdm.modulation import energy
from coopradio.phy.ofdm.tracking import Tracker
from coopradio.phy.ofdm.training import preamble

# Far above any real signal, and low enough that a sample's power does not overflow.
_MAX_SAMPLE = 1e19
_LEAST_CARRIER_SNR = 0.25


class Synchroniser:
    """Detects bursts, acquires their timing and offset, and reads their headers.

    Bursts leave in the order in which they end. Nothing depends on how the stream is cut.
    """

    def __init__(self, station: Station, start: int = 0) -> None:
        """`start` is the number of the stream's first sample."""
        self._station, self._grid = station, station.network.grid
        grid = self._grid
        before, after = context_symbols(grid)
        self._history = before * grid.symbol_samples
        self._context = after * grid.symbol_samples
        # Acquisition may move a burst's start by up to a symbol.
        self._lookahead = max(self._context, grid.burst_samples(1))
        ones = np.ones(grid.data_carriers)
        self._bpsk = Loading(ones.astype(np.uint8), ones, spread=grid.spread)
        self._buffer = np.zeros(self._history, np.complex64)
        self._first = start - self._history  # the number of the sample at _buffer[0]
        self._received = self._searched = start
        self._waiting: list[tuple[int, int, float, Header]] = []

    def push(self, samples: Complexes) -> list[Item]:
        """Take more of the stream, and return the bursts that are now whole, then a mark.

        Their samples are good until the next call.
        """
        self._store(samples)
        length = self._grid.symbol_samples
        fresh = (self._received - self._lookahead - self._searched) // length * length
        if fresh <= 0:
            return []
        first = self._searched - self._history
        self._searched += fresh
        for place, offset in detect(self._grid, self._span(first, self._searched + self._context)):
            self._examine(first + place, offset)

        # No burst that is yet to be detected can end before this.
        known = min(self._searched + self._grid.burst_samples(-1), self._received)
        self._waiting.sort()
        items: list[Item] = []
        while self._waiting and self._waiting[0][0] <= known:
            end, start, offset, header = self._waiting.pop(0)
            items.append(Burst(header, start, self._span(start, end), offset=offset))
        return [*items, Mark(known)]

    def _examine(self, rough_start: int, rough_offset: float) -> None:
        grid, counters = self._grid, self._station.counters
        acquired = acquire(grid, self._buffer, rough_start - self._first, rough_offset)
        if acquired is None:
            return
        start, offset = acquired[0] + self._first, acquired[1]
        head = self._span(start, start + grid.burst_samples(0))
        tracker = Tracker(grid, head, offset, preamble(grid))
        header = decode_header(grid, tracker.read(grid.header_symbols, self._bpsk))
        # A keyed tone or a few loud carriers can get this far, but leave most carriers empty.
        if header is None and np.median(tracker.snr) < _LEAST_CARRIER_SNR:
            return
        counters["bursts_detected"] += 1
        if header is None or header.length > MAX_PAYLOAD_BYTES:
            counters["headers_bad"] += 1
        elif header.network != self._station.network.number:
            counters["bursts_foreign"] += 1
        else:
            counters["headers_ok"] += 1
            end = start + grid.received_samples(header.symbols)
            self._waiting.append((end, start, tracker.offset, header))

    def _span(self, start: int, end: int) -> Complexes:
        return self._buffer[start - self._first : end - self._first]

    def _store(self, samples: Complexes) -> None:
        if self._received + len(samples) - self._first > len(self._buffer):
            starts = [start for _, start, _, _ in self._waiting]
            keep = min([self._searched - self._history, *starts])
            kept = self._span(keep, self._received)
            if 2 * (len(kept) + len(samples)) > len(self._buffer):
                self._buffer = np.empty(3 * (len(kept) + len(samples)), np.complex64)
            self._buffer[: len(kept)] = kept
            self._first = keep
        stored = self._span(self._received, self._received + len(samples))
        stored[:] = samples
        self._received += len(samples)
        if not energy(stored) < _MAX_SAMPLE**2:
            parts = stored.view(np.float32)
            invalid = ~(np.abs(parts) < _MAX_SAMPLE).reshape(-1, 2).all(axis=1)
            self._station.counters["samples_invalid"] += int(invalid.sum())
            stored[invalid] = 0
