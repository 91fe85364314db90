"""Each place that names an interferer."""

import json

import numpy as np
import pytest
import radio_rig
from released.surface import command_json
from rig import coopradio_json, gaussian, network, station

from coopradio.blocks import Node
from coopradio.cli import interferers
from coopradio.cli.spectrogram import Spectrogram
from coopradio.cli.status import Status
from coopradio.hw.carrier_search import neighbours_hz
from coopradio.hw.checkup import check_radio
from coopradio.hw.virtual_air import VirtualAir
from coopradio.phy.errors import JobError
from coopradio.phy.link.station import Heard
from coopradio.phy.nodes import DESTINATION
from coopradio.scenario import load
from coopradio.sim import Stop, sweep

TIME = np.arange(60_000)
NOISE = gaussian(np.random.default_rng(1), len(TIME))
JAMMED = np.complex64(NOISE + 10 * np.exp(2j * np.pi * 0.125 * TIME))
NAMED = "hears interference: a tone at 915.125 MHz (+125 kHz), 20 dB over the noise. Try another"


def test_the_status_line_names_one_while_it_lasts_and_advises_once_frames_fail():
    node = Node(load(), "destination")
    interferers.watch(node, real_time=True)
    status, periods = Status(node, {}, list), iter(range(9))

    def lines(samples, **counts):
        node.on_idle(Heard(next(periods) * len(TIME), samples))
        node.counters.update(bursts_detected=50, **counts)
        return status.lines()

    [line] = lines(JAMMED, frames_ok=50)
    assert line.endswith("| interferer: tone 915.125 MHz 20 dB")
    assert NAMED in lines(JAMMED, frames_bad=50)[-1]
    assert len(lines(JAMMED * 2, frames_bad=50)) == 1
    # A few samples, as on a computer that has stalled, do not show that it has gone.
    assert "interferer" in lines(NOISE[:200], frames_ok=50)[0]
    assert "interferer" not in lines(NOISE, frames_ok=50)[0]


def test_nodes_name_one_in_a_recording(tmp_path, capsys):
    JAMMED.tofile(tmp_path / "x.cf32")
    [found] = command_json("relay df --rx x.cf32 --tx y.cf32", tmp_path)["interferers"]
    assert (found["node"], found["kind"]) == ("relay 0", "tone")
    assert found["frequency_hz"] == pytest.approx(915.125e6, abs=100)
    assert f"Relay 0 {NAMED}" in capsys.readouterr().err
    with pytest.raises(JobError) as failure:
        command_json("destination df --rx x.cf32 --output out", tmp_path)
    assert f"The destination {NAMED}" in str(failure.value)


def test_a_run_names_one_at_the_nodes_that_hear_it_and_none_on_clean_air(tmp_path, capsys):
    assert "interferers" not in command_json("run margin --frames 20", tmp_path)
    keys = ("kind=fsk", "duty=1", "offset_hz=-2e5", "snr_db=60", "receivers=destination")
    sets = " ".join(f"--set channel.interferers.0.{key}" for key in keys)
    line = f"run df --frames 10 --set channel.clock_ppm=0 {sets}"
    [found] = command_json(line, tmp_path)["interferers"]
    assert (found["node"], found["kind"]) == ("destination", "continuous")
    assert found["frequency_hz"] == pytest.approx(914.8e6, abs=2e3)
    assert found["snr_db"] == pytest.approx(60, abs=1.5)
    assert "move its offset_hz" in capsys.readouterr().err


def test_doctor_names_one_and_finds_the_nearest_carrier_that_has_none():
    tones = [{"offset_hz": hz, "snr_db": 25} for hz in (125e3, 1.2e6)]
    setup = radio_rig.scenario(link__relays=0, radio__tx_gain_db=None, channel__interferers=tones)
    with VirtualAir(setup, patience_s=radio_rig.PATIENCE_S) as air:
        *_, check = check_radio(air.uris["destination"], setup, 0.02)
        *_, moved = check_radio(
            air.uris["destination"], setup.changed({"radio.carrier_hz": 914e6}), 0.02
        )
        assert not air.radios["destination"].counters["samples_sent"]
    assert (check.status, moved.status) == ("warning", "ok")
    assert check.found == "a tone at 915.125 MHz (+125 kHz), 25 dB over the noise"
    assert "Set radio.carrier_hz = 914e6 at every node" in check.advice


def test_no_carrier_is_suggested_beyond_a_licence_free_band():
    assert neighbours_hz(load(settings={"radio.carrier_hz": 903e6})) == [904e6, 905e6, 906e6]
    assert neighbours_hz(load(settings={"radio.carrier_hz": 433.92e6})) == []


@pytest.mark.parametrize("times", [1, 12])
def test_the_spectrogram_puts_power_at_its_time_and_frequency_in_a_fixed_size(times):
    def cells(chunk):
        node = station(network(), DESTINATION)
        spectrogram = Spectrogram(node)
        for first in range(0, len(stream), chunk):
            node.on_samples(Heard(first, stream[first : first + chunk]))
        return spectrogram.whole()

    stream = np.concatenate([NOISE] * 4 * times + [JAMMED] * times + [NOISE] * 2 * times)
    power, step = cells(10**6)
    assert 512 <= len(power) <= 1024
    assert np.median(power) == pytest.approx(1, abs=0.15)
    # A Hann window's noise bandwidth is 1.5 bins.
    line = power[:, 128 + 32] / (100 * 256 / 1.5)
    edges = np.flatnonzero(line > 0.5)[[0, -1]] * step
    assert edges == pytest.approx([240e3 * times, 300e3 * times], abs=2 * step)
    assert line.max() == pytest.approx(1, abs=0.05)
    np.testing.assert_array_equal(cells(999)[0], power)


def test_the_shipped_example_loads_around_its_interferers_where_a_fixed_plan_fails(tmp_path):
    planned = coopradio_json("run", "interferer", "--frames", 40, "--report", tmp_path)
    bits = np.array(json.loads((tmp_path / "report.json").read_text())["last_plan"]["bits"])
    scenario = load("interferer")
    hz = scenario.waveform.grid().data_frequencies * scenario.radio.sample_rate_hz
    assert not bits[(abs(hz - 180e3) < 40e3) | (abs(hz + 200e3) < 8e3)].any()
    assert bits[(abs(hz - 180e3) > 160e3) & (abs(hz + 200e3) > 60e3)].all()
    assert planned["frames_ok"] >= 30
    fixed = sweep(scenario, {"planner.name": ["fixed"]}, "waveform", Stop(frames=4), workers=1)
    assert fixed["per"].tolist() == [1]
