import csv
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coopradio.phy.errors import InputError, JobError
from coopradio.scenario import load
from coopradio.sim import Stop, Sweep, sweep
from coopradio.sim.axes import parse_axes
from coopradio.sim.results import write_csv

SNR = "channel.sd_snr_db"
FADING = load(settings={"link.relays": 0, "link.payload_bytes": 20, "channel.profile": "rayleigh"})


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr("coopradio.sim.plots.save_plots", lambda *arguments: None)


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("0:10:5", [0, 5, 10]),
        ("0:1:0.3", [0, 0.3, 0.6, 0.9]),
        ("0.1:0.3:0.1", [0.1, 0.2, 0.3]),
        ("4:-4:-4", [4, 0, -4]),
        ("0:2:1, 7", [0, 1, 2, 7]),
        ("[1, 2]", [1, 2]),
        ("[1, 2],[3, 4]", [[1, 2], [3, 4]]),
        ("[[1, 2]]", [[1, 2]]),
        ('conv-k7-1/2,"a,b:c"', ["conv-k7-1/2", "a,b:c"]),
    ],
)
def test_ranges_include_their_stop_and_lists_may_nest(text, values):
    assert parse_axes([f"k={text}"]) == {"k": values}


@pytest.mark.parametrize(
    "text",
    ["k", "k=", "k=0:1", "k=0:1:0", "k=1:0:1", "k=0:nan:1", "k=0:inf:1", "k=0:1:1e-9", "k=1,,2"],
)
def test_a_bad_range_is_refused(text):
    with pytest.raises(InputError, match="--over"):
        parse_axes([text])


@given(st.text("0123456789:,.-e[]\"'a ", max_size=14))
def test_any_text_gives_values_or_one_clear_error(text):
    try:
        values = parse_axes([f"k={text}"])["k"]
    except InputError:
        return
    assert 1 <= len(values) <= 10_000


def test_each_point_says_why_it_stopped():
    over = {SNR: [10, 90]}
    errors, clean = sweep(FADING, over, stop=Stop(errors=50, max_frames=999), workers=1).points
    assert (errors.stopped, clean.stopped, clean.frames) == ("errors", "max_frames", 999)
    assert 50 <= errors.frame_errors < 150
    assert clean.ber == 0 < clean.intervals["ber"][1]
    [narrow] = sweep(FADING, {SNR: [10]}, stop=Stop(width=0.2), workers=1).points
    assert narrow.stopped == "width"
    assert 0.14 < np.ptp(narrow.intervals["ber"]) / narrow.ber <= 0.2


def test_no_errors_bound_the_rate_by_symbols_only_where_they_err_alone():
    over = {"channel.profile": ["awgn", "rayleigh"], SNR: [90]}
    steady, faded = sweep(FADING, over, stop=Stop(frames=100), workers=1).points
    assert steady.intervals["ber"] == pytest.approx((0, 3.69 / steady.symbols), rel=0.01)
    assert faded.intervals["ber"] == steady.intervals["per"] == pytest.approx((0, 0.0362), rel=0.01)


def test_a_point_depends_on_its_seed_and_not_on_the_other_points():
    both = sweep(FADING, {"seed": [1, 2], SNR: np.arange(5, 15, 5)}, workers=1).points
    [alone] = sweep(FADING, {"seed": [2], SNR: [10]}, workers=1).points
    assert both[3] == alone
    assert both[1].ber != alone.ber


def test_joined_keys_move_together():
    over = {f"{SNR}+channel.rd_snr_db": [3, [4, 5]]}
    points = sweep("df", over, stop=Stop(frames=1), workers=1).points
    assert [list(point.values.values()) for point in points] == [[3, 3], [4, 5]]


def test_measured_channels_can_be_swept(tmp_path):
    np.save(tmp_path / "echo.npy", np.array([0.8, 0.6]))
    over = {"channel.taps": [str(tmp_path / "echo.npy"), [0.8, 0.6], [1.0]]}
    scenario = FADING.changed({"channel.profile": "taps"})
    read, given, flat = sweep(scenario, over, stop=Stop(frames=50), workers=1)["ber"]
    assert read == given > flat


def test_an_interrupted_sweep_goes_on_where_it_was(tmp_path, no_plots):
    def run(progress, out=tmp_path):
        return sweep(FADING, {SNR: [20, 30]}, out=out, workers=1, progress=progress)

    def interrupt(share):
        before.append(share)
        if len(before) == 5:
            raise KeyboardInterrupt

    before, after, whole = [], [], []
    with pytest.raises(KeyboardInterrupt):
        run(interrupt)
    assert not (tmp_path / "sweep.json").exists()
    assert run(after.append) == run(whole.append, None)
    assert len(after) == len(whole) - 4


