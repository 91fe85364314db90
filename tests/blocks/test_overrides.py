"""A scenario's keys, changed under a running flowgraph."""

import numpy as np
import pytest
import radio_rig
from gnuradio import blocks as stock
from stock_rig import Link
from waiting import eventually

from coopradio import blocks
from coopradio.blocks import failure


@pytest.fixture(autouse=True)
def nothing_said_yet():
    failure.note_once.cache_clear()


def slide(link, **settings):
    blocks.override(link.scenario, None, link.settings | settings)


def test_a_running_link_follows_its_snr_and_planner(capsys):
    link, snrs_db, plans = Link().send(repeat=True).whole(), [], []
    link.destination.on_link.append(lambda each: snrs_db.append(10 * np.log10(each.snr.mean())))
    link.source.on_transmission.append(lambda sent: plans.append(sent.plan))
    link.start()
    try:
        eventually(lambda: len(snrs_db) > 8)
        assert (np.median(snrs_db), len(set(plans))) == (pytest.approx(20.9, abs=1), 1)
        slide(link, **{"channel.sd_snr_db": 30.0, "planner.name": "margin"})
        eventually(lambda: abs(np.median(snrs_db[-9:]) - 30.9) < 1 and len(set(plans)) > 1)
        slide(link)
        eventually(lambda: np.median(snrs_db[-9:]) < 22 and plans[-8:] == plans[:1] * 8)
        assert capsys.readouterr().err == ""
    finally:
        link.stop()
        assert link.finish() is None


def heard(link, own_snrs_db=None, **settings):
    """What the Air makes of a carrier, once these keys have been changed."""
    sink = stock.vector_sink_c()
    link.connect(link.air(stock.vector_source_c([0.1] * 4096)), sink)
    link.heard.set_snrs_db(own_snrs_db)
    slide(link, **settings)
    link.outcome()
    return np.array(sink.data()[:4096])


@pytest.mark.parametrize(
    "settings",
    [
        {"channel.sd_snr_db": 3.5},
        {"channel.direct": False},
        {"channel.profile": "exponential", "channel.paths": 6, "channel.doppler_hz": 300.0},
        {"channel.phase_noise_deg": 20, "channel.image_db": -10},
        {"channel.dc_db": 10, "channel.clip_db": 15},
        {"channel.interferers": [{"kind": "tone", "snr_db": 10}]},
    ],
)
def test_the_air_becomes_that_of_the_changed_scenario(settings):
    moved, made, unmoved = Link(False), Link(False, **settings), heard(Link(False))
    moved, made = heard(moved, **settings), heard(made)
    if "channel.dc_db" in settings:
        # Its phase is drawn from the noise's generator, so the noise differs.
        assert np.mean(moved) == pytest.approx(np.mean(made), rel=0.03)
        assert np.abs(moved.view(float)).max() == np.abs(made.view(float)).max()
    else:
        assert np.array_equal(moved, made)
    assert not np.allclose(moved, unmoved, atol=1e-3)


def test_of_an_airs_own_snr_and_the_scenarios_the_last_to_change_holds():
    def at(snr_db):
        return heard(Link(False, **{"channel.sd_snr_db": snr_db}))

    assert np.allclose(heard(Link(False), [5], **{"channel.clip_db": 90}), at(5))
    assert np.allclose(heard(Link(False), [5], **{"channel.sd_snr_db": 9}), at(9))


@pytest.mark.parametrize(
    ("key", "values", "words"),
    [
        ("link.payload_bytes", [100, 200], "cannot change while the flowgraph runs"),
        ("channel.clock_ppm", [1, 2], "cannot change while the flowgraph runs"),
        ("seed", [5, 6], "cannot change while the flowgraph runs"),
        ("planner.name", ["margin"] * 2, "has no Controller"),
    ],
)
def test_a_key_that_cannot_change_is_named_once_and_holds_up_no_other(key, values, words, capsys):
    link = Link(False).whole()
    for value in values:
        slide(link, **{key: value, "channel.sd_snr_db": 7})
    lines = capsys.readouterr().err.splitlines()
    [line] = [each for each in lines if key in each]
    assert words in line
    assert link.source.scenario == link.scenario.changed({"channel.sd_snr_db": 7})


def test_a_channel_key_with_no_air_to_act_on_is_named(capsys):
    slide(link := Link(), **{"channel.sd_snr_db": 7})
    assert "channel.sd_snr_db keeps its value: this flowgraph has no Air" in capsys.readouterr().err
    assert link.source.scenario is link.scenario


@pytest.mark.parametrize("doppler_hz", [-1, 1e9, "fast"])
def test_a_bad_value_is_printed_and_changes_nothing(doppler_hz, capsys):
    slide(link := Link().whole(), **{"channel.doppler_hz": doppler_hz, "channel.sd_snr_db": 7})
    assert "not applied. channel.doppler_hz" in capsys.readouterr().err
    assert link.source.scenario is link.scenario


@pytest.mark.parametrize("kind", ["pluto", "usrp"])
def test_a_radios_gains_follow_and_a_muted_one_stays_muted(kind, capsys):
    with radio_rig.bench(kind) as bench, bench.open() as radio:
        scenario, low = bench.scenario(), bench.tx_gain_db - 10
        node = blocks.Node(scenario, "source")
        blocks.RadioSource(node, radio), blocks.RadioSink(node, radio)

        def gains(tx_db, rx_db):
            settings = {"radio.timeout_s": 60, "radio.tx_gain_db": tx_db, "radio.rx_gain_db": rx_db}
            blocks.override(scenario, None, settings)
            return radio.settings["tx_gain_db"], radio.settings["rx_gain_db"]

        # `settings` are read back from the device.
        assert gains(low, 30) == (low, 30)
        radio.send(np.full(100, 0.1))
        assert (gains(low + 1, 31), capsys.readouterr().err) == ((low + 1, 31), "")
        radio.mute()
        gains(low, 31)
        assert bench.muted
        gains(99, 31)
        assert "not applied. radio.tx_gain_db is 99" in capsys.readouterr().err
        radio.send(np.full(100, 0.1))
        assert radio.settings["tx_gain_db"] == low
