"""What all nodes agree on beforehand."""

from dataclasses import dataclass
from functools import cached_property

from coopradio.phy.ofdm.grid import Grid
from coopradio.phy.plan import Plan


@dataclass(frozen=True)
class Network:
    """
    fallback            the plan that works with no controller
    relays              how many there are
    payload_bytes       the usual length of a payload
    peak_power          the most that a plan may put on one carrier of one node
    number              tells this network's bursts from a neighbour's
    guard_samples       silence after each frame
    turnaround_samples  silence before each relay slot, beyond what the receiver needs
    take_turns          relays cannot time their bursts, so none may share a slot
    slack_samples       how much later than its timetable a burst may come, on radios
    """

    grid: Grid
    fallback: Plan
    relays: int = 1
    payload_bytes: int = 500
    peak_power: float = 4.0
    number: int = 0
    guard_samples: int = 160
    turnaround_samples: int = 0
    take_turns: bool = False
    slack_samples: int = 0

    @cached_property
    def fallback_powers(self) -> tuple[float, float]:
        """The source's and a relay's power on each carrier, for planners that keep `[link]`'s."""
        slots = self.fallback.slots
        relay = slots[0][0].power.max() if slots else min(1, self.peak_power)
        return float(self.fallback.power.max()), float(relay)

    def __hash__(self) -> int:
        # Timetables are looked up by network at every stage of every burst.
        return self.fallback.id
