import numpy as np
import pytest
from scipy import special, stats

from coopradio.phy.channel import MAX_DOPPLER, Fading, exponential, rayleigh, taps, uniform
from coopradio.phy.errors import InputError

DOPPLER = 2e-4


def realisations(count, times, seed):
    """Independent unit-power runs, of shape (count, len(times))."""
    fading = Fading(uniform(count), DOPPLER, np.random.default_rng(seed))
    return fading.gains(times).T * np.sqrt(count)


def assert_mean(runs, expected, bias=0.0):
    """The mean of independent runs lies within four standard errors of theory."""
    error = runs.std(axis=0, ddof=1) / np.sqrt(len(runs))
    np.testing.assert_array_less(abs(runs.mean(axis=0) - expected), 4 * error + bias * expected)


def test_the_envelope_is_rayleigh():
    gains = realisations(1000, np.arange(10) * 1e3 / DOPPLER, seed=1).ravel()
    assert stats.kstest(abs(gains), stats.rayleigh(scale=np.sqrt(0.5)).cdf).pvalue > 1e-3


@pytest.mark.parametrize("start", [0, 1e10])
def test_the_autocorrelation_is_a_bessel_function(start):
    lags = np.linspace(0, 3, 25) / DOPPLER
    times = start + np.arange(20)[:, None] * 100 / DOPPLER + lags
    gains = realisations(500, times.ravel(), seed=2).reshape(500, *times.shape)
    products = (gains * gains[..., :1].conj()).mean(axis=1)
    assert_mean(products, special.j0(2 * np.pi * DOPPLER * lags))


@pytest.mark.parametrize("level", [0.3, 1.0, 1.5])
def test_the_level_crossing_rate_is_rices(level):
    periods = 100
    times = np.linspace(0, periods / DOPPLER, 64 * periods)
    below = abs(realisations(100, times, seed=3)) < level
    rates = (below[:, :-1] & ~below[:, 1:]).sum(axis=1) / periods
    # A sum of 32 sinusoids departs from a Gaussian by terms of the order of 1/64.
    assert_mean(rates, np.sqrt(2 * np.pi) * level * np.exp(-(level**2)), bias=1 / 64)


@pytest.mark.parametrize("seed", range(3))
def test_every_run_has_the_profiles_powers_and_uncorrelated_paths(seed):
    profile, rng, count = exponential(3, 1), np.random.default_rng(seed), 40_000
    gains = Fading(profile, DOPPLER, rng).gains(rng.uniform(0, 1e10, count)) / profile.amplitudes
    np.testing.assert_allclose(gains.T @ gains.conj() / count, np.eye(3), atol=4 / np.sqrt(count))


def test_gains_depend_on_the_time_alone():
    fading = Fading(uniform(3), MAX_DOPPLER, np.random.default_rng(4))
    times = np.array([5e9, 0, 17.5, 300, 2])
    one_by_one = [fading.gains([time])[0] for time in times]
    np.testing.assert_array_equal(fading.gains(times), one_by_one)


def test_without_doppler_the_gains_are_one_gaussian_draw():
    gains = Fading(uniform(3), 0, np.random.default_rng(5)).gains([0, 1e9])
    np.testing.assert_array_equal(gains, [uniform(3).draw(np.random.default_rng(5))] * 2)


def test_fixed_taps_ignore_doppler():
    gains = Fading(taps([0.6, 0.8j]), DOPPLER, np.random.default_rng(6)).gains([0, 1234])
    np.testing.assert_allclose(gains, [[0.6, 0.8j]] * 2)


@pytest.mark.parametrize("doppler", [-1e-6, 1.1 * MAX_DOPPLER, np.nan])
def test_a_doppler_shift_out_of_range_is_refused(doppler):
    with pytest.raises(InputError, match="Doppler"):
        Fading(rayleigh(), doppler, np.random.default_rng(7))
