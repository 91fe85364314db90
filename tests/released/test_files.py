"""What a released version wrote must open whole. Never write these files again."""

import csv
import json
import runpy
import shutil
import socket
import subprocess
import sys

import pytest
from released.surface import STORED, command_json, fields, lost, stored
from rig import ROOT, coopradio_json

from coopradio import grc, sim
from coopradio.control import messages
from coopradio.scenario import load

SENT = (STORED / "recordings/sent.txt").read_bytes()


@pytest.fixture
def copy(tmp_path):
    """All the stored files, where a test may write beside them."""
    return shutil.copytree(STORED, tmp_path / "stored")


def test_a_version_1_recording_gives_both_copies_and_its_file(tmp_path):
    (tmp_path / "v1.toml").write_text("version = 1\n")
    recording = ROOT / "tests/stored/v1"
    counters = coopradio_json(
        "destination", "v1.toml", "--rx", recording, "--output", "out", cwd=tmp_path
    )
    assert counters["frames_combined"] == 1
    assert (tmp_path / "out").read_text() == "A recording of format version 1.\n"


def receive(folder, name, scenario, settings):
    sets = " ".join(f"--set {key}={value}" for key, value in settings.items())
    line = f"destination scenarios/{scenario}.toml --rx recordings/{name} --output out {sets}"
    counters = command_json(line, folder)
    assert (folder / "out").read_bytes() == SENT
    return counters


@pytest.mark.parametrize("name", stored("recordings"))
def test_a_recording_gives_its_file(copy, name):
    assert receive(copy, name, "empty", stored("recordings")[name])["frames_bad"] == 0


@pytest.mark.parametrize("name", ["margin", "superposition"])
def test_an_adaptive_run_replays_from_its_plan_log(copy, name):
    metadata = json.loads((copy / f"recordings/{name}.sigmf-meta").read_text())
    assert len(metadata["global"]["coopradio:plans"]) > 1
    counters = receive(copy, name, name, {"link.payload_bytes": 8})
    assert counters["unknown_plans"] == 0


@pytest.mark.parametrize("name", ["datagram.cf32", "on-air"])
def test_a_datagram_leaves_its_envelope(name):
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind(("127.0.0.1", 0))
        listener.settimeout(60)
        ends = f"--rx {name} --udp 127.0.0.1:{listener.getsockname()[1]}"
        command_json(f"destination scenarios/empty.toml {ends} --set link.relays=0", STORED)
        assert listener.recv(100) == SENT


@pytest.mark.parametrize(
    "line",
    [
        "auto --set planner.curves=tables/curves.json",
        "modulation-pair --set planner.table=tables/pairs.json --set link.relays=1",
    ],
)
def test_a_planner_reads_a_stored_table(line):
    result = command_json(f"run {line} --frames 8 --set channel.sd_snr_db=40", STORED)
    assert result["plans_used"] > 1
    assert result["frames_ok"] > 0


@pytest.mark.parametrize("line", stored("tool-results"), ids=lambda line: line.split()[0])
def test_the_other_commands_keep_their_fields(line, tmp_path, monkeypatch):
    monkeypatch.setattr("coopradio.sim.plots.save_plots", lambda *_, **__: None)
    assert set(stored("tool-results")[line]) - fields(command_json(line, tmp_path)) == set()


def test_control_messages_are_read_and_written_as_they_were():
    kinds = set()
    for line in (STORED / "messages.jsonl").read_bytes().splitlines():
        old, message = json.loads(line), messages.decode(line)
        kinds.add(message.kind)
        if "plan" in old:
            plan = message.plan.plan()
            assert plan.id == old["plan"]["id"]
        assert fields(old) <= fields(message.model_dump(mode="json"))
        assert message.model_dump(mode="json", exclude_unset=True) == old
    assert kinds == {"report", "poll", "ack", "fetch", "push", "grant", "receipt"}


def test_results_and_the_report_keep_their_fields(copy):
    folder = copy / "inputs"
    for line, old in stored("results").items():
        assert set(old) - fields(command_json(line, folder)) == set(), line
    report = json.loads((folder / "report/report.json").read_text())
    assert fields(stored("report")) - fields(report) == set()
    for name in ("carriers", "constellations", "outcomes"):
        assert (folder / f"report/{name}.png").exists()


@pytest.mark.parametrize("state", ["whole", "half"])
@pytest.mark.parametrize("model", ["ideal", "waveform"])
def test_a_sweep_resumes(copy, monkeypatch, model, state):
    # Drawing would take most of the time.
    monkeypatch.setattr("coopradio.sim.plots.save_plots", lambda *_, **__: None)
    name, over, frames = stored("sweeps")[model]
    folder, whole, shares = copy / f"sweeps/{model}-{state}", STORED / f"sweeps/{model}-whole", []
    scenario, stop = load(copy / f"scenarios/{name}.toml"), sim.Stop(frames=frames)
    sim.sweep(scenario, over, model, stop, out=folder, workers=1, progress=shares.append)
    assert shares[0] == pytest.approx(1 if state == "whole" else 1 / 3)
    old, new = (json.loads((each / "sweep.json").read_text()) for each in (whole, folder))
    assert fields(old) - fields(new) == set()
    assert [point["frames"] for point in new["points"]] == [frames] * 3
    counts = {key: value for key, value in old["points"][0].items() if type(value) is int}
    assert lost(counts, new["points"][0]) == []
    old, new = (
        next(csv.reader((each / "sweep.csv").read_text().splitlines())) for each in (whole, folder)
    )
    assert set(old) <= set(new)


def test_flowgraphs_compile_and_scripts_old_and_new_run(copy):
    def run(*command):
        done = subprocess.run(
            command, cwd=copy, env=grc.environment(), capture_output=True, text=True, timeout=200
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    flowgraphs = sorted((copy / "flowgraphs").glob("*.grc"))
    run(*grc.command("grcc", "-o", ".", *flowgraphs))
    assert all((copy / f"{path.stem}.py").exists() for path in flowgraphs)
    for script in ("flowgraphs/loopback.py", "two_relays.py"):
        assert json.loads(run(sys.executable, script, "--frames", "20"))["frames_ok"] > 10


def test_the_example_planner_runs(copy):
    result = command_json("run examples/strongest.toml --frames 16", copy)
    assert result["plans_used"] > 1
    assert result["frames_ok"] > 0


def test_the_example_program_runs(copy, monkeypatch):
    def briefly(scenario, over, model="ideal", *, stop, out, **options):
        return sweep(scenario, over, model, sim.Stop(frames=4), workers=1, **options)

    sweep = sim.sweep
    monkeypatch.setattr(sim, "sweep", briefly)
    monkeypatch.setattr(sys, "argv", ["real_receiver.py", str(copy)])
    runpy.run_path(str(copy / "examples/real_receiver.py"))
    assert (copy / "real_receiver.png").exists()
