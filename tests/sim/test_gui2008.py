import numpy as np
import pytest

from coopradio.phy.link.demodulator import Demodulator
from coopradio.phy.nodes import DESTINATION
from coopradio.scenario import load
from coopradio.sim import waveform
from coopradio.sim.studies import Lab
from coopradio.sim.studies import gui2008_outage as outage
from coopradio.sim.studies.gui2008 import EQUAL, LAGRANGE, PERMUTED, SORTED, TIMED, TIMED_EQUAL
from coopradio.sim.studies.gui2008_air import on_the_air


@pytest.mark.parametrize(
    ("law", "relays", "worse", "better", "reference_db"),
    [
        ("2^b", 1, EQUAL, LAGRANGE, 4.1),
        ("2^b", 2, EQUAL, PERMUTED, 3.5),
        ("4^b", 4, EQUAL, PERMUTED, 2.0),
        ("4^b", 4, SORTED, PERMUTED, 0.0),
        ("2^b", 4, TIMED_EQUAL, TIMED, 4.4),
    ],
)
def test_gains_at_one_percent_outage_match_an_independent_calculation(
    law, relays, worse, better, reference_db
):
    cases = [outage.Case(scheme, relays, law) for scheme in (worse, better)]
    draws = {case: 10_000 if case.scheme == EQUAL else 1000 for case in cases}
    more, less = map(outage.outage_level, outage.needed_powers(Lab(), "", draws).values())
    assert more.over(less).db == pytest.approx(reference_db, abs=0.3)


def test_the_interval_of_the_outage_level_covers_the_true_one():
    draws = np.random.default_rng(0).exponential(size=(200, 2000))
    true_db = 10 * np.log10(-np.log(outage.OUTAGE))
    covered = [
        abs(level.db - true_db) < level.reach_db for level in map(outage.outage_level, draws)
    ]
    assert 0.88 < np.mean(covered) < 0.995


def test_on_the_air_permutation_saves_energy_and_a_shared_slot_is_near_ideal():
    findings = on_the_air(Lab(quick=True))
    loss_db, payload_saving_db, saving_db = (claim.measured for claim in findings.claims)
    assert abs(loss_db) < 2
    assert payload_saving_db > saving_db > 0
    plain, permuted = findings.tables["air-permutation"]
    assert permuted["frame_errors"] <= plain["frame_errors"] <= 2


@pytest.mark.parametrize("selection", ["central", "distributed"])
def test_a_relay_that_dies_costs_a_few_frames_and_is_left_out(monkeypatch, selection):
    process, relays_by_frame, dead = Demodulator.process, {}, []

    def deaf_from_frame_20(self, batch):
        station, frames = self._station, [header.sequence for header in batch.headers]
        if station.address == DESTINATION:
            relays = list(station.look_up(batch)[0].relay_loadings)
            relays_by_frame.update(dict.fromkeys(frames, relays))
        elif frames[0] == 20 and not dead:
            dead.append(relays_by_frame[max(relays_by_frame)][0])
        return None if frames[0] >= 20 and station.address - 1 in dead else process(self, batch)

    monkeypatch.setattr(Demodulator, "process", deaf_from_frame_20)
    scenario = load("multi-relay", {"planner.selection": selection})
    lost = waveform.simulate(scenario, 0, 56, 56)["per"].x
    with_dead = [frame for frame in range(20, 60) if dead[0] in relays_by_frame[frame]]
    assert with_dead == list(range(20, 20 + len(with_dead)))
    assert 0 < lost <= len(with_dead) <= 8
    assert all(relays_by_frame[frame] for frame in range(20, 60))
