"""`--compare`: the strongest rival, the same fades, and intervals that hold."""

import numpy as np
import pytest
from rig import coopradio_json

from coopradio.cli.comparison import show_runs
from coopradio.phy.nodes import DESTINATION, SOURCE
from coopradio.phy.ofdm.header import SEQUENCES
from coopradio.scenario import load
from coopradio.scenario.baselines import fixed_rivals, without_relays
from coopradio.scenario.world import World
from coopradio.sim import comparison
from coopradio.sim.comparison import DIRECT, RELAYED, Ledger
from coopradio.sim.waveform import Trial

FADING = {"channel.profile": "rayleigh", "channel.doppler_hz": 30, "link.payload_bytes": 100}


def run(scenario, samples):
    trial = Trial(scenario, World(scenario))
    ledger = Ledger(trial.nodes.source, trial.nodes.destination)
    return ledger, trial.run_until(samples)


def test_the_search_finds_what_trying_every_mcs_finds(monkeypatch):
    scenario = load("direct", FADING)
    ledger, figures = run(scenario, 250_000)
    rivals = fixed_rivals(scenario, False, figures["payload_energy_per_bit_db"])
    rivals = [each for each in rivals if each.link.code in ("none", "conv-k7-1/2")]
    goodputs = [comparison.follow(each, ledger).goodput for each in rivals]

    whole, follow = [], comparison.follow
    monkeypatch.setattr(comparison, "follow", lambda *given: whole.append(1) or follow(*given))
    assert comparison.best_fixed(rivals, ledger).goodput == max(goodputs)
    assert len(whole) < len(rivals)


@pytest.mark.parametrize("name", ["demo", "modulation-pair", "multi-relay"])
def test_every_rival_has_the_runs_own_direct_link(name):
    scenario, times = load(name), np.array([0.0, 2e6])

    def direct(world, times):
        link = world.link(SOURCE, DESTINATION)
        return link.gain * link.fading.gains(times)

    expected = direct(World(scenario), times)
    for rival in (without_relays(scenario), fixed_rivals(scenario, True, 10)[-1]):
        np.testing.assert_array_equal(direct(World(rival), times), expected)
        later = World(rival, since_s=1e6 / scenario.radio.sample_rate_hz)
        np.testing.assert_allclose(direct(later, times - 1e6), expected, atol=1e-5)


def test_the_interval_of_a_lead_covers_the_mean_over_channels():
    found = []
    for seed in range(24):
        scenario = load("direct", FADING | {"seed": seed, "channel.doppler_hz": 100})
        ledger, _ = run(scenario, 80_000)
        rivals = {DIRECT: comparison.follow(scenario.changed({"link.modulation": "16qam"}), ledger)}
        result = comparison._with_intervals(scenario, ledger, rivals)
        assert not result["comparison"]["these_fades_only"]
        rival = result["baselines"][DIRECT]
        found.append([rival["lead_bps_hz"], *rival["intervals"]["lead_bps_hz"]])
    leads, low, high = np.transpose(found)
    assert np.sum((low < leads.mean()) & (leads.mean() < high)) >= 21
    assert np.median(high - low) < 3 * 2 * 1.96 * leads.std()


def test_with_no_direct_link_the_rival_is_relayed_and_one_fade_is_called_one(capsys):
    keys = FADING | {"channel.doppler_hz": 0, "channel.direct": False, "seed": 2}
    scenario = load("df", keys)
    ledger, figures = run(scenario, 5000)
    result = figures | comparison.compare(scenario, ledger, figures)
    assert result["comparison"]["best_fixed"] == RELAYED
    assert result["comparison"]["these_fades_only"]
    assert result["baselines"][DIRECT]["frames_ok"] == 0
    low, high = result["baselines"][RELAYED]["intervals"]["goodput_bps_hz"]
    assert low < 0.7 * high  # a few frames that all arrive prove little
    show_runs(result)
    shown = capsys.readouterr().out
    assert f"{result['baselines'][RELAYED]['code']} with relaying" in shown
    assert "too few fades" in shown
    assert "above link.peak_power_db" not in shown
    result["comparison"]["peak_power_db"] = result["baselines"][RELAYED]["power_db"] - 2
    show_runs(result)
    assert "2.0 dB above link.peak_power_db" in capsys.readouterr().out


def test_a_trace_that_repeats_shows_no_new_fades(tmp_path):
    times, frequencies = np.arange(40) * 1e-3, np.linspace(-1e6, 1e6, 16)
    csi = np.cos(2 * np.pi * 25 * times)[:, None] * np.ones(16) + 0.3j
    np.savez(tmp_path / "room.npz", csi=csi, time_s=times, freq_hz=frequencies)
    keys = {"channel.profile": "trace", "channel.trace": str(tmp_path / "room.npz")}
    scenario = load("direct", keys)
    assert 0 < comparison._fades(scenario, 10**8) == comparison._fades(scenario, 10**5) < 5


def test_a_rival_goes_on_when_its_sequence_numbers_wrap():
    scenario = load("direct", {"link.payload_bytes": 20})
    trial = Trial(scenario, World(scenario))
    trial._sequence = SEQUENCES - 3
    ledger = Ledger(trial.nodes.source, trial.nodes.destination)
    figures = trial.run_until(20_000)
    assert figures["frames_ok"] == figures["frames_sent"] > 6
    assert ledger.goodputs(ledger.end, 1)[0] == figures["goodput_bps_hz"]


@pytest.mark.gnuradio
def test_the_demos_rivals_last_as_long_as_its_file_and_have_its_energy(tmp_path):
    (tmp_path / "in").write_bytes(bytes(489 * 12))
    files = "--input", tmp_path / "in", "--output", tmp_path / "out"
    result = coopradio_json("run", "demo", *files, "--compare")
    low, high = result["intervals"]["goodput_bps_hz"]
    assert low < result["goodput_bps_hz"] <= high + 1e-9
    for name, rival in result["baselines"].items():
        assert rival["lead_bps_hz"] == pytest.approx(
            result["goodput_bps_hz"] - rival["goodput_bps_hz"]
        )
        airtime = result["source"]["airtime_samples"]
        assert rival["source"]["airtime_samples"] == pytest.approx(airtime, rel=0.2)
        if name in (DIRECT, RELAYED):
            energy_db = result["payload_energy_per_bit_db"]
            assert rival["payload_energy_per_bit_db"] == pytest.approx(energy_db, abs=0.05)
            assert rival["code"] != "none"


@pytest.mark.gnuradio
def test_a_scenario_as_its_own_rival_repeats_its_flowgraph():
    from coopradio import blocks

    link = blocks.Emulation(scenario := load("demo"))
    ledger = Ledger(link.source, link.destination)
    link.build(blocks.KnownSource(link.source, 30), retransmit=False)
    blocks.count_errors(link.destination)
    link.execute()
    expected = blocks.summarise(link.source, link.relays, link.destination)
    figures = comparison.follow(scenario, ledger).figures
    assert figures.pop("per") == pytest.approx(expected.pop("per"))
    assert figures == expected
