"""Giving the source's payloads their headers and their places in time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coopradio.phy.errors import InputError
from coopradio.phy.framing import MAX_PAYLOAD_BYTES
from coopradio.phy.link.network import Network
from coopradio.phy.link.parcel import Batch
from coopradio.phy.link.station import Station, Transmission
from coopradio.phy.link.timetable import timetable
from coopradio.phy.nodes import SOURCE
from coopradio.phy.ofdm.header import MAX_PARTNER, MAX_SYMBOLS, SEQUENCES, as_headers
from coopradio.phy.plan import Plan


@dataclass(slots=True)
class Frame:
    """A payload to send. `attempt` is as in the header."""

    payload: bytes
    sequence: int
    attempt: int = 0


def usable_plan(network: Network, plan: Plan, payload_bytes: int) -> Plan:
    """The plan, or the fallback plan if this one is so slow that a burst would be too long."""
    if payload_bytes > MAX_PAYLOAD_BYTES:
        raise InputError(
            f"A payload of {payload_bytes} bytes is over the limit of {MAX_PAYLOAD_BYTES}. "
            "Split it into smaller PDUs."
        )
    for choice in (plan, network.fallback):
        if timetable(network, choice, payload_bytes).fits:
            return choice
    raise InputError(
        f"A payload of {payload_bytes} bytes needs more than {MAX_SYMBOLS} symbols. "
        "Send smaller payloads, or raise link.modulation."
    )


def can_share(first: Frame, second: Frame) -> bool:
    """Whether one header can describe these two frames, as the layers of a burst."""
    step = (second.sequence - first.sequence + MAX_PARTNER) % SEQUENCES - MAX_PARTNER
    return len(first.payload) == len(second.payload) and 0 < abs(step) <= MAX_PARTNER


def address(
    station: Station, loads: Sequence[Sequence[Frame]], plan: Plan, starts: Sequence[int]
) -> Batch:
    """A burst for each load of up to `plan.layers` frames, to be sent from its start.

    The payloads must be of one length, the plan a `usable_plan` for it, and the two frames of a
    load such as `can_share` a header.
    """
    network, length = station.network, len(loads[0][0].payload)
    table = timetable(network, plan, length)
    sender = network.number, SOURCE, 0
    form = length, table.turns[SOURCE].symbols, plan.id, 0, 0, 0
    headers = as_headers(
        (*sender, load[0].sequence % SEQUENCES, load[0].attempt, *form, _partner(load))
        for load in loads
    )
    _count(station, plan, length, [frame.attempt for load in loads for frame in load])
    station.counters["airtime_samples"] += len(loads) * table.period_samples
    for header, start in zip(headers, starts, strict=True) if station.on_transmission else ():
        station.on_transmission(Transmission(header, start, plan))
    # A layer with no frame is filled with zeros.
    values = bytearray().join(
        load[layer].payload if layer < len(load) else bytes(length)
        for load in loads
        for layer in range(plan.layers)
    )
    rows = np.frombuffer(values, np.uint8).reshape(len(loads), plan.layers * length)
    return Batch(headers, starts, [0.0] * len(loads), rows)


def _partner(load: Sequence[Frame]) -> int:
    return (load[-1].sequence - load[0].sequence) % (2 * MAX_PARTNER + 2)


def _count(station: Station, plan: Plan, length: int, attempts: list[int]) -> None:
    counters, frames, fresh = station.counters, len(attempts), attempts.count(0)
    counters["plans_used"] += station.learn(plan)
    counters["frames_sent"] += frames
    counters["frames_resent"] += frames - fresh
    counters["bytes_offered"] += fresh * length
    counters["symbols_sent"] += frames * plan.loading.scored_points(plan.coded_bits(length))
    for note in plan.notes:
        station.notes[note] += frames
