"""The destination's third stage: pairing the copies of each frame, and combining them."""

from dataclasses import dataclass, field

from coopradio.phy.combining import combine
from coopradio.phy.link.burst import Burst, Stage
from coopradio.phy.link.network import Network
from coopradio.phy.link.station import Reception, Station
from coopradio.phy.link.timetable import timetable
from coopradio.phy.observation import Observation
from coopradio.phy.ofdm.grid import MAX_DRIFT
from coopradio.phy.ofdm.header import Header
from coopradio.phy.plan import Plan

_FRAMES_KEPT = 16
_MAX_OPEN_FRAMES = 1024


def patience_samples(network: Network, frame_samples: int) -> int:
    """How long after a frame's start the destination stops waiting for its copies."""
    drift = int(2 * MAX_DRIFT * frame_samples)
    return frame_samples + drift + 2 * network.grid.symbol_samples + network.slack_samples


@dataclass(slots=True)
class _Frame:
    header: Header
    plan: Plan
    deadline: int
    missing: set[int]
    copies: dict[int, Observation] = field(default_factory=dict)
    closed: bool = False


class Combiner(Stage):
    """Yields a frame's LLRs once every copy has come, or the last slot has passed.

    A copy that comes later still is combined with the others, and the frame is yielded again.
    """

    def __init__(self, station: Station) -> None:
        self._station = station
        self._frames: dict[tuple[int, int, int], _Frame] = {}

    def process(self, burst: Burst) -> list[Burst]:
        network, header = self._station.network, burst.header
        end = burst.start + network.grid.received_samples(header.symbols)
        closed = self.advance(end - 1)
        found = self._station.look_up(header)
        if not found or not found[1].payload:
            return closed
        plan, turn = found
        key = header.label, header.plan_id, header.length
        frame = self._frames.get(key)
        if frame is None or header.sender not in frame.missing:
            table = timetable(network, plan, header.length)
            deadline = burst.start - turn.delay_samples + patience_samples(network, table.samples)
            senders = {sender for sender, each in table.turns.items() if each.payload}
            closed += self._forget(key)
            frame = self._frames[key] = _Frame(header, plan, deadline, senders)
        frame.missing.remove(header.sender)
        seen = burst.observation(len(plan.bits))
        kept = frame.missing or self._station.on_reception
        frame.copies[header.sender] = Observation(seen.z.copy(), seen.w.copy()) if kept else seen
        if frame.closed or not frame.missing:
            closed.append(self._close(frame, end))
        if not frame.missing:
            del self._frames[key]
        while len(self._frames) > _FRAMES_KEPT:
            key, oldest = next(iter(self._frames.items()))
            if not oldest.closed and len(self._frames) <= _MAX_OPEN_FRAMES:
                break
            closed += self._forget(key)
        return closed

    def advance(self, time: int) -> list[Burst]:
        if not self._frames:
            return []
        due = [
            frame for frame in self._frames.values() if not frame.closed and frame.deadline <= time
        ]
        return [
            self._close(frame, frame.deadline) for frame in sorted(due, key=lambda f: f.deadline)
        ]

    def _forget(self, key: tuple[int, int, int]) -> list[Burst]:
        frame = self._frames.pop(key, None)
        return [] if frame is None or frame.closed else [self._close(frame, frame.deadline)]

    def _close(self, frame: _Frame, time: int) -> Burst:
        frame.closed = True
        combined = combine(frame.copies, frame.plan, frame.header.length, frame.header.label)
        self._station.counters["frames_combined"] += len(frame.copies) > 1
        if listeners := self._station.on_reception:
            listeners(Reception(frame.header, time, frame.plan, dict(frame.copies), combined))
        return Burst(frame.header, time, combined.llr)
