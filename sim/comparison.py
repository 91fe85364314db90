"""A run beside its rivals: the same world for the same time, at the best fixed MCS.

Each rival runs in the `waveform` model, from the run's first burst to its last. All are then cut
into the same stretches of time, which give the intervals.
"""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from math import hypot, inf, log10
from typing import Any

import numpy as np
from scipy import special

from coopradio.phy.channel import TraceProfile
from coopradio.phy.errors import InputError
from coopradio.phy.kernel import Reals
from coopradio.phy.link.station import Outcome, Station, Transmission
from coopradio.phy.link.timetable import timetable
from coopradio.phy.nodes import DESTINATION, SOURCE
from coopradio.scenario import Scenario
from coopradio.scenario.baselines import fixed_rivals, without_relays
from coopradio.scenario.world import World
from coopradio.sim.tally import CONFIDENCE, jackknife
from coopradio.sim.waveform import Trial

FORMAT_VERSION = 1
PLANNED, RELAYED, DIRECT = "planner, no relay", "relay, no planner", "no relay, no planner"

LEAST_FADES = 5
"""The Doppler cycles that a run must last for its intervals to hold for other fades too."""

_MOST_STRETCHES = 20
_FIRST_PROBES = 8
_HOPELESS_PROBES = 100
_GOLDEN = (5**0.5 - 1) / 2


