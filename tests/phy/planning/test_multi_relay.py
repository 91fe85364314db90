from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rig import plausible
from scipy.optimize import linprog

from coopradio.phy.constellation import required_snr
from coopradio.phy.errors import InputError
from coopradio.phy.ofdm.grid import Grid
from coopradio.phy.planning import ChannelState, Network, Plan
from coopradio.phy.planning.multi_relay import MultiRelay
from coopradio.phy.planning.optimal_pairing import optimal_pairs
from coopradio.phy.planning.pairing import least_powers
from coopradio.phy.planning.timers import BACKOFF_SLOTS, contend
from coopradio.scenario import load

KNOWN = ChannelState(
    np.array([0.2, 0.1, 0.9, 0.05]),
    np.array([[3, 0.4, 5, 1], [0.6, 2.5, 0.7, 4]]),
    np.array([[0.5, 6, 1.2, 2], [7, 0.3, 0.8, 1.5]]),
)
PAIRINGS = ["none", "greedy", "sorted", "optimal"]


def drawn(seed, carriers, relays, direct=1 / 16):
    rng = np.random.default_rng(seed)
    return ChannelState(
        rng.exponential(direct, carriers), *rng.exponential(1, (2, relays, carriers))
    )


def planned(state, peak=np.inf, **keys):
    count = len(state.sd)
    fallback = Plan("none", [2] * count, [1] * count)
    network = Network(Grid(count, 0, count, 0), fallback, len(state.sr), peak_power=peak)
    planner = MultiRelay(**{"gap": 1, "max_bits": 4, "margin_db": 0, **keys})
    planner.check(network)
    return planner.plan(state, network)


def power(plan):
    return plan.power.sum() + sum(each.power.sum() for _, each in plan.forwardings())


def exhaustive(state, snr, peak):
    """The least power for each total of steps, over every permutation, relay and loading."""
    count = len(state.sd)
    a, b, c = state.sd[:, None], state.sr[:, :, None], state.rd[:, None]
    cost = np.add(*least_powers(snr[:, None, None, None], a, b, c, peak)).min(axis=1)
    orders = np.array(list(permutations(range(count))))
    best = np.full((len(orders), count * len(snr) + 1), np.inf)
    best[:, 0] = 0
    for n in range(count):
        before = best.copy()
        for steps, table in enumerate(cost, start=1):
            more = before[:, :-steps] + table[n, orders[:, n], None]
            best[:, steps:] = np.minimum(best[:, steps:], more)
    return best.min(axis=0)


@pytest.mark.parametrize("loading", ["greedy", "lagrange"])
@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"pairing": "none"}, 92.6786),
        ({"pairing": "greedy"}, 43.8761),
        ({"pairing": "sorted"}, 43.8761),
        ({"pairing": "optimal"}, 42.0494),
        ({"selection": "distributed"}, 68.5708),
        ({"pairing": "sorted", "selection": "distributed"}, 68.5708),
    ],
)
def test_known_answers(keys, expected, loading):
    plan = planned(KNOWN, law="4^b", total_bits=8, loading=loading, **keys)
    assert power(plan) == pytest.approx(expected, abs=1e-4)
    assert plan.bits.sum() == 16


@pytest.mark.parametrize("peak", [np.inf, 3.0])
def test_the_power_split_solves_its_linear_programme(peak):
    for a, b, c in np.random.default_rng(0).exponential([0.5, 1, 1], (40, 3)):
        relayed = linprog([1, 1], [[-b, 0], [-a, -c]], [-2, -2], bounds=(0, peak))
        best = min(relayed.fun or np.inf, 2 / a if 2 / a <= peak else np.inf)
        assert sum(least_powers(np.float64(2), a, b, c, peak)) == pytest.approx(best)


