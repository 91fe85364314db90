"""Changing a scenario's keys under a running flowgraph, as a slider in GRC does."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from coopradio.blocks import failure
from coopradio.blocks.node import NODES, Node
from coopradio.phy.errors import InputError, JobError
from coopradio.scenario import Scenario, load

_CLOCK_KEYS = "channel.clock_ppm", "channel.delay_samples"  # virtual time is laid out by them
_GAIN_KEYS = {"radio.tx_gain_db": "Radio Sink", "radio.rx_gain_db": "Radio Source"}


def override(scenario: Scenario, name: str | Path | None, settings: Mapping[str, Any]) -> None:
    """Bring the Nodes that were made from `scenario` to what `load(name, settings)` gives.

    It prints which keys cannot change, once each. A bad value is printed and changes nothing.
    """
    if not (nodes := [node for node in NODES if node.made_from is scenario]):
        return
    try:
        present, wanted = nodes[0].scenario, load(name, settings)
        live = {}
        for key, value in _differences(present, wanted).items():
            if reason := _obstacle(key, nodes):
                failure.note_once(f"{key} keeps its value: {reason}.")
            else:
                live[key] = value
        # A radio may refuse a gain, so each is a step of its own, and they come last.
        gains = [{key: live.pop(key)} for key in _GAIN_KEYS if key in live]
        for step in filter(None, [live, *gains]):
            _apply(nodes, _changed(nodes[0].scenario, wanted, step), {*step})
    except (InputError, JobError) as error:
        failure.note_once(f"The Overrides were not applied. {error}")


def _differences(present: Scenario, wanted: Scenario) -> dict[str, Any]:
    found, before = dict[str, Any](), present.as_dict()
    for section, values in wanted.as_dict().items():
        if isinstance(values, dict):
            keys = (key for key in values if values[key] != before[section].get(key))
            found |= {f"{section}.{key}": values[key] for key in keys}
        elif values != before[section]:
            found[section] = values
    return found


def _obstacle(key: str, nodes: list[Node]) -> str | None:
    followed = {each for node in nodes for each in node.followers}
    if key.startswith("planner."):
        present, block = any(node.controller for node in nodes), "Controller"
    elif key.startswith("channel.") and key not in _CLOCK_KEYS:
        present, block = "channel" in followed, "Air"
    elif key in _GAIN_KEYS:
        present, block = key in followed, _GAIN_KEYS[key]
    else:
        return "it cannot change while the flowgraph runs. Start it again for that"
    return None if present else f"this flowgraph has no {block} block"


def _changed(present: Scenario, wanted: Scenario, live: dict[str, Any]) -> Scenario:
    settings = {key: value for key, value in live.items() if not key.startswith("planner.")}
    return present.changed(settings | ({"planner": wanted.planner} if settings != live else {}))


def _apply(nodes: list[Node], scenario: Scenario, keys: set[str]) -> None:
    present = nodes[0].scenario
    for key in sorted(keys | {key.partition(".")[0] for key in keys}):
        for node in nodes:
            for follow in node.followers.get(key, ()):
                follow(scenario)
    for controller in {node.controller for node in nodes if node.controller}:
        controller.scenario = scenario
        if scenario.planner != present.planner:
            controller.coordinator.adaptation.planner = scenario.make_planner()
    for node in nodes:
        node.scenario = scenario
