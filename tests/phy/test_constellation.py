import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rig import observe, plausible
from scipy.stats import norm

from coopradio.phy.constellation import HALF_SPACING, points, required_snr
from coopradio.phy.loading import Loading

every_order = pytest.mark.parametrize("bits", range(1, 9))


def flat(bits, carriers=1):
    return Loading(np.full(carriers, bits, np.uint8), np.ones(carriers))


@every_order
def test_points_have_unit_power_and_neighbours_differ_in_one_bit(bits):
    table = points(bits)
    assert np.mean(abs(table) ** 2) == pytest.approx(1, rel=1e-6)
    distance = abs(table[:, None] - table)
    assert np.sort(distance)[:, 1] == pytest.approx(2 * HALF_SPACING[bits], rel=1e-5)
    for a, b in np.argwhere(np.isclose(distance, 2 * HALF_SPACING[bits])):
        assert int(a ^ b).bit_count() == 1


@every_order
def test_llrs_equal_a_search_over_all_points(bits):
    table = points(bits)
    seen = observe(np.resize(table, (999, 1)), 3.0, np.random.default_rng(bits))
    metric = 3.0 * abs(seen.z - table) ** 2
    ones = (np.arange(2**bits)[:, None] >> np.arange(bits)[::-1]) & 1 == 1
    expected = np.stack([metric[:, c].min(1) - metric[:, ~c].min(1) for c in ones.T], axis=1)
    assert flat(bits).demap(seen) == pytest.approx(expected.ravel(), abs=2e-4)


@every_order
def test_symbol_error_rate_matches_theory(bits):
    rng, loading, snr = np.random.default_rng(bits), flat(bits, 50), required_snr(bits, 0.05)
    coded = rng.integers(0, 2, 100_000 * bits, np.uint8)
    sent = loading.map(coded)
    tail = norm.sf(np.sqrt(2 * snr) * HALF_SPACING[bits])
    right = [1 - 2 * (1 - 1 / 2**axis) * tail for axis in ((bits + 1) // 2, bits // 2)]
    errors = loading.wrong_points(coded ^ (loading.demap(observe(sent, snr, rng)) < 0))
    assert plausible(errors, sent.size, 1 - right[0] * right[1])


def test_a_positive_llr_means_zero_and_bpsk_has_the_exact_value():
    seen = observe(flat(1).map(np.zeros(1, np.uint8)), 100.0, np.random.default_rng(0))
    assert flat(1).demap(seen)[0] == pytest.approx(4 * 100 * seen.z.real.item())
    assert seen.z.real.item() > 0


@given(st.lists(st.integers(0, 8), min_size=1, max_size=70).filter(any), st.integers(1, 900))
def test_any_mix_of_bits_returns_every_bit_to_its_place(bits, count):
    rng = np.random.default_rng(count)
    loading = Loading(np.array(bits, np.uint8), np.ones(len(bits)))
    coded = rng.integers(0, 2, (2, count), np.uint8)
    symbols = loading.map(coded)
    assert symbols.shape == (2, -(-count // sum(bits)), len(bits))
    assert not symbols[..., loading.bits == 0].any()
    assert np.array_equal(loading.demap(observe(symbols, 1e6, rng))[:, :count] < 0, coded)


def test_neighbouring_coded_bits_land_far_apart():
    loading = flat(4, 48)
    blank = loading.map(np.zeros(192, np.uint8))
    carriers = [np.flatnonzero(loading.map(row) != blank)[0] for row in np.eye(192, dtype=np.uint8)]
    assert abs(np.diff(carriers)).min() >= 19


def test_padding_does_not_dilute_the_symbol_error_rate():
    loading = flat(8, 48)
    assert loading.wrong_points(np.ones(4032, np.uint8)) == loading.scored_points(4032) == 480
