from itertools import combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st

from coopradio.control.airtime import Calendar, network_on_radios, spans
from coopradio.phy.link.timetable import timetable
from coopradio.scenario import load

NETWORK = network_on_radios(load(settings={"link.relays": 2, "control.train_s": 0.05}))
PLANS = [
    load(settings={"link.relays": relays, "link.relay_modulation": modulation}).network().fallback
    for relays, modulation in [(0, "qpsk"), (1, "qpsk"), (1, "bpsk"), (2, "64qam")]
]


def lay_out(network, frames):
    calendar, now, booked = Calendar(network), 0, []
    for plan, length, pause in frames:
        frame = spans(network, timetable(network, plan, length))
        start = calendar.earliest(frame, now + pause)
        calendar.book(frame, start)
        booked += [(span.senders, start + span.start, start + span.end) for span in frame]
        now = start + frame[0].end
    return booked


@given(
    st.lists(
        st.tuples(
            st.sampled_from(PLANS), st.integers(0, 4000), st.sampled_from([0, 0, 9000, 140_000])
        ),
        max_size=40,
    )
)
def test_any_mix_of_plans_and_pauses_leaves_slack_between_senders(frames):
    for (one, start, end), (other, later, last) in combinations(lay_out(NETWORK, frames), 2):
        gap = max(later - end, start - last)
        assert gap >= (NETWORK.guard_samples if one == other else NETWORK.slack_samples)


def test_a_busy_source_has_the_air_for_one_train_a_round():
    network = network_on_radios(load())
    booked = lay_out(network, [(network.fallback, 500, 0)] * 1000)
    own = sum(end - start for senders, start, end in booked if senders == {0})
    # A relayed burst, with its side symbol and guard, sets the pace within a train.
    assert own / booked[-1][2] == pytest.approx(0.15 / 0.5 * 4320 / 4560, rel=0.03)


def test_relays_take_turns_unless_the_user_says_otherwise():
    assert network_on_radios(load()).take_turns
    assert network_on_radios(load(None, load().as_dict())).take_turns
    assert not network_on_radios(load(settings={"link.take_turns": False})).take_turns
