"""Each way of taking interference out, against what theory says that it costs."""

import numpy as np
import pytest
from rig import gaussian, network, noisy, path, payloads, send

from coopradio.phy import channel
from coopradio.phy.interference.blanking import wiener_gains
from coopradio.phy.interference.extension import extended
from coopradio.phy.interference.keying import cancel_keyed
from coopradio.phy.interference.screening import Screen
from coopradio.phy.interference.suppression import suppressions
from coopradio.phy.interference.tones import cancel_tones

N = np.arange(8000)
SIGNAL = gaussian(np.random.default_rng(0), len(N))


def error_db(samples):
    return 10 * np.log10(np.mean(abs(samples - SIGNAL) ** 2))


@pytest.mark.parametrize("offset", [0.0001, 0.01234, -0.3, 0.49999])
def test_a_tone_takes_only_a_few_dimensions_with_it(offset):
    samples = np.complex64(SIGNAL + 10 * np.exp(2j * np.pi * offset * N))
    [line] = cancel_tones(samples)
    assert line == (pytest.approx(offset, abs=1.5e-4), pytest.approx(100, rel=0.01))
    assert error_db(samples) < 10 * np.log10(20 / len(N))


def test_noise_holds_no_tone_no_keyed_carrier_and_no_impulse():
    samples = SIGNAL.copy()
    assert (cancel_tones(samples), cancel_keyed(samples, 1.0)) == ([], [])
    assert wiener_gains(samples, 960, 1) is None
    assert np.array_equal(samples, SIGNAL)


def test_a_keyed_carrier_takes_about_a_dimension_for_each_pulse_and_edge():
    chips = np.random.default_rng(1).integers(0, 2, 100).repeat(80)
    samples = np.complex64(SIGNAL + 5 * chips * np.exp(2j * np.pi * 0.2 * N))
    [line] = cancel_keyed(samples, 1.0)
    assert line == (pytest.approx(0.2, abs=1e-4), pytest.approx(25 * chips.mean(), rel=0.05))
    assert error_db(samples) < 10 * np.log10(2 * 100 / len(N))


def test_an_impulse_is_found_to_the_sample_and_gets_wieners_gain():
    hit = (N >= 3000) & (N < 3020)
    samples = SIGNAL + np.complex64(30 * hit * np.exp(1j * N**2.0))
    gains = wiener_gains(samples, 960, 1)
    assert gains[hit] == pytest.approx(1 / 900, rel=0.6)
    assert np.mean(gains[~hit] < 0.9) < 5e-4


def test_burgs_prediction_carries_two_tones_on():
    tones = np.complex64(np.exp(0.5j * N[:700]) + 0.5 * np.exp(-2j * N[:700]))
    given = tones[100:600] + np.complex64(0.003) * SIGNAL[:500]
    assert extended(given, 100, 100) == pytest.approx(tones, abs=0.15)


@pytest.mark.parametrize("profile", [None, channel.taps([1, 0.5j, -0.3], [0, 4.4, 9])])
def test_clean_air_passes_untouched(profile):
    net = network(link__relays=0, link__guard_samples=480)
    stream = noisy(path(send(net, payloads(20, 500)), 30, profile, 0.002))
    assert np.mean(Screen.within(400)(stream, 0) != stream) < 0.01
    burst = stream[480:][: net.grid.received_samples(42)]
    assert not list(suppressions(net.grid, burst, 0.002, np.ones(52)))
