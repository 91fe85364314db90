"""A receiver's first stage: from a continuous stream to the samples of each burst."""

import numpy as np

from coopradio.phy.framing import MAX_PAYLOAD_BYTES
from coopradio.phy.interference.screening import Screen
from coopradio.phy.interference.suppression import suppressions
from coopradio.phy.kernel import Complexes, Floats, Indices, Reals, copy, kernel
from coopradio.phy.link.parcel import Batch, Burst, Parcel
from coopradio.phy.link.station import Heard, Station
from coopradio.phy.loading import Loading
from coopradio.phy.ofdm.acquisition import acquire
from coopradio.phy.ofdm.detection import context_symbols, detect
from coopradio.phy.ofdm.head import decode_headers
from coopradio.phy.ofdm.header import Header
from coopradio.phy.ofdm.tracking import Tracker
from coopradio.phy.ofdm.training import preamble

# Far above any real signal, and low enough that a sample's power does not overflow.
_MAX_SAMPLE = 1e19
_LEAST_CARRIER_SNR = 0.25
_NO_SNRS = np.zeros((0, 0), np.float32)


class Synchroniser:
    """Detects bursts, acquires their timing and offset, and reads their headers.

    Bursts leave once they have ended. Nothing depends on how the stream is cut.
    """

    def __init__(self, station: Station) -> None:
        self._station, self._grid = station, station.network.grid
        grid = self._grid
        before, after = context_symbols(grid)
        self._history = before * grid.symbol_samples
        self._context = after * grid.symbol_samples
        # Acquisition may move a burst's start by up to a symbol. One more is for the screen.
        self._lookahead = max(self._context, grid.burst_samples(1)) + grid.symbol_samples
        self._screen = Screen.within(self._lookahead - self._context)
        self._behind = self._history + self._screen.reach + 1
        ones = np.ones(grid.data_carriers)
        self._bpsk = Loading(ones.astype(np.uint8), ones, spread=grid.spread)
        self._buffer = np.zeros(self._behind, np.complex64)
        self._first = -self._behind  # the number of the sample at _buffer[0]
        self._received = self._searched = 0
        self._waiting: list[tuple[int, Burst]] = []  # each with its end
        self._busy_until = 0  # the end of the last burst, or of what is known to be idle

    def push(self, samples: Complexes) -> list[Parcel]:
        """Take more of the stream, and return the bursts that are now whole."""
        self._store(samples)
        length = self._grid.symbol_samples
        fresh = (self._received - self._lookahead - self._searched) // length * length
        if fresh <= 0:
            return []
        first = self._searched - self._behind
        self._searched += fresh
        end = self._searched + self._context
        screened = self._screen(self._span(first, end + self._screen.reach), first)
        searched = screened[self._behind - self._history : end - first]
        if len((found := detect(self._grid, searched))[0]):
            starts, offsets = acquire(self._grid, searched, *found)
            if len(starts):
                self._examine(starts + (end - len(searched) - self._first), offsets)
        self._pass_idle(self._searched - length)
        # No burst that is yet to be detected can end before this, as each outlasts its head.
        return self._release(self._searched + self._grid.burst_samples(0))

    def _read_heads(
        self, heads: Complexes, offsets: Reals, kept: Floats | None = None
    ) -> tuple[list[Header | None], Tracker]:
        grid = self._grid
        tracker = Tracker(grid, heads, offsets, preamble(grid)[None], kept)
        return decode_headers(grid, tracker.read(grid.header_symbols, self._bpsk)), tracker

    def _examine(self, starts: Indices, offsets: Reals) -> None:
        """Read the headers of acquired bursts, whose starts are places in the buffer."""
        grid, counters = self._grid, self._station.counters
        heads = _cut(self._buffer, starts, grid.received_samples(0))
        headers, tracker = self._read_heads(heads, offsets)
        firsts = (starts + self._first).tolist()
        # An interferer pulls the tracker's offset, whereas acquisition saw the screened stream.
        refined = tracker.offsets
        if max(tracker.spikes.tolist()) >= 1:
            refined = np.where(tracker.spikes < 1, refined, offsets)
        found = zip(headers, firsts, refined.tolist(), strict=True)
        snrs = tracker.snr if None in headers else _NO_SNRS
        for row, (header, start, offset) in enumerate(found):
            if header is None:
                flat = np.ones(grid.used_carriers)
                for cleaner in suppressions(grid, heads[row], offsets[row], flat):
                    again = cleaner.samples[None], offsets[row : row + 1], cleaner.kept[None]
                    [header], retried = self._read_heads(*again)
                    offset, snrs[row] = float(retried.offsets[0]), retried.snr[0]
                    if header:
                        break
            # A keyed tone or a few loud carriers can get this far, but leave most carriers empty.
            if header is None and np.median(snrs[row]) < _LEAST_CARRIER_SNR:
                continue
            counters["bursts_detected"] += 1
            if header is None or header.length > MAX_PAYLOAD_BYTES:
                counters["headers_bad"] += 1
                continue
            end = start + grid.received_samples(header.symbols)
            self._pass_idle(start)
            # A start is early by up to a prefix, and echoes ring on.
            self._busy_until = max(self._busy_until, end + 2 * grid.cp_samples)
            if header.network != self._station.network.number:
                counters["bursts_foreign"] += 1
            else:
                counters["headers_ok"] += 1
                self._waiting.append((end, Burst(header, start, offset)))

    def _pass_idle(self, until: int) -> None:
        if until > self._busy_until:
            if self._station.on_idle:
                self._station.on_idle(Heard(self._busy_until, self._span(self._busy_until, until)))
            self._busy_until = until

    def _release(self, mark: int) -> list[Parcel]:
        """The bursts that end by the mark. Each run of one form from one sender is a batch."""
        parcels, size = [], 0
        runs: list[list[Burst]] = []
        newest: dict[int, list[Burst]] = {}
        waiting, self._waiting = sorted(self._waiting), []
        for end, burst in waiting:
            if end > mark:
                self._waiting.append((end, burst))
                continue
            if runs and size + end - burst.start > self._station.parcel_samples:
                parcels.append(Parcel(list(map(self._batch, runs)), end - 1))
                runs, newest, size = [], {}, 0
            run = newest.get(burst.header.sender)
            if run is None or run[0].header.form != burst.header.form:
                run = newest[burst.header.sender] = []
                runs.append(run)
            run.append(burst)
            size += end - burst.start
        return [*parcels, Parcel(list(map(self._batch, runs)), mark)]

    def _batch(self, bursts: list[Burst]) -> Batch:
        starts = np.array([burst.start - self._first for burst in bursts])
        length = self._grid.received_samples(bursts[0].header.symbols)
        return Batch.of(bursts, _cut(self._buffer, starts, length))

    def _span(self, start: int, end: int) -> Complexes:
        return self._buffer[start - self._first : end - self._first]

    def _store(self, samples: Complexes) -> None:
        if self._received + len(samples) - self._first > len(self._buffer):
            keep = min([self._searched - self._behind, *(each.start for _, each in self._waiting)])
            kept = self._span(keep, self._received)
            if 2 * len(kept) + len(samples) > len(self._buffer):
                self._buffer = np.empty(4 * len(kept) + 5 * len(samples) // 4, np.complex64)
            self._buffer[: len(kept)] = kept
            self._first = keep
        stored = self._span(self._received, self._received + len(samples))
        self._received += len(samples)
        if invalid := _copy_valid(np.ascontiguousarray(samples, np.complex64), stored):
            self._station.counters["samples_invalid"] += invalid
        self._station.on_samples(Heard(self._received - len(stored), stored))


@kernel
def _copy_valid(samples: Complexes, stored: Complexes) -> int:
    """Copy, with zeros for the samples that are NaN or far too large, and count those."""
    parts, copies = samples.view(np.float32), stored.view(np.float32)
    limit, sound, count = np.float32(_MAX_SAMPLE), True, 0
    for n in range(len(parts)):
        copies[n] = parts[n]
        sound &= abs(parts[n]) < limit
    for n in range(0 if sound else len(samples)):
        if not (abs(samples[n].real) < limit and abs(samples[n].imag) < limit):
            stored[n], count = 0, count + 1
    return count


@kernel
def _cut(samples: Complexes, starts: Indices, length: int) -> Complexes:
    """A row of `length` samples from each start."""
    rows = np.empty((len(starts), length), np.complex64)
    for row in range(len(starts)):
        first = max(0, min(starts[row], len(samples) - length))
        copy(samples[first:].view(np.uint64), rows[row].view(np.uint64))
    return rows
