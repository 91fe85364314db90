"""Front ends, from a scenario's keys to the samples that a node hears."""

import numpy as np
import pytest
from rig import overheard

from coopradio.phy.errors import InputError
from coopradio.phy.nodes import DESTINATION, SOURCE
from coopradio.phy.ofdm.grid import REFERENCE_RMS
from coopradio.scenario import load
from coopradio.scenario.world import World
from coopradio.sim import sweep

OFDM = np.random.default_rng(1).standard_normal(400_000).view(complex) * REFERENCE_RMS / np.sqrt(2)


def with_keys(carrier_hz=915e6, **keys):
    quiet = {"sd_snr_db": 120, "sr_snr_db": 120, "delay_samples": 0}
    return load(settings={"radio.carrier_hz": carrier_hz, "channel": quiet | keys})


def evm_db(got, sent):
    wanted = sent * np.vdot(sent, got) / np.vdot(sent, sent)
    return 20 * np.log10(np.linalg.norm(got - wanted) / np.linalg.norm(wanted))


@pytest.mark.parametrize(("sending", "expected_db"), [(True, -46), (False, -43)])
def test_a_pluto_has_its_data_sheets_evm(sending, expected_db):
    distort = World(with_keys(800e6, front_end="pluto")).distortion(SOURCE, sending)
    assert evm_db(distort(OFDM), OFDM) == pytest.approx(expected_db, abs=0.3)


@pytest.mark.parametrize(
    ("name", "carrier_hz", "degrees", "image_db"),
    [("pluto", 800e6, 0.13, -54), ("pluto", 2.4e9, 0.37, -54), ("b210", 915e6, 1, -35)],
)
def test_a_preset_has_its_phase_noise_and_image(name, carrier_hz, degrees, image_db):
    distort = World(with_keys(carrier_hz, front_end=name)).distortion(SOURCE, True)
    assert np.angle(distort(np.full(50_000, 0.01)), deg=True).std() == pytest.approx(degrees, 0.02)
    spectrum = abs(np.fft.fft(distort(0.01 * 1j ** np.arange(40_000))))
    assert 20 * np.log10(spectrum[30_000] / spectrum[10_000]) == pytest.approx(image_db, abs=0.2)


def test_a_link_has_the_faults_of_both_ends_and_a_key_overrides_the_preset():
    scenario = with_keys(front_end="pluto", phase_noise_deg=3)
    heard = overheard(scenario, 50_000, sent=OFDM[:50_000])
    assert evm_db(heard, OFDM[:50_000]) == pytest.approx(10 * np.log10(2 * 0.05236**2), abs=0.2)
    assert np.array_equal(overheard(scenario, 50_000, sent=OFDM[:50_000], chunk=777), heard)


def test_two_receivers_share_the_senders_phase_and_not_their_own():
    scenario, carrier = with_keys(phase_noise_deg=2), np.full(50_000, 0.1)
    heard = [overheard(scenario, 50_000, at, sent=carrier) for at in (1, DESTINATION)]
    phases = [np.angle(each / each.mean()) for each in heard]
    assert np.corrcoef(phases)[0, 1] == pytest.approx(0.5, abs=0.03)


def test_only_the_sender_settles_and_compresses():
    sent = np.full(3000, REFERENCE_RMS)
    clean, settling, limited = (
        abs(overheard(with_keys(**keys), 3000, sent=sent))
        for keys in ({}, {"settling_samples": 200, "settling_depth": 0.5}, {"backoff_db": 0})
    )
    assert settling / clean == pytest.approx(1 - 0.5 * np.exp(-np.arange(3000) / 200), abs=1e-4)
    assert limited / clean == pytest.approx(2**-0.25, abs=1e-4)


@pytest.mark.parametrize(
    ("key", "value"),
    [("front_end", "B210"), ("phase_noise_deg", 1), ("linewidth_hz", 10), ("image_db", 0),
     ("backoff_db", 0), ("settling_samples", 5), ("rx_noise_db", -30)],
)  # fmt: skip
def test_the_ideal_model_refuses_each_fault(key, value):
    with pytest.raises(InputError, match=rf"cannot honour channel\.{key}\."):
        sweep("direct", {f"channel.{key}": [value]})
