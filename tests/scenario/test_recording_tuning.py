"""Shifting, resampling and swapped I and Q."""

import os
import tracemalloc
from contextlib import closing
from fractions import Fraction

import numpy as np
import pytest
from captures import CARRIER_HZ, RATE_HZ, captured
from rig import network, payloads, receive, send

from coopradio.hw.recording import RecordingReader
from coopradio.phy.errors import InputError
from coopradio.scenario.played import played
from coopradio.scenario.recording.tuner import Tuner

NET, DATA = network(), payloads(3, 200)


def tuned(path, rate_hz=None, centre_hz=None):
    return closing(
        RecordingReader(
            path, RATE_HZ, resample=True, carrier_hz=CARRIER_HZ, bandwidth_hz=828e3,
            recorded_rate_hz=rate_hz, centre_hz=centre_hz,
        )
    )  # fmt: skip


def tones(hz, rate_hz, count):
    return np.exp(2j * np.pi * np.outer(np.arange(count) / rate_hz, hz)).sum(1).astype("c8")


def level_db(samples):
    return 10 * np.log10(np.mean(np.abs(samples) ** 2))


@pytest.mark.parametrize(
    ("rate_hz", "offset_hz"),
    [(2.4e6, 250e3), (2.048e6, -250e3), (10e6, 3e6), (1e6, 31e3), (2_345_679, 0), (950e3, 0)],
)
def test_the_band_keeps_its_level_phase_and_time_and_nothing_aliases_into_it(
    tmp_path, rate_hz, offset_hz
):
    path, count, band = tmp_path / "x.cf32", round(0.05 * rate_hz), np.array([-410e3, 77e3, 410e3])
    outside = [551e3, -551e3, 900e3] if rate_hz > 2e6 else []
    tones(np.r_[band, outside] - offset_hz, rate_hz, count).tofile(path)
    with tuned(path, rate_hz, CARRIER_HZ + offset_hz) as reader:
        samples = reader.read(10**6)
        true_hz = rate_hz * float(reader._tuner.ratio)
    assert true_hz == pytest.approx(RATE_HZ, rel=1e-6)
    assert len(samples) == reader.samples == pytest.approx(50_000, abs=1)
    assert level_db((samples - tones(band, true_hz, len(samples)))[100:-100]) < -70


def test_a_receivers_dc_offset_does_not_become_a_tone(tmp_path):
    np.full(100_000, 0.3 - 0.2j, "c8").tofile(path := tmp_path / "x.cf32")
    with tuned(path, 2.4e6, 915.25e6) as reader:
        assert np.abs(reader.read(10**6)).max() < 1e-6


@pytest.mark.parametrize("ratio", [Fraction(5, 12), Fraction(1), Fraction(10, 9)])
def test_no_sample_depends_on_how_the_stream_is_cut(ratio):
    rng = np.random.default_rng(2)
    stream, tuner = rng.standard_normal(200_000, "f4").view("c8"), Tuner(ratio, 0.1)
    pieces = [tuner.push(each) for each in np.split(stream, np.sort(rng.integers(0, 10**5, 30)))]
    whole = Tuner(ratio, 0.1).push(stream, last=True)
    assert np.array_equal(np.concatenate([*pieces, tuner.push(stream[:0], last=True)]), whole)


def test_seeking_gives_the_same_samples_as_reading(tmp_path):
    np.random.default_rng(3).integers(0, 256, 200_000, "u1").tofile(path := tmp_path / "x.cu8")
    with tuned(path, 2.4e6, 915.25e6) as reader:
        whole = reader.read(10**6)
        for start in (30_000, 0, 13_655, len(whole) - 1, len(whole)):
            reader.seek(start)
            assert np.array_equal(reader.read(500), whole[start : start + 500])


def test_memory_does_not_grow_with_the_recording(tmp_path):
    def peak(samples):
        np.zeros(2 * samples, "u1").tofile(path := tmp_path / "x.cu8")
        with tuned(path, 2.4e6, 915.25e6) as reader:
            reader.find_mirror(NET)
            reader.read(1)
            tracemalloc.start()
            while not reader.ended:
                reader.read(10_000)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(2**21) < 1.2 * peak(2**19)


def decoded(path, samples, *tuning):
    np.complex64(samples).tofile(path)
    with tuned(path, *tuning) as reader:
        reader.find_mirror(NET)
        heard = reader.read(10**6)
    assert len(heard) == reader.samples
    return receive(NET, np.pad(heard, (0, 20_000)))[0], " ".join(reader.notes)


def swap(samples):
    return samples.imag + 1j * samples.real


@pytest.mark.parametrize(
    ("at_sender", "at_receiver", "mirrored"),
    [(swap, np.copy, True), (np.copy, swap, True), (np.copy, np.conj, True), (swap, swap, False)],
)
@pytest.mark.parametrize("tuning", [(1e6, 915e6), (2.4e6, 915.25e6)])
def test_swapped_i_and_q_decode(tmp_path, tuning, at_sender, at_receiver, mirrored):
    heard = at_receiver(captured(at_sender(send(NET, DATA)), *tuning))
    data, notes = decoded(tmp_path / "x.cf32", heard, *tuning)
    assert data == DATA
    assert ("swapped back" in notes) == mirrored


@pytest.mark.parametrize("silence", [0, 32_000, 32_400, 32_700, 131_000])
def test_the_burst_that_shows_the_swap_is_not_lost_wherever_it_lies(tmp_path, silence):
    sent = np.trim_zeros(send(NET, DATA[:1]))
    assert decoded(tmp_path / "x.cf32", swap(np.pad(sent, (silence, 0))))[0] == DATA[:1]


@pytest.mark.parametrize("name", ["x_915.3MHz.cf32", "x_433.92MHz.cf32", "x_10m_100k.cf32"])
def test_a_recording_whose_name_is_wrong_about_it_still_decodes(tmp_path, name):
    data, notes = decoded(tmp_path / name, send(NET, DATA))
    assert data == DATA
    assert "as it is" in notes


def test_a_capture_that_lacks_the_edge_of_the_band_is_tried(tmp_path):
    heard = captured(send(NET, DATA), 1.024e6, 915.1e6)
    data, notes = decoded(tmp_path / "x_915.1M_1024k.cf32", heard)
    assert data == DATA
    assert "lacks an edge" in notes


@pytest.mark.parametrize(
    ("tuning", "message"),
    [
        ((2.4e6, 433.92e6), "Set radio.carrier_hz"),
        ((48e3, None), "record at a higher rate"),
        ((2.4, None), "both are in Hz"),
        ((0, None), "cannot have a sample rate"),
    ],
)
def test_a_capture_that_cannot_hold_the_link_is_refused_at_once(tmp_path, tuning, message):
    (tmp_path / "x.cu8").write_bytes(bytes(100))
    with pytest.raises(InputError, match=message):
        tuned(tmp_path / "x.cu8", *tuning)


def test_a_pipe_is_refused_as_an_interferer(tmp_path):
    os.mkfifo(tmp_path / "x.cu8")
    with pytest.raises(InputError, match="cannot repeat"):
        played(tmp_path / "x.cu8", None, None, RATE_HZ, 0)
