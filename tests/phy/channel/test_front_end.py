"""Each fault of a front end, against its textbook figure or GNU Radio's block."""

import numpy as np
import pytest
from scipy import signal

from coopradio.phy.channel import Distortion, FrontEnd


def through(samples, sending=True, **faults):
    return Distortion(FrontEnd(**faults), np.random.default_rng(1), sending)(samples)


def gaussian(count):
    return np.random.default_rng(2).standard_normal(2 * count).view(complex) / np.sqrt(2)


@pytest.mark.parametrize("sending", [True, False])
def test_a_tone_gains_an_image_at_the_given_level(sending):
    tone = np.exp(2j * np.pi * 5 / 64 * np.arange(64))
    power = abs(np.fft.fft(through(tone, sending, image=0.1j)) / 64) ** 2
    assert power[-5] / power[5] == pytest.approx(0.01, rel=1e-4)
    assert power[5] + power[-5] == pytest.approx(1, rel=1e-5)


@pytest.mark.gnuradio
def test_the_image_is_gnu_radios_iq_imbalance():
    from gnuradio import blocks, channels, gr

    sent, top, sink = gaussian(500), gr.top_block(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_c(sent.tolist()), channels.iqbal_gen(1, 5), sink)
    top.run()
    theirs, arm = np.array(sink.data()), 10 ** (1 / 20) * np.exp(1j * np.radians(5))
    ours = through(sent, image=(arm - 1) / (arm + 1))
    assert ours * np.vdot(ours, theirs) / np.vdot(ours, ours) == pytest.approx(theirs, abs=1e-4)


def test_a_locked_phase_has_its_rms_and_a_first_order_loops_spectrum():
    phase = np.angle(through(np.ones(400_000), phase_noise=0.05, loop_bandwidth=0.01))
    assert phase.std() == pytest.approx(0.05, rel=0.02)
    at, density = signal.welch(phase, nperseg=1000, detrend=False)
    lorentzian = 2 * 0.05**2 / (np.pi * 0.01) / (1 + (at / 0.01) ** 2)
    assert density[2:100] == pytest.approx(lorentzian[2:100], rel=0.2)


@pytest.mark.parametrize("lag", [10, 300])
def test_a_free_phase_decorrelates_as_its_linewidth_says(lag):
    carrier = through(np.ones(10**6), linewidth=1e-3)
    found = np.mean(carrier[lag:] * carrier[:-lag].conj()).real
    assert -np.log(found) == pytest.approx(np.pi * 1e-3 * lag, rel=0.08)


def test_each_burst_settles_anew_and_a_short_gap_is_no_new_burst():
    burst = np.ones(600)
    burst[300:304] = 0
    out = through(np.tile(np.append(burst, np.zeros(50)), 2), settling_samples=200).real
    expected = burst * (1 - np.exp(-np.arange(600) / 200))
    assert out[:600] == pytest.approx(expected, abs=1e-6)
    assert out[650:1250] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("smoothness", [1, 2, 3.5])
def test_the_amplifier_compresses_by_1_db_where_rapps_law_says(smoothness):
    drive = 0.3 * (10 ** (smoothness / 10) - 1) ** (0.5 / smoothness) * np.exp(0.7j)
    [out] = through(np.array([drive]), saturation=0.3, smoothness=smoothness)
    assert out / drive == pytest.approx(10 ** (-1 / 20), abs=1e-5)


def test_a_hard_amplifier_has_a_limiters_output_power():
    out = through(gaussian(200_000), saturation=1, smoothness=100)
    assert np.mean(abs(out) ** 2) == pytest.approx(1 - np.exp(-1), rel=0.01)


def test_cuts_change_nothing_and_silence_stays_silent():
    front = FrontEnd(0.02 + 0.01j, 0.02, 0.01, 1e-5, 100, 0.5, 1.5, 2, 0.01)
    sent = gaussian(5000) * (np.arange(5000) % 1000 < 700)
    whole, cut = (Distortion(front, np.random.default_rng(3)) for _ in range(2))
    parts = [cut(part) for part in np.split(sent, [1, 1, 8, 703, 705, 2222])]
    assert np.array_equal(np.concatenate(parts), out := whole(sent))
    assert not out[sent == 0].any()
