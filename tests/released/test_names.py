"""Names, options and keys may be added. None that a release had may go, or change its default."""

import json
from pathlib import Path

import pytest
from released import surface
from released.surface import STORED, stored

from coopradio import blocks
from coopradio.hw.radio import open_radio
from coopradio.hw.virtual_air import VirtualAir
from coopradio.scenario import examples, load
from coopradio.scenario.planners import planner_class


def broken_calls(old, new):
    """How a call that fitted the old signature could fail, or mean something else."""

    def by_place(parameters):
        return [name for name, (kind, _) in parameters.items() if "positional" in kind]

    problems = [] if by_place(new)[: len(by_place(old))] == by_place(old) else ["the order"]
    for name, (kind, default) in new.items():
        if name not in old:
            problems += [name] * (default == surface.REQUIRED and not kind.startswith("var"))
        elif old[name][1] not in (surface.REQUIRED, default):
            problems.append(name)
    return problems + [name for name in old if name not in new]


def test_a_signature_may_only_gain_optional_parameters():
    def broken(function):
        return broken_calls(surface.signature(lambda a, b=1: 0), surface.signature(function))

    assert not broken(lambda a=0, b=1, c=2, *, d=3: 0)
    for changed in (lambda a: 0, lambda a, b=2: 0, lambda a, c=0, b=1: 0, lambda a, b=1, *, c: 0):
        assert broken(changed)


def test_public_names_take_the_calls_that_they_took():
    now = {path: surface.signature(surface.named(path)) for path in stored("names")}
    broken = {path: broken_calls(old, now[path]) for path, old in stored("names").items() if old}
    assert {path: why for path, why in broken.items() if why} == {}


def test_public_attributes_remain():
    link = blocks.Emulation(load("df"))
    for node in (link.source, *link.relays, link.destination):
        assert (node.counters["frames_ok"], node.stopping) == (0, False)
    scenario = load("bench", {"radio.timeout_s": 60})
    with VirtualAir(scenario) as air, open_radio(air.uris["destination"], scenario) as radio:
        assert {"counters", "settings", "timed", "latency_samples"} <= set(dir(radio))


def test_commands_take_the_options_that_they_took():
    old, new = stored("commands"), surface.commands()
    for name, options in old.items():
        for flag, facts in options.items():
            if facts["required"]:
                del facts["required"], facts["default"]
            if not facts["repeatable"]:
                del facts["repeatable"]
            assert flag in new[name], name
        assert not [flag for flag in new[name].keys() - options if new[name][flag]["required"]]
    assert surface.lost(old, new) == []


def test_grc_blocks_keep_their_parameters_ports_and_callbacks():
    old, new = stored("grc-blocks"), surface.grc_blocks()
    for name, block in old.items():
        assert set(block.pop("callbacks")) <= set(new[name]["callbacks"]), name
        for key, facts in block["parameters"].items():
            if choices := new[name]["parameters"][key].get("options"):
                assert set(facts.get("options", [])) <= set(choices), (name, key)
            facts.pop("options", None)
    assert surface.lost(old, new) == []


@pytest.mark.parametrize("name", stored("scenarios"))
def test_a_scenario_gives_the_same_keys_and_the_same_fallback_plan(name):
    scenario = load(STORED / "scenarios" / name)
    now = json.loads(json.dumps(scenario.as_dict()))
    assert surface.lost(stored("scenarios")[name], now) == []
    assert scenario.network().fallback.id == stored("plan-ids")[name]


def test_planners_keep_their_keys_and_examples_their_names():
    old = stored("planners")
    assert surface.lost(old, {n: surface.planner_defaults(planner_class(n)) for n in old}) == []
    shipped = {Path(name).stem for name in stored("scenarios")} - {"empty", "every-key", "taps"}
    assert shipped <= set(examples())
