from collections import Counter
from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import integrate, special, stats

from coopradio.phy.constellation import MODULATIONS
from coopradio.phy.planning import Planner
from coopradio.scenario import load
from coopradio.sim import Stop, ideal, sweep, theory

# Every bin is used, so the SNR key is each carrier's SNR.
FULL = {"waveform.data_carriers": 64, "waveform.pilot_carriers": 0, "link.payload_bytes": 76}


def measure(settings, frames, **options):
    scenario = load(settings={**FULL, **settings})
    return sweep(scenario, {"seed": [1]}, stop=Stop(frames=frames), workers=1, **options).points[0]


def agrees(point, rate, expected):
    """Within the 99.9% interval, which is 1.7 times as wide as the point's own."""
    low, high = point.intervals[rate]
    value = getattr(point, rate)
    assert high - low < 0.3 * value
    return value - 1.7 * (value - low) <= expected <= value + 1.7 * (high - value)


def textbook_ser(bits, snr):
    if bits == 1:
        return stats.norm.sf(np.sqrt(2 * snr))
    axis = 2 * (1 - 2 ** (-bits / 2)) * special.ndtr(-np.sqrt(3 * snr / (2**bits - 1)))
    return 1 - (1 - axis) ** 2


def faded(function, mean, branches):
    """The mean over the sum of so many exponential SNRs."""

    def weighted(x):
        return function(mean * x) * x ** (branches - 1) * np.exp(-x)

    return integrate.quad(weighted, 0, 40, points=[0.01, 0.1, 1])[0]


@pytest.mark.parametrize("bits", MODULATIONS.values())
def test_the_closed_forms_agree_with_the_textbook(bits):
    snr = 3.0 * 2**bits
    assert theory.qam_error_rates(bits, [snr], False)[1] == pytest.approx(textbook_ser(bits, snr))
    for branches in (1, 2):
        ber, ser = theory.qam_error_rates(bits, [snr] * branches, True)
        assert ser == pytest.approx(faded(lambda x: textbook_ser(bits, x), snr, branches), rel=1e-3)
        averaged = faded(lambda x: theory.qam_error_rates(bits, [x], False)[0], snr, branches)
        assert ber == pytest.approx(averaged, rel=1e-3)


def test_the_16qam_bit_error_rate_is_cho_and_yoons():
    q = stats.norm.sf(np.array([1, 3, 5]) * np.sqrt(4 / 5))
    assert theory.qam_error_rates(4, [4], False)[0] == pytest.approx(q @ [3, 2, -1] / 4)


@pytest.mark.parametrize("relays", [0, 1], ids=["one branch", "two-branch MRC"])
@pytest.mark.parametrize("profile", ["awgn", "rayleigh"])
@pytest.mark.parametrize("modulation", MODULATIONS)
def test_error_rates_match_the_closed_forms(modulation, profile, relays):
    snr_db = 3 * MODULATIONS[modulation] + 1 - 3 * relays
    links = {"channel.sd_snr_db": snr_db, "channel.rd_snr_db": snr_db - 2, "channel.sr_snr_db": 90}
    settings = {"link.modulation": modulation, "link.relays": relays, "channel.profile": profile}
    point = measure({**settings, **links}, 3000 if profile == "rayleigh" else 200)
    branches = [10 ** (snr_db / 10), 10 ** ((snr_db - 2) / 10)][: 1 + relays]
    ber, ser = theory.qam_error_rates(MODULATIONS[modulation], branches, profile == "rayleigh")
    assert agrees(point, "ber", ber)
    assert agrees(point, "ser", ser)
    assert (point.theory["ber"], point.theory["ser"]) == pytest.approx((ber, ser))


def test_an_amplified_copy_has_the_cascades_snr():
    links = {"channel.sd_snr_db": 0, "channel.sr_snr_db": 10, "channel.rd_snr_db": 10}
    point = measure({"link.relaying": "af", **links}, 500)
    assert agrees(point, "ser", textbook_ser(2, 1 + 100 / 21))
    assert point.theory == {}


def test_the_genie_relay_forwards_exactly_its_right_symbols():
    links = {"channel.sd_snr_db": 3, "channel.sr_snr_db": 3, "channel.rd_snr_db": 10}
    point, wrong = measure(links, 500, genie=True), textbook_ser(2, 10**0.3)
    assert agrees(point, "ser", wrong * wrong + (1 - wrong) * textbook_ser(2, 10**0.3 + 10))
    assert point.relay_energy_share == pytest.approx((1 - wrong) / (2 - wrong), abs=0.002)
    assert measure(links, 100).ser > 3 * point.ser


@pytest.mark.parametrize("relaying", ["none", "df-crc", "df-snr"])
def test_nothing_crosses_a_dead_link(relaying):
    point = measure(
        {"channel.direct": False, "channel.sr_snr_db": -30, "link.relaying": relaying}, 200
    )
    assert agrees(point, "ber", 0.5)
    assert (point.per, point.goodput_bps_hz, point.relay_energy_share) == (1, 0, 0)


@pytest.mark.parametrize("model", ["ideal", "waveform"])
def test_each_layer_counts_as_a_frame(model):
    scenario = load(settings={"link.relays": 0, "planner.name": f"{__file__}:TwoLayers"})
    [point] = sweep(scenario, {"channel.sd_snr_db": [30]}, model, Stop(frames=7), workers=1).points
    assert (point.frames, point.bits, point.per, point.ber, point.ser) == (7, 7 * 4000, 0, 0, 0)
    # Four bursts of 42 symbols, each with a head of 12 and a guard of 2.
    assert point.goodput_bps_hz == pytest.approx(7 * 4000 / (4 * 56 * 80))


@dataclass(frozen=True)
class TwoLayers(Planner):
    def plan(self, state, network):
        return replace(network.fallback, split=0.2)


def test_notes_are_counted_by_trial_though_equal_plans_go_together():
    scenario = load("modulation-pair", {"channel.sd_snr_db": -6})
    plans = ideal.plans(scenario, ideal.link_snrs(scenario, 0, 64))
    expected = Counter(note for plan in plans for note in plan.notes)
    assert 0 < expected.total() < 64
    assert dict(ideal.simulate(scenario, 0, 64).notes) == expected
