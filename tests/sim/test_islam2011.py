"""The error rates behind the study of Islam 2011."""

import numpy as np
import pytest
from scipy import stats

from coopradio.scenario import load
from coopradio.sim import ideal
from coopradio.sim.studies.islam2011 import Effort, Measured
from coopradio.sim.studies.islam2011_cases import CASES, Batch, bit_error_rates

BY_LABEL = {case.label: case for case in CASES}


def measured(label, snr_db):
    case = BY_LABEL[label]
    rates = [bit_error_rates(Batch(case, 13, snr_db, 4096, 256, (seed,))) for seed in range(8)]
    return Measured(case, 13, np.array(snr_db), np.array(rates))


def test_resampled_fades_give_the_same_rate_as_a_plain_simulation():
    hop_db = 17 - 10 * np.log10(64 / 60)
    keys = {"link.relays": 2, "link.payload_bytes": 10, "channel.paths": 1}
    keys |= {"waveform.data_carriers": 60, "waveform.pilot_carriers": 0}
    keys |= {"channel.sr_snr_db": hop_db, "channel.rd_snr_db": hop_db, "planner.selection": "all"}
    scenario = load("groups", keys)
    network, snr = scenario.network(), ideal.link_snrs(scenario, 0, 8000)
    plan = next(ideal.plans(scenario, snr))
    plain = ideal.send(network, plan, snr, np.random.default_rng(1))["bit_errors"] / 80
    curve = measured("one group, L = 1", (17,))
    reach = 3.3 * np.hypot(stats.sem(plain), stats.sem(curve.rates).item())
    assert reach < plain.mean() / 3
    assert curve.ber.item() == pytest.approx(plain.mean(), abs=reach)


def test_curves_steepen_with_their_order():
    effort = Effort(8, 4096, 256, 3, 1e-2, 2e-4)
    flat, flat_reach, _ = measured("two groups, L = 1", (13, 16, 19, 22, 25)).slopes(effort)
    rich, rich_reach, _ = measured("two groups, L = 3", (10, 12, 14, 16)).slopes(effort)
    assert flat == pytest.approx(2, abs=1.7 * flat_reach)
    assert flat + flat_reach < rich - rich_reach < 6