class Ledger:
    """When each burst of a link was sent, how long it took, and what came of it."""

    def __init__(self, source: Station, destination: Station) -> None:
        self.source, self.longest_bytes = source, 0
        self._bursts: list[list[int]] = []  # start, airtime, frames sent, frames ok, bytes ok
        self._awaited: dict[int, list[int]] = {}
        source.on_transmission.append(self._sent)
        destination.on_outcome.append(self._heard)

    def __len__(self) -> int:
        return len(self._bursts)

    @property
    def end(self) -> int:
        start, airtime, *_ = self._bursts[-1]
        return start + airtime

    def goodputs(self, end: int, stretches: int) -> Reals:
        """In all, and then without each of so many equal stretches of the time up to `end`."""
        start, airtime, _, _, delivered = np.array(self._bursts).T
        stretch = np.minimum(start * stretches // end, stretches - 1)
        bits, samples = (np.bincount(stretch, each, stretches) for each in (8 * delivered, airtime))
        bits, samples = (each.sum() - np.append(0, each) for each in (bits, samples))
        return bits / np.maximum(samples, 1)

    def noise_limits(self) -> tuple[float, float]:
        """Goodput's interval if frames were lost independently, which no other should undercut."""
        _, airtime, sent, arrived, _ = np.sum(self._bursts, axis=0)
        most = 8 * (self.longest_bytes - self.source.envelope_bytes) * sent / airtime
        tail = (1 - CONFIDENCE) / 2
        low, high = 1 - _upper(sent - arrived, sent, tail), _upper(arrived, sent, tail)
        return float(low * most), float(high * most)

    def _sent(self, sent: Transmission) -> None:
        frames, length = sent.header.frames(), sent.header.length
        airtime = timetable(self.source.network, sent.plan, length).period_samples
        self._bursts.append(burst := [sent.start, airtime, len(frames), 0, 0])
        self._awaited.update((frame.sequence, burst) for frame in frames)
        self.longest_bytes = max(self.longest_bytes, length)

    def _heard(self, outcome: Outcome) -> None:
        if outcome.ok and (burst := self._awaited.pop(outcome.header.sequence, None)):
            burst[3] += 1
            burst[4] += len(outcome.payload) - self.source.envelope_bytes


def _upper(hits: int, tries: int, tail: float) -> float:
    """Clopper and Pearson's upper limit on a chance."""
    return 1.0 if hits == tries else float(special.betaincinv(hits + 1, tries - hits, 1 - tail))


@dataclass(frozen=True)
class Result:
    ledger: Ledger
    figures: dict[str, Any]

    @property
    def goodput(self) -> float:
        return float(self.figures["goodput_bps_hz"])


def follow(scenario: Scenario, run: Ledger) -> Result:
    """Send known frames, once each, through the run's world for as long as the run lasted."""
    trial = Trial(scenario, World(scenario))
    trial.nodes.source.envelope_bytes = run.source.envelope_bytes
    ledger = Ledger(trial.nodes.source, trial.nodes.destination)
    figures = {"version": FORMAT_VERSION, **trial.run_until(run.end)}
    if not scenario.make_planner().adaptive:
        figures |= scenario.link.model_dump(include={"modulation", "code", "power_db"})
    return Result(ledger, figures)


class _Candidate:
    """A fixed MCS, and what single frames spread over the run's time have shown of it."""

    def __init__(self, scenario: Scenario, run: Ledger) -> None:
        self.scenario, self._run = scenario, run
        network = scenario.network()
        period = timetable(network, network.fallback, network.payload_bytes).period_samples
        self._ceiling = 8 * (network.payload_bytes - run.source.envelope_bytes) / period
        # A probe costs about as much as three frames of a whole run.
        self._most_probes = run.end // period // 8
        self._probes = self._arrived = 0
        self.hope = self._ceiling
        """The most goodput that it may yet turn out to have."""

    def probe(self) -> bool:
        """Send more single frames. False if the whole run would now be the better buy."""
        count = max(self._probes // 2, _FIRST_PROBES)
        if self._probes + count > self._most_probes:
            return False
        scenario = self.scenario
        if scenario.link.relaying == "none":
            scenario = without_relays(scenario)
        for number in range(self._probes, self._probes + count):
            # Any number of these times lie evenly, and every candidate meets the same ones.
            sample = (number + 0.5) * _GOLDEN % 1 * self._run.end
            world = World(scenario, since_s=sample / scenario.radio.sample_rate_hz)
            self._arrived += Trial(scenario, world).run(0, 1, inf)["frame_errors"] == 0
        self._probes += count
        self.hope = self._ceiling * _upper(self._arrived, self._probes, 1 - CONFIDENCE)
        if not self._arrived and self._probes >= _HOPELESS_PROBES:
            self.hope = 0
        return True


def best_fixed(
    rivals: Sequence[Scenario],
    run: Ledger,
    to_beat: float = -1,
    progress: Callable[[float], None] = lambda share: None,
) -> Result | None:
    """The rival with the most goodput, if that is over `to_beat`.

    Branch and bound: the most hopeful is probed and at last run whole, until none that is left
    can hope to beat the best whole run.
    """
    left, best = [_Candidate(each, run) for each in rivals], None
    while left := [each for each in left if each.hope > to_beat]:
        progress(1 - len(left) / len(rivals))
        candidate = max(left, key=lambda each: each.hope)
        if not candidate.probe():
            left.remove(candidate)
            if (result := follow(candidate.scenario, run)).goodput > to_beat:
                best, to_beat = result, result.goodput
    return best


def compare(
    scenario: Scenario,
    run: Ledger,
    figures: Mapping[str, Any],
    progress: Callable[[float], None] = lambda share: None,
) -> dict[str, Any]:
    """What `--compare` adds to a run's `figures`."""
    if (ebn0_db := figures["payload_energy_per_bit_db"]) is None:
        return {"baselines": {}}
    length, adaptive = run.longest_bytes, scenario.make_planner().adaptive
    scenario = scenario.changed({"link.payload_bytes": length})
    # The run's figure is for the user's bits, and a plan's is for the whole payload.
    ebn0_db += 10 * log10(1 - run.source.envelope_bytes / length)

    rivals = fixed_rivals(scenario, False, ebn0_db)
    if not scenario.channel.direct:
        del rivals[1:]  # none can deliver a frame
    direct = best_fixed(rivals, run, progress=lambda share: progress(share / 3))
    planned = relayed = None
    if scenario.link.relays:
        # Beside a fixed plan, another is news only if it is the strongest rival.
        to_beat = -1 if adaptive or not direct else direct.goodput
        rivals = fixed_rivals(scenario, True, ebn0_db)
        relayed = best_fixed(rivals, run, to_beat, lambda share: progress((1 + share) / 3))
        with suppress(InputError):
            planned = follow(without_relays(scenario), run) if adaptive else None
    progress(1)
    found = {PLANNED: planned, RELAYED: relayed, DIRECT: direct}
    return _with_intervals(scenario, run, {name: each for name, each in found.items() if each})


def _with_intervals(scenario: Scenario, run: Ledger, rivals: dict[str, Result]) -> dict[str, Any]:
    fades = _fades(scenario, run.end)
    # Stretches that are shorter than a fade go together, and so tell only of the fades they met.
    general = fades >= LEAST_FADES
    counts = [len(run), *(len(each.ledger) for each in rivals.values())]
    stretches = int(min(_MOST_STRETCHES, *counts, fades if general else inf))

    def interval(goodputs: Reals, below: float, above: float) -> list[float]:
        value, reach = jackknife(goodputs) if stretches > 1 else (float(goodputs[0]), 0)
        return [value - max(reach, below), value + max(reach, above)]

    def spread(ledger: Ledger) -> tuple[Reals, float, float, dict[str, list[float]]]:
        goodputs, (low, high) = ledger.goodputs(run.end, stretches), ledger.noise_limits()
        below, above = goodputs[0] - low, high - goodputs[0]
        limits = np.maximum(interval(goodputs, below, above), 0).tolist()
        return goodputs, below, above, {"goodput_bps_hz": limits}

    ours, our_below, our_above, our_intervals = spread(run)
    baselines = {}
    for name, rival in rivals.items():
        theirs, below, above, intervals = spread(rival.ledger)
        leads = ours - theirs
        intervals["lead_bps_hz"] = interval(leads, hypot(our_below, above), hypot(our_above, below))
        baselines[name] = rival.figures | {"lead_bps_hz": float(leads[0]), "intervals": intervals}
    fixed = [name for name in rivals if name != PLANNED]
    return {
        "intervals": our_intervals,
        "baselines": baselines,
        "comparison": {
            "best_fixed": max(reversed(fixed), key=lambda name: rivals[name].goodput, default=None),
            "peak_power_db": scenario.link.peak_power_db,
            "span_s": run.end / scenario.radio.sample_rate_hz,
            "stretches": stretches,
            "confidence": CONFIDENCE,
            "these_fades_only": not general,
        },
    }


def _fades(scenario: Scenario, samples: int) -> float:
    """How many independent draws of the channel so many samples see. Any number, if none varies."""
    world, air = World(scenario), scenario.channel
    if air.cell or air.shadowing_db or air.rd_shadowing_db:
        return 1
    links = [(sender, DESTINATION) for sender in world.senders(DESTINATION)]
    links += [(SOURCE, relay) for relay, _ in links[1:]]
    fadings = [world.link(*each).fading for each in links]
    for profile in (each.profile for each in fadings):
        if isinstance(profile, TraceProfile):  # once it repeats, it shows nothing new
            samples = min(samples, int(profile.step_samples * len(profile.rows)))
    return min((each.doppler * samples for each in fadings if each.profile.fades), default=inf)
