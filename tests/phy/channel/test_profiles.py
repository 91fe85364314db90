import numpy as np
import pytest
from scipy import signal, stats

from coopradio.phy.channel import Profile, awgn, exponential, hiperlan2_a, rayleigh, taps, uniform
from coopradio.phy.errors import InputError


@pytest.mark.parametrize("sample_rate_hz", [1e6, 20e6])
def test_hiperlan2_a_has_the_published_delay_spread(sample_rate_hz):
    profile = hiperlan2_a(sample_rate_hz)
    delays_ns = profile.delays_samples / sample_rate_hz * 1e9
    powers = abs(profile.amplitudes) ** 2
    spread_ns = np.sqrt(powers @ delays_ns**2 - (powers @ delays_ns) ** 2)
    assert spread_ns == pytest.approx(49.95, abs=0.005)


def test_sample_spaced_profiles_have_their_powers():
    powers = abs(exponential(5, 2).amplitudes) ** 2
    np.testing.assert_allclose(powers[1:] / powers[:-1], np.exp(-1 / 2))
    np.testing.assert_allclose(abs(uniform(4).amplitudes) ** 2, [0.25] * 4)
    assert uniform(4).delays_samples.tolist() == [0, 1, 2, 3]


def test_fixed_taps_are_normalised_and_do_not_fade():
    rng = np.random.default_rng(1)
    np.testing.assert_allclose(taps([3, 4j]).draw(rng, (2, 3)), np.tile([0.6, 0.8j], (2, 3, 1)))
    assert awgn().draw(rng).tolist() == [1]


def test_a_drawn_gain_is_rayleigh_with_a_uniform_phase():
    gains = rayleigh().draw(np.random.default_rng(2), (50_000,))[:, 0]
    assert stats.kstest(abs(gains), stats.rayleigh(scale=np.sqrt(0.5)).cdf).pvalue > 1e-3
    assert stats.kstest(np.angle(gains), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 1e-3


def test_drawn_paths_are_uncorrelated_and_have_the_profiles_powers():
    profile, draws = exponential(4, 1.5), 50_000
    gains = profile.draw(np.random.default_rng(3), (draws,)) / profile.amplitudes
    np.testing.assert_allclose(gains.T @ gains.conj() / draws, np.eye(4), atol=4 / np.sqrt(draws))


def test_the_response_agrees_with_scipy():
    profile, frequencies = uniform(6), np.linspace(-0.5, 0.5, 9)
    gains = profile.draw(np.random.default_rng(4), (2, 3))
    expected = [[signal.freqz(h, worN=frequencies, fs=1)[1] for h in row] for row in gains]
    np.testing.assert_allclose(profile.response(gains, frequencies), expected)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: taps([]), "total power of 0"),
        (lambda: taps([0, 0]), "total power of 0"),
        (lambda: taps([1, np.nan]), "finite"),
        (lambda: taps([1, 1], [0]), "one delay for each tap"),
        (lambda: taps([1, 1], [0, -1]), "between 0 and"),
        (lambda: uniform(0), "0 paths"),
        (lambda: uniform(2.5), "whole number"),
        (lambda: exponential(3, 0), "positive"),
        (lambda: hiperlan2_a(0), "sample rate"),
        (lambda: Profile(np.zeros(1), np.array([2j]), fades=True), "Scale it"),
    ],
)
def test_bad_profiles_are_refused(build, cause):
    with pytest.raises(InputError, match=cause):
        build()
