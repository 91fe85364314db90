import json

import numpy as np
import pytest

from coopradio.phy.errors import InputError
from coopradio.phy.plan import Forwarding, Plan


def plan(**changes):
    slots = [[Forwarding(0, "df", [0, 2, 0], [2, 0, 1]), Forwarding(1, "af", [0, 0, 1])]]
    return Plan(
        **{"code": "none", "bits": [2, 0, 4], "power": [1, 0, 0.3], "slots": slots} | changes
    )


def test_the_id_follows_the_content_alone():
    assert plan() == plan(notes=("anything",), power=np.array([1, -0.0, 0.3]))
    others = [
        plan(code="conv-k7-1/2"),
        plan(bits=[4, 0, 2]),
        plan(power=[1, 0, 0.31]),
        plan(slots=[]),
    ]
    assert len({each.id for each in [plan(), *others]}) == 5


def test_the_default_plan_keeps_its_id_so_that_recordings_stay_readable():
    ones = np.ones(48)
    assert Plan("none", 2 * ones, ones, [[Forwarding(0, "df", ones)]]).id == 0x36EC6A


def test_a_plan_survives_json():
    assert Plan.from_dict(json.loads(json.dumps(plan().as_dict()))) == plan()


def test_a_plan_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        plan().power[0] = 2


def test_a_relay_loads_the_bits_of_the_carrier_that_it_repeats():
    assert plan().relay_loadings[0].bits.tolist() == [0, 2, 0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: plan(bits=[2, 0, 9]), "0 to 8"),
        (lambda: plan(bits=[2, 0, 1.5]), "whole number"),
        (lambda: plan(power=[1, 1, 1]), "exactly the carriers"),
        (lambda: plan(power=[1, 0, np.nan]), "one power for each"),
        (lambda: plan(code="turbo"), "conv-k7"),
        (lambda: plan(slots=[[Forwarding(0, "df", [1, 1, 1])]]), "no bits"),
        (lambda: plan(slots=[[Forwarding(0, "df", [1])]]), "1 powers"),
        (
            lambda: plan(slots=[[Forwarding(r, "df", [1, 0, 0]) for r in (0, 1)]]),
            "different carriers",
        ),
        (lambda: plan(slots=[[Forwarding(0, "df", [1, 0, 0])]] * 2), "one slot at most"),
        (lambda: Forwarding(0, "df", [1, 1], [0, 0]), "each of 0 to 1 once"),
        (lambda: Forwarding(0, "af", [1], bits=[2]), "change modulation"),
        (lambda: Forwarding(0, "dff", [1]), 'mean "df"'),
    ],
)
def test_an_impossible_plan_is_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize("notes", [["a"] * 9, ["a" * 501], [3]])
def test_notes_must_fit_a_control_message(notes):
    with pytest.raises(InputError, match="up to 8 texts"):
        Plan("none", [2], [1.0], notes=notes)
