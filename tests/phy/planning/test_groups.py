"""The groups planner and its analysis, against the paper and an independent calculation."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rig import gaussian, network

from coopradio.phy import channel
from coopradio.phy.coding import code_named
from coopradio.phy.combining import combine
from coopradio.phy.constellation import points
from coopradio.phy.errors import InputError
from coopradio.phy.interleaver import bit_order
from coopradio.phy.observation import Observation
from coopradio.phy.planning import ChannelState, Decision
from coopradio.phy.planning.adaptation import checked_plan
from coopradio.phy.planning.error_events import worst_events
from coopradio.phy.planning.grouping import groupings, ranked
from coopradio.phy.planning.groups import Groups
from coopradio.phy.planning.link_statistics import Statistics, from_reports
from coopradio.phy.planning.pairwise_error import Bicm, correlation_eigenvalues, log_term
from coopradio.phy.relaying import forward, interpret

K3 = "conv-k3-1/2"


def bicm(stride=1, uniform=True):
    return Bicm(K3, 4, tuple(np.arange(60) / 64), stride, uniform)


def relays(*paths, snr_db=20):
    return [(Statistics(10 ** (snr_db / 10), count),) * 2 for count in paths]


def flat(sd, sr, rd):
    ones = np.ones(48)
    return ChannelState(sd * ones, np.outer(sr, ones), np.outer(rd, ones))


def members(plan):
    return [[each.relay for each in slot] for slot in plan.slots]


GROUPING, SELECTION = relays(1, 1, 1, 1, 5), relays(2, 2, 2) + relays(3, 3, snr_db=22)
CHOICES = [((0, 1), (2, 3, 4)), ((0, 1, 2), (3, 4)), ((0, 1, 2, 3), (4,))]
SUBSETS = [((1, 2, 3),), ((2, 3, 4),), ((0, 1, 2),), ((3, 4),)]


@pytest.mark.parametrize(
    ("code", "count", "distance"),
    [(K3, 1, 5), ("conv-k7-1/2", 11, 10), ("conv-k7-2/3", 1, 6), ("conv-k7-3/4", 8, 5)],
)
def test_events_match_the_published_distance_spectra_and_the_encoder(code, count, distance):
    events = worst_events(code).offsets
    assert events.shape == (count, distance)
    words = code_named(code).encode(np.uint8(list(product((0, 1), repeat=13))))
    lightest = {tuple(np.flatnonzero(word)) for word in words[words.sum(axis=1) == distance]}
    assert any(tuple(event) in lightest for event in events)


def test_one_relays_factor():
    values = correlation_eigenvalues(np.array([1, 5]) / 64, np.ones(2, bool), paths=2)
    assert 2 * np.exp(log_term(values, 10, asymptotic=True)) == pytest.approx(0.525483, rel=1e-5)
    assert 2 * np.exp(log_term(values, 10)) == pytest.approx(0.0806256, rel=1e-5)


@pytest.mark.parametrize(
    ("stride", "expected"),
    [
        (1, [-4.99, -5.36, -4.79, -3.05, -3.36, -2.87, -3.09]),
        (13, [-4.99, -5.66, -6.87, -4.27, -4.74, -4.09, -4.75]),
    ],
)
def test_j_values(stride, expected):
    found = [bicm(stride).log10_bound(each, GROUPING) for each in CHOICES]
    found += [bicm(stride).log10_bound(each, SELECTION) for each in SUBSETS]
    assert found == pytest.approx(expected, abs=0.006)


@pytest.mark.parametrize("stride", [1, 13])
def test_diversity_orders(stride):
    even, uneven = bicm(stride), bicm(stride, uniform=False)
    one, two, cases = ((0, 1),), ((0,), (1,)), [(1, 4), (2, 3), (3, 3)]
    assert [even.diversity(one, relays(n, n)) for n in (1, 2, 3, 4)] == [2, 4, 5, 5]
    assert [even.diversity(two, relays(n, n)) for n in (1, 2, 3, 4, 5)] == [2, 4, 6, 8, 10]
    assert [even.diversity(one, relays(*case)) for case in cases] == [3, 4, 5]
    assert [uneven.diversity(one, relays(*case)) for case in cases] == [5, 5, 5]
    assert [each.diversity(((0, 1, 2),), relays(5, 2, 1)) for each in (even, uneven)] == [4, 5]
    assert even.diversity(CHOICES[2], GROUPING) == 8
    assert {even.diversity(each, SELECTION) for each in SUBSETS} == {5}
    assert even.diversity(one, relays(1, 1), direct=Statistics(1, 3)) == 5


def test_the_spreading_interleaver_picks_the_papers_winners():
    assert next(ranked(bicm(13), GROUPING, groups=2))[0] == CHOICES[2]
    assert next(ranked(bicm(13), SELECTION, groups=1, most=3))[0] == SUBSETS[3]


def test_groupings_are_counted_by_stirling_numbers():
    eight = tuple(range(8))
    assert [len(set(groupings(eight, g, 8, 8))) for g in (1, 2, 3, 4)] == [1, 127, 966, 1701]
    assert len(list(groupings(eight, 1, 1, 3))) == 8 + 28 + 56
    assert len(list(groupings(eight, 3, 1, 8))) == 7770


def test_combining_then_demapping_is_the_joint_bit_metric():
    """Eq. 10 by brute force, from the raw signals of eq. 1 to 9."""
    rng, net = np.random.default_rng(1), network(link__relays=3, link__modulation="16qam")
    state = flat(1, [1] * 3, [1] * 3)
    plan = Groups(members=[[0, 1], [2]], interleaver="rectangular").plan(state, net)
    sent = plan.loading.map(rng.integers(0, 2, 192, np.uint8))
    h = 3 * gaussian(rng, (7, 1, 48))

    def estimate(received, gain):
        return Observation(received / gain, abs(gain) ** 2)

    direct = h[6] * sent + gaussian(rng, (1, 48))
    copies = {0: estimate(direct, h[6])}
    metric = abs(direct[0, :, None] - h[6][0, :, None] * points(4)) ** 2
    for _, each in plan.forwardings():
        first, second = h[each.relay], h[3 + each.relay]
        heard = first * sent + gaussian(rng, (1, 48))
        gain = np.sqrt(each.power / (abs(first) ** 2 + 1)) * first.conj() / abs(first)
        noise = gaussian(rng, (1, 48))
        raw, variance = gain * second * heard + noise, abs(gain * second) ** 2 + 1
        distance = abs(raw[0, :, None] - (gain * first * second)[0, :, None] * points(4)) ** 2
        metric += distance / variance[0, :, None]
        relayed = forward(estimate(heard, first), plan, each, 20, 0)
        seen = estimate(second * relayed.symbols + noise, second)
        seen = Observation(seen.z, seen.w * relayed.active)
        copies[each.relay + 1] = interpret(seen, plan, each, relayed.snr, False)
    ones = (np.arange(16) >> np.arange(4)[::-1, None]) & 1 == 1
    joint = [[row[one].min() - row[~one].min() for one in ones] for row in metric]
    llr = combine(copies, plan, 20, 0).llr
    assert llr[bit_order(plan.bits, 1)] == pytest.approx(np.ravel(joint), rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("paths", [1, 2, 3, 5, 8])
def test_statistics_come_from_noisy_reports(paths):
    rng, grid, profile = np.random.default_rng(paths), network().grid, channel.uniform(paths)
    response = profile.response(profile.draw(rng, (64,)), grid.data_frequencies)
    reports = 100 * abs(response + 0.03 * gaussian(rng, response.shape)) ** 2
    found = from_reports(reports, grid)
    assert found.paths == paths
    assert found.snr == pytest.approx(100, rel=3.3 / np.sqrt(64 * paths))


def test_history_outweighs_one_fade_but_a_dead_relay_goes_at_once():
    net, planner = network(link__relays=2, link__code=K3), Groups(selection="single")
    usual = flat(0, [100, 50], [100, 50])
    history = (Decision(usual, planner.plan(usual, net)),) * 20
    faded, dead = flat(0, [1, 50], [100, 50]), flat(0, [0, 50], [100, 50])
    assert members(planner.plan(faded, net)) == [[1]]
    assert members(planner.plan(replace(faded, history=history), net)) == [[0]]
    assert members(planner.plan(replace(dead, history=history), net)) == [[1]]


def test_a_slightly_better_relay_does_not_displace_the_one_in_use():
    net, planner = network(link__relays=2, link__code=K3), Groups(selection="single")
    first, then = flat(0, [100, 99], [100, 99]), flat(0, [100, 110], [100, 110])
    history = (Decision(first, planner.plan(first, net)),)
    assert members(planner.plan(replace(then, history=history), net)) == [[0]]


def test_a_subset_leaves_out_a_weak_relay():
    net, state = network(link__relays=3, link__code=K3), flat(0, [100, 0.1, 100], [100] * 3)
    assert members(Groups().plan(state, net)) == [[0, 2]]
    assert members(Groups(selection="all").plan(state, net)) == [[0, 1, 2]]
    assert Groups().plan(flat(0, [0] * 3, [1] * 3), net) is None


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"planner__allocation": "non-uniform", "link__code": "conv-k7-1/2"}, "limit is 100,000"),
        ({"planner__groups": 4}, "each group needs a relay"),
        ({"planner__groups": 2, "planner__selection": "single"}, "each group needs a relay"),
        ({"planner__members": [[0], [3]]}, "names relay 3"),
        ({"planner__members": [[0], [0]]}, "no relay twice"),
        ({"planner__members": [[]]}, "a relay in each group"),
        ({"waveform__kind": "sc-fde"}, "one by one"),
    ],
)
def test_bad_settings_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        network(planner__name="groups", link__relays=3, **keys)


NETWORKS = [network(link__relays=4, link__code=code) for code in ("none", K3)]
GAINS = st.lists(st.sampled_from([0, 1e-9, 1, 100, 1e9]), min_size=4, max_size=4)


@settings(max_examples=40, deadline=None)
@given(st.sampled_from(NETWORKS), GAINS, GAINS, st.integers(1, 4), st.booleans(), st.booleans())
def test_each_slot_covers_every_carrier_with_relays_that_are_heard(net, sr, rd, groups, a, b):
    planner = Groups(groups, "all" if a else "subset", allocation="uniform" if b else "non-uniform")
    plan = checked_plan(planner, flat(1, sr, rd), net)
    heard = set(np.flatnonzero(np.multiply(sr, rd)))
    assert set(plan.relay_loadings) <= heard
    assert len(plan.slots) == min(groups, len(heard))
    for slot in plan.slots:
        assert (sum(each.power for each in slot) == 1).all()
