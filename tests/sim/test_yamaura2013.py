import numpy as np
import pytest
from rig import plausible

from coopradio.phy.planning.superposition import rate_bits
from coopradio.scenario import load
from coopradio.sim import Stop, sweep
from coopradio.sim.studies import Lab
from coopradio.sim.studies import yamaura2013 as study
from coopradio.sim.studies.yamaura2013_throughput import (
    Contender,
    experiment,
    layers,
    winning_range,
)
from coopradio.sim.waveform import simulate_span


@pytest.mark.parametrize(
    ("number", "expected"), [(7, (11, 18.1)), (8, (19.9, np.inf)), (9, (10.3, 17.7))]
)
def test_the_crossovers_at_fixed_snrs(number, expected):
    [setting] = (each for each in study.SETTINGS if each.number == number)
    x = setting.steps(0.1)
    curves = setting.analysed(x)
    rivals = np.max([curves[name] for name in study.RIVALS], axis=0)
    assert winning_range(x, curves[study.OWN], rivals) == pytest.approx(expected, abs=0.2)


@pytest.mark.parametrize(
    ("mean_db", "single", "switching"),
    [((10, 15, 19), 1.045, 1.327), ((11, 25, 19), 1.506, 1.742), ((14, 30, 19), 1.653, 2.1)],
)
def test_under_rayleigh_fading_the_gain_lies_in_switching(mean_db, single, switching):
    means = study.switching_means(mean_db, 10_000)
    # Throughputs lie in 0 to 4 and deviate by 1.2 at most, so 0.04 is over three standard errors.
    assert means.pop(study.SWITCHING) == pytest.approx(switching, abs=0.04)
    assert max(means.values()) == pytest.approx(single, abs=0.04)


@pytest.mark.parametrize(
    ("contender", "snr_db"),
    [
        (Contender("direct"), (17.5, 0, 0)),
        (Contender("multi-hop"), (0, 18.5, 19)),
        (Contender("df"), (10, 18.5, 19)),
        (Contender("superposition", layer_bits=2), (11, 20, 19)),
    ],
)
def test_the_analysis_matches_the_nodes_own_code(contender, snr_db):
    snr = 10 ** (np.array(snr_db) / 10)
    choice = contender.choice(snr)
    [point] = Lab().curves("", {0: [({}, experiment(choice, snr_db, 1000))]})[0].points
    share = contender.throughput(snr) / rate_bits(choice) / layers(choice)
    # The layers of a burst can fail together, so only bursts count as independent.
    assert plausible(round(1000 * (1 - point.per)), 1000, share)


@pytest.mark.parametrize("kind", ["ofdm", "sc-fde"])
@pytest.mark.parametrize("name", ["superposition", "auto"])
def test_the_planners_deliver_over_a_selective_channel_with_two_relays(name, kind):
    channel = {"profile": "taps", "taps": [0.9, 0.4], "sd_snr_db": 7, "sr_snr_db": [3, 24]}
    keys = {"waveform.kind": kind, "link.relays": 2, "link.code": "conv-k7-1/2"}
    scenario = load(settings=keys | {f"channel.{key}": value for key, value in channel.items()})
    result = sweep(
        scenario,
        {"planner.name": ["fixed", name]},
        "waveform",
        Stop(frames=48),
        workers=1,
        trial_frames=48,
    )
    assert result["per"][1] <= 0.2
    assert result["goodput_bps_hz"][1] > 2 * result["goodput_bps_hz"][0]


def test_under_slow_fading_auto_beats_staying_direct_or_relayed():
    def goodput(settings):
        return simulate_span(load("auto", settings), 0, 1, 1_000_000)["goodput"].value

    fast = {"planner.codes": ["conv-k7-1/2", "conv-k7-3/4"], "channel.doppler_hz": 2}
    alone = (goodput(fast | {"planner.schemes": [scheme]}) for scheme in ("direct", "df"))
    assert goodput(fast) > max(alone)
