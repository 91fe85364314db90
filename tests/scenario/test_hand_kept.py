"""Tables as people type them. Each gives the clean file's values, or a message."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coopradio.phy.errors import InputError
from coopradio.scenario.gains import read_gains
from coopradio.scenario.taps import read_taps

GAINS_DB = [[3, -1.5, 0], [10, 12, 8.25], [7, 4, 6]]


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.txt"
    return lambda text: (path.write_text(text, "utf-8"), path)[1]


@pytest.mark.parametrize(
    "text",
    [
        "sd,sr,rd\n3 dB,10 dB,7dB\n-1.5 dB,12 dB,4 dB\n0 dB,8.25 dB,6 dB",
        "sd_db,sr_db,rd_db\n3 dB,10,7\n-1.5,12 (dB),4 (door open)\n0,8.25,6",
        "sd;sr;rd\ndB;dB;dB\n3;10;7\n-1,5;12;4\n0;8,25;6",
        "k sd sr rd\n  [dB] [dB] [dB]\n0 3 10 7\n1 -1.5 12 4\n2 0 8.25 6",
        "sd / dB,sr in dB,rd [dB]\n3,10,7\n-1.5,12,4\n0,8.25,6",
        "S-D, dB\tS→R, dB\tR->D, dB\n3\t10\t7\n-1.5\t12\t4\n0\t8.25\t6",
        "SNR_SD_dB,Source to relay (dB),RD gain (dB)\n3,10,7\n-1.5,12,4\n0,8.25,6",
        "sd    sr      rd\n3 dB  10 dB   7 dB\n-1.5 dB 12 dB 4 dB\n0 dB  8.25 dB 6 dB",
        "sd_db\t\tsr_db\trd_db\n3\t\t\t10\t7\n-1.5\t12\t\t4\n0   8.25   6",
        "Carrier no.  SD SNR (dB)  SR SNR (dB)  RD SNR (dB)  What we saw\n"
        "-----------  -----------  -----------  -----------  -----------\n"
        "1            3            10           7            2 m from the wall\n"
        "2            -1.5         12           4\n"
        "3            0            8.25         6            sd faded\n",
        "where      sd_db sr_db rd_db\nroom 12    3     10    7\n           -1.5  12    4\n"
        "hall       0     8.25  6",
        "# Lab\n\n| # | **SD** (dB) | SR (dB) | `rd_db` | Notes |\n|--:|:-:|---|---|---|\n"
        "| 1 | 3 | 10 | 7 | |\n| 2 | **-1.5** | 12 | 4 | a, b; c |\n| 3 | 0 | 8.25 | 6 |\n"
        "| **Mean** | 0.5 | 10.1 | 5.7 | |\n\nMeasured on 3 May 2024.",
        "sd_db|sr_db|rd_db\n-|-|-\n3|10|7\n-1.5|12|4\n0|8.25|6",
        "+-------+-------+-------+\n| sd_db | sr_db | rd_db |\n+=======+=======+=======+\n"
        "| 3 | 10 | 7 |\n+---+---+---+\n| -1.5 | 12 | 4 |\n| 0 | 8.25 | 6 |\n+---+---+---+",
        "┌──────┬───┐\n│ sd_db │ sr_db │ rd_db │\n├──────┼───┤\n│ 3 │ 10 │ 7 │\n"
        "│ -1.5 │ 12 │ 4 │\n│ 0 │ 8.25 │ 6 │\n└──────┴───┘",
        "\\begin{tabular}{rrr}\n\\toprule\nSD (dB) & SR (dB) & RD (dB) \\\\ \\midrule\n"
        "3 & 10 & 7 \\\\\n$-1.5$ & 12 & 4 \\\\\n0 & 8.25 & 6 \\\\\n\\bottomrule\n\\end{tabular}",
        'sd_db,sr_db,rd_db,comment\n3,10,7,door open, 2 people\n-1.5,12,4,5" off\n0,8.25,6,"',
        'sd_db,who,sr_db,rd_db,notes\n3,Ann,10,7,"two\nlines"\n-1.5,,12,4\n0,Bob,8.25,6,,',
        "sd_db,sr_db,rd_db\n3,10,7,checked\n-1.5,12,4\n0,8.25,6,,again",
        "sd_db,sr_db,rd_db // links\n3,10,7#first\n% skipped\n-1.5,12,4 % low\n0,8.25,6 <- odd",
        "sd_db sr_db rd_db\n3 10 7 ; first\n// skipped\n-1.5 12 4 faded at 3 pm\n0 8.25 6 // last",
        "sd_db,sr_db,rd_db\n3,10,7\n-1.5,12,4\n0,8.25,6\nTotal,1.5,30.25,17\nAverage: 5.4",
        "sd_db,sr_db,rd_db\n3,10,7\n-1.5,12,4\n0,8.25,6\n1.5,30.25,17 # total",
        "place,sd_db,sr_db,rd_db\na,3,10,7\nb,-1.5,12,4\nc,0,8.25,6\nAverage,0.5,10.08,5.67\n"
        "Max,3,12,7\n* by the window,,,",
        "index,sd_db,sr_db,rd_db\n0,3,10,7\n1,-1.5,12,4\n2,0,8.25,6\n,1.5,30.25,17",
        "freq (MHz),sd_db,sr_db,rd_db\n915.0,3,10,7\n915.1,-1.5,12,4\n915.2,0,8.25,6",
        "   sd_db  sr_db  rd_db\n0    3.0  10.00      7\n1   -1.5  12.00      4\n2  0.0  8.25  6",
        "Run 3\ncarrier  1  2  3\nSD (dB)  3  -1.5  0\nSR (dB)  10  12  8.25\nRD (dB)  7  4  6",
        "k,sd_db,sr_db,rd_db,note\n-,[-],-,-,\n0,3,10,7\n1,-1.5,12,4\n2,0,8.25,6",
        "no. sd_db sr_db rd_db\n1) 3 10 7\n2) -1.5 12 4\n3) 0 8.25 6",
        "sd_db = [3 -1.5 0];\nsr_db = [10 12 8.25];\nrd_db = [7 4 6];",
        "SD (dB) = 3, -1.5, 0\nSR (dB) = 10, 12, 8.25\nRD (dB) = 7, 4, 6",
        "sd_db=[3,-1.5,0]\nsr_db=[10,12,8.25]\nrd_db=[7,4,6]",
        "sd_db = 3; -1,5; 0\nsr_db = 10; 12; 8,25\nrd_db = 7; 4; 6",
    ],
    ids=range(34),
)
def test_gains(saved, text):
    np.testing.assert_allclose(10 * np.log10(np.vstack(read_gains(saved(text)))), GAINS_DB)


def test_a_minus_sign_before_a_word_starts_no_remark(saved):
    assert np.ravel(read_gains(saved("sd_db sr_db rd_db\n0 -inf -inf - dead"))[1:]).tolist() == [
        0,
        0,
    ]


def test_what_is_left_out_is_named(saved):
    notes = []
    read_gains(saved("sd,sr,rd,bits\n1,2,3,4\n5,6,7,2\nSum,6,8,10"), notes.append)
    assert [note.rpartition(": ")[2] for note in notes] == ["bits.", "4."]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sd\n3 dB\n5", "line 3.*has no unit"),
        ("sd_linear\n3 dB", "line 2.*is in db"),
        ("sd_db sr_db rd_db\n1 2 -70 dBm", "line 2.*is in dbm"),
        ("sd (dBm)\n-70", "ratio to the noise"),
        ("All values in dB\nsd,sr,rd\n1,2,3", "line 1.*speaks of decibels"),
        ("sd,sr,rd # in dB\n1,2,3", "line 1.*speaks of decibels"),
        ("sd,sr,rd\n1,2,3\nAll values are in dB.", "line 3.*speaks of decibels"),
        ("sd sr rd\ndB dB\n1 2 3", "line 2.*every column a unit"),
        ("sd_db\nlinear\n1", "second unit"),
        ("sd,sr,rd,notes\n1,5,2,3,typo", "5 cells for 4 columns"),
        ("sd,sr,rd,notes\n1,2,3,a\n1,2", "Column rd is missing"),
        ("sd  sr  rd  notes\n1       3   faded", "line 2, column rd"),
        ("place,sd,sr,rd\nhall,1,2,3\nby the far door,1,2", "Column rd is missing"),
        ("sd,sr,rd\n1,2,3\nnot measured,2,3", "line 3, column sd"),
        ("sd,sr,rd\n1,2,3\nn/a,n/a,n/a", "line 3, column sd"),
        ("sd,sr,rd\n1,2,3\n---,---,---\n1,2,3", "line 3, column sd"),
        ("|sd|sr|rd|\n|-|-|-|\n|1|2|3|\n|-|-|-|", "line 4, column sd"),
        ("sd,sr,rd\n1,2,3\nRoom B\n4,5,6", "line 3.*start it with #"),
        ("sd,sr,rd\n1,2,3\nsd,sr,rd\n4,5,6", "line 3.*header comes again"),
        ("sd,sr,rd\n1,2,3\n2,2,2\n4,1,1\n7,5,6", "line 5.*sum of those above"),
        ("sd,sr,rd,notes\n1,2,3,good\n2,2,2,poor\n9,1,1,average", "line 4.*may be a note"),
        ("sd,sr0,rd0,sr_l,rd_l\n1,2,3,4,5", 'unknown column "sr_l"'),
        ("sd 1 2 3\nsr 1 2\nrd 1 2 3", "line 2, value 3: the cell is empty"),
    ],
    ids=lambda text: text[:20],
)
def test_doubtful_gains_are_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_gains(saved(text))


@pytest.mark.parametrize(
    "text",
    [
        "delay,gain,phase\n0,0 dB,0°\n50 ns,-20 dB,90°\n1.2 µs,-40 dB,180 deg",
        "Delay [µs];Power [dB];Phase [rad]\n0;0;0\n0,05;-20;1,5707963268\n1,2;-40;3,1415926536",
        "Delay profile\nTap #  Excess delay (ns)  Average power (dB)  Phase (°)  Doppler spectrum\n"
        "1  0  0  0  Classic\n2  50  -20  90  Classic\n3  1200  -40  180  Flat\nrms delay: 13 ns",
        "| Tap | Delay | Amplitude | Angle | Distance |\n|-|-|-|-|-|\n| | ns | | deg | m |\n"
        "| LOS | 0 | 1 | 0 | 3 |\n| wall | 50 | 0.1 | 90 | 18 |\n| hill | 1200 | .01 | 180 | 363 |",
        "delay_s,re,im,notes\n0,1,0,direct\n5e-8,0,0.1\n1.2e-6,-0.01,0,far\nTotal,1.0101",
        "ns  0  50  1200\ndB  0  -20  -40\nphase (deg)  0  90  180",
    ],
    ids=range(6),
)
def test_taps(saved, text):
    values, delays_s = read_taps(saved(text))
    np.testing.assert_allclose(values, [1, 0.1j, -0.01], atol=1e-9)
    np.testing.assert_allclose(delays_s, [0, 50e-9, 1200e-9])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("delay,gain_db\n0,0\n5,-3", 'unknown column "delay". Did you mean "delay_ns"'),
        ("delay (samples),gain_db\n0,0\n5,-3", "unknown column"),
        ("delay_ns,gain\n0,1\n5,0.5", 'unknown column "gain"'),
        ("delay_ns,loss_db\n0,0\n5,3", '"loss_db". A loss is a negative gain'),
        ("laufzeit,re,im\n0,1,0\n50,0,1", 'unknown column "laufzeit"'),
        ("laufzeit,re\n0 nsek,1\n50 nsek,1", 'unknown column "laufzeit"'),
        ("delay,re\n10 ns,1\n20,1", "line 3.*has no unit"),
    ],
    ids=lambda text: text[:20],
)
def test_doubtful_taps_are_refused(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_taps(saved(text))


PIECES = [
    *'\n\n\n  ,,;|\t"#%()-*&',
    "sd",
    "sr",
    "rd",
    "re",
    "delay",
    "notes",
    "dB",
    "ns",
    "1",
    "2.5",
]


@given(
    st.sampled_from(["", "sd,sr,rd\n", "sd  notes\n", "|re|im|\n", "sd 1 2\nsr 1 2\n"]),
    st.lists(st.sampled_from([*PIECES, "total", "max", "---", "1e999"]), max_size=25),
)
def test_any_typing_gives_values_or_one_clear_error(saved, header, pieces):
    for read in (read_gains, read_taps):
        with suppress(InputError):
            read(saved(header + "".join(pieces)))