def test_a_folder_refuses_another_sweep_and_damage(tmp_path, no_plots):
    def run(scenario=FADING, values=(5,), frames=10):
        return sweep(scenario, {SNR: values}, stop=Stop(frames=frames), out=tmp_path, workers=1)

    run()
    kept = (tmp_path / "sweep.json").read_bytes()
    other = FADING.changed({"link.modulation": "bpsk"})
    for change, named in (({"scenario": other}, "link.modulation"), ({"values": [6]}, "over"),
                          ({"frames": 11}, "stop.frames")):  # fmt: skip
        with pytest.raises(InputError, match=f"different sweep: there {named}"):
            run(**change)
    progress = json.loads((tmp_path / "progress.json").read_text())
    for text in ("{", "[]", json.dumps({**progress, "tallies": [{}]})):
        (tmp_path / "progress.json").write_text(text)
        with pytest.raises(InputError, match="damaged"):
            run()
    (tmp_path / "progress.json").unlink()
    with pytest.raises(InputError, match="different sweep"):
        run(other)
    assert (tmp_path / "sweep.json").read_bytes() == kept


@pytest.mark.parametrize(
    ("path", "settings", "options"),
    [
        ("scenario.channel.delay_samples", {"channel.delay_samples": 2}, {}),
        ("scenario.control", {"control.replan_frames": 2}, {}),
        ("scenario.planner.margin_db", {"planner.margin_db": 2}, {}),
        ("stop.metric", {}, {"stop": Stop(frames=2, metric="per")}),
        ("genie", {}, {"genie": True}),
    ],
)
def test_a_key_that_an_older_folder_lacks_stands_at_its_default(
    tmp_path, monkeypatch, path, settings, options
):
    def run(settings, options):
        scenario, options = load("df", {"planner.name": "margin"} | settings), usual | options
        return sweep(scenario, {"seed": [1]}, out=tmp_path, workers=1, **options)

    monkeypatch.setattr("coopradio.sim.Sweep.save", lambda *_: None)
    usual = {"stop": Stop(frames=2)}
    first = run({}, {})
    table = progress = json.loads((tmp_path / "progress.json").read_text())
    *tables, key = path.split(".")
    for name in tables:
        table = table[name]
    del table[key]
    (tmp_path / "progress.json").write_text(json.dumps(progress))
    with pytest.raises(InputError, match=f"different sweep: there .*{key}"):
        run(settings, options)
    assert run({}, {}).rows() == first.rows()


def own_planner(path, body):
    path.write_text(
        "import os\nfrom coopradio.phy.planning import Planner\n"
        f"class Own(Planner):\n    def plan(self, state, network):\n        {body}\n"
    )
    return FADING.changed({"planner.name": f"{path}:Own"})


def test_an_edited_planner_is_another_sweep(tmp_path, no_plots):
    options = {"stop": Stop(frames=2), "out": tmp_path / "out", "workers": 1}
    sweep(own_planner(tmp_path / "own.py", "return None"), {SNR: [5]}, **options)
    with pytest.raises(InputError, match="planner_sha256"):
        sweep(own_planner(tmp_path / "own.py", "return network.fallback"), {SNR: [5]}, **options)


@pytest.mark.parametrize(
    ("body", "message"), [("1 / 0", "ZeroDivisionError"), ("os._exit(3)", "died 5 times")]
)
def test_a_planner_that_fails_in_a_worker_ends_the_sweep(tmp_path, body, message):
    with pytest.raises(JobError, match=message):
        sweep(own_planner(tmp_path / "own.py", body), {SNR: [5]}, workers=2)


@pytest.mark.parametrize(
    "options",
    [
        {"over": {}},
        {"over": {SNR: []}},
        {"over": {SNR: 3}},
        {"over": {"channel.snr": [3]}},
        {"over": {SNR: range(101), "seed": range(100)}},
        {"model": "real"},
        {"model": "waveform", "genie": True},
        {"trial_frames": 4},
        {"workers": 0},
        {"workers": 2, "scheduler": "tcp://127.0.0.1:1"},
        {"scheduler": "no address"},
    ],
)
def test_bad_requests_are_refused(options):
    with pytest.raises(InputError):
        sweep(FADING, **{"over": {SNR: [3]}, **options})


@pytest.mark.parametrize(
    "keys", [{"frames": 0}, {"frames": 5, "errors": 5}, {"width": float("nan")}, {"metric": "fer"}]
)
def test_bad_stops_are_refused(keys):
    with pytest.raises(InputError):
        Stop(**keys)


def test_a_plot_has_a_curve_for_each_other_value_and_theory():
    over = {"link.modulation": ["bpsk", "qpsk"], SNR: [0, 10, 90]}
    result: Sweep = sweep(FADING, over, stop=Stop(frames=100), workers=1)
    [axes] = result.plot("ber").axes
    assert [text.get_text() for text in axes.get_legend().get_texts()] == [
        "theory, perfect knowledge",
        "no errors: upper bound",
        "modulation = bpsk",
        "modulation = qpsk",
    ]
    assert axes.containers[1].lines[0].get_ydata().tolist() == result["ber"][3:5].tolist()


def test_text_never_becomes_a_formula_in_a_spreadsheet(tmp_path):
    write_csv(tmp_path / "t.csv", [{"name": "=SUM(A1)", "value": -3}])
    rows = list(csv.reader((tmp_path / "t.csv").read_text().splitlines()))
    assert rows[1] == ["'=SUM(A1)", "-3"]
