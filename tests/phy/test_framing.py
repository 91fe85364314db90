import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from coopradio.phy.framing import seal, unseal
from coopradio.phy.prbs import PERIOD, prbs

labels = st.integers(0, 2**18 - 1)


def test_the_prbs_is_a_maximal_length_sequence():
    spectrum = abs(np.fft.fft(1 - 2.0 * prbs(PERIOD))) ** 2
    assert np.allclose(spectrum[1:], PERIOD + 1)


def test_bits_go_most_significant_first_and_the_crc_is_ieee():
    plain = np.packbits(seal([b"123456789"], 0)[0] ^ prbs(104)).tobytes()
    assert plain == b"123456789" + (0xCBF43926).to_bytes(4, "little")


def test_zeros_are_whitened():
    assert 0.47 < seal([bytes(2000)], 5).mean() < 0.53


@given(st.binary(max_size=600), labels, st.data())
def test_a_frame_returns_whole_and_any_flipped_bit_is_caught(payload, label, data):
    bits = seal([payload], label)
    assert unseal(bits, label) == [(payload, True)]
    bits[0, data.draw(st.integers(0, bits.size - 1))] ^= 1
    assert not unseal(bits, label)[0][1]


@given(st.binary(max_size=60), labels, labels)
def test_a_frame_passes_only_under_its_own_label(payload, label, other):
    assert unseal(seal([payload], label), other)[0][1] == (label == other)
