from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.stats import norm

from coopradio.phy.ofdm.grid import Grid
from coopradio.phy.planning import ChannelState, Network, Plan
from coopradio.phy.planning.margin import Margin

GAINS = [1, 0.5, 0.1, 2], [10, 4, 8, 1], [2, 3, 1, 0.5]
SCHEMES = list(product(["isls", "osls", "af"], ["flexible", 1.0, 0.3]))


def planned(gains, rule, ratio, total_bits, peak=np.inf, margin_db=0):
    a, b, c = np.array(gains, float)
    fallback = Plan("none", [2] * len(a), [1] * len(a))
    network = Network(Grid(len(a), 0, len(a), 0), fallback, peak_power=peak)
    planner = Margin(rule, ratio, total_bits, margin_db=margin_db)
    plan = planner.plan(ChannelState(a, b[None], c[None]), network)
    return plan, plan.slots[0][0].power if plan and plan.slots else np.zeros(len(a))


def error_bound(rule, bits, source, relay, a, b, c):
    """The SER that the paper's conditions promise (eqs. 7, 17, 18, 32 and 41)."""

    def ser(snr):
        return 4 * norm.sf(np.sqrt(3 * snr / (2**bits - 1)))

    if rule == "af" or not np.any(relay):
        return ser(a * source + b * source * c * relay / (b * source + c * relay + 1))
    at_relay = ser(b * source) * (ser(a * source) if rule == "isls" else 1)
    return 2 * np.maximum(at_relay, ser(a * source + c * relay))


def least_power(rule, ratio, bits, gains, peak):
    """By brute force: bisect the total at each of many splits between source and relay."""
    shares = (
        [np.zeros(1), np.geomspace(1e-3, 1e3, 3000)] if ratio == "flexible" else [np.array([ratio])]
    )
    best = np.inf
    for share in shares:
        low, high = np.full(len(share), 1e-4), np.full(len(share), 1e7)
        for _ in range(32):
            source = np.sqrt(low * high)
            enough = error_bound(rule, bits, source, share * source, *gains) <= 1e-4
            low, high = np.where(enough, low, source), np.where(enough, source, high)
        allowed = high * np.maximum(share, 1) <= peak
        best = min(best, (high * (1 + share))[allowed].min(initial=np.inf))
    return best


@pytest.mark.parametrize(
    ("rule", "ratio", "bits", "source", "relay"),
    [
        (
            "isls",
            "flexible",
            [2, 4, 2, 4],
            [1.60712, 19.5362, 2.27678, 41.1203],
            [8.07871, 26.3515, 17.5369, 0],
        ),
        (
            "osls",
            "flexible",
            [2, 4, 2, 4],
            [1.77645, 22.2057, 2.22057, 41.1203],
            [7.99404, 25.9066, 17.5425, 0],
        ),
        (
            "af",
            "flexible",
            [4, 2, 2, 4],
            [29.2028, 8.1115, 8.22549, 41.1203],
            [32.515, 6.88944, 20.8028, 0],
        ),
        ("isls", 1.0, [4, 4, 2, 2], [29.6076, 25.3779, 16.1496, 7.10581], None),
        ("osls", 1.0, [4, 4, 2, 2], [29.6076, 25.3779, 16.1496, 17.7645], None),
        ("af", 1.0, [4, 2, 2, 4], [30.8921, 7.53672, 16.7321, 35.3394], None),
    ],
)
def test_known_answers(rule, ratio, bits, source, relay):
    plan, relay_power = planned(GAINS, rule, ratio, 12)
    assert plan.bits.tolist() == bits
    assert plan.power == pytest.approx(source, rel=1e-5)
    assert relay_power == pytest.approx(relay or source, rel=1e-5)


@pytest.mark.parametrize(("rule", "ratio"), SCHEMES)
@pytest.mark.parametrize(("seed", "peak"), [(0, np.inf), (1, np.inf), (2, 60), (3, 25)])
def test_it_agrees_with_exhaustive_search(rule, ratio, seed, peak):
    gains = np.random.default_rng(seed).exponential([[1], [4], [4]], (3, 4))
    cost = [[0, *(least_power(rule, ratio, bits, g, peak) for bits in (2, 4, 6))] for g in gains.T]
    totals = {
        steps: sum(row[step] for row, step in zip(cost, steps, strict=True))
        for steps in product(range(4), repeat=4)
    }
    most = max(sum(steps) for steps, total in totals.items() if total < np.inf)
    for wanted in range(1, 13):
        plan, relay = planned(gains, rule, ratio, 2 * wanted, peak)
        assert plan.bits.sum() == 2 * min(wanted, most)
        assert bool(plan.notes) == (wanted > most)
        best = min(total for steps, total in totals.items() if sum(steps) == min(wanted, most))
        assert best * 0.997 <= plan.power.sum() + relay.sum() <= best * 1.00001


gain = st.one_of(st.just(0.0), st.floats(1e-6, 1e8))


@given(
    st.lists(st.tuples(gain, gain, gain), min_size=1, max_size=8),
    st.sampled_from(SCHEMES),
    st.sampled_from([0.5, 4.0, np.inf]),
)
def test_every_loaded_carrier_meets_its_target_within_the_peak(rows, scheme, peak):
    plan, relay = planned(np.transpose(rows), *scheme, 4 * len(rows), peak)
    if plan is None:
        assert all(least_power(*scheme, 2, row, min(peak, 1e6)) == np.inf for row in rows)
        return
    assert max(plan.power.max(), relay.max()) <= peak
    for carrier in np.flatnonzero(plan.bits):
        bound = error_bound(
            scheme[0], int(plan.bits[carrier]), plan.power[carrier], relay[carrier], *rows[carrier]
        )
        assert bound <= 1.001e-4


def test_a_margin_raises_direct_power_by_as_much():
    plan, _ = planned([[2], [0], [0]], "osls", 1.0, 2, margin_db=3)
    exact = brentq(lambda power: 4 * norm.sf(np.sqrt(2 * power)) - 1e-4, 1, 100)
    assert plan.power[0] == pytest.approx(exact * 10**0.3)
