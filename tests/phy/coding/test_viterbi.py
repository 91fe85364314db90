"""The vector kernel against a plain NumPy twin and against exhaustive search."""

import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coopradio.phy.coding import CODES, code_named

NAMES = [name for name in CODES if name.startswith("conv")]
every_code = pytest.mark.parametrize("code", [code_named(name) for name in NAMES], ids=NAMES)


def plain_viterbi(code, llr, data_bits):
    """The path of greatest correlation with `llr` (frames, n), in double precision.

    Unlike in the kernel, the newest input is a state's lowest bit.
    """
    frames, steps, states = len(llr), data_bits + code.memory, 2**code.memory
    full = np.zeros((frames, 2 * steps))
    full[:, np.resize(code.puncturing, 2 * steps) == 1] = llr
    registers = np.arange(2 * states)
    history = registers[:, None] >> np.arange(code.memory + 1) & 1
    taps = np.array([[int(tap) for tap in f"{generator:b}"] for generator in code.generators])
    signs = 1.0 - 2 * (taps @ history.T % 2)

    score = np.full((frames, states), -np.inf)
    score[:, 0] = 0
    oldest = np.empty((steps, frames, states), bool)
    for t in range(steps):
        paths = score[:, registers // 2] + full[:, 2 * t : 2 * t + 2] @ signs
        oldest[t] = paths[:, states:] > paths[:, :states]
        score = np.maximum(paths[:, states:], paths[:, :states])

    bits, state = np.empty((frames, steps), np.uint8), np.zeros(frames, int)
    for t in reversed(range(steps)):
        bits[:, t] = state & 1
        state = (state + states * oldest[t, np.arange(frames), state]) // 2
    return bits[:, :data_bits]


def noisy_frames(code, frames, data_bits, *, snr_db=1.0, faded=False):
    """Data and the LLRs of its BPSK codewords, with a Rayleigh gain on each bit if `faded`."""
    rng = np.random.default_rng(data_bits)
    bits = rng.integers(0, 2, (frames, data_bits), np.uint8)
    sent = 1.0 - 2.0 * code.encode(bits)
    snr = 10 ** (snr_db / 10) * (rng.exponential(size=sent.shape) if faded else 1.0)
    llr = 2 * snr * sent + 2 * np.sqrt(snr) * rng.standard_normal(sent.shape)
    return bits, llr.astype(np.float32)


@every_code
@pytest.mark.parametrize("faded", [False, True], ids=["awgn", "rayleigh"])
def test_long_noisy_frames_decode_as_in_the_twin(code, faded):
    bits, llr = noisy_frames(code, 8, 4128, faded=faded)
    expected = plain_viterbi(code, llr, 4128)
    assert (expected != bits).any()
    np.testing.assert_array_equal(code.decode(llr, 4128), expected)


@every_code
@given(data_bits=st.integers(1, 70), frames=st.integers(1, 4), exponent=st.integers(-6, 9))
def test_any_length_and_scale_decodes_as_in_the_twin(code, data_bits, frames, exponent):
    llr = noisy_frames(code, frames, data_bits, snr_db=-3)[1] * np.float32(10.0**exponent)
    expected = plain_viterbi(code, llr, data_bits)
    np.testing.assert_array_equal(code.decode(llr, data_bits), expected)


@every_code
@pytest.mark.parametrize("data_bits", [1, 2, 5, 6, 7, 11])
def test_the_decision_is_the_most_likely_codeword(code, data_bits):
    words = (np.arange(2**data_bits)[:, None] >> np.arange(data_bits) & 1).astype(np.uint8)
    llr = noisy_frames(code, 200, data_bits, snr_db=-10)[1]
    best = (llr @ (1.0 - 2.0 * code.encode(words)).T).argmax(axis=1)
    np.testing.assert_array_equal(code.decode(llr, data_bits), words[best])


@every_code
def test_precision_returns_after_a_burst_of_loud_nonsense(code):
    bits, llr = noisy_frames(code, 10, 600, snr_db=9)
    llr[:, :200] = 1e9 * np.random.default_rng(0).standard_normal((10, 200))
    np.testing.assert_array_equal(code.decode(llr, 600)[:, 300:], bits[:, 300:])


ELSEWHERE = """
import sys
import numpy as np
from coopradio.phy.coding import code_named

with np.load(sys.argv[1]) as given:
    codes = {name: code_named(name) for name in given}
    again = {name: code.encode(code.decode(given[name], 301)) for name, code in codes.items()}
np.savez(sys.argv[2], **again)
"""


def test_a_processor_without_wide_vectors_agrees_and_stays_in_bounds(tmp_path):
    llrs = {name: noisy_frames(code_named(name), 4, 301, faded=True)[1] for name in NAMES}
    np.savez(tmp_path / "in.npz", **llrs)
    settings = {
        "NUMBA_CPU_NAME": "generic",
        "NUMBA_CPU_FEATURES": "",
        "NUMBA_BOUNDSCHECK": "1",
        "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
    }
    command = [sys.executable, "-c", ELSEWHERE, tmp_path / "in.npz", tmp_path / "out.npz"]
    subprocess.run(command, env=os.environ | settings, check=True)
    with np.load(tmp_path / "out.npz") as codewords:
        for name, llr in llrs.items():
            code = code_named(name)
            expected = code.encode(plain_viterbi(code, llr, 301))
            np.testing.assert_array_equal(codewords[name], expected)
