"""Relaying and combining with perfect knowledge, against closed forms."""

import numpy as np
import pytest
from rig import observe, payloads, plausible
from scipy.stats import norm

from coopradio.phy.combining import combine, mrc
from coopradio.phy.constellation import required_snr
from coopradio.phy.framing import seal
from coopradio.phy.link.encoder import encode
from coopradio.phy.plan import Forwarding, Plan
from coopradio.phy.relaying import cascade, forward

ONES = np.ones(48)
DATA = payloads(40, 500)


def relayed(mode, sr_snr, rng, code="none", **more):
    forwarding = Forwarding(0, mode, ONES, **more)
    plan = Plan(code, 2 * ONES, ONES, [[forwarding]])
    sent = encode(DATA, plan, 0)
    return plan, sent, forward(observe(sent, sr_snr, rng), plan, forwarding, 500, 0)


def bit_errors(llr):
    return ((llr < 0) != seal(DATA, 0)).sum()


def test_mrc_adds_the_snrs():
    rng = np.random.default_rng(0)
    sent = np.ones((4000, 48), np.complex64)
    both = mrc([observe(sent, 1.0, rng), observe(sent, 9.0, rng)])
    assert both.w[0, 0] == 10
    assert np.mean(abs(both.z - sent) ** 2) == pytest.approx(0.1, rel=0.01)


def test_an_amplifier_sends_unit_power_and_its_cascade_has_the_textbook_snr():
    rng = np.random.default_rng(1)
    plan, sent, out = relayed("af", 2.0, rng)
    assert np.mean(abs(out.symbols) ** 2) == pytest.approx(1, rel=0.015)
    copy = cascade(observe(out.symbols, 5.0, rng), out.snr)
    assert copy.w == pytest.approx(2 * 5 / (2 + 5 + 1))
    assert np.mean(abs(copy.z - sent) ** 2) == pytest.approx(8 / 10, rel=0.015)
    llr = combine({0: observe(sent, 3.0, rng), 1: copy}, plan, 500, 0).llr
    assert plausible(bit_errors(llr), llr.size, norm.sf(np.sqrt(3 + 1.25)))


def test_df_passes_its_errors_on_as_theory_says():
    rng, (sd, sr, rd) = np.random.default_rng(2), (3.0, 4.0, 2.0)
    plan, sent, out = relayed("df", sr, rng)
    llr = combine({0: observe(sent, sd, rng), 1: observe(out.symbols, rd, rng)}, plan, 500, 0).llr
    wrong = norm.sf(np.sqrt(sr))
    expected = (1 - wrong) * norm.sf(np.sqrt(sd + rd)) + wrong * norm.sf(
        (sd - rd) / np.sqrt(sd + rd)
    )
    assert plausible(bit_errors(llr), llr.size, expected)


@pytest.mark.parametrize(("code", "snr"), [("none", 13.0), ("conv-k7-1/2", 1.85)])
def test_df_crc_forwards_exactly_the_frames_that_it_got_right(code, snr):
    _, sent, out = relayed("df-crc", snr, np.random.default_rng(3), code)
    assert 3 < out.intact.sum() < 37
    assert np.array_equal(out.symbols[out.intact], sent[out.intact])
    assert not out.symbols[~out.intact].any()


def test_df_snr_forwards_exactly_the_carriers_above_its_threshold():
    strong = np.arange(48) % 3 == 0
    snr = required_snr(2, 1e-6) * np.where(strong, 1.01, 0.99)
    _, sent, out = relayed("df-snr", snr, np.random.default_rng(4), threshold_ser=1e-6)
    assert np.array_equal(out.symbols, sent * strong)


def test_a_permutation_is_applied_and_undone():
    rng = np.random.default_rng(5)
    order = rng.permutation(48)
    plan, sent, out = relayed("df", 1e4, rng, source_carrier=order)
    assert np.array_equal(out.symbols, sent[..., order])
    assert bit_errors(combine({1: observe(out.symbols, 1e4, rng)}, plan, 500, 0).llr) == 0


def test_copies_in_different_modulations_add_as_llrs():
    rng = np.random.default_rng(6)
    plan, sent, out = relayed("df", 1e4, rng, bits=ONES)
    llr = combine({0: observe(sent, 2.0, rng), 1: observe(out.symbols, 1.5, rng)}, plan, 500, 0).llr
    assert plausible(bit_errors(llr), llr.size, norm.sf(np.sqrt(2.0 + 2 * 1.5)))
