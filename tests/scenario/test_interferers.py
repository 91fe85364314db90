"""Interferers, from a scenario's keys to the samples that a node hears."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rig import overheard
from scipy import signal, stats

from coopradio.phy.channel.transmissions import TILE_SAMPLES, Fsk, Impulses
from coopradio.phy.errors import InputError
from coopradio.phy.nodes import DESTINATION
from coopradio.scenario import Scenario, load
from coopradio.scenario.baselines import without_relays
from coopradio.scenario.interferers import KINDS
from coopradio.scenario.loading import parse_settings
from coopradio.scenario.world import NOISE_POWER, World
from coopradio.sim import Stop, sweep

ALL_KINDS = [
    {"kind": "tone", "offset_hz": 123e3},
    {"kind": "fsk", "offset_hz": 495e3, "deviation_hz": 40e3, "burst_s": 1e-3},
    {"kind": "impulses", "interval_samples": 900},
]


def beside(*entries, **channel):
    return load(settings={"channel": {"interferers": list(entries), **channel}})


def alone(scenario, count, receiver=DESTINATION, trial=0):
    """The interferers' share of what is heard, over the noise's rms. The noise is the same draw."""
    clean = scenario.changed({"channel.interferers": []})
    with_them, without = (overheard(each, count, receiver, trial) for each in (scenario, clean))
    return (with_them - without) / np.sqrt(NOISE_POWER)


def tiles(transmission, numbers):
    return np.concatenate([transmission.tile(number) for number in numbers])


def frequency_hz(samples):
    return np.angle(samples[1:] * samples[:-1].conj()) * 1e6 / (2 * np.pi)


@pytest.mark.parametrize("offset_hz", [0, -203_456, 495e3])
def test_a_tone_has_its_level_and_its_frequency_on_the_receivers_oscillator(offset_hz):
    scenario = beside({"offset_hz": offset_hz, "snr_db": 33}, clock_ppm=4)
    heard, rate = alone(scenario, 20_000), World(scenario).clock_rate(DESTINATION)
    assert 20 * np.log10(abs(heard)) == pytest.approx(33, abs=0.001)
    assert abs(rate - 1) * 915e6 > 100
    assert frequency_hz(heard) == pytest.approx((915e6 + offset_hz) / rate - 915e6, abs=1)


def test_what_lies_beyond_the_band_is_not_folded_into_it():
    assert not alone(beside({"offset_hz": 510e3}, {"kind": "fsk", "offset_hz": -2e6}), 9000).any()
    # One of its two frequencies is inside.
    edge = {"kind": "fsk", "offset_hz": 500e3, "deviation_hz": 100e3, "duty": 1, "snr_db": 40}
    hz, density = signal.welch(alone(beside(edge), 200_000), 1e6, return_onesided=False)
    inside, folded = (density[abs(hz - at) < 40e3].sum() * hz[1] for at in (400e3, -400e3))
    assert inside == pytest.approx(1e4 / 2, rel=0.1)
    assert folded < 1e-5 * inside


def test_fsk_keeps_its_level_deviation_burst_length_and_duty():
    keys = {"offset_hz": -150e3, "deviation_hz": 25e3, "burst_s": 2e-3, "duty": 0.25, "snr_db": 30}
    heard = alone(beside({"kind": "fsk", **keys}), 400_000)
    on = abs(heard) > 1
    assert on.mean() == pytest.approx(0.25, abs=0.005)
    assert abs(heard[on]) ** 2 == pytest.approx(1000, rel=1e-3)
    edges = np.flatnonzero(np.diff(on, prepend=False, append=False)).reshape(-1, 2)[1:-1]
    assert np.median(np.diff(edges)) == 2000
    assert np.diff(edges[:, 0]).std() > 1000
    assert abs(frequency_hz(heard)[on[1:] & on[:-1]] + 150e3) == pytest.approx(25e3, abs=5)


@pytest.mark.gnuradio
def test_fsk_is_gnu_radios_cpfsk_even_where_its_message_repeats():
    from gnuradio import analog, blocks, gr

    ours = tiles(Fsk(0.7 / 16, 1 / 8, 100, 1, np.random.default_rng(1)), [-1, 0, 1])
    bits = (frequency_hz(ours)[4::8] > 0).astype(int)
    top, sink = gr.top_block(), blocks.vector_sink_c()
    top.connect(blocks.vector_source_b(bits.tolist()), analog.cpfsk_bc(0.7, 1.0, 8), sink)
    top.run()
    theirs = np.array(sink.data())[:-1]
    assert abs(np.vdot(theirs, ours[1:])) / len(theirs) > 0.9999
    assert 0.45 < bits.mean() < 0.55


def test_impulses_are_gaussian_bursts_at_poisson_times():
    heard = alone(beside({"kind": "impulses", "interval_samples": 2000, "snr_db": 40}), 10**6)
    on = heard != 0
    starts, ends = np.flatnonzero(np.diff(on, prepend=False, append=False)).reshape(-1, 2).T
    assert np.median(ends - starts) == 20
    assert stats.kstest(np.diff(starts), stats.expon(scale=2000).cdf).pvalue > 0.001
    assert stats.kstest(abs(heard[on]) ** 2, stats.expon(scale=1e4).cdf).pvalue > 0.001


def test_impulses_longer_than_a_tile_go_on_and_add_up():
    samples = tiles(Impulses(3 * TILE_SAMPLES, 100, np.random.default_rng(1)), range(-20, 20))
    assert np.mean(abs(samples) ** 2) == pytest.approx(3 * TILE_SAMPLES / 100, rel=0.06)


def test_every_receiver_hears_one_transmission_unless_some_are_named():
    scenario = beside(*ALL_KINDS[2:], {"receivers": ["relay0"], "snr_db": -3})
    at_relay, at_destination = alone(scenario, 20_000, 1), alone(scenario, 20_000)
    assert abs(at_relay[at_destination == 0]) ** 2 == pytest.approx(0.5, rel=0.01)
    same = abs(np.vdot(at_relay, at_destination)) / np.vdot(at_destination, at_destination).real
    assert same == pytest.approx(1, abs=0.02)


def test_cuts_change_nothing_and_each_trial_is_another():
    scenario = beside(*ALL_KINDS, clock_ppm=30)
    whole = overheard(scenario, 70_000)
    for chunk in 257, 8191:
        assert np.array_equal(overheard(scenario, 70_000, chunk=chunk), whole)
    first, second = (abs(alone(beside(ALL_KINDS[1]), 30_000, trial=n)) > 1 for n in (0, 1))
    assert np.mean(first != second) > 0.1


def test_settings_reach_add_and_change_entries(tmp_path):
    (tmp_path / "s.toml").write_text(
        '[[channel.interferers]]\nKind = "FSK"\nduty = 0.5\nsnr_db = 3'
    )
    texts = ["0.kind=impulses", "1.offset_hz=1e5", "1.receivers=[destination, Relay0]"]
    scenario = load(tmp_path / "s.toml", parse_settings(f"channel.interferers.{t}" for t in texts))
    first, second = scenario.as_dict()["channel"]["interferers"]
    assert (first["kind"], first["snr_db"], "duty" in first) == ("impulses", 3, False)
    assert (second["offset_hz"], second["receivers"]) == (1e5, ["destination", "relay0"])
    assert Scenario.model_validate(scenario.as_dict()).as_dict() == scenario.as_dict()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"1.duty": 2}, r"interferers\.1\.duty cannot be 2"),
        ({"1.burst_s": 1e-7}, r"interferers\.1\.burst_s is 1e-07, under one sample"),
        ({"1.deviation_hz": 6e5}, r"interferers\.1 is 1.21e\+06 Hz wide"),
        ({"0.duty": 0.5}, r'interferers\.0\.duty means nothing to the kind "tone".*"fsk"'),
        ({"2.offset_hz": 1}, r"interferers\.2\.offset_hz means nothing"),
        ({"0.kind": "tnoe"}, r'interferers\.0\.kind cannot be "tnoe". Did you mean "tone"'),
        ({"0.snr": 1}, r'no key channel.interferers\.0\.snr. Did you mean "snr_db"'),
        ({"0.offset_hz": 915.1e6}, r"interferers\.0\.offset_hz .* write 100000\."),
        ({"0.sir_db": 10}, "a link's SNR less the SIR"),
        ({"0.path": "x.cu8"}, 'Did you mean "file"'),
        ({"0.snr_db": True}, r"interferers\.0\.snr_db cannot be"),
        ({"2.receivers": ["relay1"]}, r'interferers\.2\.receivers names "relay1"'),
        ({"4.snr_db": 1}, r"set the keys of channel.interferers\.3"),
        ({"snr_db": 1}, "Give the interferer's number"),
    ],
)
def test_a_message_names_the_entry(settings, message):
    keys = {f"channel.interferers.{key}": value for key, value in settings.items()}
    with pytest.raises(InputError, match=message):
        beside(*ALL_KINDS).changed(keys).check_emulation()


NAMES = sorted({name for kind in KINDS.values() for name in kind.model_fields})
VALUES = st.one_of(st.floats(), st.integers(), st.text(max_size=4), st.lists(st.none(), max_size=1))


@given(st.sampled_from(sorted(KINDS)), st.dictionaries(st.sampled_from(NAMES), VALUES, max_size=2))
def test_any_entry_gives_finite_samples_or_one_message(kind, keys):
    try:
        good = np.isfinite(overheard(beside({"kind": kind, **keys}), 300)).all()
    except InputError as error:
        good = str(error).endswith(".")
    assert good


def test_a_sweep_moves_an_interferer_and_the_ideal_model_refuses_one():
    noisy = beside({"kind": "impulses", "length_samples": 500, "interval_samples": 10})
    scenario = noisy.changed({"link.relays": 0, "channel.sd_snr_db": 25, "link.payload_bytes": 50})
    over = {"channel.interferers.0.snr_db": [-30, 30]}
    curve = sweep(scenario, over, "waveform", Stop(frames=4), workers=1)
    assert curve["per"].tolist() == [0, 1]
    assert [point.theory for point in curve.points] == [{}, {}]
    with pytest.raises(InputError, match=r"cannot honour channel\.interferers.*--model waveform"):
        sweep(scenario, over, "ideal")


def test_the_rival_with_no_relay_keeps_the_destinations_interferers():
    entry = {"receivers": ["relay0", "destination"]}
    rival = without_relays(load("auto", {"channel.interferers": [entry]}))
    assert rival.channel.interferers[0].receivers == ["destination"]
