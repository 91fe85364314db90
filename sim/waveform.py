"""The `waveform` model: real bursts, real estimates, and plans that come late.

A trial is a short run of the link in a fresh world, on the flowgraph's own timetable. Trial 0
with `cold_start` is, sample for sample, what `coopradio run --frames` emulates.
"""

from collections import Counter
from math import ceil, inf
from typing import Any

from coopradio.phy.link.addressing import Frame, address, usable_plan
from coopradio.phy.link.figures import link_figures
from coopradio.phy.link.parcel import Parcel
from coopradio.phy.link.scoring import Score, known_payload
from coopradio.phy.link.station import (
    LinkReport,
    Outcome,
    Reception,
    Station,
    from_decibels,
    to_decibels,
)
from coopradio.phy.link.timetable import timetable
from coopradio.phy.nodes import DESTINATION, SOURCE
from coopradio.phy.ofdm.header import SEQUENCES, Header
from coopradio.phy.planning import Network, Planner
from coopradio.phy.planning.adaptation import Adaptation
from coopradio.scenario import Scenario
from coopradio.scenario.world import World
from coopradio.sim.nodes import Nodes
from coopradio.sim.tally import COUNTS, ERROR_RATES, RATIOS, Tally

MAX_TRIAL_FRAMES = SEQUENCES // 2


def simulate(
    scenario: Scenario, first: int, frames: int, trial_frames: int, cold_start: bool = False
) -> Tally:
    """Send `frames` frames, `trial_frames` to a trial, in trials numbered from `first`.

    An adaptive link starts on the fallback plan. Those frames are sent, but are counted only
    with `cold_start`: in a long run they weigh nothing, and in a short trial they would rule.
    """
    warm_up = 0 if cold_start else _warm_up_bursts(scenario)
    counts = [min(trial_frames, frames - done) for done in range(0, frames, trial_frames)]
    return _run(scenario, first, [(warm_up, count, inf) for count in counts])


def simulate_span(scenario: Scenario, first: int, trials: int, samples: int) -> Tally:
    """The same, with each trial lasting `samples` of airtime, so that planners of any rate meet
    the same stretch of the same world."""
    warm_up = _warm_up_bursts(scenario)
    return _run(scenario, first, [(warm_up, MAX_TRIAL_FRAMES, samples)] * trials)


def _run(scenario: Scenario, first: int, lengths: list[tuple[int, int, float]]) -> Tally:
    network, planner = scenario.network(), scenario.make_planner()
    rows, notes = [], Counter[str]()
    for number, length in enumerate(lengths, start=first):
        trial = Trial(scenario, World(scenario, number), number, network, planner)
        rows.append(trial.run(*length))
        notes += trial.notes
    return Tally.of({name: [row[name] for row in rows] for name in COUNTS}, notes)


