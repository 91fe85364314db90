"""Who sends when, within one frame.

    source   head payload
    relay 0                 head side ......... payload
    relay 1                           head side payload
                          ^ turnaround                   ^ guard

Relays that share a slot send their heads in turn, so each is detected and measured alone across
the whole band. Their payloads then go at once.
"""

from dataclasses import dataclass
from functools import lru_cache

from coopradio.phy.link.network import Network
from coopradio.phy.loading import Loading
from coopradio.phy.nodes import SOURCE
from coopradio.phy.ofdm.header import MAX_SYMBOLS
from coopradio.phy.plan import Forwarding, Plan


@dataclass(frozen=True, eq=False)
class Turn:
    """One sender's burst. After its head come `side`, `gap` and `payload` symbols.

    delay_samples  from the start of the source's burst to the start of this one
    place, sharers which of how many senders in the slot this is
    """

    slot: int
    forwarding: Forwarding | None
    loading: Loading
    delay_samples: int
    payload: int
    side: int = 0
    gap: int = 0
    place: int = 0
    sharers: int = 1

    @property
    def symbols(self) -> int:
        return self.side + self.gap + self.payload


@dataclass(frozen=True, eq=False)
class Timetable:
    """`turns` is by sender. `samples` runs to the end of the last burst, and `period_samples` to
    the end of the guard."""

    turns: dict[int, Turn]
    samples: int
    period_samples: int

    @property
    def fits(self) -> bool:
        """Whether a header can give the length of each burst."""
        return all(turn.symbols <= MAX_SYMBOLS for turn in self.turns.values())


@lru_cache(maxsize=256)
def timetable(network: Network, plan: Plan, payload_bytes: int) -> Timetable:
    grid, coded = network.grid, plan.coded_bits(payload_bytes)
    source = Turn(0, None, plan.loading, 0, plan.loading.symbols_for(coded))
    turns = {SOURCE: source}
    start, symbols = 0, source.symbols
    head = grid.head_symbols + 1
    for number, slot in enumerate(plan.slots, start=1):
        start += grid.received_samples(symbols) + network.turnaround_samples
        start += grid.lag_symbols * grid.symbol_samples
        symbols = 0
        for place, forwarding in enumerate(slot):
            loading = plan.relay_loadings[forwarding.relay]
            payload = source.payload if loading.bits_per_symbol else 0
            if forwarding.bits is not None:
                payload = loading.symbols_for(plan.coded_bits(payload_bytes, forwarding))
            delay = start + place * head * grid.symbol_samples
            gap = (len(slot) - 1 - place) * head if payload else 0
            turn = Turn(number, forwarding, loading, delay, payload, 1, gap, place, len(slot))
            turns[forwarding.relay + 1] = turn
            symbols = max(symbols, place * head + turn.symbols)
    samples = start + grid.burst_samples(symbols)
    return Timetable(turns, samples, samples + network.guard_samples)
