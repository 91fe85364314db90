import numpy as np
import pytest
from rig import network, noisy, observe, path, payloads, plausible, receive, relay, send
from scipy.special import logsumexp
from scipy.stats import norm

from coopradio.phy.combining import combine
from coopradio.phy.link.decoder import decode
from coopradio.phy.link.encoder import encode, layer_codewords
from coopradio.phy.plan import Forwarding, Plan
from coopradio.phy.relaying import forward
from coopradio.phy.superposition import basic_llr, llr_without

ONES = np.ones(48)


def layered(bits, split, code="none", relay_bits=4, relay_code=None, spread=False):
    forwarding = Forwarding(0, "df-crc", ONES, bits=relay_bits * ONES, code=relay_code)
    return Plan(code, bits * ONES, ONES, [[forwarding]], split=split, spread=spread)


@pytest.mark.parametrize(
    ("bits", "levels"), [(1, [0.8**0.5]), (2, [0.4**0.5 - 0.1**0.5, 0.4**0.5 + 0.1**0.5])]
)
def test_the_constellation_is_a_true_sum_at_unit_power_even_for_equal_payloads(bits, levels):
    symbols = encode([bytes(5000)] * 2, layered(bits, 0.2), 0)
    assert np.unique(abs(symbols.real).round(4)) == pytest.approx(levels, abs=1e-4)
    assert np.mean(abs(symbols) ** 2) == pytest.approx(1, abs=0.02)


def test_the_basic_layers_llr_sums_over_the_unknown_layer():
    plan = Plan("none", [2], [1], split=0.2)
    seen = observe(encode(payloads(2, 50), plan, 0), 6.0, np.random.default_rng(0))
    y = seen.z.view(np.float32).reshape(-1, 1)
    levels = 0.4**0.5 + np.array([1, -1]) * 0.1**0.5
    expected = logsumexp(-6 * (y - levels) ** 2, axis=1) - logsumexp(-6 * (y + levels) ** 2, axis=1)
    assert basic_llr(seen, plan).ravel() == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("bits", [1, 2])
@pytest.mark.parametrize(("layer", "share"), [(0, 0.7), (1, 0.3)])
def test_after_cancelling_a_layer_has_the_error_rate_of_its_own_power(bits, layer, share):
    plan, data = layered(bits, 0.3), payloads(60, 500)
    coded = layer_codewords(data, plan, 0)
    seen = observe(encode(data, plan, 0), 5.0, np.random.default_rng(1))
    wrong = (llr_without(seen, plan, layer, coded[1 - layer]) < 0) != coded[layer]
    assert plausible(wrong.sum(), wrong.size, norm.sf(np.sqrt(2 * 5 * share / bits)))


def test_each_layer_is_delivered_on_its_own():
    plan, data, rng = layered(2, 0.15), payloads(20, 500), np.random.default_rng(2)
    sent = encode(data, plan, 0)
    relayed = observe(
        forward(observe(sent, 1e3, rng), plan, plan.slots[0][0], 500, 0).symbols, 1e3, rng
    )

    def arrived(copies):
        frames = decode(combine(copies, plan, 500, 0).llr, plan, 500, 0)
        assert all(payload == own for (payload, ok), own in zip(frames, data, strict=True) if ok)
        return sum(ok for _, ok in frames[0::2]), sum(ok for _, ok in frames[1::2])

    assert arrived({1: relayed}) == (0, 10)
    assert arrived({0: observe(sent, 25.0, rng)}) == (0, 0)
    assert arrived({0: observe(sent, 25.0, rng), 1: relayed}) == (10, 10)
    assert arrived({0: observe(sent, 1e3, rng)}) == (10, 10)


@pytest.mark.parametrize(
    ("plan", "sd_db"),
    [
        (layered(1, 0.28), 11),
        (layered(2, 0.16), 14),
        (layered(2, 0.16, spread=True), 14),
        (layered(2, 0.2, "conv-k7-1/2", relay_code="conv-k7-3/4"), 6),
    ],
)
def test_two_layers_cross_the_air_and_an_odd_payload_goes_alone(plan, sd_db):
    net, data = network(waveform__kind="sc-fde" if plan.spread else "ofdm"), payloads(21, 500)
    sent = send(net, data, plan)
    forwarded, _ = relay(net, noisy(path(sent, 24, None, 0.02, 20), 1), 0, plan)
    heard = path(sent, sd_db, offset=-0.05) + path(forwarded, 22, offset=0.09, ppm=-20)
    assert receive(net, noisy(heard), plan)[0] == data
