"""The modulation-pair planner and its shipped table."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rig import network

from coopradio.phy.errors import InputError
from coopradio.phy.link.timetable import timetable
from coopradio.phy.planning import ChannelState
from coopradio.phy.planning.adaptation import checked_plan
from coopradio.phy.planning.modulation_pair import ModulationPair
from coopradio.phy.planning.pair_table import SHIPPED, equalised_snr, read_table

NET = network(link__payload_bytes=124, waveform__kind="sc-fde", link__relays=3)
PAPER = {"lookup": "mean", "airtime": "payload", "margin_db": 0}


def flat(sd_db, sr_db, rd_db):
    sd, sr, rd = (10 ** (np.array(each, float) / 10) for each in (sd_db, sr_db, rd_db))
    return ChannelState(sd * np.ones(48), np.outer(sr, np.ones(48)), np.outer(rd, np.ones(48)))


def pair(plan):
    return tuple(int(each.bits[0]) for each in (plan.loading, *plan.relay_loadings.values()))


@pytest.mark.parametrize(
    ("sr_db", "rd_db", "expected"),
    [(30, 30, (4, 4)), (30, 16, (4, 2)), (17, 30, (2, 4)), (17, 16, (2, 2)), (10, 30, (1, 4))],
)
def test_the_stronger_hop_takes_the_higher_modulation_and_the_shorter_slot(sr_db, rd_db, expected):
    plan = ModulationPair("relayed", **PAPER).plan(flat(0, [sr_db], [rd_db]), NET)
    assert pair(plan) == expected
    turns = timetable(NET, plan, 116).turns
    assert [turns[sender].payload * bits for sender, bits in enumerate(expected)] == [20, 20]
    assert (plan.slots[0][0].bits is None) == (expected[0] == expected[1])


def test_the_relay_with_the_best_weaker_hop_is_chosen():
    plan = ModulationPair().plan(flat(-10, [40, 22, 18], [15, 21, 40]), NET)
    assert list(plan.relay_loadings) == [1]


def test_a_good_direct_link_needs_no_relay_and_gets_both_powers():
    state = flat(25, [30], [30])
    plan = ModulationPair().plan(state, NET)
    assert (pair(plan), plan.power[0]) == ((4,), 2)
    assert ModulationPair(direct_power="source").plan(state, NET).power[0] == 1
    assert ModulationPair().plan(state, network(link__peak_power_db=0)).power[0] == 1
    assert pair(ModulationPair("relayed").plan(state, NET)) == (4, 4)
    assert not ModulationPair("direct").plan(flat(5, [30], [30]), NET).slots


def test_heads_count_against_a_second_slot():
    state = flat(9, [30], [30])
    assert ModulationPair(airtime="payload").plan(state, NET).slots
    assert not ModulationPair(airtime="burst").plan(state, NET).slots


def test_a_notch_costs_ofdm_more_than_sc_fde():
    sd = np.full(48, 300.0)
    sd[7] = 8
    state, planner = ChannelState(sd, np.zeros((0, 48)), np.zeros((0, 48))), ModulationPair()
    assert pair(planner.plan(state, NET)) == (4,)
    assert pair(planner.plan(state, network(link__payload_bytes=124))) < (4,)


def test_the_equalised_snr_is_the_known_mmse_sinr():
    snr = 10 * abs(np.fft.fft([0.8, 0.6], 256)) ** 2
    assert equalised_snr(snr, np.array([2]), spread=True) == pytest.approx([4.37029], rel=1e-5)
    assert equalised_snr(np.full(9, 7.0), np.array([1, 4]), spread=False) == pytest.approx(7)


def test_the_table_has_the_known_share_of_packets():
    """73% by an independent calculation. The margin is 3.3 σ for 256 packets."""
    assert read_table().arrives_relayed([10], [18], [23])[1, 2] == pytest.approx(0.73, abs=0.09)


def test_hopeless_links_get_the_most_robust_plan_and_dead_ones_none():
    plan = ModulationPair().plan(flat(-30, [-8], [-8]), NET)
    assert pair(plan) == (1, 1)
    assert "too weak" in plan.notes[0]
    assert ModulationPair().plan(flat(-np.inf, [20], [-np.inf]), NET) is None


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "has version 2"),
        ({"direct": [[1]]}, "damaged"),
        ({"bits": [1, 2, 99]}, "damaged"),
        ({"snr_db": None}, "damaged"),
        ({"code": "conv-k3-1/2"}, "made for the code"),
        ("[]", "damaged"),
        ("", "damaged"),
        (None, "cannot read"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, change, message):
    path = tmp_path / "table.json"
    if isinstance(change, dict):
        change = json.dumps(json.loads(SHIPPED.read_text()) | change)
    if change is not None:
        path.write_text(change)
    with pytest.raises(InputError, match=message):
        network(planner__name="modulation-pair", planner__table=str(path))


LEVEL = st.sampled_from([-np.inf, -60, 0, 12, 25, 90])
LEVELS = st.lists(LEVEL, min_size=3, max_size=3)
OFDM = network(link__relays=3, link__peak_power_db=1, link__relaying="none")


@settings(max_examples=50, deadline=None)
@given(st.sampled_from([NET, OFDM]), st.sampled_from(["best", "relayed"]), LEVEL, LEVELS, LEVELS)
def test_any_channel_gets_a_plan_over_links_that_are_heard(net, route, sd, sr, rd):
    state = flat(sd, sr, rd)
    plan = checked_plan(ModulationPair(route), state, net)
    heard = np.flatnonzero(state.sr[:, 0] * state.rd[:, 0])
    assert (plan is None) == (not state.sd.any() and not len(heard))
    if plan:
        assert set(plan.relay_loadings) <= set(heard)
        assert plan.slots or state.sd.any()
