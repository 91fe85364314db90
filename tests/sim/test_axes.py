"""What people type after --over."""

import re

import numpy as np
import pytest
from rig import coopradio, coopradio_json, plausible
from scipy import stats

from coopradio.phy.errors import InputError
from coopradio.scenario import load
from coopradio.sim import Stop, sweep
from coopradio.sim.axes import parse_axes
from coopradio.sim.sweeps import vary


def values(text, note=lambda text: pytest.fail(text)):
    return parse_axes([f"k_db={text}"], note)["k_db"]


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("0:2:10", range(0, 11, 2)),
        ("[0:0.5:1]", [0, 0.5, 1]),
        ("2:2:6", [2, 4, 6]),
        ("10:-5:0", [10, 5, 0]),
        ("20:-5:10", [20, 15, 10]),
        ("-4:2:0", [-4, -2, 0]),
        ("-10:2:10", range(-10, 11, 2)),
        ("0:10:11", range(11)),
        ("0:3", range(4)),
        ("{0..10..5}", [0, 5, 10]),
        ("3-1", [3, 2, 1]),
        ("0 to 4 step 2", [0, 2, 4]),
        ("[0 2.5 4]", [0, 2.5, 4]),
        ("1;2", [1, 2]),
        ("range(0, 10, 4)", range(0, 10, 4)),
        ("np.arange(0,1,.25)", np.arange(0, 1, 0.25)),
        ("linspace(-1,1,5)", np.linspace(-1, 1, 5)),
    ],
)
def test_another_tools_range_is_refused_with_ours_for_it(text, meant):
    with pytest.raises(InputError) as refusal:
        values(text)
    offered = re.findall(r"(?:write|Did you mean) (\S+)[.?]", str(refusal.value))[-1]
    assert values(offered, lambda text: None) == list(meant)


def test_a_range_never_shrinks_to_one_point_unasked():
    with pytest.raises(InputError, match="gives 10 alone"):
        values("10:8:-5")
    assert values("5:5:1") == [5]


@pytest.mark.parametrize(
    ("text", "given", "hint"),
    [
        ("-10:2:4", [-10, -6, -2, 2], "write -10:4:2"),
        ("0:6:2,5", [0, 2, 4, 6, 5], "decimals"),
        ("0,5,1,5", [0, 5, 1, 5], "decimals"),
    ],
)
def test_a_doubtful_range_runs_with_a_note(text, given, hint):
    notes = []
    assert values(text, notes.append) == given
    assert [hint in note for note in notes] == [True]


def test_a_plain_range_has_no_note():
    assert values("\N{MINUS SIGN}4:4:4 dB") == values("-4,0,4") == [-4, 0, 4]
    assert values("0:4:2,15") == [0, 2, 4, 15]


@pytest.mark.parametrize(
    ("key", "hint"),
    [
        ("eb/n0", "--over ebn0_db"),
        ("channel.ebno_db", "--over ebn0_db"),
        ("snr", "channel.sd_snr_db"),
        ("doppler", '"channel.doppler_hz"'),
        ("margin_db", '"planner.margin_db"'),
        ("speed", '"seed"'),
        ("distance", "section.key"),
    ],
)
def test_a_wrong_key_gets_the_right_hint(key, hint):
    with pytest.raises(InputError, match=hint):
        vary(load(), {key: [1]})


def test_the_command_names_matlabs_order_and_makes_no_folder(tmp_path):
    over = "--over", "channel.sd_snr_db=0:2:10"
    assert "0:10:2" in coopradio("sweep", "df", *over, "--out", tmp_path / "x", status=2).stderr
    assert not (tmp_path / "x").exists()


def test_against_ebn0_bpsk_and_qpsk_lie_on_the_textbooks_curve(tmp_path):
    over = "--over", "EbN0_dB=0:4:4", "--over", "link.modulation=bpsk,qpsk"
    more = "--set", "link.code=none", "--frames", 20, "--workers", 1, "--out", tmp_path
    points = coopradio_json("sweep", "direct", *over, *more)["points"]
    assert [point["values"]["ebn0_db"] for point in points] == [0, 0, 4, 4]
    for point in points:
        # The CRC takes 4 bytes' energy in 504.
        ebn0 = 10 ** (point["values"]["ebn0_db"] / 10) * 500 / 504
        assert plausible(point["bit_errors"], point["bits"], stats.norm.sf(np.sqrt(2 * ebn0)))


@pytest.mark.parametrize("model", ["ideal", "waveform"])
@pytest.mark.parametrize(
    "keys",
    [
        {"link.relaying": "af", "link.code": "conv-k7-3/4", "link.relay_power_db": -3},
        {"link.relays": 2, "channel.sr_snr_db": [20, 25], "link.relay_modulation": "16qam"},
        {"channel.relay_positions": [[0.5, 0]], "waveform.kind": "sc-fde"},
    ],
)
def test_the_energy_that_is_sent_is_the_one_asked_for(keys, model):
    result = sweep(load(settings=keys), {"ebn0_db": [9, 12.5]}, model, Stop(frames=4), workers=1)
    assert result["payload_energy_per_bit_db"] == pytest.approx([9, 12.5], abs=0.1)


def test_all_links_move_together():
    keys = {"link.relays": 2, "channel.sr_snr_db": [20, 25]}
    [(_, experiment)] = vary(load(settings=keys), {"ebn0_db": [0]})
    air = experiment.scenario.channel
    gaps = np.subtract([*air.sr_snr_db, air.rd_snr_db], air.sd_snr_db)
    assert gaps == pytest.approx([10, 15, 10])


@pytest.mark.parametrize(
    ("name", "over", "message"),
    [
        ("demo", {"ebn0_db": [3]}, "needs a fixed plan"),
        ("df", {"ebn0_db": [3], "planner.name": ["fixed", "auto"]}, "needs a fixed plan"),
        ("df", {"ebn0_db": [3], "channel.sd_snr_db": [1]}, "cannot both"),
        ("df", {"ebn0_db": [float("nan")]}, "Give a number"),
        ("df", {"ebn0_db": ["af"]}, "Give a number"),
    ],
)
def test_an_ebn0_that_cannot_be_set_is_refused(name, over, message):
    with pytest.raises(InputError, match=message):
        vary(load(name), over)


def test_a_key_that_changes_nothing_is_named():
    over = {"ebn0_db": [2, 4], "channel.doppler_hz": [0, 50], "seed": [1]}
    assert sweep("df", over, stop=Stop(frames=2), workers=1).idle_keys() == ["channel.doppler_hz"]
    clean = sweep("df", {"channel.sr_snr_db": [30, 40]}, stop=Stop(frames=2), workers=1)
    assert clean.idle_keys() == []
