import json
from dataclasses import make_dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coopradio.control import messages
from coopradio.control.messages import PlanBody, Poll, Push, Report, decode, encode
from coopradio.phy.errors import InputError
from coopradio.phy.kernel import Reals
from coopradio.phy.link.station import LinkReport
from coopradio.phy.plan import Forwarding, Plan

PLAN = Plan("none", [2, 4], [0.1, 1 / 3], [[Forwarding(0, "af", [0.7, 0], [1, 0])]], ("a note",))
POLL = {"version": 1, "kind": "poll", "node": 0, "frame": 4, "until": 9000}
STAMP = {"session": 5, "serial": 7}


def test_the_wire_format_is_as_documented():
    assert json.loads(encode(Poll(node=0, frame=4, until=9000), 5, 7)) == POLL | STAMP


def test_a_plan_crosses_exactly():
    sent = encode(Push(plan=PlanBody.of(PLAN)), 0, 0)
    messages._latest.clear()
    plan = decode(sent).plan.plan()
    assert plan is not PLAN
    assert (plan, plan.notes, plan.power.tolist()) == (PLAN, PLAN.notes, [0.1, 1 / 3])


def test_a_new_field_of_a_plan_crosses_within_limits():
    wider = make_dataclass("Wider", [("tilt", Reals | None, None)], bases=(Plan,), frozen=True)
    body = messages._body_of(wider, slots=(list, ...), notes=(list, []))
    assert body(**PLAN.as_dict(), tilt=[0.5]).model_dump()["tilt"] == [0.5]
    with pytest.raises(ValueError, match="at most 2048"):
        body(**PLAN.as_dict(), tilt=[0.5] * 2049)


@pytest.mark.parametrize("field", [("tilt", list[float]), ("tilt", int | None, 3)])
def test_a_new_field_that_could_not_cross_safely_is_refused(field):
    with pytest.raises(TypeError, match=r"no wire form|None is never sent"):
        messages._body_of(make_dataclass("Wider", [field]))


@pytest.mark.parametrize(
    "change",
    [
        {"bits": [2] * 2049},
        {"bits": [2, 2049]},
        {"power": [1, float("nan")]},
        {"notes": ["x" * 501]},
        {"notes": ["x"] * 9},
        {"slots": [[]] * 9},
        {"slots": [PLAN.as_dict()["slots"][0] * 9]},
        {"slots": [[{"relay": 0, "mode": "af", "power": [1, 1]}]]},
        {"combining": "best"},
        {"spread": 1},
    ],
)
def test_a_plan_beyond_the_limits_is_none(change):
    push = json.loads(encode(Push(plan=PlanBody.of(PLAN)), 0, 0))
    assert decode(json.dumps(push).encode()) is not None
    push["plan"] |= change
    assert decode(json.dumps(push).encode()) is None


def test_a_plan_that_does_not_match_its_id_is_refused():
    with pytest.raises(InputError):
        PlanBody.of(PLAN).model_copy(update={"bits": [4, 2]}).plan()


def test_a_report_keeps_a_hundredth_of_a_decibel():
    snr = np.float32([1e-3, 7, 1e6])
    [link] = Report.of([LinkReport(0, 1, 5, snr)], [], node=1).links
    assert link.report(1).snr == pytest.approx(snr, rel=2e-3)


def test_the_largest_plan_fits_a_message():
    power, order = np.random.default_rng(0).random(2048) * 1e-7, np.arange(2048)
    plan = Plan("none", [8] * 2048, power, [[Forwarding(r, "df", power, order)] for r in range(8)])
    assert decode(encode(Push(plan=PlanBody.of(plan)), 0, 0)) is not None


@pytest.mark.parametrize(
    "data",
    [
        json.dumps(POLL | {"version": 2}),
        json.dumps({key: value for key, value in POLL.items() if key != "version"}),
        json.dumps(POLL | {"node": 99}),
        json.dumps(POLL | {"frame": "4"}),
        json.dumps(POLL | {"pad": "x" * messages.MAX_MESSAGE_BYTES}),
        "[" * 100_000,
    ],
    ids=range(6),
)
def test_a_bad_message_is_none(data):
    assert decode(data.encode()) is None


@given(st.integers(0, 200), st.binary(max_size=4))
def test_no_damage_to_a_message_raises(place, noise):
    good = encode(Push(plan=PlanBody.of(PLAN)), 0, 0)
    message = decode(good[:place] + noise + good[place + 1 :])
    assert message is None or isinstance(message, Push)
