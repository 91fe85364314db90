"""Recordings as interferers."""

import tracemalloc

import numpy as np
import pytest
from rig import overheard
from scipy import signal

from coopradio.phy.channel import Interferer, Playback
from coopradio.phy.errors import InputError
from coopradio.phy.nodes import DESTINATION
from coopradio.scenario import load
from coopradio.scenario.world import NOISE_POWER, World


def bursts(count=60_000, cycles=0.1, duty=0.2, noise=0.01):
    """A keyed tone of amplitude 0.5, with the DC and noise of the radio that heard it."""
    n, rng = np.arange(count), np.random.default_rng(1)
    tone = 0.5 * np.exp(2j * np.pi * cycles * n) * (n % 5000 < 5000 * duty)
    return tone + 0.05 + noise * rng.standard_normal(2 * count).view(complex)


def saved(path, samples):
    parts = samples.astype(np.complex64).view(np.float32)
    scale, zero, kind = {
        ".cu8": (127.5, 127.5, np.uint8), ".cs8": (127, 0, np.int8), ".cs16": (32767, 0, np.int16)
    }.get(path.suffix.lower(), (0, 0, None))  # fmt: skip
    (np.rint(parts * scale + zero).astype(kind) if kind else parts).tofile(path)
    return path


def playing(path, **keys):
    entry = {"kind": "recording", "file": str(path), "snr_db": 25, **keys}
    return load(settings={"channel.interferers": [entry]})


def heard(scenario, count):
    [interferer] = World(scenario).interferers(DESTINATION)
    return interferer.samples(count) / np.sqrt(NOISE_POWER)


def peak_hz(samples):
    hz, density = signal.welch(samples, 1e6, nperseg=1000, return_onesided=False, detrend=False)
    return hz[density.argmax()]


@pytest.mark.parametrize("name", ["x.cu8", "x.CS8", "x.cs16", "x.cf32"])
def test_its_bursts_have_the_level_its_dc_is_gone_and_it_repeats(tmp_path, name):
    samples = heard(playing(saved(tmp_path / name, bursts())), 180_000)
    on = abs(samples) > 9
    assert on.mean() == pytest.approx(0.2, abs=0.001)
    assert 10 * np.log10(np.mean(abs(samples[on]) ** 2)) == pytest.approx(25, abs=0.1)
    assert abs(samples[~on].mean()) < 0.02
    assert peak_hz(samples) == pytest.approx(100e3)
    assert samples[:120_000] == pytest.approx(samples[60_000:], abs=1e-4)


@pytest.mark.parametrize("duty", [0.01, 0.5, 0.9, 1])
@pytest.mark.parametrize("cycles", [0.1, 0.003])
def test_the_level_while_on_does_not_depend_on_the_duty(duty, cycles):
    assert Playback.of(bursts(duty=duty, cycles=cycles)).on_power == pytest.approx(0.25, rel=0.05)


def test_noise_is_always_on_and_a_short_recording_fills_any_length():
    assert Playback.of(bursts(duty=0, noise=1)).on_power == pytest.approx(2, rel=0.02)
    three = np.exp(2j * np.pi * np.arange(3) / 3)
    samples = Interferer(Playback.of(three), 1).samples(30_000)
    assert samples == pytest.approx(np.tile(three, 10_000), abs=1e-5)


@pytest.mark.parametrize(
    ("name", "keys", "expected_hz"),
    [
        ("x.cf32", {"offset_hz": -250e3}, -150e3),
        ("g001_433.92M_250k.cu8", {"offset_hz": 300e3}, 325e3),
        ("x.cf32", {"sample_rate_hz": 2.4e6}, 240e3),
        ("x.cf32", {"sample_rate_hz": 8e6, "offset_hz": -1e6}, -200e3),
    ],
)
def test_it_keeps_its_frequencies_in_hertz(tmp_path, name, keys, expected_hz):
    samples = heard(playing(saved(tmp_path / name, bursts()), **keys), 60_000)
    assert peak_hz(samples) == pytest.approx(expected_hz)
    assert 20 * np.log10(np.median(abs(samples)[abs(samples) > 9])) == pytest.approx(25, abs=0.2)


def test_it_lies_beside_its_scenario_and_cuts_change_nothing(tmp_path):
    saved(tmp_path / "x.cf32", bursts(400_000)).rename(tmp_path / "x.bin")
    (tmp_path / "s.toml").write_text(
        '[channel]\nclock_ppm = 20\n[[channel.interferers]]\nkind = "recording"\nfile = "x.bin"\n'
        'format = "cf32"\nsample_rate_hz = 2e6\n'
    )
    scenario = load(tmp_path / "s.toml")
    whole = overheard(scenario, 250_000)
    assert np.mean(abs(whole) ** 2) / NOISE_POWER == pytest.approx(1 + 0.2 * 100, rel=0.03)
    assert np.array_equal(overheard(scenario, 250_000, chunk=9973), whole)


def test_a_rewritten_file_is_read_again(tmp_path):
    for cycles in 0.1, -0.2:
        path = saved(tmp_path / "x.cf32", bursts(round(60_000 * (1 + cycles)), cycles))
        assert peak_hz(heard(playing(path), 20_000)) == pytest.approx(cycles * 1e6)


def test_a_long_recording_takes_flat_memory(tmp_path):
    piece = saved(tmp_path / "x.cu8", bursts(10**5)).read_bytes()
    (tmp_path / "x.cu8").write_bytes(piece * 160)
    tracemalloc.start()
    try:
        playing(tmp_path / "x.cu8").check_emulation()
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * 16e6 * 0.6


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("x.cu8", None, r"x\.cu8"),
        ("x.cu8", b"", "empty"),
        ("x.cu8", bytes(101), "not a whole number"),
        ("x.cu8", bytes([127]) * 1000, "only silence or DC"),
        ("x.cf32", bytes(8000), "only silence or DC"),
        ("x.cf32", np.float32([1, 2, np.nan, 0]).tobytes(), "NaN"),
        ("x.bin", bytes(100), 'format = "cu8"'),
    ],
    ids=range(7),
)
def test_a_bad_recording_gets_one_message(tmp_path, name, content, message):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=rf"^channel\.interferers\.0: .*{message}"):
        playing(tmp_path / name).check_emulation()