def _warm_up_bursts(scenario: Scenario) -> int:
    """The bursts before the first plan that can know every link."""
    if not scenario.make_planner().adaptive:
        return 0
    network = scenario.network()
    replan, feedback = scenario.control.replan_frames, scenario.control.feedback_frames
    bursts = max(replan, feedback)
    if len(network.fallback.relay_loadings) < network.relays:
        # The first plan only has the idle relays sound their links.
        bursts += -(-feedback // replan) * replan
    return bursts


def _as_sent(report: LinkReport) -> LinkReport:
    """A report as the controller would receive it."""
    return report._replace(snr=from_decibels(to_decibels(report.snr)))


class Trial:
    """The source's scheduler and the controller, in virtual time."""

    def __init__(
        self,
        scenario: Scenario,
        world: World,
        number: int = 0,
        network: Network | None = None,
        planner: Planner | None = None,
    ) -> None:
        network, planner = network or scenario.network(), planner or scenario.make_planner()
        self._network, self._adaptive, control = network, planner.adaptive, scenario.control
        self._world, self._sd_snr_db = world, scenario.channel.sd_snr_db
        self.nodes = nodes = Nodes(self._world, network, self._counted)
        self._adaptation = Adaptation(planner, network, control.stale_frames)
        self._rates = {
            each.address: self._world.clock_rate(each.address)
            for each in (nodes.source, *nodes.relays, nodes.destination)
        }
        self._reports: list[LinkReport] = []
        self._outcomes: list[Outcome] = []
        self._plan = network.fallback
        self._cadence = self._world.cadence(nodes.source)
        self._sequence = 0
        self._first_counted = SEQUENCES
        self.notes = nodes.source.notes

        self._score, self._scored = Score(scenario.seed + number), Station(network, DESTINATION)
        self._score.watch(self._scored)
        nodes.destination.on_reception.append(self._score_reception)
        nodes.destination.on_outcome.append(self._score_outcome)
        if planner.adaptive:
            nodes.destination.on_outcome.append(self._outcomes.append)
            for station in (*nodes.relays, nodes.destination):
                station.on_link.append(self._reports.append)

    def run(self, warm_up: int, frames: int, samples: float) -> dict[str, float]:
        source, cadence = self.nodes.source, self._cadence
        while cadence.bursts < warm_up:
            self._send(warm_up - cadence.bursts, SEQUENCES, inf)
        self._first_counted, end = self._sequence, self._sequence + frames
        source.counters.clear()
        source.notes.clear()
        while self._sequence < end and (left := samples - source.counters["airtime_samples"]) > 0:
            self._send(frames, end - self._sequence, left)
        cadence.drain()
        self.nodes.carry(Parcel([], cadence.now))
        return self._counts(self._sequence - self._first_counted)

    def run_until(self, sample: int) -> dict[str, Any]:
        """Send from a cold start until the source's clock reaches `sample`.

        The figures are those of `coopradio run --frames`.
        """
        nodes, cadence, self._first_counted = self.nodes, self._cadence, 0
        while not cadence.bursts or cadence.now < sample:
            if cadence.before_poll:
                self._send(SEQUENCES, SEQUENCES, max(sample - cadence.now, 1))
            else:
                self._poll()
        cadence.drain()
        nodes.carry(Parcel([], cadence.now))
        # A flowgraph's last poll tells its source of every frame that arrived.
        nodes.source.counters["frames_acknowledged"] = nodes.destination.counters["frames_ok"]
        counts = self._counts(self._sequence)
        rates = {name: counts[RATIOS[name][0]] / counts[RATIOS[name][1]] for name in ERROR_RATES}
        return link_figures(nodes.source, nodes.relays, nodes.destination, self._sd_snr_db) | rates

    def _send(self, most_bursts: int, most_frames: int, airtime_samples: float) -> None:
        """Send a batch, which ends at a poll, or with the burst that uses up the airtime."""
        network, cadence, length = self._network, self._cadence, self._network.payload_bytes
        if not cadence.before_poll:
            self._poll()
        plan = usable_plan(network, self._plan, length)
        table = timetable(network, plan, length)
        room = min(most_bursts, cadence.before_poll, cadence.parcel_bursts(table))
        room = ceil(min(room, airtime_samples / table.period_samples))
        numbers = range(self._sequence, self._sequence + min(room * plan.layers, most_frames))
        frames = [Frame(known_payload(self._score.seed, each, length), each) for each in numbers]
        loads = [frames[n : n + plan.layers] for n in range(0, len(frames), plan.layers)]
        batch = address(self.nodes.source, loads, plan, cadence.place(table, len(loads))[0])
        self._sequence = numbers.stop
        self.nodes.carry(Parcel([batch], cadence.now))

    def _poll(self) -> None:
        """Plan from the news of all but the last `feedback_frames − 1` bursts."""
        before, until, nodes = self._cadence.now, self._cadence.poll(), self.nodes
        if self._cadence.now > before:
            nodes.carry(Parcel([], self._cadence.now))
        if not self._adaptive:
            return
        horizon = {node: until * rate / self._rates[SOURCE] for node, rate in self._rates.items()}
        for report in self._reports:
            if report.time <= horizon[report.receiver]:
                self._adaptation.hear(_as_sent(report))
        self._reports[:] = [each for each in self._reports if each.time > horizon[each.receiver]]
        while self._outcomes and self._outcomes[0].time <= horizon[DESTINATION]:
            outcome = self._outcomes.pop(0)
            self._adaptation.hear_outcome(outcome.header.plan_id, outcome.ok)
        self._plan = self._adaptation.decide(self._cadence.bursts)
        for station in (*nodes.relays, nodes.destination):
            station.learn(self._plan)

    def _counted(self, header: Header) -> bool:
        return self._first_counted <= header.sequence < self._sequence

    def _score_reception(self, reception: Reception) -> None:
        if self._counted(reception.header):
            self._scored.on_reception(reception)

    def _score_outcome(self, outcome: Outcome) -> None:
        if self._counted(outcome.header):
            self._scored.on_outcome(outcome)

    def _counts(self, frames: int) -> dict[str, float]:
        senders = self.nodes.source, *self.nodes.relays
        sent = self.nodes.source.counters
        frame_bits = 8 * self._network.payload_bytes
        return {
            "frames": frames,
            "frame_errors": frames - self._score.frames_ok,
            "bits": frames * frame_bits,
            "bit_errors": self._score.all_bit_errors(frames * frame_bits),
            "symbols": sent["symbols_sent"],
            "symbol_errors": self._score.all_symbol_errors(sent["symbols_sent"]),
            "bits_delivered": self._score.frames_ok * frame_bits,
            "airtime_samples": sent["airtime_samples"],
            "energy": sum(each.energy for each in senders),
            "payload_energy": sum(each.payload_energy for each in senders),
            "relay_energy": sum(each.payload_energy for each in senders[1:]),
        }
