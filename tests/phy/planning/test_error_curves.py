import json

import numpy as np
import pytest
from rig import plausible

from coopradio.phy.coding import CODES
from coopradio.phy.constellation import MODULATIONS
from coopradio.phy.errors import InputError
from coopradio.phy.plan import Plan
from coopradio.phy.planning.curve_table import SHIPPED, fitted_curve
from coopradio.phy.planning.eesm import effective_snr
from coopradio.phy.planning.error_curves import (
    FittedCurve,
    UncodedCurve,
    basic_layer_snr,
)
from coopradio.sim.curve_fitting import fit, frames_arrive

ONES = np.ones(48)


def test_a_fitted_curve_is_the_papers_equation_48():
    a, b, length = 3.11e12, 47.9, 32400
    steepness = np.log(a * length / np.log(2))
    curve, snr = FittedCurve(1, steepness / b, steepness, 1.0), np.linspace(0.8, 0.95, 9)
    expected = (1 - a * np.exp(-b * snr)) ** length
    assert np.exp(curve.log_arrival(curve.headroom(snr[:, None]))) == pytest.approx(
        expected, rel=1e-3
    )
    assert (1 - a * np.exp(-b * curve.required_snr(0.1))) ** length == pytest.approx(0.9, rel=1e-3)


@pytest.mark.parametrize("bits", [1, 2, 4, 6])
def test_the_uncoded_curve_matches_counted_frames(bits):
    curve, snr = UncodedCurve(bits, 480), 4.8 / UncodedCurve(bits, 480).headroom(np.ones(1))
    plan = Plan("none", bits * ONES, ONES)
    arrived = frames_arrive(plan, 56, np.full((1500, 1), snr), np.random.default_rng(bits))
    assert plausible(arrived.sum(), 1500, np.exp(curve.log_arrival(4.8)))


def test_the_basic_layers_snr_matches_counted_frames():
    plan, snr = Plan("none", 2 * ONES, ONES, split=0.2), np.full((1500, 1), 40.0)
    arrived = frames_arrive(plan, 56, snr, np.random.default_rng(0))
    curve = UncodedCurve(2, 480)
    seen = basic_layer_snr(snr[0], np.array(0.2), 2, False)
    assert plausible(arrived.sum(), 1500, np.exp(curve.log_arrival(curve.headroom(seen))))


@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize("bits", MODULATIONS.values())
def test_the_shipped_curves_describe_todays_decoders(code, bits):
    """If this fails after a change to a code, run `coopradio fit` again."""
    curve, plan = fitted_curve(code, bits, 300), Plan(code, bits * ONES, ONES)
    snr = np.repeat([curve.required_snr(0.95) / 1.05, curve.required_snr(0.05) * 1.05], 12)
    weak, strong = frames_arrive(plan, 300, snr[:, None], np.random.default_rng(1)).reshape(2, -1)
    assert weak.sum() <= 4
    assert strong.sum() >= 8


@pytest.mark.parametrize("spread", [False, True])
@pytest.mark.parametrize(("code", "bits"), [("none", 2), ("conv-k7-1/2", 4), ("ldpc-1/2", 2)])
def test_the_effective_snr_places_the_waterfall_of_a_selective_channel(code, bits, spread):
    curve, rng = fitted_curve(code, bits, 500, spread), np.random.default_rng(2)
    gains = abs(np.fft.fft([0.8, 0.6], 48)) ** 2 * np.logspace(-1, 4, 500)[:, None]
    headroom = curve.headroom(gains)
    plan = Plan(code, bits * ONES, ONES, spread=spread)
    weak, strong = (
        frames_arrive(plan, 500, np.tile(gains[headroom.searchsorted(level)], (20, 1)), rng)
        for level in (0.7, 1.4)
    )
    assert weak.sum() <= 5
    assert strong.sum() >= 15


def test_the_effective_snr_of_a_flat_channel_is_its_own_at_any_level():
    snr = np.array([0, 1e-9, 1, 1e30])
    for spread in (False, True):
        assert effective_snr(snr[:, None] * ONES, 2.0, spread) == pytest.approx(snr)


def test_fitting_no_code_finds_what_theory_says():
    found = fit("none", "qpsk", frames=200, seed=3)
    for length, threshold_db in zip(found.payload_bytes, found.threshold_db, strict=True):
        exact = UncodedCurve(2, 8 * (length + 4))
        below, above = exact.headroom(10 ** ((threshold_db + np.array([[-0.4], [0.4]])) / 10))
        assert exact.log_arrival(below) < np.log(0.5) < exact.log_arrival(above)
    assert found.pooling_db == pytest.approx(3, abs=3)


def changed(**fields):
    return json.dumps({"version": 1, "fits": [json.loads(SHIPPED.read_text())["fits"][0] | fields]})


@pytest.mark.parametrize(
    "text",
    [
        "",
        "[]",
        pytest.param("[" * 100_000, id="deep"),
        pytest.param(" " * 2**21, id="large"),
        '{"version": 2, "fits": []}',
        pytest.param(changed(steepness=[1]), id="ragged"),
        pytest.param(changed(pooling_db=float("nan")), id="nan"),
        pytest.param(changed(modulation="9qam"), id="modulation"),
        pytest.param(changed(payload_bytes=[1], threshold_db=["1"], steepness=[1]), id="text"),
    ],
)
def test_a_bad_file_of_curves_is_refused(text, tmp_path):
    (path := tmp_path / "curves.json").write_text(text)
    with pytest.raises(InputError, match="coopradio fit"):
        fitted_curve("none", 1, 500, path=str(path))
