"""The LDPC codes against GNU Radio's encoder, the standard's equations and a plain decoder."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

from coopradio.phy.coding import code_named
from coopradio.phy.coding.ldpc import fitted_block, standard_codeword
from coopradio.phy.coding.ldpc_decoder import CERTAIN, KNEE, MOST_SWEEPS, UNIT, decode_block
from coopradio.phy.coding.ldpc_graph import LANES, ROW, standard_graph
from coopradio.phy.coding.ldpc_scaling import scale_to_claim
from coopradio.phy.coding.ldpc_tables import ADDRESSES
from coopradio.phy.errors import InputError

HALF = code_named("ldpc-1/2")
every_standard_code = pytest.mark.parametrize(("size", "rate"), ADDRESSES)


def random_bits(*shape):
    return np.random.default_rng(shape).integers(0, 2, shape, np.uint8)


def noisy_frames(code, count, data_bits, snr_db, faded=False):
    """Data, and its true LLRs in QPSK at this Es/N0."""
    rng, bits = np.random.default_rng(1), random_bits(count, data_bits)
    sent = 1 - 2.0 * code.encode(bits)
    snr = 10 ** (snr_db / 10) * (rng.exponential(size=sent.shape) if faded else 1)
    return bits, np.float32(2 * snr * sent + 2 * snr**0.5 * rng.standard_normal(sent.shape))


def lost(code, bits, llr):
    return (code.decode(llr, bits.shape[1]) != bits).any(axis=1).sum()


def check_matrix(size, rate):
    """H, straight from the standard's rule."""
    lines = ADDRESSES[size, rate].strip().splitlines()
    k, lane = LANES * len(lines), np.arange(LANES)
    m = size - k
    ones = [(np.arange(m), k + np.arange(m)), (np.arange(1, m), k + np.arange(m - 1))]
    for group, line in enumerate(lines):
        ones += [((int(x) + m // LANES * lane) % m, LANES * group + lane) for x in line.split()]
    checks, bits = np.concatenate(ones, axis=1)
    return sparse.csr_matrix((np.ones(len(bits), int), (checks, bits)))


@pytest.mark.gnuradio
@every_standard_code
def test_the_encoder_matches_gnu_radio(size, rate):
    from gnuradio import blocks, dtv, gr

    bits = random_bits(3, standard_graph(size, rate).data_bits)
    frame = {64800: dtv.FECFRAME_NORMAL, 16200: dtv.FECFRAME_SHORT}[size]
    code = {"1/2": dtv.C1_2, "2/5": dtv.C2_5}[rate]
    encoder = dtv.dvb_ldpc_bb(dtv.STANDARD_DVBS2, frame, code, dtv.MOD_OTHER)
    top, sink = gr.top_block(), blocks.vector_sink_b()
    top.connect(blocks.vector_source_b(bits.ravel().tolist()), encoder, sink)
    top.run()
    theirs = np.reshape(sink.data(), (3, size))
    np.testing.assert_array_equal([standard_codeword(row, size, rate) for row in bits], theirs)
    if (size, rate) != (16200, "1/2"):  # whose true rate is 4/9
        np.testing.assert_array_equal(code_named(f"ldpc-{rate}").encode(bits), theirs)


@every_standard_code
def test_codewords_are_systematic_and_meet_every_check(size, rate):
    bits = random_bits(standard_graph(size, rate).data_bits)
    word = standard_codeword(bits, size, rate)
    np.testing.assert_array_equal(word[: len(bits)], bits)
    assert not (check_matrix(size, rate) @ word % 2).any()


def test_a_standard_codeword_needs_a_standard_code_and_length():
    with pytest.raises(InputError, match="no LDPC code"):
        standard_codeword(random_bits(7200), 16200, "3/4")
    with pytest.raises(InputError, match="takes 7200 bits"):
        standard_codeword(random_bits(8100), 16200, "1/2")


@pytest.mark.parametrize("name", ["ldpc-1/2", "ldpc-2/5"])
@pytest.mark.parametrize("data_bits", [32, 513, 6480, 6481, 25920, 25921, 32401, 64799, 131104])
def test_lengths_beside_each_change_of_block_correct_errors(name, data_bits):
    code = code_named(name)
    bits, llr = noisy_frames(code, 1, data_bits, snr_db=3)
    assert llr.shape[1] == max(np.ceil(data_bits / code.rate), data_bits + 512)
    assert lost(code, bits, llr) == 0


def box_sum(a, b):
    least = np.minimum(a, b)
    return least - np.minimum(np.maximum(KNEE - abs(a - b), 0) // 4, least // 2)


def plain_decoder(block, llr, data_bits, sweeps):
    """The data after so many sweeps, and whether every check then holds."""
    graph, (rows, lanes) = block.graph, np.divmod(block.places, ROW)
    layers = list(map(range, graph.first[:-1], graph.first[1:]))
    beliefs = np.zeros((graph.data_rows + len(layers), LANES), int)
    beliefs[: graph.data_rows] = CERTAIN
    beliefs[rows, lanes] = np.sign(llr) * np.minimum(np.floor(UNIT * abs(llr)) + 1, CERTAIN)
    messages = np.zeros((len(graph.row), LANES), int)
    real = np.ones(messages.shape, bool)
    real[layers[0][-2], 0] = False

    def heard(edges, less):
        turned = [np.roll(beliefs[graph.row[e]], -graph.turn[e]) for e in edges]
        return np.where(real[edges], np.array(turned) - less, CERTAIN)

    for sweep in range(sweeps):
        for edges in layers[:: (-1) ** sweep]:
            said = heard(edges, messages[edges])
            sizes = abs(said)
            before, after = [np.minimum(sizes[0], CERTAIN)], [np.minimum(sizes[-1], CERTAIN)]
            for i in range(1, len(edges) - 1):
                before.append(box_sum(before[-1], sizes[i]))
                after.insert(0, box_sum(after[0], sizes[-1 - i]))
            others = np.array([after[0], *map(box_sum, before[:-1], after[1:]), before[-1]])
            signs = np.where(said < 0, -1, 1)
            new = others * signs * signs.prod(axis=0) * real[edges]
            for e, change in zip(edges, new - messages[edges], strict=True):
                beliefs[graph.row[e]] += np.roll(change, graph.turn[e])
            messages[edges] = new
    valid = not any(((heard(edges, 0) < 0).sum(axis=0) % 2).any() for edges in layers)
    return beliefs[rows, lanes][:data_bits] < 0, valid


@pytest.mark.parametrize("data_bits", [832, 32400])
@pytest.mark.parametrize(("snr_db", "decodes"), [(0, False), (2.5, True)])
def test_the_kernel_equals_its_plain_twin(data_bits, snr_db, decodes):
    llr = noisy_frames(HALF, 1, data_bits, snr_db)[1][0]
    block, bits = fitted_block(data_bits, data_bits), np.empty(data_bits, np.uint8)
    llr[::97] = 1000 * (1 - 2.0 * HALF.encode(random_bits(1, data_bits))[0, ::97])
    found, sweeps = decode_block(*block, llr, 1.0, 5, bits)
    expected, valid = plain_decoder(block, llr, data_bits, sweeps)
    np.testing.assert_array_equal(bits, expected)
    assert found == valid == decodes
    assert not plain_decoder(block, llr, data_bits, sweeps - 1)[1]


@pytest.mark.parametrize(
    ("name", "data_bits", "snr_db"),
    [
        ("ldpc-1/2", 32400, 1.2),
        ("ldpc-1/2", 32400, 0.9),
        ("ldpc-2/5", 25920, -0.5),
        ("ldpc-1/2", 12032, 1.1),
        ("ldpc-1/2", 4032, 1.5),
    ],
)
def test_frames_decode_close_to_the_threshold_of_belief_propagation(name, data_bits, snr_db):
    code = code_named(name)
    assert lost(code, *noisy_frames(code, 30, data_bits, snr_db)) == 0


@pytest.mark.parametrize("scale", [1e-20, 0.3, 3, 1e20])
@pytest.mark.parametrize(("snr_db", "faded"), [(1.2, False), (3.3, True)])
def test_a_wrong_scale_costs_little(scale, snr_db, faded):
    bits, llr = noisy_frames(HALF, 4, 32400, snr_db, faded)
    assert lost(HALF, bits, llr * np.float32(scale)) == 0


def test_erasures_are_filled_among_certainties():
    bits, llr = noisy_frames(HALF, 2, 32400, snr_db=30)
    erased = np.random.default_rng(0).random(llr.shape) < 0.44
    assert lost(HALF, bits, np.where(erased, np.nan, llr * np.inf)) == 0


def test_scaled_llrs_claim_what_was_asked_and_true_ones_are_left_alone():
    llr = noisy_frames(HALF, 1, 32400, snr_db=2)[1][0]
    assert scale_to_claim(llr, 0.5, 0.9) == 1
    for bits_each in (0.3, 0.8):
        wrong = 1 / (1 + np.exp(abs(np.float64(llr)) * scale_to_claim(llr, bits_each, bits_each)))
        entropy = -wrong * np.log2(wrong) - (1 - wrong) * np.log2(1 - wrong)
        assert 1 - entropy.mean() == pytest.approx(bits_each, abs=0.03)


def test_the_work_follows_the_need():
    block, bits = fitted_block(32400, 32400), np.empty(32400, np.uint8)
    clean, easy, hard, hopeless = (
        block.decode(noisy_frames(HALF, 1, 32400, snr_db)[1][0], bits) for snr_db in (20, 4, 1, -3)
    )
    assert 0 == clean < easy < hard
    assert hopeless < MOST_SWEEPS / 5


ELSEWHERE = """
import sys
import numpy as np
from coopradio.phy.coding.ldpc import fitted_block
from coopradio.phy.coding.ldpc_decoder import decode_block

bits = np.empty(4032, np.uint8)
print(decode_block(*fitted_block(4032, 4032), np.load(sys.argv[1]), 1.0, 5, bits)[1])
np.save(sys.argv[1], bits)
"""


def test_a_processor_without_wide_vectors_agrees(tmp_path):
    llr, file = noisy_frames(HALF, 1, 4032, snr_db=0)[1][0], tmp_path / "frame.npy"
    np.save(file, llr)
    # Numba keeps what it compiles for each processor apart, so only the first run is slow.
    generic = os.environ | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    sweeps = int(subprocess.check_output([sys.executable, "-c", ELSEWHERE, file], env=generic))
    expected, _ = plain_decoder(fitted_block(4032, 4032), llr, 4032, sweeps)
    np.testing.assert_array_equal(np.load(file), expected)
