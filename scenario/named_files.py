"""The files that a scenario names, which are relative to its own folder."""

from pathlib import Path
from typing import Any

from coopradio.scenario.taps import read_taps


def take_in_files(document: dict[str, Any], folder: Path) -> None:
    """Read them or make their paths absolute, so that the scenario stands alone from here on."""
    planner, channel = document.get("planner"), document.get("channel")
    if isinstance(planner, dict) and isinstance(name := planner.get("name"), str):
        place, _, attribute = name.rpartition(":")
        if place.endswith(".py"):
            planner["name"] = f"{(folder / place).resolve()}:{attribute}"
    for key in ("table", "curves"):
        if isinstance(planner, dict) and isinstance(file := planner.get(key), str):
            planner[key] = str((folder / file).resolve())
    if isinstance(channel, dict) and isinstance(channel.get("taps"), str):
        values, delays_s = read_taps(folder / channel["taps"])
        channel["taps"] = [(value.real, value.imag) for value in values.tolist()]
        if delays_s is not None:
            channel["tap_delays_ns"] = (delays_s * 1e9).tolist()
