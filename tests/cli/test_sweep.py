import csv
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from signal import SIGKILL

import pytest
from rig import COMMAND, ROOT, coopradio, coopradio_json

from coopradio import sim
from coopradio.scenario import load

EXAMPLES = ROOT / "docs" / "examples"
OVER = {"planner.carriers": [24, 40, 48]}
ARGUMENTS = ["--over", "planner.carriers=24,40,48", "--errors", 150, "--max-frames", 400]


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    """The how-to's planner and scenario, outside the repository."""
    folder = tmp_path_factory.mktemp("own")
    for name in ("strongest.py", "strongest.toml"):
        shutil.copy(EXAMPLES / name, folder)
    return folder / "strongest.toml"


@pytest.fixture(scope="module")
def expected(example):
    """The sweep, with one worker and no mishap."""
    result = sim.sweep(example, OVER, stop=sim.Stop(errors=150, max_frames=400), workers=1)
    return json.loads(json.dumps(result.as_dict()))


@contextmanager
def started(*command):
    words = list(map(str, command))
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition):
    deadline = time.monotonic() + 180
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def frames_done(folder):
    with suppress(FileNotFoundError):
        tallies = json.loads((folder / "progress.json").read_text())["tallies"]
        return sum(tally["per"][0] for tally in tallies)
    return 0


def children(process):
    return list(
        map(int, Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split())
    )


def alive(pid):
    with suppress(FileNotFoundError, ProcessLookupError):
        return Path(f"/proc/{pid}/stat").read_text().rpartition(") ")[2][0] != "Z"
    return False


def test_killing_the_sweep_and_then_a_worker_changes_nothing(example, expected, tmp_path):
    command = [COMMAND, "sweep", example, *ARGUMENTS, "--out", tmp_path, "--workers", 2, "--json"]
    with started(*command) as first:
        wait_for(lambda: frames_done(tmp_path))
        orphans = children(first)
    assert frames_done(tmp_path) < sum(point["frames"] for point in expected["points"])
    assert not (tmp_path / "sweep.json").exists()
    assert len(orphans) == 2
    wait_for(lambda: not any(map(alive, orphans)))

    with started(*command) as second:
        wait_for(lambda: len(children(second)) == 2)
        os.kill(children(second)[0], SIGKILL)
        assert json.loads(second.communicate(timeout=200)[0]) == expected

    assert json.loads((tmp_path / "sweep.json").read_text()) == expected
    assert expected["scenario"] == load(example).as_dict()
    assert {point["stopped"] for point in expected["points"]} == {"errors", "max_frames"}
    rows = list(csv.DictReader((tmp_path / "sweep.csv").read_text().splitlines()))
    assert [float(row["ber"]) for row in rows] == [point["ber"] for point in expected["points"]]
    assert (tmp_path / "ber.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "goodput.pdf").read_bytes().startswith(b"%PDF")
    refused = coopradio(*command[1:], "--set", "seed=2", status=2)
    assert "different sweep: there seed is 1, and here it is 2" in refused.stderr


def test_a_dask_cluster_that_loses_a_worker_gives_the_same(example, expected):
    distributed = pytest.importorskip("distributed")
    with socket.create_server(("127.0.0.1", 0)) as spare:
        port = spare.getsockname()[1]
    address, dask = f"tcp://127.0.0.1:{port}", [sys.executable, "-m", "dask"]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    with ExitStack() as stack:
        stack.enter_context(started(*dask, "scheduler", "--port", port, *local))
        worker = [*dask, "worker", address, "--nthreads", 1, "--no-nanny", *local]
        victim, _ = (stack.enter_context(started(*worker)) for _ in range(2))
        with distributed.Client(address, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
        result = sim.sweep(
            example, OVER, stop=sim.Stop(errors=150, max_frames=400), scheduler=address,
            progress=lambda share: share > 0 and victim.kill(),
        )  # fmt: skip
        assert victim.wait(10) == -SIGKILL
    assert json.loads(json.dumps(result.as_dict())) == expected


def test_the_how_to_shows_the_planner_that_is_tested(expected):
    page = (ROOT / "docs" / "own-planner.md").read_text()
    assert (EXAMPLES / "strongest.py").read_text() in page
    assert (EXAMPLES / "strongest.toml").read_text() in page
    few, _, every = expected["points"]
    assert few["intervals"]["ser"][1] < every["intervals"]["ser"][0]


@pytest.mark.parametrize("scenario", ["own", "demo"])
def test_the_flowgraph_is_the_waveform_models_first_trial(example, scenario):
    name = example if scenario == "own" else scenario
    ran = coopradio_json("run", name, "--frames", 30, "--set", "channel.sd_snr_db=11")
    [point] = sim.sweep(
        name, {"channel.sd_snr_db": [11]}, "waveform", sim.Stop(frames=30), workers=1,
        trial_frames=30, cold_start=True,
    ).points  # fmt: skip
    assert ran["plans_used"] > 1
    assert ran["ber"] > 0
    for figure in point.intervals:
        assert getattr(point, figure) == pytest.approx(ran[figure], rel=1e-9), figure


def test_bad_input_is_refused_before_anything_is_written(tmp_path):
    over = ["--over", "link.modulation=qpsk,qspk"]
    done = coopradio("sweep", "df", *over, "--out", tmp_path / "out", status=2)
    assert 'Did you mean "qpsk"?' in done.stderr
    assert not (tmp_path / "out").exists()
