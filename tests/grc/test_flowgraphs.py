"""Each shipped flowgraph is compiled with grcc, and its script is run."""

import json
import os
import subprocess
import sys

import pytest
import yaml
from rig import coopradio, coopradio_json

from coopradio import blocks, grc
from coopradio.blocks.base import Block

EMULATIONS = {
    "loopback": "demo",
    "two_relays": "two-relays",
    "sc_fde": "sc-fde",
    "superposition": "superposition",
}
NODES = ("source", "relay", "destination")


def script(name, folder, *arguments, status=0):
    if not (folder / f"{name}.py").exists():
        coopradio("grc", name, "--compile", folder)
    command = [sys.executable, f"{name}.py", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=200)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def test_every_flowgraph_is_tested_here():
    assert set(grc.flowgraphs()) == {*EMULATIONS, *NODES, "live"}


@pytest.mark.parametrize(("name", "scenario"), EMULATIONS.items())
def test_an_emulation_gives_the_same_counters_as_the_command(name, scenario, tmp_path):
    printed = json.loads(script(name, tmp_path, "--frames", "40").stdout)
    assert printed == coopradio_json("run", scenario, "--frames", 40)
    assert printed["frames_ok"] > 20


def test_the_three_nodes_pass_a_file_along(tmp_path):
    assert "Cannot read message.txt" in script("source", tmp_path, status=2).stderr
    (tmp_path / "message.txt").write_text("hello, relay\n" * 200)
    counters = [json.loads(script(name, tmp_path).stdout) for name in NODES]
    assert (counters[1]["bursts_forwarded"], counters[2]["frames_ok"]) == (6, 6)
    assert (tmp_path / "received.txt").read_text() == "hello, relay\n" * 200


LIVE = """
import time
from PyQt5 import Qt
from live import live

def wait(condition):
    deadline = time.monotonic() + 150
    while not condition():
        assert time.monotonic() < deadline
        application.processEvents()
        time.sleep(0.02)

application, plans, snrs = Qt.QApplication([]), [], []
view = live()
view.source.on_transmission.append(lambda sent: plans.append(sent.plan))
view.relay.on_link.append(lambda report: snrs.append(report.snr.mean()))
view.start()
view.show()
wait(lambda: len(set(plans)) > 2)
wait(lambda: view.snr_view.nitems_read(0) and view.after_view.nitems_read(0))
assert max(snrs) < 3000
view.set_planner("fixed")
view.set_sr_db(50)
wait(lambda: plans[-8:] == [view.source.network.fallback] * 8 and snrs[-1] > 3000)
view.stop()
view.wait()
"""


def test_the_live_view_runs_and_its_knobs_take_effect(tmp_path):
    coopradio("grc", "live", "--compile", tmp_path)
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", LIVE],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
        timeout=200,
    )
    assert done.returncode == 0, done.stderr


def test_every_block_has_a_definition_with_help():
    definitions = [yaml.safe_load(path.read_text()) for path in grc.BLOCKS.glob("*.yml")]
    assert all(len(each["documentation"]) > 80 for each in definitions)
    made = " ".join(each["templates"].get("make", "") for each in definitions)
    for name in blocks.__all__:
        kind = getattr(blocks, name)
        assert not (isinstance(kind, type) and issubclass(kind, Block)) or f"coop.{name}(" in made
