"""What is the Pluto's alone, and muting however a program ends."""

import signal
import subprocess
import sys
from threading import Event

import numpy as np
import pytest
import radio_rig
from radio_rig import Ear, scenario, until

from coopradio.hw.burst_queue import BurstQueue
from coopradio.hw.loopback import Probe, loop_back
from coopradio.hw.radio import open_radio
from coopradio.hw.virtual_air import VirtualAir
from coopradio.hw.virtual_pluto import POWERDOWN, TX_GAIN, VirtualPluto
from coopradio.phy.errors import InputError, JobError

SCRIPT = """
import sys, time
from coopradio.hw.radio import open_radio
from coopradio.scenario import load
settings = {"radio.tx_gain_db": -20, "radio.timeout_s": 60}
radio = open_radio(sys.argv[1], load(settings=settings), transmit=True, receive=False)
radio.send([0.1] * 20000)
print("on", flush=True)
if input() == "raise":
    1 / 0
"""


@pytest.fixture
def bench():
    with radio_rig.bench("pluto") as made:
        yield made


@pytest.mark.parametrize(
    ("ending", "status"),
    [("exit", 0), ("raise", 1), ("SIGINT", -2), ("SIGTERM", 143), ("SIGHUP", 129)],
)
def test_a_script_with_no_with_is_muted_however_it_ends(bench, ending, status):
    # A test runner in the background would pass its own ignored signals on.
    script = "import signal as s; s.signal(1, s.SIG_DFL); s.signal(2, s.default_int_handler)"
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(
        [sys.executable, "-c", script + SCRIPT, bench.uri], text=True, **pipes
    ) as child:
        assert child.stdout.readline() == "on\n"
        assert not bench.muted
        if ending.startswith("SIG"):
            child.send_signal(signal.Signals[ending])
        else:
            print(ending, file=child.stdin, flush=True)
        assert child.wait(100) == status
    assert bench.muted


def test_a_signal_while_it_drains_waits_until_it_is_muted(bench, monkeypatch):
    seen, radio = [], bench.open(receive=False)
    former = signal.signal(signal.SIGINT, lambda *_: seen.append(bench.muted))
    try:
        monkeypatch.setattr(radio, "_drain", lambda: signal.raise_signal(signal.SIGINT))
        radio.close()
    finally:
        signal.signal(signal.SIGINT, former)
    assert seen == [True]


def test_the_last_burst_drains_before_the_buffer_closes(bench):
    probe = Probe(scenario(), 12)
    listener = open_radio(bench.air.uris["destination"], scenario())
    with listener, Ear(listener) as ear:
        with bench.open(receive=False, radio__tx_gain_db=-10) as radio:
            for burst in probe.bursts:
                radio.send(burst)
        ear.wait()
    assert probe.examine(ear.samples).frames_ok == 12


def test_a_receiver_silences_a_carrier_that_was_left_on(bench):
    assert not bench.muted
    with bench.open(transmit=False):
        assert bench.muted
        assert bench.pluto.values[POWERDOWN] == 1


def test_it_is_muted_over_a_new_connection_when_the_old_one_is_cut(bench):
    radio = bench.open(receive=False)
    bench.cut()
    bench.air.restore("source")
    with pytest.raises(JobError, match="was lost"):
        radio.close()
    until(lambda: bench.muted)


def test_one_that_cannot_be_muted_says_so(bench):
    radio = bench.open(receive=False)
    bench.cut()
    for ending in radio.mute, radio.close:
        with pytest.raises(JobError, match="could not be muted"):
            ending()


def test_a_gain_between_steps_is_rounded_down(bench):
    with bench.open(receive=False, radio__tx_gain_db=-20.1):
        assert bench.pluto.values[TX_GAIN] == -20.25


def test_the_dac_is_driven_as_hard_as_bursts_allow_and_their_power_is_unchanged(bench):
    seen, levels = [], [0.1, 0.6, 0.1, 0.9]
    tone = np.exp(2j * np.pi * np.arange(2000) / 8)
    with bench.open(radio__rx_gain_db=34) as radio, Ear(radio) as ear:
        for level in levels:
            radio.send(level * tone)
            seen.append(bench.pluto.values[TX_GAIN])
            assert radio.settings["tx_gain_db"] == -20
        radio.mute()
        ear.wait()
    assert seen == [-26, -23, -23, -20]
    assert radio.counters["tx_samples_clipped"] == 0
    heard = np.abs(ear.samples - np.median(ear.samples.real) - 1j * np.median(ear.samples.imag))
    bursts = heard[heard > 0.025].reshape(4, 2000)
    np.testing.assert_allclose(bursts.mean(axis=1) * 10 ** (6 / 20), levels, rtol=0.01)


def test_the_least_gain_leaves_no_room_for_more_drive(bench):
    with bench.open(radio__tx_gain_db=-85) as radio:
        loop_back(radio, [np.full(100, 0.1)])
        assert (radio.settings["tx_gain_db"], radio.settings["tx_drive_db"]) == (-85, 3)


def test_a_setting_that_the_device_ignores_is_caught(bench, monkeypatch):
    write = VirtualPluto.write
    monkeypatch.setattr(
        VirtualPluto,
        "write",
        lambda self, key, text: key[3] == "frequency" or write(self, key, text),
    )
    with pytest.raises(InputError, match=r"carrier_hz is 915000000, but .* set 2400000000"):
        bench.open()


def test_a_burst_that_is_starved_midway_is_counted(monkeypatch):
    take, resume = BurstQueue.take, Event()
    calls = iter(range(10**6))
    monkeypatch.setattr(BurstQueue, "take", lambda q: (next(calls) and resume.wait(), take(q))[1])
    with VirtualAir(scenario(), patience_s=0) as air:
        with open_radio(air.uris["source"], scenario(), True, False) as radio:
            radio.send(np.full(6000, 0.1))
            until(lambda: air.radios["source"].counters["tx_underflows"])
            later_s = air.time_s + 0.1
            until(lambda: air.time_s > later_s)
            resume.set()
        assert radio.counters["tx_underflows"] == 1
