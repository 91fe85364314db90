import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rig import network

from coopradio.phy.errors import InputError
from coopradio.phy.planning import ChannelState
from coopradio.phy.planning.adaptation import checked_plan
from coopradio.phy.planning.auto import Auto
from coopradio.phy.planning.error_curves import UncodedCurve
from coopradio.phy.planning.schemes import Choice, Hop, Hops, Mcs, best_split
from coopradio.phy.planning.superposition import Superposition, throughput
from coopradio.scenario import load


def hops(*snr_db):
    return Hops(*(Hop(np.array([10 ** (each / 10)])) for each in snr_db))


def flat(sd_db, sr_db, rd_db):
    sd, sr, rd = (
        10 ** (np.reshape(db, (-1, 1)) / 10) * np.ones(48) for db in (sd_db, sr_db, rd_db)
    )
    return ChannelState(sd[0], sr, rd)


def chosen(state, net=None, **keys):
    return Choice.of(Superposition(margin_db=0, **keys).plan(state, net or network()))


@pytest.mark.parametrize(
    ("bits", "split", "snr_db", "expected"),
    [(1, 0.25, (10, 15, 19), 1.53196), (2, 0.1, (11, 22, 19), 2.11427)],
)
def test_the_known_throughputs(bits, split, snr_db, expected):
    choice = Choice("superposition", Mcs("none", bits), Mcs("none", 4), 0, split)
    curves = (UncodedCurve(each, 500 * bits) for each in (bits, 4))
    assert throughput(choice, *curves, hops(*snr_db)) == pytest.approx(expected, abs=1e-5)


def test_the_known_splits():
    assert best_split(UncodedCurve(1, 500), hops(10, 15, 19), 1) == 0.282
    assert best_split(UncodedCurve(2, 1000), hops(11, 20, 19), 2) == 0.163
    assert (
        chosen(flat(11, 20, 19), network(link__payload_bytes=121), hierarchy="4/16").split == 0.163
    )


@pytest.mark.parametrize(("sd_db", "scheme"), [(8, "df"), (14, "superposition"), (21, "direct")])
def test_the_best_scheme_follows_the_direct_link(sd_db, scheme):
    assert chosen(flat(sd_db, 30, 20), scheme="best").scheme == scheme


@pytest.mark.parametrize(("rd_db", "bits"), [(3, 1), (9.9, 1), (10, 2), (16.9, 2), (17, 4)])
def test_the_table_sets_the_relays_modulation(rd_db, bits):
    assert chosen(flat(0, 30, rd_db), scheme="multi-hop", amc="table").second.bits == bits


def test_with_no_direct_link_it_gives_way_and_says_so():
    plan = Superposition().plan(flat(-20, 25, 25), network())
    assert plan.layers == 1
    assert "basic layer" in plan.notes[0]


def test_it_picks_the_relay_with_two_good_hops():
    assert chosen(flat(14, [30, 25, 8], [8, 25, 30]), network(link__relays=3)).relay == 1


@pytest.mark.parametrize(
    "keys",
    [
        {"name": "superposition", "split": 0.7},
        {"name": "superposition", "curves": "missing.json"},
        {"name": "auto", "schemes": []},
        {"name": "auto", "codes": ["turbo"]},
        {"name": "auto", "schemes": ["superposition"], "modulations": ["16qam"]},
    ],
)
def test_impossible_settings_are_refused(keys):
    with pytest.raises(InputError, match=r"planner\."):
        load(settings={f"planner.{key}": value for key, value in keys.items()})


@pytest.mark.parametrize("planner", [Superposition(), Superposition("best", amc="table"), Auto()])
@pytest.mark.parametrize(("kind", "code"), [("ofdm", "none"), ("sc-fde", "ldpc-1/2")])
@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(st.sampled_from([0, 1e-30, 0.1, 3, 30, 1e3, 1e30]), min_size=5, max_size=5))
def test_any_channel_gives_a_usable_plan_or_none(planner, kind, code, levels):
    net = network(waveform__kind=kind, link__code=code, link__relays=2)
    snr = np.array(levels)[:, None] * np.random.default_rng(0).exponential(size=(5, 48))
    with np.errstate(all="raise", under="ignore"):
        plan = checked_plan(planner, ChannelState(snr[0], snr[1:3], snr[3:]), net)
    assert plan is not None or levels[0] < 30
    for relay in plan.relay_loadings if plan else ():
        assert levels[1 + relay]
        assert levels[3 + relay]
