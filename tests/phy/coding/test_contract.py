"""What every code in the catalogue promises."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes

from coopradio.phy.coding import CODES, code_named
from coopradio.phy.errors import InputError

every_code = pytest.mark.parametrize("code", [code_named(name) for name in CODES], ids=CODES)


def random_bits(*shape):
    return np.random.default_rng(shape).integers(0, 2, shape, np.uint8)


def clean_llr(code, bits):
    return 1 - 2 * code.encode(bits).astype(np.float32)


@pytest.mark.parametrize("name", CODES)
def test_a_name_gives_one_shared_code(name):
    assert code_named(name).name == name
    assert code_named(name) is code_named(name)


def test_an_unknown_name_suggests_the_nearest():
    with pytest.raises(InputError, match='Did you mean "conv-k7-3/4"'):
        code_named("k7-3/4")


@every_code
def test_long_frames_reach_the_rate(code):
    assert 10**6 / code.coded_bits(10**6) == pytest.approx(code.rate, rel=1e-4)


@every_code
@given(data_bits=st.integers(1, 300), batch=array_shapes(min_dims=0, min_side=0, max_side=3))
def test_any_length_and_batch_comes_back(code, data_bits, batch):
    bits = random_bits(*batch, data_bits)
    coded = code.encode(bits)
    assert (coded.shape, coded.dtype) == ((*batch, code.coded_bits(data_bits)), np.uint8)
    assert not np.shares_memory(coded, bits)
    decoded = code.decode(clean_llr(code, bits), data_bits)
    assert (decoded.shape, decoded.dtype) == (bits.shape, np.uint8)
    np.testing.assert_array_equal(decoded, bits)


@every_code
def test_the_code_is_linear(code):
    a, b = random_bits(2, 200)
    np.testing.assert_array_equal(code.encode(a ^ b), code.encode(a) ^ code.encode(b))


@every_code
@given(data_bits=st.integers(1, 60), padding=st.integers(0, 9))
def test_neither_padding_nor_other_frames_change_a_decision(code, data_bits, padding):
    n = code.coded_bits(data_bits)
    llr = np.random.default_rng(n).standard_normal((3, n + padding), np.float32)
    llr[:, n:] *= 1e6
    alone = [code.decode(frame[:n], data_bits) for frame in llr]
    np.testing.assert_array_equal(code.decode(llr, data_bits), alone)


@every_code
@pytest.mark.parametrize(
    "disguise",
    [
        np.asfortranarray,
        lambda x: x.repeat(2, axis=-1)[:, ::2],
        lambda x: x[::-1, ::-1].copy()[::-1, ::-1],
        lambda x: np.broadcast_to(x, x.shape),
        lambda x: x.astype(np.float64),
    ],
    ids=["transposed", "strided", "reversed", "read-only", "double"],
)
def test_memory_layout_does_not_matter(code, disguise):
    bits = random_bits(3, 50)
    np.testing.assert_array_equal(code.encode(disguise(bits)), code.encode(bits))
    np.testing.assert_array_equal(code.decode(disguise(clean_llr(code, bits)), 50), bits)


@every_code
@pytest.mark.parametrize("size", [1e-30, 1e-6, 1e9, 3e38, np.inf])
def test_llrs_may_have_any_size(code, size):
    bits = random_bits(500)
    np.testing.assert_array_equal(code.decode(clean_llr(code, bits) * np.float32(size), 500), bits)


@every_code
@pytest.mark.parametrize("run", [1, 7, 100])
def test_weak_llrs_count_beside_strong_ones(code, run):
    bits = random_bits(20, 500)
    llr = clean_llr(code, bits)
    sizes = np.random.default_rng(run).choice(np.float32([1e-6, 1, 1e9]), llr.shape)
    llr *= sizes.repeat(run, axis=1)[:, : llr.shape[1]]
    np.testing.assert_array_equal(code.decode(llr, 500), bits)


@every_code
def test_nan_is_an_erasure_even_among_contradictory_certainties(code):
    values = np.float32([np.nan, np.inf, -np.inf, 3e38, -3e38, 0, 1, -1])
    llr = np.random.default_rng(0).choice(values, (20, code.coded_bits(300)))
    given_llr = llr.copy()
    decoded = code.decode(llr, 300)
    assert set(decoded.flat) == {0, 1}
    np.testing.assert_array_equal(decoded, code.decode(np.where(np.isnan(llr), 0, llr), 300))
    np.testing.assert_array_equal(llr, given_llr)


@every_code
def test_no_information_decodes_to_zeros(code):
    assert not code.decode(np.zeros(code.coded_bits(99), np.float32), 99).any()


@every_code
def test_impossible_lengths_are_refused(code):
    llr = np.ones(code.coded_bits(40), np.float32)
    with pytest.raises(InputError, match=f"only {len(llr) - 1} LLRs"):
        code.decode(llr[:-1], 40)
    with pytest.raises(InputError, match="at least one data bit"):
        code.decode(llr, 0)
    with pytest.raises(InputError, match="at least one data bit"):
        code.encode(np.zeros((2, 0), np.uint8))


@every_code
def test_a_code_can_be_sent_to_another_process(code):
    bits = random_bits(40)
    copy = pickle.loads(pickle.dumps(code))
    np.testing.assert_array_equal(copy.decode(clean_llr(code, bits), 40), bits)
