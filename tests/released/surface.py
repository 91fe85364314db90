"""What users can rely on, as plain data, taken from whichever coopradio is installed."""

import dataclasses
import importlib
import inspect
import json
from contextlib import chdir
from pathlib import Path
from unittest import mock

import typer
import yaml

from coopradio import grc
from coopradio.cli import console
from coopradio.cli.main import app

STORED = Path(__file__).parent / "0.1.0"
REQUIRED = "(required)"


def stored(name):
    return json.loads((STORED / f"{name}.json").read_text())


def named(path):
    """The object at "module:name.member". A field with no default stands for itself."""
    module, _, names = path.partition(":")
    found = importlib.import_module(module)
    for name in names.split("."):
        fields = {*getattr(found, "__dataclass_fields__", ()), *getattr(found, "model_fields", ())}
        found = name if name in fields else getattr(found, name)
    return found


def signature(function):
    """Each parameter's kind and default, in order. None for what takes no arguments of ours."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return None
    return {each.name: [each.kind.name.lower(), _default(each)] for each in parameters}


def _default(parameter):
    if parameter.default is parameter.empty:
        return REQUIRED
    plain = isinstance(parameter.default, int | float | str | tuple | None)
    return repr(parameter.default) if plain else "(an object)"


def commands():
    """Each command's arguments by place and its options by flag."""
    found = {}
    for name, command in typer.main.get_command(app).commands.items():
        found[name], place = {}, 0
        for each in command.params:
            flags = [*each.opts, *each.secondary_opts]
            if each.param_type_name == "argument":
                flags, place = [f"argument {place}"], place + 1
            facts = {
                "required": each.required,
                "default": repr(each.default),
                "switch": getattr(each, "is_flag", False),
                "repeatable": each.multiple,
            }
            found[name] |= dict.fromkeys(flags, facts)
    return found


def grc_blocks():
    """Each block's parameters, ports and callbacks. A stream port is known by its place."""
    found = {}
    for path in sorted(grc.BLOCKS.glob("*.yml")):
        block = yaml.safe_load(path.read_text())
        found[block["id"]] = facts = {
            "parameters": {
                each["id"]: {key: each[key] for key in ("default", "options") if key in each}
                for each in block.get("parameters", [])
            },
            "callbacks": [call.split("(")[0] for call in block["templates"].get("callbacks", [])],
        }
        for side in ("inputs", "outputs"):
            ports = block.get(side, [])
            streams = [port for port in ports if port.get("domain") != "message"]
            facts[side] = {str(place): port["dtype"] for place, port in enumerate(streams)} | {
                port.get("id", port.get("label")): "message"
                for port in ports
                if port not in streams
            }
    return found


def planner_defaults(kind):
    return json.loads(json.dumps({each.name: each.default for each in dataclasses.fields(kind)}))


def command_json(line, folder):
    """What a command prints under --json, run in this process."""
    results = []
    with (
        chdir(folder),
        mock.patch.object(console, "begin"),
        mock.patch.object(console, "result", lambda data, show: results.append(data)),
    ):
        app([*line.split(), "--json"], standalone_mode=False)
    return json.loads(json.dumps(results[0]))


def fields(data, path=""):
    """The path and JSON type of every field. Entries of a list that have a name go by it."""
    if isinstance(data, dict):
        inner = [(f"{path}.{key}", value) for key, value in data.items() if path[-6:] != ".notes"]
    elif isinstance(data, list):
        inner = [(f"{path}[{v.get('name', '') if isinstance(v, dict) else ''}]", v) for v in data]
    elif data is None:
        return {path}
    else:
        return {path, f"{path}: {'number' if type(data) in (int, float) else type(data).__name__}"}
    return {path}.union(*(fields(value, name) for name, value in inner))


def lost(old, new, path=""):
    """What `old` holds and `new` does not. Tables may gain keys."""
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return [] if old == new else [f"{path} was {old!r} and is {new!r}"]
    return [
        loss
        for key, value in old.items()
        for loss in (lost(value, new[key], f"{path}/{key}") if key in new else [f"{path}/{key}"])
    ]
