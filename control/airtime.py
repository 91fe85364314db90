"""Sharing the air between radios that take tens of milliseconds to turn around.

    source   ████████               ████████
    relay              ████████                ████████
             └ train ┘└┘ slack

A relay is a delay line. The source sends a train of frames before the first copy falls due, and
then keeps silent while the copies come. Slack lies between any two senders, as none is punctual.
"""

from dataclasses import dataclass, replace

from coopradio.phy.link.network import Network
from coopradio.phy.link.timetable import Timetable
from coopradio.scenario import Scenario


def network_on_radios(scenario: Scenario) -> Network:
    """The scenario's network, with room for a train and its slack before each relay slot."""
    control, rate_hz = scenario.control, scenario.radio.sample_rate_hz
    network, slack = scenario.network(), round(control.slack_s * rate_hz)
    turnaround = max(network.turnaround_samples, round(control.train_s * rate_hz) + slack)
    # Only a user who knows that the relays can time their bursts lets them share a slot.
    take_turns = scenario.link.take_turns is not False
    return replace(
        network, turnaround_samples=turnaround, slack_samples=slack, take_turns=take_turns
    )


def round_s(scenario: Scenario) -> float:
    """About how long it takes for the source and every relay to send a train."""
    network = network_on_radios(scenario)
    return (1 + network.relays) * network.turnaround_samples / scenario.radio.sample_rate_hz


@dataclass(slots=True)
class Span:
    """The samples from `start` to `end`, in which these `senders` are on the air."""

    senders: frozenset[int]
    start: int
    end: int


def spans(network: Network, table: Timetable) -> list[Span]:
    """Each slot of a frame that starts at sample 0. The source's is the first."""
    slots: dict[int, Span] = {}
    for sender, turn in table.turns.items():
        end = turn.delay_samples + network.grid.burst_samples(turn.symbols)
        span = slots.setdefault(turn.slot, Span(frozenset(), turn.delay_samples, end))
        span.senders, span.end = span.senders | {sender}, max(span.end, end)
    return list(slots.values())


class Calendar:
    """The source's record of who will be on the air when."""

    def __init__(self, network: Network) -> None:
        self._guard = network.guard_samples
        self._slack = max(network.slack_samples, network.guard_samples)
        self._booked: list[Span] = []

    def earliest(self, frame: list[Span], start: int) -> int:
        """The first sample from `start` on at which a frame fits. `start` must never go back."""
        self._booked = [span for span in self._booked if span.end + self._slack > start]
        while True:
            clear = start
            for wanted in frame:
                for span in self._booked:
                    gap = self._guard if span.senders == wanted.senders else self._slack
                    if (
                        span.start - gap < start + wanted.end
                        and start + wanted.start < span.end + gap
                    ):
                        clear = max(clear, span.end + gap - wanted.start)
            if clear == start:
                return start
            start = clear

    def book(self, frame: list[Span], start: int) -> None:
        for wanted in frame:
            first, end = start + wanted.start, start + wanted.end
            for span in self._booked:
                if span.senders == wanted.senders and 0 <= first - span.end <= self._slack:
                    span.end = end
                    break
            else:
                self._booked.append(Span(wanted.senders, first, end))
