import numpy as np
import pytest

from coopradio.phy.errors import InputError
from coopradio.scenario.gains import MAX_CARRIERS, read_gains


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "g.csv").write_text(text, encoding)
        return [gains.tolist() for gains in read_gains(tmp_path / "g.csv")]

    return read


def test_columns_come_in_any_order_and_either_unit(read):
    text = "rd1,SR0 (dB),carrier,sd,rd0_db,sr1\n1,10,0,2,-inf,0\n3,20,1,4,20,5\n"
    assert read(text) == [[2, 4], [[10, 100], [0, 5]], [[0, 100], [1, 3]]]


def test_a_spreadsheet_export(read):
    text = "Messung Büro;;\r\nSD;SR;RD\r\n0,5;2;3\r\n;;\r\n"
    assert read(text, "cp1252") == read(text, "utf-16") == [[0.5], [[2]], [[3]]]


def test_sd_alone_means_no_relay(tmp_path):
    (tmp_path / "g.csv").write_text("sd\n1\n2\n")
    assert [gains.shape for gains in read_gains(tmp_path / "g.csv")] == [(2,), (0, 2), (0, 2)]


def test_what_numpy_saves_is_read_exactly(tmp_path):
    gains = np.random.default_rng(1).exponential(size=(48, 3))
    np.savetxt(tmp_path / "g.txt", gains, header="sd sr rd")
    assert np.array_equal(np.vstack(read_gains(tmp_path / "g.txt")), gains.T)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sd,sr,rd\n1,2,3\n1,-2,3", "line 3, column sr.*sr_db"),
        ("sd,sr,rd\n1,2,inf", "line 2, column rd.*finite"),
        ("sd_db\n4000", "limit of 300 dB"),
        ("sd,sr,rdd\n1,2,3", 'unknown column "rdd". Did you mean "rd"'),
        ("x,y\n1,2", 'unknown column "x"'),
        ("sd,sr\n1,2", "rd is missing"),
        ("sr,rd\n1,2", "sd is missing"),
        ("sd,sr1,rd1\n1,2,3", "sr0 is missing"),
        ("sd,sr8,rd8\n1,2,3", "limit of 8 relays"),
        ("sd,sd_db\n1,2", "same link"),
        ("1,2,3\n4,5,6", "no header"),
    ],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_the_limit_on_carriers(read):
    with pytest.raises(InputError, match="limit of 65536"):
        read("sd\n" + "1\n" * (MAX_CARRIERS + 1))
