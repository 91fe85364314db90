"""The convolutional codes against GNU Radio's encoder, their standards and the union bound."""

import numpy as np
import pytest
from scipy.stats import norm

from coopradio.phy.coding import code_named

# name: free distance, and the data-bit errors per data bit of the events at each distance from it
SPECTRA = {
    "conv-k3-1/2": (5, [(i + 1) * 2**i for i in range(12)]),
    "conv-k7-1/2": (10, [36, 0, 211, 0, 1404, 0, 11633, 0, 77433, 0, 502690]),
    "conv-k7-2/3": (6, np.array([3, 70, 285, 1276, 6160, 27128, 117019]) / 2),
    "conv-k7-3/4": (5, np.array([42, 201, 1492, 10469, 62935, 379644]) / 3),
}


@pytest.mark.gnuradio
@pytest.mark.parametrize("data_bits", [8, 120, 4128])
@pytest.mark.parametrize(
    ("name", "length", "polynomials"),
    # GNU Radio writes generators with the newest input lowest.
    [("conv-k3-1/2", 3, [7, 5]), ("conv-k7-1/2", 7, [109, 79])],
)
def test_the_encoder_equals_gnu_radios(name, length, polynomials, data_bits):
    from gnuradio import blocks, fec, gr

    bits = np.random.default_rng(data_bits).integers(0, 2, (3, data_bits), np.uint8)
    peer = fec.cc_encoder.make(data_bits, length, 2, polynomials, 0, fec.CC_TERMINATED, False)
    source, sink = blocks.vector_source_b(bits.ravel().tolist()), blocks.vector_sink_b()
    encoder = fec.encoder(peer, gr.sizeof_char, gr.sizeof_char)
    graph = gr.top_block()
    graph.connect(source, encoder, sink)
    graph.run()
    np.testing.assert_array_equal(code_named(name).encode(bits).ravel(), sink.data())


@pytest.mark.parametrize(
    ("name", "generators"), [("conv-k3-1/2", (0o7, 0o5)), ("conv-k7-1/2", (0o133, 0o171))]
)
def test_a_single_one_sends_the_generators(name, generators):
    code = code_named(name)
    response = code.encode(np.uint8([1])).reshape(-1, 2).T
    assert tuple(int("".join(map(str, taps)), 2) for taps in response) == generators
    assert code.generators == generators


def test_the_worst_error_event_of_k3_is_that_of_islam_2011():
    event = code_named("conv-k3-1/2").encode(np.uint8([1, 0, 0]))
    assert np.flatnonzero(event).tolist() == [0, 1, 2, 4, 5]


@pytest.mark.parametrize("data_bits", range(60, 66))
@pytest.mark.parametrize(
    ("name", "period", "sent"),
    [("conv-k7-2/3", 2, "A0 B0 A1"), ("conv-k7-3/4", 3, "A0 B0 A1 B2")],
)
def test_puncturing_is_that_of_ieee_802_11(name, period, sent, data_bits):
    bits = np.random.default_rng(data_bits).integers(0, 2, (8, data_bits), np.uint8)
    mother = code_named("conv-k7-1/2").encode(bits)
    keep = [f"{'AB'[i % 2]}{i // 2 % period}" in sent.split() for i in range(mother.shape[1])]
    np.testing.assert_array_equal(code_named(name).encode(bits), mother[:, keep])


@pytest.mark.parametrize("name", SPECTRA)
def test_the_lightest_codeword_has_the_free_distance(name):
    words = (np.arange(1, 2**12)[:, None] >> np.arange(12) & 1).astype(np.uint8)
    assert code_named(name).encode(words).sum(axis=1).min() == SPECTRA[name][0]


@pytest.mark.parametrize(
    ("name", "ebn0_db"),
    [("conv-k3-1/2", 5.0), ("conv-k7-1/2", 3.5), ("conv-k7-2/3", 3.5), ("conv-k7-3/4", 4.0)],
)
def test_the_error_rate_lies_just_under_the_union_bound(name, ebn0_db):
    code, rng = code_named(name), np.random.default_rng(1)
    esn0 = code.rate * 10 ** (ebn0_db / 10)
    free, weights = SPECTRA[name]
    bound = np.dot(weights, norm.sf(np.sqrt(2 * esn0 * (free + np.arange(len(weights))))))

    bits = rng.integers(0, 2, (1500, 4000), np.uint8)
    sent = 1 - 2 * code.encode(bits).astype(np.float32)
    received = sent + rng.standard_normal(sent.shape, np.float32) / np.float32(np.sqrt(2 * esn0))
    rates = (code.decode(received, 4000) != bits).mean(axis=1)
    # Errors come in bursts, so the interval is taken over frames.
    margin = 3 * rates.std() / np.sqrt(len(rates))
    assert margin < 0.4 * bound
    assert 0.7 * bound - margin < rates.mean() < bound + margin