@pytest.mark.parametrize("peak", [np.inf, 6.0])
@pytest.mark.parametrize("carriers", range(1, 7))
def test_optimal_equals_exhaustive_search(carriers, peak):
    for seed in range(12):
        law, base = [("2^b", 2.0), ("4^b", 4.0)][seed % 2]
        state = drawn(seed, carriers, 1 + seed % 3, direct=[0.06, 0.5][seed // 6])
        best = exhaustive(state, base ** np.arange(1, 5) - 1, peak)
        most = np.flatnonzero(np.isfinite(best))[-1]
        for wanted in range(1 + seed % 3, 4 * carriers + 1, 3):
            plan = planned(state, peak, pairing="optimal", law=law, total_bits=wanted)
            assert (power(plan) if plan else 0) == pytest.approx(best[min(wanted, most)])
            assert not plan or bool(plan.notes) == (wanted > most)


@pytest.mark.parametrize("relays", [1, 4])
def test_optimal_is_never_worse_and_lies_at_its_bound_on_48_carriers(relays):
    gains_db = []
    for seed in range(12):
        state = drawn(seed, 48, relays)
        powers = {pairing: power(planned(state, pairing=pairing)) for pairing in PAIRINGS}
        assert powers["optimal"] <= min(powers.values()) * (1 + 1e-9)
        start = MultiRelay().allocate(state, 96).routes
        _, bound = optimal_pairs(state, 2.0 ** np.arange(1, 5) - 1, 96, np.inf, start)
        assert bound * (1 - 1e-9) <= powers["optimal"] <= bound * 10**0.001
        gains_db.append(10 * np.log10(powers["greedy"] / powers["optimal"]))
    assert np.mean(gains_db) > 0.01


@pytest.mark.parametrize("law", ["2^b", "4^b"])
@pytest.mark.parametrize("total", [1, 20, 64, 120, 128])
def test_lagrange_loading_equals_greedy_loading(law, total):
    for seed in range(10):
        keys = {"pairing": "none", "law": law, "total_bits": total}
        state = drawn(seed, 32, 1)
        assert planned(state, loading="lagrange", **keys) == planned(state, **keys)


gain = st.one_of(st.just(0.0), st.just(30.0), st.floats(1e-6, 1e8))


@given(
    st.integers(0, 3).flatmap(
        lambda relays: st.lists(st.tuples(*[gain] * (1 + 2 * relays)), min_size=1, max_size=6)
    ),
    st.sampled_from(["greedy", "lagrange", "equal"]),
    st.sampled_from(["central", "distributed"]),
    st.sampled_from([0.5, 4.0, np.inf]),
)
def test_every_carrier_meets_its_target_at_both_receivers(rows, loading, selection, peak):
    columns = np.transpose(rows)
    state, merit = ChannelState(columns[0], columns[1::2], columns[2::2]), {}
    for pairing in PAIRINGS:
        plan = planned(state, peak, gap=None, pairing=pairing, loading=loading, selection=selection)
        merit[pairing] = (-int(plan.bits.sum()), power(plan)) if plan else (0, 0)
        if plan is None:
            assert (state.sd < required_snr(1, 1e-5) / peak * 1.001).all() or not state.sd.any()
            continue
        assert (plan.bits.sum() == 2 * len(rows)) != any("lowered" in note for note in plan.notes)
        assert len(plan.slots) <= 1
        assert selection == "central" or len(plan.relay_loadings) <= 1
        assert loading != "equal" or plan.bits.max() <= 2
        needed, combined = required_snr(plan.bits, 1e-5) * (1 - 1e-6), plan.power * state.sd
        for _, each in plan.forwardings():
            assert max(each.power.max(), plan.power.max()) <= peak
            repeated = each.to_source(each.power) > 0
            assert (plan.power * state.sr[each.relay] >= needed)[repeated].all()
            combined = combined + each.to_source(each.power * state.rd[each.relay])
        assert (combined >= needed).all()
    if (loading, selection) == ("greedy", "central"):
        assert merit["optimal"] <= (merit["greedy"][0], merit["greedy"][1] * (1 + 1e-9))


def test_the_relay_with_the_least_power_wins_and_a_dead_one_stays_out():
    for seed in range(10):
        state = drawn(seed, 16, 4)
        state.rd[seed % 4] = 0
        alone = [
            power(planned(ChannelState(state.sd, b[None], c[None]), pairing="sorted"))
            for b, c in zip(state.sr, state.rd, strict=True)
        ]
        plan = planned(state, selection="distributed", collision_db=0)
        assert list(plan.relay_loadings) == [np.argmin(alone)]
        assert power(plan) == pytest.approx(min(alone))


def test_tied_relays_collide_and_then_back_off_or_leave_the_direct_link():
    one = drawn(0, 8, 1)
    twins = ChannelState(one.sd, one.sr.repeat(2, axis=0), one.rd.repeat(2, axis=0))
    plan = planned(twins, selection="distributed")
    assert plan == planned(twins, selection="distributed")
    assert power(plan) == pytest.approx(power(planned(one, pairing="sorted")))
    assert "back-off" in plan.notes[0]
    plan = planned(twins, selection="distributed", retries=0)
    assert (plan.slots, plan.bits.sum()) == ((), 16)
    assert "no relay was used" in plan.notes[0]


def test_back_off_is_fair_and_fails_as_often_as_slots_coincide():
    winners = [contend(np.array([1, 1.05, 1.2]), 0.1, 1, seed).winner for seed in range(4000)]
    assert plausible(winners.count(None), 4000, 1 / BACKOFF_SLOTS)
    assert plausible(winners.count(0), winners.count(0) + winners.count(1), 0.5)
    assert 2 not in winners


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"planner.total_bits": 289}, "from 1 to 288"),
        ({"planner.total_bits": 0}, "from 1 to 288"),
        ({"planner.law": "4^b", "planner.max_bits": 5}, "between 1 and 4"),
        ({"planner.loading": "equal", "planner.total_bits": 100}, "multiple of 48"),
        ({"planner.pairing": "optimal", "waveform.fft_size": 1024}, "at most 512 carriers"),
        ({"planner.gap": 0}, "planner.gap"),
        ({"channel.sr_snr_db": [20, 20]}, "2 entries, but link.relays is 3"),
    ],
)
def test_impossible_settings_are_refused_with_the_limit(settings, message):
    with pytest.raises(InputError, match=message):
        load("multi-relay", settings)
