from dataclasses import dataclass

import numpy as np
import pytest
from rig import network

from coopradio.phy.errors import InputError
from coopradio.phy.link.station import LinkReport
from coopradio.phy.nodes import DESTINATION
from coopradio.phy.planning import Plan, Planner
from coopradio.phy.planning.adaptation import SOUNDING_FRAMES, Adaptation
from coopradio.phy.planning.margin import Margin

NET = network()
SD, SR, RD = (0, DESTINATION), (0, 1), (1, DESTINATION)


def decide(adaptation, frame, snrs):
    for link, snr in snrs.items():
        adaptation.hear(LinkReport(*link, 0, np.full(48, snr, np.float32)))
    return adaptation.decide(frame)


def relayed(plan):
    return any(loading.power.any() for loading in plan.relay_loadings.values())


def test_it_starts_on_the_fallback_plan_and_returns_to_it_when_reports_go_stale():
    adaptation = Adaptation(Margin(), NET, stale_frames=8)
    assert decide(adaptation, 0, {}) == NET.fallback
    plan = decide(adaptation, 4, {SD: 10, SR: 100, RD: 100})
    assert plan != NET.fallback
    assert decide(adaptation, 8, {}) == plan
    assert decide(adaptation, 12, {}) == NET.fallback


def test_a_dead_relay_is_left_out_and_taken_back_when_it_returns():
    adaptation = Adaptation(Margin(), NET, stale_frames=8)
    assert relayed(decide(adaptation, 0, {SD: 10, SR: 100, RD: 100}))
    assert not decide(adaptation, 8, {SD: 10}).slots
    sounding = decide(adaptation, 8 + SOUNDING_FRAMES, {SD: 10, SR: 100})
    assert sounding.slots
    assert not relayed(sounding)
    assert relayed(decide(adaptation, 12 + SOUNDING_FRAMES, {SD: 10, SR: 100, RD: 100}))


def test_an_unused_relay_is_sounded_now_and_then():
    adaptation = Adaptation(Margin(), NET, stale_frames=8)
    slots = [1]
    for frame in range(4, 84, 4):
        heard = {SD: 100, SR: 10} | ({RD: 10} if slots[-1] else {})
        slots.append(len(decide(adaptation, frame, heard).slots))
    assert sum(slots[1:]) == 4


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ([2] * 48, "returned a list"),
        (Plan("none", [2], [1]), "has 1 carriers"),
        (Plan("none", [2] * 48, [5] * 48), "peak_power"),
    ],
)
def test_a_planners_mistake_is_named(answer, message):
    @dataclass(frozen=True)
    class Wrong(Planner):
        def plan(self, state, network):
            return answer

    with pytest.raises(InputError, match=f"Wrong .*{message}"):
        decide(Adaptation(Wrong(), NET, 8), 4, {SD: 10})


def test_a_relay_that_withheld_its_frames_under_the_fallback_is_sounded_at_once():
    plan = decide(Adaptation(Margin(), NET, stale_frames=8), 4, {SD: 10, SR: 100})
    assert plan.slots
    assert not relayed(plan)
