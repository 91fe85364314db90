import json
import os
import tomllib
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from coopradio.phy.errors import InputError
from coopradio.scenario.text import decode, parse_toml, read_text

TEXT = "# 5 µs\nseed = 1\n"


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_every_unicode_form_and_line_end_gives_the_same_text(tmp_path, encoding, mark):
    for newline, tail in [("\n", ""), ("\r\n", "\x1a"), ("\r", "\0\0\0"), ("\r\r\n", "")]:
        (tmp_path / "f").write_bytes((mark + TEXT.replace("\n", newline) + tail).encode(encoding))
        assert read_text(tmp_path / "f", "scenario", 1000) == TEXT


def test_a_legacy_code_page_passes_only_in_comments():
    assert parse_toml(decode(TEXT.encode("cp1252"), "f"), "f") == {"seed": 1}
    with pytest.raises(InputError, match=r"line 2.*UTF-8"):
        parse_toml(decode('\ntaps = "café.csv"'.encode("cp1252"), "f"), "f")


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"x" * 101, "larger than the limit"),
        (b"PK\x03\x04...", "workbook"),
        (b"seed\0= 1", "not text"),
        (bytes(64), "damaged"),
        ("seed".encode("utf-16")[:-1], "damaged"),
    ],
)
def test_bad_content_is_refused(tmp_path, data, message):
    (tmp_path / "f").write_bytes(data)
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / "f", "scenario", 100)


def test_what_is_not_a_file_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "p")
    cases = {tmp_path: "folder", "/dev/zero": "device", tmp_path / "p": "pipe", "?": "No such"}
    for path, message in cases.items():
        with pytest.raises(InputError, match=message):
            read_text(path, "scenario", 100)


def test_a_shell_pipe_is_read():
    reader, writer = os.pipe()
    os.write(writer, b"seed = 1")
    os.close(writer)
    assert read_text(f"/dev/fd/{reader}", "scenario", 100) == "seed = 1"
    os.close(reader)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a\u00a0=\u200b −2", {"a": -2}),
        ("a = 10,5 # dB", {"a": 10.5}),
        ("```toml\na = 1\n```", {"a": 1}),
        ("a = 0,125", {"a": 0.125}),
        ("a = 2,45E9", {"a": 2.45e9}),
        ("a = [10,5,\n 1,2]", {"a": [10, 5, 1, 2]}),
        ('a = [“Q#”, ‘b’, „c“, "d”]', {"a": ["Q#", "b", "c", "d"]}),
        ('[Link]\nA = TRUE\n"B" = "True “x” 1,5"', {"link": {"a": True, "b": "True “x” 1,5"}}),
        ("a = 0.1000000000000000055511151231257827", {"a": 0.1}),
    ],
)
def test_slips_with_one_meaning_are_forgiven(text, expected):
    assert parse_toml(text, "f") == expected


@pytest.mark.parametrize(
    ("line", "fix"),
    [
        ("code = conv-k7-1/2", 'code = "conv-k7-1/2"'),
        ("modulation = 16qam", 'modulation = "16qam"'),
        ("a = 1,500", "1500 or 1.500"),
        ("a = 1,000,000", "thousands"),
        ("sr_snr_db = 20,15", "20.15, or [20, 15]"),
        ("a = 915 MHz", "no unit"),
        ("a = .5", "0.5"),
        ("a: 1", "equals sign"),
        ("a =", "a value"),
        ("[link", "]"),
        ('a = "af', "Close the quotes"),
        ('a = "C:\\Users\\me"', "single quotes"),
        ("SEED = 2", "twice"),
        ("a = 18446744073709551616", "too large"),
    ],
)
def test_other_slips_name_the_line_and_the_fix(line, fix):
    with pytest.raises(InputError) as error:
        parse_toml(f"seed = 1\n{line}\n", "f.toml")
    assert str(error.value).startswith(f"f.toml, line 2: cannot read `{line}`")
    assert fix in str(error.value).partition("`. ")[2]


@pytest.mark.parametrize(
    ("start", "unit", "end"),
    [
        ("a = ", "[", ""),
        ("a = ", "{a = ", ""),
        ("", "a.", "a = 1"),
        ("[", '"a".', "a]"),
        ("a = ", "9", ""),
        ("a = 0x", "f", ""),
        ("", "#" * 53, ""),
    ],
)
def test_limits(start, unit, end):
    with pytest.raises(InputError, match=r"limit|too large") as error:
        parse_toml(start + unit * 20_000 + end, "f")
    assert len(str(error.value)) < 200


def test_a_line_of_escaped_quotes_takes_linear_time():
    with pytest.raises(InputError, match="line 1"):
        parse_toml("a = " + '\\"' * 200_000, "f")


VALUES = st.booleans() | st.integers(-(2**63), 2**63 - 1) | st.floats(-1e300, 1e300)
WORDS = st.text("aZ #=,.[{'\"\\“”−\u00a0\n")


@given(st.lists(VALUES | WORDS | st.lists(VALUES | WORDS, max_size=3), max_size=4))
def test_valid_toml_keeps_its_meaning(values):
    lines = (f"k{n} = {json.dumps(v, ensure_ascii=False)} # it's" for n, v in enumerate(values))
    text = "\n".join(lines)
    assert parse_toml(text, "f") == tomllib.loads(text)


@given(st.binary(max_size=20) | st.text("a1 =,.[]{}#'\"\\“”\n\r").map(str.encode))
def test_anything_else_is_an_input_error(data):
    with suppress(InputError):
        parse_toml(decode(data, "f"), "f")
