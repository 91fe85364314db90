"""The source's first stage: from payload bytes to loaded symbols."""

from collections.abc import Sequence

import numpy as np

from coopradio.phy.coding import code_named
from coopradio.phy.combining import SOURCE
from coopradio.phy.errors import InputError
from coopradio.phy.framing import MAX_PAYLOAD_BYTES, seal
from coopradio.phy.kernel import Complexes
from coopradio.phy.link.burst import Burst, Stage
from coopradio.phy.link.network import Network
from coopradio.phy.link.station import Station, Transmission
from coopradio.phy.link.timetable import Timetable, timetable
from coopradio.phy.ofdm.header import MAX_SYMBOLS, SEQUENCES, Header
from coopradio.phy.plan import Plan


def encode(payloads: Sequence[bytes], plan: Plan, label: int) -> Complexes:
    """Unit-power symbols (len(payloads), symbols, carriers), from payloads of one length."""
    return plan.loading.map(code_named(plan.code).encode(seal(payloads, label)))


def address(
    station: Station, payload: bytes, plan: Plan, start: int, sequence: int, attempt: int = 0
) -> tuple[Burst, Timetable]:
    """A payload with its header, to be sent from sample `start`, and its frame's timetable."""
    network, length, counters = station.network, len(payload), station.counters
    plan, table = _fit(network, plan, length)
    symbols = table.turns[SOURCE].symbols
    header = Header(
        network.number, SOURCE, 0, sequence % SEQUENCES, attempt, length, symbols, plan.id
    )
    counters["plans_used"] += station.learn(plan)
    counters["frames_sent"] += 1
    counters["frames_resent"] += attempt > 0
    counters["bytes_offered"] += 0 if attempt else length
    counters["symbols_sent"] += symbols * int(np.count_nonzero(plan.bits))
    counters["airtime_samples"] += table.samples + network.guard_samples
    station.notes.update(plan.notes)
    station.on_transmission(Transmission(header, start, plan))
    return Burst(header, start, np.frombuffer(payload, np.uint8)), table


def _fit(network: Network, plan: Plan, length: int) -> tuple[Plan, Timetable]:
    """The plan, or the fallback plan if this one is so slow that a burst would be too long."""
    if length > MAX_PAYLOAD_BYTES:
        raise InputError(
            f"A payload of {length} bytes is over the limit of {MAX_PAYLOAD_BYTES}. "
            "Split it into smaller PDUs."
        )
    for choice in (plan, network.fallback):
        table = timetable(network, choice, length)
        if all(turn.symbols <= MAX_SYMBOLS for turn in table.turns.values()):
            return choice, table
    raise InputError(
        f"A payload of {length} bytes needs more than {MAX_SYMBOLS} symbols. "
        "Send smaller payloads, or raise link.modulation."
    )


class Encoder(Stage):
    """Adds the CRC, scrambles, encodes, interleaves, maps and loads."""

    def __init__(self, station: Station) -> None:
        self._station = station

    def process(self, burst: Burst) -> list[Burst]:
        if not (found := self._station.look_up(burst.header)):
            return []
        plan, turn = found
        symbols = encode([burst.values.tobytes()], plan, burst.header.label)
        return [Burst(burst.header, burst.start, (symbols * turn.loading.amplitude).ravel())]
