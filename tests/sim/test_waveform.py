import numpy as np
import pytest

from coopradio.phy.errors import InputError
from coopradio.scenario import load
from coopradio.sim import Stop, sweep, waveform


def measure(scenario, model, frames, **options):
    return sweep(scenario, {"seed": [1]}, model, Stop(frames=frames), workers=1, **options).points[
        0
    ]


@pytest.mark.parametrize(
    "settings",
    [
        {"link.relays": 0, "channel.sd_snr_db": 6},
        {"link.relaying": "af", "channel.sd_snr_db": 2, "channel.rd_snr_db": 4},
        {"link.relaying": "df-snr", "link.relays": 2, "channel.rd_snr_db": 1,
         "channel.sd_snr_db": 1},
        {"waveform.kind": "sc-fde", "link.relay_modulation": "16qam", "channel.rd_snr_db": 5,
         "channel.sd_snr_db": 5},
    ],
    ids=["direct", "af", "two relays", "sc-fde"],
)  # fmt: skip
def test_snr_energy_and_airtime_mean_the_same_in_both_models(settings):
    scenario = load(settings=settings)
    ideal, real = (measure(scenario, model, 24) for model in ("ideal", "waveform"))
    # Here 1 dB is a factor of 1.6 or more, and a count of 600 errors is good to 13%.
    assert ideal.symbol_errors > 600
    assert 0.85 < real.ser / ideal.ser < 1.6
    assert real.symbols == ideal.symbols
    assert real.payload_energy_per_bit_db == pytest.approx(
        ideal.payload_energy_per_bit_db, abs=0.05
    )
    assert real.energy_per_bit_db == pytest.approx(ideal.energy_per_bit_db, abs=0.07)
    assert real.relay_energy_share == pytest.approx(ideal.relay_energy_share, abs=0.01)
    clean = scenario.changed({"channel.sd_snr_db": 30, "channel.rd_snr_db": 30})
    ideal, real = (measure(clean, model, 2) for model in ("ideal", "waveform"))
    assert real.goodput_bps_hz == ideal.goodput_bps_hz > 0


def test_frames_that_are_never_heard_count_as_guesses():
    point = measure(load(settings={"link.relays": 0, "channel.sd_snr_db": -20}), "waveform", 3)
    assert (point.ber, point.ser, point.per) == (0.5, 1, 1)


@pytest.mark.parametrize("relaying", ["none", "af"])
def test_the_start_on_the_fallback_plan_counts_only_if_asked(relaying):
    # The fallback plan spends 19 dB a bit or more, where loading needs under 13.
    scenario = load("margin", {"channel.profile": "awgn", "link.relaying": relaying,
                               "channel.sd_snr_db": 25, "channel.rd_snr_db": 35,
                               "channel.sr_snr_db": 35})  # fmt: skip
    warm = measure(scenario, "waveform", 4)
    cold = measure(scenario, "waveform", 4, cold_start=True)
    ideal = measure(scenario, "ideal", 4)
    assert warm.payload_energy_per_bit_db == pytest.approx(ideal.payload_energy_per_bit_db, abs=0.7)
    assert cold.payload_energy_per_bit_db > warm.payload_energy_per_bit_db + 5


def test_a_trial_can_last_a_set_airtime():
    tally = waveform.simulate_span(load("direct", {"link.payload_bytes": 50}), 0, 2, 10_000)
    frame_samples = tally["goodput"].y / tally.frames
    assert tally.frames == 2 * np.ceil(10_000 / frame_samples)


@pytest.mark.parametrize("rule", ["osls", "af"])
def test_a_real_receiver_needs_under_2_db_more_than_the_ideal_one(rule):
    """Case III over one fixed echo, so that both models meet the same channel."""
    channel = {"channel.profile": "taps", "channel.taps": [0.8, 0.5, -0.3], "planner.rule": rule}
    scenario, over = load("margin", channel), {"planner.margin_db": [-4, -1.5]}
    ideal, real = (
        sweep(scenario, over, model, Stop(frames=48), workers=1).crossing("ser", 5e-3)
        for model in ("ideal", "waveform")
    )
    assert -0.2 < real - ideal < 2


@pytest.mark.parametrize("delay", [200, 900])
@pytest.mark.parametrize(
    "planner", [{}, {"planner.name": "margin", "planner.margin_db": 4, "link.guard_samples": 1000}]
)
def test_a_frame_over_a_long_path_counts_once(delay, planner):
    taps = {"channel.profile": "taps", "channel.taps": [0.0] * delay + [1.0]}
    strong = {"channel.sd_snr_db": 25, "channel.rd_snr_db": 25}
    point = measure(load("df", taps | strong | planner), "waveform", 8)
    assert (point.frames, point.per, point.ber, point.ser) == (8, 0, 0, 0)


def test_counts_may_be_any_kind_of_whole_number():
    point = measure(load("direct"), "waveform", np.int64(4), trial_frames=2.0)
    assert point.frames == 4
    with pytest.raises(InputError, match=r"frames is 2\.5"):
        Stop(frames=2.5)
