import json

import numpy as np
import pytest

from coopradio.control.airtime import network_on_radios
from coopradio.control.plan_log import PlanLog, PlanReplay
from coopradio.phy.errors import InputError
from coopradio.phy.link.station import PLANS_KEPT, Station
from coopradio.phy.nodes import DESTINATION
from coopradio.phy.plan import Plan
from coopradio.scenario import load

ON_RADIOS = network_on_radios(load())


def plan(number, carriers=48):
    return Plan("none", np.full(carriers, 2), np.full(carriers, 1 + number / 1000))


def replay(fields):
    station = Station(load().network(), DESTINATION)
    return station, PlanReplay(station, json.loads(json.dumps(fields)), "x")


def test_each_plan_is_known_at_its_sample_however_many_came_between():
    log, used = PlanLog(), [plan(n) for n in [0, 0, 1, 0, *range(2, PLANS_KEPT + 50), 0]]
    for sample, each in enumerate(used):
        log.add(each, sample)
    fields = log.fields(ON_RADIOS)
    assert len(fields["plans"]) == len(used) - 2
    station, _ = replay(fields)
    assert (station.network.turnaround_samples, station.network.slack_samples) == (250_000, 100_000)
    for sample, each in [*enumerate(used)] * 2:
        assert station.plan(each.id, sample) == each
    assert station.plan(plan(999).id) is None


@pytest.mark.parametrize(
    "fields",
    [
        {"plans": 3},
        {"plans": [{"sample": 0, "id": 1, "plan": "{"}]},
        {"timing": {"slack_samples": -1}},
    ],
)
def test_a_damaged_log_is_refused(fields):
    with pytest.raises(InputError, match="x has damaged"):
        replay(fields)


def test_a_log_from_another_waveform_is_refused():
    log = PlanLog()
    log.add(plan(0, carriers=96), 0)
    with pytest.raises(InputError, match=r"96 carriers.*coopradio:scenario"):
        replay(log.fields(ON_RADIOS))
