"""The destination's third stage: pairing the copies of each frame, and combining them."""

from dataclasses import dataclass, field
from itertools import groupby
from operator import attrgetter, itemgetter
from typing import NamedTuple

import numpy as np

from coopradio.phy.combining import Combined, combine
from coopradio.phy.link.network import Network
from coopradio.phy.link.parcel import Batch, Burst, Parcel, Stage
from coopradio.phy.link.station import Reception, Station
from coopradio.phy.link.timetable import timetable
from coopradio.phy.nodes import SOURCE
from coopradio.phy.observation import Observation
from coopradio.phy.ofdm.grid import MAX_DRIFT
from coopradio.phy.ofdm.header import Header
from coopradio.phy.plan import Plan

FRAMES_KEPT = 16
"""A late copy is joined to its frame if that is among so many of the newest."""
_MAX_OPEN_FRAMES = 1024


def patience_samples(network: Network, frame_samples: int) -> int:
    """How long after a frame's start the destination stops waiting for its copies."""
    drift = int(2 * MAX_DRIFT * frame_samples)
    return frame_samples + drift + 2 * network.grid.symbol_samples + network.slack_samples


class _Copy(NamedTuple):
    """A row of a batch's observation."""

    seen: Observation
    row: int


class _Arrival(NamedTuple):
    """A copy, with what its plan says of the frame: who sends one, and until when they may."""

    end: int
    header: Header
    copy: _Copy
    plan: Plan
    senders: frozenset[int]
    deadline: int


@dataclass(slots=True)
class _Frame:
    header: Header
    plan: Plan
    deadline: int
    copies: dict[int, _Copy] = field(default_factory=dict)
    closed: bool = False


class _Closed(NamedTuple):
    """Frames with one `form` are combined in one call."""

    form: tuple[Plan, int, frozenset[int]]
    burst: Burst
    copies: dict[int, _Copy]
    revised: bool


class Combiner(Stage):
    """Yields a frame's LLRs once every copy has come, or the last slot has passed.

    A copy that comes later still is combined with the others, and the frame is yielded again.
    """

    def __init__(self, station: Station) -> None:
        self._station = station
        self._frames: dict[tuple[int, int, int], _Frame] = {}
        self._closed: list[_Closed] = []

    def push(self, parcel: Parcel) -> Parcel:
        arrivals = [each for batch in parcel.batches for each in self._arrivals(batch)]
        for arrival in sorted(arrivals, key=itemgetter(0)):
            if self._frames:
                self._advance(arrival.end - 1)
            self._pair(arrival)
        self._advance(parcel.mark)
        # The parcel's arrays are only lent.
        lent = {arrival.copy for arrival in arrivals} if self._frames else set()
        for frame in self._frames.values():
            for sender, copy in frame.copies.items():
                if copy in lent:
                    frame.copies[sender] = _Copy(_stacked([copy], lent=False), 0)
        closed, self._closed = self._closed, []
        runs = groupby(closed, attrgetter("form"))
        return Parcel([self._combine(list(run)) for _, run in runs], parcel.mark)

    def _arrivals(self, batch: Batch) -> list[_Arrival]:
        network, found = self._station.network, self._station.look_up(batch)
        if not found or not found[1].payload:
            return []
        plan, turn = found
        table = timetable(network, plan, batch.headers[0].length)
        seen = batch.observation(len(plan.bits))
        senders = frozenset(sender for sender, each in table.turns.items() if each.payload)
        length = network.grid.received_samples(turn.symbols)
        wait = patience_samples(network, table.samples) - turn.delay_samples
        return [
            _Arrival(start + length, header, _Copy(seen, row), plan, senders, start + wait)
            for row, (header, start) in enumerate(zip(batch.headers, batch.starts, strict=True))
        ]

    def _pair(self, arrival: _Arrival) -> None:
        header, frames = arrival.header, self._frames
        key = header.label, header.plan_id, header.length
        frame = frames.get(key)
        if frame is None and len(arrival.senders) == 1:
            form = arrival.plan, header.length, arrival.senders
            copies = {header.sender: arrival.copy}
            self._closed.append(_Closed(form, Burst(header, arrival.end), copies, False))
            return
        # The source's copy comes first, so after any other it belongs to a later try.
        if (
            frame is None
            or header.sender in frame.copies
            or (header.sender == SOURCE and frame.closed)
        ):
            self._forget(key)
            frame = frames[key] = _Frame(header, arrival.plan, arrival.deadline)
        frame.copies[header.sender] = arrival.copy
        whole = len(frame.copies) == len(arrival.senders)
        if frame.closed or whole:
            self._close(frame, arrival.end)
        if whole:
            del frames[key]
        while len(frames) > FRAMES_KEPT:
            key, oldest = next(iter(frames.items()))
            if not oldest.closed and len(frames) <= _MAX_OPEN_FRAMES:
                break
            self._forget(key)

    def _advance(self, time: int) -> None:
        frames = self._frames.values()
        if due := [each for each in frames if not each.closed and each.deadline <= time]:
            for frame in sorted(due, key=attrgetter("deadline")):
                self._close(frame, frame.deadline)

    def _forget(self, key: tuple[int, int, int]) -> None:
        frame = self._frames.pop(key, None)
        if frame and not frame.closed:
            self._close(frame, frame.deadline)

    def _close(self, frame: _Frame, time: int) -> None:
        revised, frame.closed = frame.closed, True
        form = frame.plan, frame.header.length, frozenset(frame.copies)
        self._closed.append(_Closed(form, Burst(frame.header, time), dict(frame.copies), revised))

    def _combine(self, frames: list[_Closed]) -> Batch:
        station, (plan, length, senders) = self._station, frames[0].form
        bursts = [frame.burst for frame in frames]
        # Listeners may keep what they are given.
        lent = not station.on_reception
        copies = {
            sender: _stacked([frame.copies[sender] for frame in frames], lent)
            for sender in sorted(senders)
        }
        combined = combine(copies, plan, length, [burst.header.label for burst in bursts])
        station.counters["frames_combined"] += len(frames) * (len(senders) > 1)
        for row, burst in enumerate(bursts if station.on_reception else ()):
            own = {sender: copy[row] for sender, copy in copies.items()}
            joined = Combined(combined.llr[row], combined.symbols and combined.symbols[row])
            revised = frames[row].revised
            station.on_reception(Reception(burst.header, burst.start, plan, own, joined, revised))
        return Batch.of(bursts, combined.llr)


def _stacked(copies: list[_Copy], lent: bool) -> Observation:
    """The copies along a first axis. If it may be `lent`, that can be their batch's own rows."""
    seen, first = copies[0]
    if lent and copies == [(seen, row) for row in range(first, first + len(copies))]:
        return seen[first : first + len(copies)]
    rows = [each.seen[each.row] for each in copies]
    return Observation(np.array([row.z for row in rows]), np.array([row.w for row in rows]))
