import os
import subprocess

import pytest
import radio_rig
from rig import COMMAND, coopradio, coopradio_json, sets

from coopradio.hw import virtual_hearing
from coopradio.hw.checkup import check_radio


@pytest.fixture
def bench():
    with radio_rig.bench("pluto") as made:
        yield made


def test_it_checks_the_install_and_loops_one_radio_back(bench):
    keys = sets(radio__tx_gain_db=-20, radio__timeout_s=60)
    report = coopradio_json("doctor", "--radio", bench.uri, *keys)
    checks = {check["name"]: check for check in report["checks"]}
    assert report["ok"]
    assert {checks[name]["status"] for name in ("gnuradio", "pluto", "modem", "level")} == {"ok"}
    assert checks["loopback"]["figures"]["frames_ok"] == 20
    # The band holds 64 carriers, and 52 share the power.
    snr_db = checks["loopback"]["figures"]["carrier_snr_db"]
    assert snr_db == pytest.approx(virtual_hearing.SELF_SNR_DB + 0.9, abs=0.7)
    assert checks["frequency offset"]["figures"]["offsets_hz"] == {
        "itself": pytest.approx(0, abs=9)
    }
    assert bench.muted


def test_a_radio_that_does_not_answer_fails_it(bench):
    bench.cut()
    assert f"No Pluto answers at {bench.uri}" in coopradio("doctor", bench.uri, status=1).stdout


def test_a_broken_library_is_named_with_its_fix(tmp_path):
    (tmp_path / "adi.py").write_text("raise OSError('libiio.so.1: no such file')")
    environment = {**os.environ, "PYTHONPATH": str(tmp_path)}
    done = subprocess.run(
        [COMMAND, "doctor"], env=environment, capture_output=True, text=True, timeout=200
    )
    assert done.returncode == 0
    assert "warning  pluto" in done.stdout
    assert "libiio0" in done.stdout


@pytest.mark.parametrize(
    ("keys", "name", "status", "advice"),
    [
        ({"radio__tx_gain_db": None}, "loopback", "skipped", "Set radio.tx_gain_db"),
        ({"radio__tx_gain_db": -80}, "loopback", "failed", "does not hear itself"),
        ({"radio__tx_gain_db": -47}, "loopback", "failed", "payloads fail their CRC"),
        ({"radio__tx_gain_db": 0}, "clipping", "warning", "Lower radio.tx_gain_db"),
        ({"radio__rx_gain_db": 10}, "level", "warning", "Raise radio.rx_gain_db"),
        ({"radio__rx_gain_db": 70}, "level", "warning", "Lower radio.rx_gain_db"),
    ],
)
def test_each_fault_gets_its_advice(bench, keys, name, status, advice):
    setup = bench.scenario(**keys)
    [check] = [each for each in check_radio(bench.uri, setup, 0.02) if each.name == name]
    assert check.status == status
    assert advice in check.advice
    assert bool(bench.pluto.counters["samples_sent"]) == (status != "skipped")
