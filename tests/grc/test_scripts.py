"""A user's own flowgraph, compiled with no home to write to, and run by another Python."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from rig import COMMAND
from stock_rig import DATA

from coopradio.grc.launch import with_handover

SYSTEM_PYTHON = str(Path(sys.executable).resolve())

BLOCKS = {
    "size": ("parameter", {"type": "intx", "value": "500"}),
    "snr": ("variable", {"value": "-20"}),
    "ppm": ("variable", {"value": "0"}),
    "setup": (
        "coopradio_scenario",
        {"file": "direct", "settings": "{'channel.sd_snr_db': snr, 'channel.clock_ppm': ppm}"},
    ),
    "controller": ("coopradio_controller", {}),
    "source": ("coopradio_node", {"role": "source", "controller": "controller"}),
    "destination": ("coopradio_node", {"role": "destination", "controller": "controller"}),
    "reader": ("blocks_file_source", {"file": "in", "type": "byte", "repeat": "False"}),
    "tagger": ("blocks_stream_to_tagged_stream", {"type": "byte", "packet_len": "size"}),
    "maker": ("pdu_tagged_stream_to_pdu", {"type": "byte"}),
    **{
        name: (f"coopradio_{name}", {"node": "source"})
        for name in ("scheduler", "encoder", "modulator")
    },
    "air": ("coopradio_air", {"senders": "1"}),
    **{
        name: (f"coopradio_{name}", {"node": "destination"})
        for name in ("synchroniser", "demodulator", "combiner", "decoder")
    },
    "streamer": ("pdu_pdu_to_tagged_stream", {"type": "byte"}),
    "writer": ("blocks_file_sink", {"file": "out", "type": "byte"}),
    "strobe": ("blocks_message_strobe", {}),
    "debug": ("blocks_message_debug", {}),
    "slide": (
        "snippet",
        {"section": "main_after_init", "code": "self.set_snr(25)\nself.set_ppm(2)"},
    ),
    "end": (
        "snippet",
        {"section": "main_after_start", "code": "if self.size == 500: self.wait(); sys.exit()"},
    ),
}
STREAMS = [
    "reader tagger maker",
    "scheduler encoder modulator air synchroniser demodulator combiner decoder",
    "streamer writer",
]
OTHERS = [
    ["demodulator", "1", "combiner", "1"],
    ["maker", "pdus", "scheduler", "pdus"],
    ["decoder", "pdus", "streamer", "pdus"],
    ["strobe", "strobe", "debug", "store"],
]


@pytest.fixture(scope="module")
def homeless(tmp_path_factory):
    """A folder with the script, and an environment whose home is a file, which stops even root."""
    folder, states = tmp_path_factory.mktemp("own"), {"state": "enabled"}
    options = {"id": "own", "generate_options": "no_gui", "run_options": "prompt"}
    rows = [row.split() for row in STREAMS]
    streams = [[row[n], "0", row[n + 1], "0"] for row in rows for n in range(len(row) - 1)]
    flowgraph = {
        "options": {"parameters": options, "states": states},
        "blocks": [
            {"name": name, "id": kind, "parameters": parameters, "states": states}
            for name, (kind, parameters) in BLOCKS.items()
        ],
        "connections": streams + OTHERS,
        "metadata": {"file_format": 1},
    }
    (folder / "own.grc").write_text(yaml.safe_dump(flowgraph))
    (folder / "in").write_bytes(DATA)
    environment = os.environ | {"HOME": str(folder / "in"), "TMPDIR": str(folder)}
    environment["PATH"] = f"{Path(SYSTEM_PYTHON).parent}{os.pathsep}{os.defpath}"
    run([COMMAND, "grc", "own.grc", "--compile", "."], folder, environment)
    return folder, environment


def run(command, folder, environment=None, status=0):
    """Its standard input stays open, so a prompt would wait for ever."""
    silent, other_end = os.pipe()
    try:
        done = subprocess.run(
            command, cwd=folder, env=environment, stdin=silent, capture_output=True, text=True,
            timeout=200,
        )  # fmt: skip
    finally:
        os.close(silent)
        os.close(other_end)
    assert (done.returncode, "Traceback" in done.stderr) == (status, False), done.stderr
    return done


def test_a_file_crosses_between_stock_blocks_once_a_slider_has_raised_the_snr(homeless):
    done = run(["./own.py"], *homeless)
    assert (homeless[0] / "out").read_bytes() == DATA
    [line] = done.stderr.splitlines()
    assert "channel.clock_ppm keeps its value" in line


def test_a_failure_ends_a_script_that_has_a_strobe_and_waits_at_a_prompt(homeless):
    done = run([SYSTEM_PYTHON, "own.py", "--size", "20000"], *homeless, status=2)
    assert "over the limit of 16384" in done.stderr


@pytest.mark.parametrize("python", ["/gone/python", SYSTEM_PYTHON])
def test_a_script_whose_python_has_lost_coopradio_says_so(python, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "executable", python)
    script = with_handover("#!/usr/bin/env python3\nimport coopradio\n")
    (tmp_path / "own.py").write_text(script.replace("'numba'", "'a_library_that_is_gone'"))
    assert f"and so does {python}." in run([SYSTEM_PYTHON, "own.py"], tmp_path, status=1).stderr
