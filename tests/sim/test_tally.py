import numpy as np
import pytest
from scipy import stats

from coopradio.sim.tally import Ratio


def coverage(draw, truth, runs=400):
    intervals = [draw().rate_interval() for _ in range(runs)]
    return np.mean([low <= truth <= high for low, high in intervals])


def test_independent_errors_get_clopper_and_pearsons_interval():
    low, high = Ratio.of(np.arange(2000) < 20, np.ones(2000)).rate_interval()
    exact = stats.binomtest(20, 2000).proportion_ci()
    assert (low, high) == pytest.approx((exact.low, exact.high), rel=0.01)


@pytest.mark.parametrize(("trials", "snr"), [(100, 10), (300, 100), (3000, 100)])
def test_intervals_hold_under_block_fading_where_a_binomial_one_fails(trials, snr):
    rng, bits = np.random.default_rng(1), 4000
    truth = (1 - np.sqrt(snr / (1 + snr))) / 2

    def errors():
        return rng.binomial(bits, stats.norm.sf(np.sqrt(2 * snr * rng.exponential(size=trials))))

    # 400 runs of a 95% interval cover less than 91% once in a thousand seeds.
    assert coverage(lambda: Ratio.of(errors(), np.full(trials, bits)), truth) > 0.91
    counts = np.array([errors().sum() for _ in range(40)])
    assert np.mean(abs(counts - truth * trials * bits) < 1.96 * np.sqrt(counts)) < 0.5


def test_intervals_are_not_needlessly_wide_without_fading():
    errors = np.random.default_rng(2).binomial(4000, 0.01, 500)
    low, high = Ratio.of(errors, np.full(500, 4000)).rate_interval()
    assert high - low == pytest.approx(2 * 1.96 * np.sqrt(0.01 * 0.99 / 2e6), rel=0.15)


def test_the_ends_are_bounds_and_one_trial_says_nothing():
    assert Ratio.of([0] * 1000, [1] * 1000).rate_interval() == pytest.approx((0, 3.68e-3), abs=1e-5)
    assert Ratio.of([1] * 1000, [1] * 1000).rate_interval() == pytest.approx((0.9963, 1), abs=1e-4)
    assert Ratio.of([3], [10]).rate_interval() == (0, 1)
    assert Ratio.of([3], [10]).interval() is None


def test_batches_add_up_and_a_mean_gets_students_interval():
    values = np.random.default_rng(3).integers(50, 100, 12)
    whole = Ratio.of(values[:5], np.ones(5)) + Ratio.of(values[5:], np.ones(7))
    assert whole == Ratio.of(values, np.ones(12))
    assert whole.interval() == pytest.approx(
        stats.t.interval(0.95, 11, values.mean(), stats.sem(values))
    )
