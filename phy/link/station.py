"""What the stages of one node share: its plans, its counters, and those who listen to it."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from threading import Lock
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from coopradio.phy.combining import Combined
from coopradio.phy.kernel import Complexes, Floats, Reals
from coopradio.phy.link.network import Network
from coopradio.phy.link.parcel import Batch, Burst
from coopradio.phy.link.timetable import Turn, timetable
from coopradio.phy.observation import Observation
from coopradio.phy.ofdm.header import Header
from coopradio.phy.plan import Plan
from coopradio.phy.recent import Recent

PLANS_KEPT = 256

Event = TypeVar("Event")


class LinkReport(NamedTuple):
    """Each data carrier's linear SNR at reference power, in a burst that ended at sample `time`."""

    sender: int
    receiver: int
    time: int
    snr: Floats


class Heard(NamedTuple):
    """A run of a receiver's stream as it came, from sample `first`. The array is only lent."""

    first: int
    samples: Complexes


def to_decibels(snr: ArrayLike) -> Reals:
    """SNRs as the control plane carries them, in hundredths of a decibel."""
    bounded = np.minimum(np.maximum(np.array(snr, np.float64), 1e-10), 1e20)
    return np.rint(1000 * np.log10(bounded)) / 100


def from_decibels(snr_db: ArrayLike) -> Floats:
    return np.exp(np.multiply(snr_db, np.log(10) / 10)).astype(np.float32)


@dataclass(frozen=True, eq=False, slots=True)
class Reception:
    """The copies of one frame, by sender, and their combination.

    It is `revised` if the frame was given out before, and a late copy has been added since.
    """

    header: Header
    time: int
    plan: Plan
    copies: dict[int, Observation]
    combined: Combined
    revised: bool = False


class Outcome(NamedTuple):
    """A decoded frame. Its payload is to be trusted only if `ok`."""

    header: Header
    time: int
    payload: bytes
    ok: bool


@dataclass(frozen=True, slots=True)
class Transmission:
    """A frame that the source will send from sample `start`."""

    header: Header
    start: int
    plan: Plan


class Listeners(list[Callable[[Event], None]], Generic[Event]):
    """Functions to call with each event."""

    def __call__(self, event: Event) -> None:
        for listener in self:
            listener(event)


class Station:
    """One node, at `address`: 0 for the source, r + 1 for relay r, or DESTINATION."""

    def __init__(self, network: Network, address: int) -> None:
        network.grid.check_on_air()
        self.network, self.address = network, address
        self.counters: Counter[str] = Counter()
        self.energy = self.payload_energy = 0.0
        """What was sent, in units of one carrier at reference power for one FFT length."""
        self.parcel_samples = 2**17
        """The airtime that goes into one parcel, unless a single frame takes more."""
        self.envelope_bytes = 0
        """The part of each payload that is not the user's data, as a file's segment number is."""
        self.notes: Counter[str] = Counter()
        """The planner's notes, each with the number of frames that were sent under it."""
        self.on_transmission: Listeners[Transmission] = Listeners()
        self.on_samples: Listeners[Heard] = Listeners()
        """The whole stream, in order."""
        self.on_idle: Listeners[Heard] = Listeners()
        """The parts of it that lie outside every burst whose header was read."""
        self.on_burst: Listeners[Burst] = Listeners()
        """Each burst whose header was read, as the Synchroniser cut it."""
        self.on_link: Listeners[LinkReport] = Listeners()
        self.on_reception: Listeners[Reception] = Listeners()
        self.on_outcome: Listeners[Outcome] = Listeners()
        self.on_unknown_plan: Listeners[int] = Listeners()
        self.recall: Callable[[int, int], Plan | None] = lambda plan_id, sample: None
        """Where to look for a plan that it does not hold, as in a recording's log."""
        self._plans: Recent[int, Plan] = Recent(PLANS_KEPT)
        self._turns: Recent[tuple[int, ...], tuple[Plan, Turn]] = Recent(PLANS_KEPT)
        self._lock = Lock()

    def learn(self, plan: Plan) -> bool:
        """Keep a plan, in place of the one that was learnt longest ago. True if it is new."""
        with self._lock:
            if (former := self._plans.get(plan.id)) is not plan and former != plan:
                self._turns = Recent(PLANS_KEPT)  # another plan may have had this id
            return self._plans.put(plan.id, plan)

    def plan(self, plan_id: int, sample: int = 0) -> Plan | None:
        """The plan that a burst at this sample names."""
        if plan_id == self.network.fallback.id:
            return self.network.fallback
        with self._lock:
            plan = self._plans.get(plan_id)
        if plan is None and (plan := self.recall(plan_id, sample)):
            self.learn(plan)
        return plan

    def look_up(self, batch: Batch) -> tuple[Plan, Turn] | None:
        """The plan that a batch's headers name and the sender's turn in it, if the two agree."""
        header = batch.headers[0]
        if (found := self._turns.get(header.form)) is not None:
            return found
        plan = self.plan(header.plan_id, batch.starts[0])
        if plan is None:
            self.counters["unknown_plans"] += len(batch.headers)
            self.on_unknown_plan(header.plan_id)
            return None
        turn = timetable(self.network, plan, header.length).turns.get(header.sender)
        if turn is None or (turn.slot, turn.symbols) != (header.slot, header.symbols):
            self.counters["headers_mismatched"] += len(batch.headers)
            return None
        self._turns.put(header.form, (plan, turn))
        return plan, turn
