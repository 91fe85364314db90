"""The survey against interferers of known frequency and level, and against what is none."""

import tracemalloc

import numpy as np
import pytest
from rig import gaussian, hear, network, noisy, path, payloads, send, station

from coopradio.phy import channel
from coopradio.phy.link.station import Heard
from coopradio.phy.link.survey import Survey
from coopradio.phy.nodes import DESTINATION
from coopradio.phy.plan import Plan

RATE_HZ, CARRIER_HZ = 1e6, 915e6
TIME = np.arange(200_000)
NOISE = gaussian(np.random.default_rng(1), len(TIME))
NET = network(link__relays=0)


def tone(offset_hz, snr_db):
    return 10 ** (snr_db / 20) * np.exp(2j * np.pi * offset_hz / RATE_HZ * TIME)


def fsk(offset_hz, snr_db):
    """±10 kHz at 10 kbaud, for 3000 samples in 10,000."""
    bits = np.random.default_rng(2).choice([-1, 1], len(TIME) // 100).repeat(100)
    return tone(offset_hz, snr_db) * np.exp(0.02j * np.pi * bits.cumsum()) * (TIME % 10_000 < 3000)


def impulses(snr_db, samples=20):
    loud = 10 ** (snr_db / 20) * gaussian(np.random.default_rng(3), len(TIME))
    return loud * (samples > TIME % 1999)


def own(snr_db, **keywords):
    return path(np.resize(send(NET, payloads(50, 500)), len(TIME)), snr_db, **keywords)


def survey_of(samples, share=1, chunk=10**9):
    survey = Survey(RATE_HZ, CARRIER_HZ, share)
    for first in range(0, len(samples), chunk):
        survey.hear(Heard(first, np.complex64(samples[first : first + chunk])))
    return survey


def between_bursts(samples, chunk=100_000):
    node = station(NET, DESTINATION)
    survey = Survey(RATE_HZ, CARRIER_HZ).watch(node)
    hear(node, np.complex64(samples), chunk=chunk)
    return survey.found(), node.counters


@pytest.mark.parametrize("scale", [1e-12, 1e12])
@pytest.mark.parametrize(
    ("offset_hz", "snr_db"), [(123e3, 4), (2e3, 20), (-460e3, 45), (499e3, 30)]
)
def test_a_tone_is_measured_anywhere_at_any_level(offset_hz, snr_db, scale):
    survey = survey_of((NOISE + 30 + tone(offset_hz, snr_db))[:50_000] * scale)
    [found] = survey.found()
    assert (found.kind, found.duty_cycle) == ("tone", 1)
    assert found.offset_hz == pytest.approx(offset_hz, abs=200)
    assert found.frequency_hz == CARRIER_HZ + found.offset_hz
    assert found.snr_db == pytest.approx(snr_db, abs=0.6)
    assert survey.noise() / scale**2 == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("offset_hz", [0, -200e3])
def test_keyed_bursts_have_their_level_while_on(offset_hz):
    [found] = survey_of(NOISE + fsk(offset_hz, 25)).found()
    assert found.kind == "bursts"
    assert found.offset_hz == pytest.approx(offset_hz, abs=2e3)
    assert found.snr_db == pytest.approx(25, abs=0.5)
    assert found.duty_cycle == pytest.approx(0.3, abs=0.02)
    assert found.bandwidth_hz == pytest.approx(12**0.5 * 10e3, rel=0.1)


@pytest.mark.parametrize(("snr_db", "samples"), [(15, 20), (30, 4), (30, 200)])
def test_impulses_are_named_as_such(snr_db, samples):
    [found] = survey_of(NOISE + impulses(snr_db, samples)).found()
    assert found.kind == "impulses"
    assert found.snr_db == pytest.approx(snr_db, abs=1.5)
    assert found.duty_cycle == pytest.approx(samples / 1999, rel=0.25)


def test_several_are_told_apart_and_the_strongest_comes_first():
    hops = np.random.default_rng(4).uniform(0.1, 0.3, len(TIME) // 1000).repeat(1000)
    hopping = 10 * np.exp(2j * np.pi * hops.cumsum()) * (TIME % 2000 < 1000)
    found = survey_of(NOISE + tone(-300e3, 10) + hopping + impulses(35)).found()
    assert [each.kind for each in found] == ["bursts", "impulses", "tone"]
    assert found[0].offset_hz == pytest.approx(200e3, abs=15e3)
    assert found[0].bandwidth_hz == pytest.approx(200e3, rel=0.2)


@pytest.mark.parametrize(
    "samples",
    [
        lambda: NOISE + 300,
        lambda: NOISE + 30 * (TIME > 77_777),
        lambda: np.round(0.3 * NOISE),
        lambda: np.round(0.3 * NOISE + 1.2),
        lambda: 0 * NOISE,
        lambda: 0 * NOISE + 1,
        lambda: NOISE[:50],
        lambda: own(20),
    ],
    ids=["dc", "dc-step", "resting", "resting-dc", "zeros", "constant", "short", "no-noise"],
)
def test_a_receivers_own_flaws_are_no_interferer(samples):
    assert survey_of(samples()).found() == []


@pytest.mark.parametrize("snr_db", [0, 15, 40])
@pytest.mark.parametrize("paths", [1, 4, 12])
def test_our_own_unread_bursts_are_none_in_any_fade(snr_db, paths):
    faded = own(snr_db, profile=channel.uniform(paths), doppler=1e-3 * (paths < 12), seed=paths + 1)
    assert survey_of(NOISE + faded).found() == []


def test_nor_is_a_narrow_payload_whose_head_was_lost():
    power = 3.98 * (abs(np.arange(48) - 12) < 2)
    plan = Plan("none", np.uint8(2 * (power > 0)), power, [])
    stream = path(send(NET, payloads(30, 40), plan), 20)
    for start in np.flatnonzero(np.diff(np.convolve(stream != 0, np.ones(50)) > 0))[6::8]:
        stream[start : start + NET.grid.burst_samples(0)] = 0
    found, counters = between_bursts(noisy(stream))
    assert (counters["headers_ok"], found) == (23, [])
    # With no receiver to skip them, their heads give them away.
    assert survey_of(noisy(path(send(NET, payloads(30, 40), plan), 20))).found() == []


def test_a_tone_far_under_our_bursts_shows_in_the_gaps_however_the_stream_is_cut():
    stream = NOISE + own(30) + tone(-77e3, 8)
    [found], counters = between_bursts(stream)
    assert counters["headers_ok"] > 40
    assert found.kind == "tone"
    assert (found.offset_hz, found.snr_db) == (
        pytest.approx(-77e3, abs=500),
        pytest.approx(8, abs=1),
    )
    assert between_bursts(stream, chunk=777)[0] == [found]


def test_the_duty_cycle_is_not_that_of_the_bursts_that_went_unread():
    # It comes only while a burst is lost, as if it had hit the head.
    survey, hit = Survey(RATE_HZ, CARRIER_HZ), TIME % 10_000 < 3000
    node = station(NET, DESTINATION)
    survey.watch(node)
    stream = np.complex64(NOISE + fsk(100e3, 30))
    node.on_samples(Heard(0, stream))
    for first in range(0, len(TIME), 10_000):
        node.on_idle(Heard(first, stream[first : first + 4000]))
    [found] = survey.found()
    assert found.duty_cycle == pytest.approx(hit.mean(), abs=0.05)


def test_impulses_show_through_bursts_that_leave_no_gap_for_them():
    inside = abs(own(0)) > 0
    loud = impulses(35) * (np.convolve(inside, np.ones(601), "same") > 600.5)
    [found], _ = between_bursts(NOISE + own(15) + loud)
    assert (found.kind, found.snr_db) == ("impulses", pytest.approx(35, abs=1))


@pytest.mark.parametrize(
    ("offset_hz", "snr_db", "named"), [(20e3, 15, False), (20e3, 35, True), (200e3, 15, True)]
)
def test_a_senders_carrier_leak_is_none(offset_hz, snr_db, named):
    found, _ = between_bursts(NOISE + own(50, offset=0.02) + tone(offset_hz, snr_db))
    assert [each.kind for each in found] == ["tone"] * named


def test_wideband_bursts_are_named_on_request():
    loud = 10 * gaussian(np.random.default_rng(5), len(TIME)) * (TIME % 10_000 < 4000)
    survey = survey_of(NOISE + loud)
    assert survey.found() == []
    [found] = survey.found(wideband=True)
    assert (found.kind, found.snr_db) == ("wideband", pytest.approx(20, abs=0.5))
    assert found.duty_cycle == pytest.approx(0.4, abs=0.02)
    assert survey_of(NOISE).found(wideband=True) == []


def test_the_noise_is_found_under_bursts_that_fill_the_time():
    [found] = survey_of(NOISE + own(15) + tone(123e3, 35)).found()
    assert (found.kind, found.snr_db) == ("tone", pytest.approx(35, abs=1))


def test_a_long_stream_is_sampled_in_flat_memory_and_a_late_interferer_is_found():
    survey, quiet = Survey(RATE_HZ, CARRIER_HZ), NOISE
    loud = np.complex64(NOISE + tone(50e3, 20))
    tracemalloc.start()
    for n in range(50):
        survey.hear(Heard(n * len(TIME), loud if 40 <= n < 45 else quiet))
        if n % 5 == 4:
            assert [each.kind for each in survey.found_lately()] == ["tone"] * (n == 44)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8e6
    assert survey.found()[0].offset_hz == pytest.approx(50e3, abs=200)


def test_skipping_does_not_depend_on_the_cuts():
    stream = np.tile(NOISE + fsk(100e3, 20), 4)
    assert survey_of(stream, 1 / 16, 1001).found() == survey_of(stream, 1 / 16).found() != []
