"""From a `[planner]` section to a planner: one of ours, or a class in a user's module or file."""

import dataclasses
import importlib
import importlib.util
import sys
import typing
import zlib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from pydantic import create_model

from coopradio.phy.errors import InputError, nearest
from coopradio.phy.planning import PLANNERS, Planner
from coopradio.scenario.validation import Section, validate


def make_planner(section: Mapping[str, Any]) -> Planner:
    kind: Any = planner_class(section.get("name", "fixed"))
    if "name" not in section and section:
        raise InputError(
            f"planner.{next(iter(section))} is set, but not planner.name, and the default planner "
            f"has no keys. Name one of {', '.join(PLANNERS)}."
        )
    settings = dict(validate(_model(kind), section, prefix="planner."))
    settings.pop("name")
    return kind(**settings)


def planner_class(name: object) -> type[Planner]:
    """The class called `name`: "margin", "package.module:Class" or "path/file.py:Class"."""
    if isinstance(name, str) and name.strip().lower() in PLANNERS:
        name = PLANNERS[name.strip().lower()]
    place, _, attribute = str(name).rpartition(":")
    if not place:
        raise InputError(
            f'planner.name cannot be "{str(name)[:80]}". {nearest(name, PLANNERS)} '
            'Name one of your own as "file.py:Class".'
        )
    found = getattr(_module(place), attribute, None)
    if not (isinstance(found, type) and issubclass(found, Planner)):
        raise InputError(
            f"planner.name: {place} has no class {attribute} that is derived from "
            "coopradio.phy.planning.Planner."
        )
    return found


@cache
def _module(place: str) -> ModuleType:
    try:
        if not place.endswith(".py"):
            return importlib.import_module(place)
        name = f"coopradio_planner_{zlib.crc32(place.encode()):x}"
        spec = importlib.util.spec_from_file_location(name, Path(place))
        assert spec is not None
        assert spec.loader is not None
        module = sys.modules[name] = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}".rstrip(": .")
        raise InputError(f"planner.name: cannot load {place}: {cause}.") from None
    return module


@cache
def _model(kind: Any) -> type[Section]:
    hints = typing.get_type_hints(kind)
    keys: dict[str, Any] = {"name": (str, "fixed")}
    for field in dataclasses.fields(kind):
        required = field.default is dataclasses.MISSING
        keys[field.name] = hints[field.name], ... if required else field.default
    return create_model(kind.__name__, __base__=Section, **keys)
