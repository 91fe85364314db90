"""Imports run down the layers only, and each library stays where it belongs."""

import ast
import sys

import pytest
from rig import ROOT

_NUMERIC = {"numpy", "scipy", "numba", "llvmlite"}
MAY_USE = {
    "phy": _NUMERIC,
    "scenario": {"phy", "numpy", "scipy", "sigmf", "pydantic"},
    "hw": {"phy", "scenario", "numpy", "sigmf", "pydantic", "adi", "iio", "gnuradio", "pmt"},
    "control": {"phy", "scenario", "numpy", "pydantic", "zmq"},
    "grc": {"phy"},
    "blocks": {"phy", "scenario", "hw", "control", "numpy", "gnuradio", "pmt"},
    "sim": {"phy", "scenario", "matplotlib", "distributed", "dask", "pydantic", "rich", *_NUMERIC},
}


def imported(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import | ast.ImportFrom):
            start = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                yield f"{start}{alias.name}".removeprefix("coopradio.").split(".")[0]


@pytest.mark.parametrize("layer", MAY_USE)
def test_imports_run_downwards(layer):
    used = {name for path in (ROOT / layer).rglob("*.py") for name in imported(path)}
    assert used - sys.stdlib_module_names - {layer} <= MAY_USE[layer]


def test_no_stage_of_a_node_can_see_the_emulated_channel():
    for folder in ("phy/link", "phy/ofdm", "phy/planning"):
        for path in (ROOT / folder).glob("*.py"):
            assert "phy.channel" not in path.read_text(), path
