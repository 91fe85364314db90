import io
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coopradio.phy.errors import InputError
from coopradio.scenario.taps import read_taps

TAPS = np.array([1, -0.1j, -0.01])
PAIRS = np.column_stack([TAPS.real, TAPS.imag])


def npy(array):
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("taps")

    def read(content):
        path = folder / ("t.csv" if isinstance(content, str) else "t.npy")
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_taps(path)

    return read


@pytest.mark.parametrize(
    "content",
    [
        "re,im\n1,0\n0,-0.1\n-0.01,0",
        "Q;I\n0;1\n-0,1;0\n0;-0,01",
        "tap,real,imag\n0,1,0\n1,0,-0.1\n2,-0.01,0",
        "Gain (dB),Phase (deg)\n0,0\n-20,-90\n-40,180",
        "tap\n1\n0 - 0.1i\n(-0.01+0j)",
        "1\n-0.1j\n-0.01",
        "# the lab\n1,0\n0,-0.1\n-0.01,0",
        "1 0\n0 -0,1\n-0,01 0",
        npy(TAPS),
        npy(TAPS.astype(">c8")[None]),
        npy(PAIRS),
        npy(np.asfortranarray(PAIRS)),
    ],
    ids=range(12),
)
def test_one_response_in_every_form(read, content):
    values, delays_s = read(content)
    np.testing.assert_allclose(values, TAPS, atol=1e-8)
    assert values.dtype == np.complex128
    assert delays_s is None


@pytest.mark.parametrize("content", ["1\n0.5", "re\n1\n0,5", npy([1, 0.5])], ids=range(3))
def test_real_taps(read, content):
    assert read(content)[0].tolist() == [1, 0.5]


def test_delays_come_out_in_seconds(read):
    values, delays_s = read("delay_ns,gain_db\n0,0\n50,-inf")
    assert (values.tolist(), delays_s.tolist()) == ([1, 0], [0, 50e-9])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("re,im\n0,0", "every tap is zero"),
        ("re\n" + "1\n" * 1025, "limit of 1024"),
        ("re,delay_ns\n1,-5", "line 2, column delay_ns.*negative"),
        ("re,delay_nz\n1,5", 'Did you mean "delay_ns"'),
        ("re,gain_db\n1,5", "one value"),
        ("re,real\n1,5", "same column"),
        ("re\ninf", "infinite"),
        ("tap\n1j\n1+", "line 3"),
        ("tap\n1j\n1,234", "ambiguous"),
        ("# mag phase\n1 0.5", "unknown column"),
        ("0,0.9\n1,0.3\n2,0.1", "ambiguous"),
        ("1,2,3", "ambiguous"),
        (npy(np.ones(1025)), "limit of 1024"),
        (npy(np.ones(0)), "0 taps"),
        (npy(np.ones((3, 3))), "shape"),
        (npy([1, np.nan]), "tap 1 is NaN"),
        (npy(np.array([{}])), "plain numbers"),
        (npy(TAPS)[:-1], "not a whole"),
        (npy(TAPS).replace(b"(3,), }" + b" " * 12, b"(3000000000000,), }"), "limit of 1024"),
    ],
    ids=lambda value: repr(value[:16]),
)
def test_refusals(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


@given(st.integers(0, 70), st.integers(0, 255))
def test_a_damaged_header_is_an_input_error(read, place, byte):
    data = bytearray(npy(TAPS))
    data[place] = byte
    with suppress(InputError):
        read(data)
