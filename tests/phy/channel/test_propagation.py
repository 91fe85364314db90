from fractions import Fraction

import numpy as np
import pytest
from rig import propagate

from coopradio.phy.channel import Fading, Link, awgn, hiperlan2_a, taps
from coopradio.phy.channel.propagation import Propagation
from coopradio.phy.errors import InputError

MINUS_50_DB = 10 ** (-50 / 20)


def fading(profile, doppler=0.0):
    return Fading(profile, doppler, np.random.default_rng(1))


def white(count):
    return np.random.default_rng(2).standard_normal(2 * count, np.float32).view(np.complex64)


def numpy_twin(samples, link, count):
    """The link's equation, worked out afresh for each sample and each path."""
    n = np.arange(count)
    delays = link.delay_samples + link.fading.profile.delays_samples
    times = n[:, None] * link.clock_ratio - delays
    near = np.floor(times).astype(int)[..., None] + np.arange(-15, 17)
    distance = near - times[..., None]
    window = np.i0(6.8 * np.sqrt(np.maximum(0, 1 - (distance / 16) ** 2))) / np.i0(6.8)
    values = np.where((near >= 0) & (near < len(samples)), samples.take(near, mode="clip"), 0)
    paths = (values * np.sinc(distance) * window).sum(axis=-1)
    carrier = np.exp(1j * (2 * np.pi * link.offset * n + link.phase))
    return link.gain * carrier * (link.fading.gains(n) * paths).sum(axis=-1)


@pytest.mark.parametrize("delay", [0, 1, 255, 1000])
def test_a_whole_delay_is_exact(delay):
    samples = white(40_000)
    heard = propagate(samples, Link(fading(awgn()), 1, delay))
    np.testing.assert_array_equal(heard, np.pad(samples, (delay, 0)))


def test_sample_spaced_taps_convolve():
    samples, profile = white(1000), taps([1, -0.5j, 0.3], [0, 1, 70])
    impulse_response = np.zeros(71, complex)
    impulse_response[[0, 1, 70]] = profile.amplitudes
    heard = propagate(samples, Link(fading(profile), 1))
    np.testing.assert_allclose(heard, np.convolve(samples, impulse_response), atol=2e-6)


@pytest.mark.parametrize("ppm", [0, 3, -144, 289, 1000, -1000])
@pytest.mark.parametrize("delay", [1e-20, 0.5, 999.83])
def test_tones_follow_the_closed_form(ppm, delay):
    link = Link(fading(awgn()), 0.5, delay, offset=-0.123, clock_ratio=1 + ppm / 1e6, phase=2)
    n = np.arange(1100, 39_000)
    for frequency in (-0.43, 0.01, 0.27, 0.43):
        heard = propagate(np.exp(2j * np.pi * frequency * np.arange(40_000)), link)
        cycles = frequency * (n * link.clock_ratio - delay) + link.offset * n
        assert abs(heard[n] / 0.5 - np.exp(2j * np.pi * cycles + 2j)).max() < MINUS_50_DB


@pytest.mark.parametrize(("doppler", "ppm"), [(5e-6, 40), (6e-5, 0), (1e-3, -1000)])
def test_a_tone_meets_the_fading_frequency_response(doppler, ppm):
    profile, frequency = hiperlan2_a(20e6), 0.43
    link = Link(fading(profile, doppler), 1, clock_ratio=1 + ppm / 1e6)
    heard = propagate(np.exp(2j * np.pi * frequency * np.arange(10_100)), link)
    n = np.arange(100, 10_000)
    response = profile.response(link.fading.gains(n), [frequency])[:, 0]
    expected = response * np.exp(2j * np.pi * frequency * n * link.clock_ratio)
    assert abs(heard[n] - expected).max() < MINUS_50_DB


def test_phase_and_timing_hold_after_1e10_samples():
    first_output, frequency = 10**10, Fraction(3, 8)
    link = Link(fading(awgn()), 1, 7.3, offset=0.123456789, clock_ratio=1 + 37.1234e-6)
    first_input = int(first_output * link.clock_ratio) - 100
    tone = np.exp(2j * np.pi * float(frequency) * ((first_input + np.arange(1000)) % 8))
    heard = np.zeros(512, np.complex64)
    Propagation(link).add(heard, first_output, tone.astype(np.complex64), first_input)

    ratio, delay, offset = map(Fraction, (link.clock_ratio, link.delay_samples, link.offset))
    outputs = range(first_output, first_output + len(heard))
    cycles = [float((frequency * (n * ratio - delay) + offset * n) % 1) for n in outputs]
    assert abs(heard - np.exp(2j * np.pi * np.array(cycles))).max() < MINUS_50_DB


@pytest.mark.parametrize(("doppler", "ppm"), [(0, 0), (0, 90), (2e-5, -40), (1e-3, 1000)])
def test_bursts_agree_with_the_numpy_twin_to_the_last_echo(doppler, ppm):
    samples = white(2000)
    samples[300:1000] = samples[1001:1800] = 0
    link = Link(fading(hiperlan2_a(20e6), doppler), 1, 20.6, 0.01, 1 + ppm / 1e6, phase=-1)
    heard = propagate(samples, link)
    expected = numpy_twin(samples, link, len(heard) + 20)
    rms_in = np.sqrt(2)
    assert abs(heard - expected[:-20]).max() < 2 * rms_in * MINUS_50_DB
    assert not expected[-20:].any()
    assert not heard[400:950].any()


@pytest.mark.gnuradio
def test_taps_and_offset_agree_with_gnu_radio():
    gr = pytest.importorskip("gnuradio.gr")
    from gnuradio import blocks, channels

    samples, profile, offset = white(2000), taps([1, 0.4 - 0.3j, 0, 0.2j]), 0.0123
    source, sink = blocks.vector_source_c(samples.tolist()), blocks.vector_sink_c()
    model = channels.channel_model(0, offset, 1, profile.amplitudes.tolist())
    graph = gr.top_block()
    graph.connect(source, model, sink)
    graph.run()

    # Its resampler drops the first three samples.
    link = Link(fading(profile), 1, offset=offset)
    np.testing.assert_allclose(propagate(samples[3:], link)[:1900], sink.data()[:1900], atol=2e-3)


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ({"gain": np.inf}, "gain"),
        ({"offset": np.nan}, "offset"),
        ({"delay_samples": -0.1}, "delay"),
        ({"delay_samples": 1000.5}, "delay"),
        ({"clock_ratio": 1.0011}, "1100 ppm"),
        ({"clock_ratio": np.nan}, "clocks"),
    ],
)
def test_bad_links_are_refused(setting, cause):
    with pytest.raises(InputError, match=cause):
        Link(fading(awgn()), **{"gain": 1} | setting)
