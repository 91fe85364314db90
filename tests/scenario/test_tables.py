from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from coopradio.phy.errors import InputError
from coopradio.scenario.tables import parse_table


def read(text):
    table = parse_table(text, "t.csv", "a|b", 10).without_index()
    return {name: table.numbers(name).tolist() for name in table.columns}


@pytest.mark.parametrize(
    "text",
    [
        "a,b\n1.5,-2\n0.125,1200",
        "a;b\n1,5;-2\n0,125;1200\n",
        "a;b\n1,5;-2\n0,125;1.200,0\n",
        "a\tb\n1,5\t−2\n0,125\t1200\n",
        "  a     b\n  1.5  -2\n  .125  1.2E+03\n",
        "sep=:\na:b\n1.5:-2\n0.125:1200",
        '"A ", " B"\n"1,5","-2"\n"0,125",\u00a01200',
        ",,,,\n,a,,b,\n,1.5,,-2,\n,,,,\n\n,0.125,,1200,\n",
        "Links a and b, by day\n2024\n# a,b\n\na,b\n1.5,-2 # first\n# 9,9\n0.125,1200",
        "# measured\n# a b\n1.5 -2\n0.125 1200",
        ",a,b\n0,1.5,-2\n1,0.125,1200",
        "```csv\na,b\n1.5,-2\n0.125,1200\n```",
        "#,a,b\n1,1.5,-2\n2,0.125,1200",
        "Carrier,a,b\n-1,1.5,-2\n1,0.125,1200",
    ],
)
def test_one_table_saved_many_ways(text):
    assert read(text) == {"a": [1.5, 0.125], "b": [-2, 1200]}


def test_other_cells_settle_a_mark_before_three_digits():
    assert read("a;b\n1,234;0,5")["a"] == read("a;b\n1.234;0.5")["a"] == [1.234]
    assert read("a,b\n1.234,5")["a"] == [1.234]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a;b\n1,234;5", 'line 2, column a: "1,234" is ambiguous. Write 1234'),
        ("a;b\n1.234;5", "ambiguous"),
        ("a;b\n1.234;0,5", "ambiguous"),
        ('a,b\n"1,234",0.5', "ambiguous"),
        ("a,b\n1,5,2,5", "line 2.*4 cells for 2 columns.*point"),
        ("a,b\n\n1,2\n3", "line 4.*Column b is missing"),
        ("a,b\n1,\n", "line 2, column b: the cell is empty"),
        ('a\n1\n""\n2', "line 3, column a: the cell is empty"),
        ("a,b\n#N/A,1\n1,2", "line 2, column a"),
        ("a,b\n#DIV/0!,1\n1,2", "line 2, column a"),
        ("a,b\n1_0,2", "not a number"),
        ("a,b\n3 dB,2", "no unit"),
        ("a,b\nNaN,2", "not a number"),
        ('a,b\n"1,2', "quote"),
        ("a,A\n1,2", "twice"),
        ("a,,b\n1,2,3", "no name"),
        (",a\n3,1\n9,1", "no name"),
        ("index,a\n1,1\n0,1", "count up"),
        ("1,2\na,b\n3,4", "above the header"),
        ("0,5\n0,25", "one number or two"),
        ("a,b\n", "no rows"),
        ("", "no rows"),
        ("a\n" + "1\n" * 11, "limit of 10 rows"),
        ("#\n" * (2**20 + 1), "limit of 1048576 lines"),
        ("a\n" + "1" * 5000, "4096 characters"),
    ],
    ids=lambda text: text[:20],
)
def test_refusals_name_the_place_and_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


NUMBERS = st.floats(allow_nan=False) | st.integers(-9999, 9999).map(lambda n: n / 8)


@given(
    st.lists(st.tuples(NUMBERS, NUMBERS), min_size=1, max_size=4),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,"]),
)
def test_a_number_is_read_exactly_or_called_ambiguous(rows, marks):
    text = "\n".join(["a b", *(f"{a} {b}" for a, b in rows)])
    try:
        outcome = read(text.translate(str.maketrans(" .", marks)))
    except InputError as error:
        outcome = str(error)
    if isinstance(outcome, str):
        assert "ambiguous" in outcome
        assert marks != ",."
    else:
        assert list(zip(outcome["a"], outcome["b"], strict=True)) == rows


@given(st.sampled_from(["", "a,b\n", "a b\n"]), st.text("ab10.,;\t \"'#-e\n"))
def test_anything_else_is_an_input_error(header, text):
    with suppress(InputError):
        read(header + text)
