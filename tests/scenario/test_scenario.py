import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rig import ROOT

from coopradio.phy.errors import InputError
from coopradio.phy.nodes import DESTINATION
from coopradio.scenario import Scenario, examples, load
from coopradio.scenario.loading import parse_settings
from coopradio.scenario.world import NOISE_POWER, World


def test_an_empty_file_has_the_documented_defaults(tmp_path):
    (tmp_path / "empty.toml").touch()
    scenario = load(tmp_path / "empty.toml")
    grid = scenario.waveform.grid()
    assert (grid.fft_size, grid.cp_samples, grid.data_carriers, grid.pilot_carriers) == (
        64,
        16,
        48,
        4,
    )
    assert (scenario.link.payload_bytes, scenario.link.relaying, scenario.link.code) == (
        500,
        "df",
        "none",
    )
    assert scenario.radio.tx_gain_db is None


@pytest.mark.parametrize("name", examples())
def test_each_example_loads_and_its_full_form_loads_the_same(name):
    scenario = load(name)
    assert Scenario.model_validate(scenario.as_dict()).as_dict() == scenario.as_dict()


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("link.modulaton=qpsk", r'no key link\.modulaton\. Did you mean "modulation"'),
        ("lnk.relays=1", 'no key lnk. Did you mean "link"'),
        ("link.sd_snr_db=1", r"belongs under \[channel\]"),
        ("sd_snr_db=1", r"belongs under \[channel\]"),
        ("link.modulation=16qma", r'link\.modulation cannot be "16qma"\. Did you mean "16qam"'),
        ("link.payload_bytes=100000", r"link\.payload_bytes cannot be 100000.* 16000"),
        ("link.payload_bytes=1.5", r"link\.payload_bytes cannot be 1\.5"),
        ("link.relays=true", r'link\.relays cannot be "true"'),
        ("link=3", "link is a section"),
        ("seed.x=3", "seed"),
        ("channel.sd_snr_db=nan", "finite"),
        ("channel.sr_snr_db=[1, 2]", r"2 entries, but link\.relays is 1"),
        ("channel.sr_snr_db=[999]", r"sr_snr_db cannot be 999.* 200"),
        ("channel.sr_snr_db=20,15", r'sr_snr_db cannot be "20,15"'),
        ("waveform.fft_size=100", "Use 64 or 128"),
        ("waveform.cp_samples=40", "at most 32"),
        ("planner.name=marign", 'Did you mean "margin"'),
        ("planner.rul=af", r'planner\.rul\. Did you mean "rule"'),
        ("planner.rule=ofls", 'Did you mean "osls"'),
        ("planner.power_ratio=flexble", 'Did you mean "flexible"'),
        ("planner.total_bits=97", "Use 96 or 98"),
        ("planner.total_bits=400", "2 to 288"),
        ("planner.target_ser=2", r"planner\.target_ser"),
        ("planner.name=nowhere.py:Mine", "cannot load"),
        ("version=2", "Upgrade"),
        ("link.relays", "section.key=value"),
    ],
)
def test_a_bad_key_is_named_with_its_fix(setting, message):
    with pytest.raises(InputError, match=message):
        load("margin", parse_settings([setting]))


def test_a_planners_key_with_no_planner_asks_for_its_name():
    with pytest.raises(InputError, match=r"planner\.rule is set, but not planner\.name"):
        load(settings={"planner.rule": "af"})


def test_letter_case_does_not_matter():
    typed = load(
        settings=parse_settings(["Link.Modulation=16QAM", "planner.name=Margin", "planner.rule=AF"])
    )
    assert (typed.link.modulation, typed.make_planner().rule) == ("16qam", "af")


def test_another_planner_drops_the_old_ones_keys():
    assert load("demo", {"planner.name": "fixed"}).as_dict()["planner"] == {"name": "fixed"}


KEYS = [
    f"{name}.{key}"
    for name, table in load("demo").as_dict().items()
    if isinstance(table, dict)
    for key in table
]
anything = st.recursive(
    st.one_of(st.integers(), st.floats(), st.booleans(), st.text(max_size=8)),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=4,
)


@given(st.dictionaries(st.sampled_from(KEYS), anything, min_size=1, max_size=2))
def test_any_value_gives_a_scenario_or_one_message(settings):
    try:
        outcome = load("demo", settings)
        World(outcome).air(DESTINATION)
    except InputError as error:
        outcome = str(error)
    assert isinstance(outcome, Scenario) or outcome.endswith(".")


def test_snr_is_reference_power_over_the_noise_in_the_whole_band():
    air = World(load(settings={"link.relays": 0, "channel.sd_snr_db": 7})).air(DESTINATION)
    air.push(0, np.repeat(np.complex64([0, 0.1]), 200_000))
    silence = abs(air.pull()[:199_000]) ** 2
    assert silence.mean() == pytest.approx(NOISE_POWER, rel=0.01)
    air.push(0, np.full(200_000, 0.1, np.complex64))
    signal = abs(air.pull()) ** 2
    assert signal.mean() / silence.mean() - 1 == pytest.approx(10**0.7, rel=0.015)


def test_one_oscillator_drives_a_nodes_carrier_and_its_clock():
    world = World(load(settings={"channel.clock_ppm": 25}))
    sr, rd, sd = world.link(0, 1), world.link(1, DESTINATION), world.link(0, DESTINATION)
    assert sr.clock_ratio * rd.clock_ratio == pytest.approx(sd.clock_ratio, abs=1e-12)
    assert sd.offset == pytest.approx((sd.clock_ratio - 1) * 915)
    assert 0 < abs(sd.clock_ratio - 1) < 50e-6


def test_named_files_follow_the_scenario_and_can_be_changed(tmp_path):
    (tmp_path / "s.toml").write_text('[planner]\nname = "auto"\ncurves = "c.json"')
    (tmp_path / "c.json").write_bytes((ROOT / "phy/planning/error_curves.json").read_bytes())
    (tmp_path / "taps.csv").write_text("re,im\n1,0\n0,1")
    scenario = load(tmp_path / "s.toml")
    assert scenario.planner["curves"] == str(tmp_path / "c.json")
    taps = {"channel.profile": "taps", "channel.taps": str(tmp_path / "taps.csv")}
    assert scenario.changed(taps).channel.taps == [(1, 0), (0, 1)]
