"""What every radio promises, on a virtual Pluto through pyadi-iio and on stand-ins for gr-uhd."""

import re

import numpy as np
import pytest
import radio_rig
from radio_rig import Ear, scenario, until

from coopradio.hw.checkup import FRAMES, check_radio
from coopradio.hw.loopback import Probe, listen, loop_back
from coopradio.phy.errors import InputError, JobError


@pytest.fixture(params=["pluto", "usrp"])
def bench(request):
    with radio_rig.bench(request.param) as made:
        yield made


def test_nothing_is_sent_until_a_gain_is_set(bench):
    with pytest.raises(InputError, match=r"until radio\.tx_gain_db is set"):
        bench.open(radio__tx_gain_db=None)
    with bench.open(transmit=False, radio__tx_gain_db=None) as radio:
        assert radio.read().dtype == np.complex64
        with pytest.raises(InputError, match="not opened to transmit"):
            radio.send(np.ones(8))


def test_settings_are_read_back(bench):
    keys = {"sample_rate_hz": 2e6, "carrier_hz": 2.41e9, "rx_gain_db": 31, "bandwidth_hz": 1.8e6}
    with bench.open(**{f"radio__{key}": value for key, value in keys.items()}) as radio:
        assert radio.settings.items() >= {**keys, "tx_gain_db": bench.tx_gain_db}.items()
        assert not bench.muted
    assert bench.muted


@pytest.mark.parametrize(
    ("key", "value"), [("carrier_hz", 9e9), ("rx_gain_db", 90), ("sample_rate_hz", 62e6)]
)
def test_a_setting_out_of_range_is_refused_and_leaves_it_muted(bench, key, value):
    with pytest.raises(InputError, match=rf"radio\.{key} is .*, but {re.escape(bench.uri)}"):
        bench.open(**{f"radio__{key}": value})
    assert key == "sample_rate_hz" or bench.muted


def test_a_transmit_gain_out_of_range_is_refused(bench):
    with pytest.raises(InputError, match=r"radio\.tx_gain_db is 95, but .* takes"):
        bench.open(radio__tx_gain_db=95)


def test_one_short_packet_leaves_with_nothing_behind_it(bench):
    probe = Probe(scenario(link__modulation="16qam"), 1)
    with bench.open(radio__tx_buffer_samples=16384) as radio, Ear(radio) as ear:
        radio.send(probe.bursts[0])
        ear.wait_for(lambda samples: probe.examine(samples).frames_ok)
        assert not bench.muted


def test_back_to_back_bursts_all_decode_and_the_last_drains_before_muting(bench):
    probe = Probe(scenario(), 40)
    with bench.open() as radio, Ear(radio) as ear:
        for burst in probe.bursts:
            radio.send(burst)
        radio.mute()
        assert bench.muted
        ear.wait()
    assert probe.examine(ear.samples).frames_ok == radio.counters["bursts_queued"] == 40


def test_it_sends_again_after_muting(bench):
    probe = Probe(scenario(), 2)
    with bench.open() as radio:
        heard = [loop_back(radio, [burst]) for burst in probe.bursts]
    assert probe.examine(np.concatenate(heard)).frames_ok == 2


def test_it_is_muted_after_an_exception(bench):
    def crash():
        with bench.open() as radio:
            radio.send(np.full(3000, 0.1))
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        crash()
    assert bench.muted


def test_clipping_is_counted_both_ways_and_nothing_wraps(bench):
    burst = np.concatenate([np.full(500, 3 + 0j), np.full(500, 0.5), np.full(200, -1.5j)])
    with bench.open(radio__rx_gain_db=50) as radio:
        heard = loop_back(radio, [burst])
    assert radio.counters["tx_samples_clipped"] == 700
    assert radio.counters["rx_samples_clipped"] == 1200
    assert np.abs(heard.view(np.float32)).max() <= 1
    assert (np.sum(heard.real > 0.99), np.sum(heard.imag < -0.99)) == (1000, 200)


def test_a_burst_that_is_not_finite_is_refused(bench):
    with bench.open() as radio, pytest.raises(InputError, match="NaN"):
        radio.send(np.array([0.1, np.nan]))


def test_a_gap_is_counted_and_the_next_burst_decodes(bench):
    probe = Probe(scenario(), 1)
    with bench.open() as radio:
        listen(radio, 10_000)
        bench.lose_samples()
        until(lambda: radio.counters["rx_overflows"], radio.read)
        assert probe.examine(loop_back(radio, probe.bursts)).frames_ok == 1


def test_a_lost_radio_is_named(bench):
    with bench.open(transmit=False, radio__timeout_s=2) as radio:
        told = []
        radio.on_failure.append(told.append)
        radio.read()
        bench.cut()
        with pytest.raises(JobError, match=f"{re.escape(bench.uri)} was lost"):
            listen(radio, 10**7)
    assert told == [radio.failure]
    with pytest.raises(JobError, match=f"answers at {re.escape(bench.uri)}"):
        bench.open()


@pytest.mark.parametrize(
    ("gain_db", "expected_db", "status"),
    # The data sheet's -32 dBFS at -40, and near its -50 at 0, against bursts at -14 dBFS.
    [(-4, -35.7, "ok"), (-34, -18, "warning")],
)
def test_the_checkup_measures_the_leakage(bench, gain_db, expected_db, status):
    keys = {"radio__tx_gain_db": bench.leak(gain_db, expected_db), "radio__rx_gain_db": 30}
    checks = {check.name: check for check in check_radio(bench.uri, bench.scenario(**keys), 0.05)}
    assert checks["leakage"].figures["leakage_db"] == pytest.approx(expected_db, abs=0.7)
    assert checks["leakage"].status == status
    assert bench.muted


def test_the_checkup_loops_back(bench):
    checks = {check.name: check for check in check_radio(bench.uri, bench.scenario(), 0.05)}
    assert checks["loopback"].figures["frames_ok"] == FRAMES
    assert {checks[name].status for name in ("level", "clipping", "loopback", "leakage")} == {"ok"}
    assert bench.muted
