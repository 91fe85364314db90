"""Imports run down the layers only, and no node can see the emulated channel."""

import re
import sys
from fnmatch import fnmatch

import pytest
from import_graph import COMPUTED, ImportGraph, read_sources
from rig import ROOT

_NUMERIC = {"numpy", "scipy", "numba", "llvmlite"}
_DRIVERS = {"adi", "iio", "gnuradio", "pmt"}
MAY_USE = {
    "phy": _NUMERIC,
    "scenario": {"phy", "numpy", "scipy", "sigmf", "pydantic"},
    "hw": {"phy", "scenario", "numpy", "scipy", "sigmf", "pydantic", *_DRIVERS},
    "control": {"phy", "scenario", "numpy", "pydantic", "zmq"},
    "grc": {"phy", "gnuradio"},
    "blocks": {"phy", "scenario", "hw", "control", "numpy", "gnuradio", "pmt"},
    "sim": {"phy", "scenario", "matplotlib", "distributed", "dask", "pydantic", "rich", *_NUMERIC},
}

EMULATOR = ["phy.channel*", "scenario.world", "hw.virtual*", "hw.iiod", "blocks.air", "sim*"]
MAY_SEE_THE_EMULATOR = [
    "control.virtual_time",  # keeps an emulation's clock
    "blocks.flowgraphs",  # joins the nodes by the air
    "blocks",  # exports the Air block
    "cli*",  # the commands that run an emulation, unless they are NODE_COMMANDS
]
NODE_COMMANDS = ["cli.nodes", "cli.on_air", "cli.controller"]

GRAPH = ImportGraph(read_sources(ROOT))


def among(module, patterns):
    return any(fnmatch(module, f"coopradio.{pattern}") for pattern in patterns)


def layer_of(module):
    return module.removeprefix("coopradio.").split(".")[0]


def leaks(graph):
    """Each module that is not excused, with what it imports of the emulator.

    Every module is held to this, new ones too, so none can pass the emulator on to another.
    """
    found = {}
    for module in graph.modules:
        if among(module, EMULATOR + MAY_SEE_THE_EMULATOR) and not among(module, NODE_COMMANDS):
            continue
        seen = {each for each in graph.imports(module) if each == COMPUTED or among(each, EMULATOR)}
        if layer_of(module) == "scenario":
            # It validates the channel's settings, and loads a user's own code by name.
            seen = {each for each in seen - {COMPUTED} if not among(each, ["phy.channel*"])}
        if seen:
            found[module] = seen
    return found


@pytest.mark.parametrize("layer", MAY_USE)
def test_imports_run_downwards(layer):
    modules = [module for module in GRAPH.modules if layer_of(module) == layer]
    used = {layer_of(name) for module in modules for name in GRAPH.imports(module)}
    assert modules
    assert used - sys.stdlib_module_names - {layer, COMPUTED} <= MAY_USE[layer]


def test_no_part_of_a_node_can_see_the_emulated_channel():
    assert leaks(GRAPH) == {}


@pytest.mark.parametrize(
    ("path", "text"),
    [
        ("phy/link/new.py", "from coopradio.phy import channel"),
        ("phy/link/new.py", "from coopradio.phy import (\n    plan,\n    channel as air,\n)"),
        ("phy/ofdm/new.py", "import coopradio.phy.channel.fading as fading"),
        ("phy/coding/new.py", "def late():\n    from coopradio.phy.channel import Air"),
        ("phy/interference/__init__.py", "from .. import channel"),
        ("phy/interference/deep/new.py", "from ...channel.noise import *"),
        ("phy/new.py", "from . import channel"),
        ("phy/new.py", "from coopradio import phy\nphy.channel.Air"),
        ("phy/new.py", "import coopradio.phy.plan\ncoopradio.phy.channel.awgn()"),
        ("phy/new.py", "from importlib import import_module as get\nget('coopradio.phy.channel')"),
        ("phy/new.py", "import importlib\nimportlib.import_module('.channel', __package__)"),
        ("phy/new.py", "__import__('coopradio.phy', fromlist=['channel'])"),
        ("control/new.py", "from coopradio.scenario import world"),
        ("control/new.py", "from coopradio.control.virtual_time import World"),
        ("control/new.py", "from coopradio.control.virtual_time import *"),
        ("blocks/new.py", "from coopradio import blocks\nblocks.Air"),
        ("hw/new.py", "from .virtual_air import VirtualAir"),
        ("scenario/new.py", "from .world import World"),
    ],
)
def test_a_planted_import_is_caught(path, text):
    [module] = leaks(GRAPH.with_file(path, text))
    assert path.replace("/", ".").startswith(module.removeprefix("coopradio."))


def test_words_about_the_emulator_are_not_imports():
    text = '"""Unlike coopradio.phy.channel, ..."""\nfrom coopradio.phy import plan\nchannel = 1'
    assert leaks(GRAPH.with_file("phy/link/new.py", text)) == {}


def test_private_parts_of_libraries_stay_in_their_two_files():
    private = re.compile(
        r"numba\.core(?! import (event|cgutils)$)|\b_nrt\b|\._cache(_file)?\b"
        r"|\._impl\b|\.gateway\b|_unlocked\b|handle_general_work|system_handler|serialize_str",
        re.MULTILINE,
    )
    files = (file for layer in [*MAY_USE, "cli"] for file in (ROOT / layer).rglob("*.py"))
    found = {str(file.relative_to(ROOT)) for file in files if private.search(file.read_text())}
    assert found == {"phy/_numba.py", "blocks/_gnuradio.py"}
