"""The source's first stage: from payload bytes to loaded symbols."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from coopradio.phy.codewords import codewords, layer_label
from coopradio.phy.combining import SOURCE
from coopradio.phy.errors import InputError
from coopradio.phy.framing import MAX_PAYLOAD_BYTES
from coopradio.phy.kernel import Bits, Complexes
from coopradio.phy.link.burst import Burst, Stage
from coopradio.phy.link.network import Network
from coopradio.phy.link.station import Station, Transmission
from coopradio.phy.link.timetable import Timetable, timetable
from coopradio.phy.ofdm.header import MAX_PARTNER, MAX_SYMBOLS, SEQUENCES, Header
from coopradio.phy.plan import Plan
from coopradio.phy.superposition import superpose


class Frame(NamedTuple):
    """A payload to send. `attempt` is as in the header."""

    payload: bytes
    sequence: int
    attempt: int = 0


def layer_codewords(payloads: Sequence[bytes], plan: Plan, label: int) -> list[Bits]:
    """Each layer's codewords (bursts, coded bits). A burst takes `plan.layers` payloads in turn."""
    return [
        codewords(payloads[layer :: plan.layers], plan.code, layer_label(label, layer))
        for layer in range(plan.layers)
    ]


def encode(payloads: Sequence[bytes], plan: Plan, label: int) -> Complexes:
    """Unit-power symbols (bursts, symbols, carriers), from payloads of one length."""
    layers = layer_codewords(payloads, plan, label)
    return plan.loading.map(layers[0]) if plan.layers == 1 else superpose(plan, *layers)


def usable_plan(network: Network, plan: Plan, payload_bytes: int) -> Plan:
    """The plan, or the fallback plan if this one is so slow that a burst would be too long."""
    if payload_bytes > MAX_PAYLOAD_BYTES:
        raise InputError(
            f"A payload of {payload_bytes} bytes is over the limit of {MAX_PAYLOAD_BYTES}. "
            "Split it into smaller PDUs."
        )
    for choice in (plan, network.fallback):
        turns = timetable(network, choice, payload_bytes).turns.values()
        if all(turn.symbols <= MAX_SYMBOLS for turn in turns):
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
    station: Station, frames: Sequence[Frame], plan: Plan, start: int
) -> tuple[Burst, Timetable]:
    """Up to `plan.layers` frames under one header, to be sent from sample `start`.

    The plan must be a `usable_plan`, and two frames such as `can_share` a header.
    """
    network, counters, first = station.network, station.counters, frames[0]
    length = len(first.payload)
    table = timetable(network, plan, length)
    symbols = table.turns[SOURCE].symbols
    header = Header(
        network.number, SOURCE, 0, first.sequence % SEQUENCES, first.attempt, length, symbols,
        plan.id, partner=(frames[-1].sequence - first.sequence) % (2 * MAX_PARTNER + 2),
    )  # fmt: skip
    counters["plans_used"] += station.learn(plan)
    counters["airtime_samples"] += table.samples + network.guard_samples
    points = plan.loading.scored_points(plan.coded_bits(length))
    for frame in frames:
        counters["frames_sent"] += 1
        counters["frames_resent"] += frame.attempt > 0
        counters["bytes_offered"] += 0 if frame.attempt else length
        counters["symbols_sent"] += points
        for note in plan.notes:
            station.notes[note] += 1
    station.on_transmission(Transmission(header, start, plan))
    values = b"".join(frame.payload for frame in frames).ljust(plan.layers * length, b"\0")
    return Burst(header, start, np.frombuffer(values, np.uint8)), table


class Encoder(Stage):
    """Adds the CRC, scrambles, encodes, interleaves, maps and loads."""

    def __init__(self, station: Station) -> None:
        self._station = station

    def process(self, burst: Burst) -> list[Burst]:
        if not (found := self._station.look_up(burst.header)):
            return []
        plan, turn = found
        payloads = [row.tobytes() for row in burst.values.reshape(plan.layers, burst.header.length)]
        symbols = encode(payloads, plan, burst.header.label)
        return [Burst(burst.header, burst.start, (symbols * turn.loading.amplitude).ravel())]
