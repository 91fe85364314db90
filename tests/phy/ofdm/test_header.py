import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rig import observe

from coopradio.phy.ofdm import header as header_module
from coopradio.phy.ofdm.grid import Grid
from coopradio.phy.ofdm.head import decode_headers, head_symbols
from coopradio.phy.ofdm.header import HEADER_BITS, Header, pack, unpack

WIDTHS = (8, 4, 4, 16, 2, 15, 14, 24, 7, 4, 1, 10)
GRIDS = [Grid(), Grid(preamble="long"), Grid(1024, 64, 768, 64)]
headers = st.builds(Header, *(st.integers(0, 2**width - 1) for width in WIDTHS))


def crc(data):
    """CRC-16/CCITT-FALSE by long division."""
    rest = (int.from_bytes(data) << 16) ^ (0xFFFF << 8 * len(data))
    while rest >> 16:
        rest ^= 0x11021 << rest.bit_length() - 17
    return rest


@given(headers)
def test_the_bits_are_the_documented_fields_and_crc(header):
    assert crc(b"123456789") == 0x29B1  # the catalogued check value
    text = "001" + "".join(
        f"{value:0{width}b}" for value, width in zip(header, WIDTHS, strict=True)
    )
    body = int(text, 2).to_bytes(14, "big")
    assert np.packbits(pack([header])).tobytes() == body + crc(body).to_bytes(2, "big")


@given(headers, st.integers(0, HEADER_BITS - 1))
def test_a_header_returns_whole_and_any_flipped_bit_is_caught(header, bit):
    bits = pack([header, header])
    bits[1, bit] ^= 1
    assert unpack(bits) == [header, None]


@given(st.lists(headers, min_size=1, max_size=3), st.sampled_from(GRIDS))
def test_headers_cross_their_carriers(batch, grid):
    sent = head_symbols(grid, batch)[:, grid.preamble_symbols :, : grid.data_carriers]
    assert decode_headers(grid, observe(sent, 3.0, np.random.default_rng(0))) == batch


def test_another_version_is_not_read(monkeypatch):
    monkeypatch.setattr(header_module, "VERSION", 2)
    packed = pack([Header()])
    monkeypatch.undo()
    assert unpack(packed) == [None]


def test_a_value_too_wide_for_its_field_is_an_error():
    with pytest.raises(ValueError, match="does not fit"):
        pack([Header(sender=16)])


def test_the_head_takes_twelve_symbols_at_reference_power():
    [head] = head_symbols(Grid(), [Header()])
    assert head.shape == (12, 52)
    assert np.allclose(abs(head), 1)
