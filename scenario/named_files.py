"""The files that a scenario names, which are relative to its own folder."""

from pathlib import Path
from typing import Any

from coopradio.phy.errors import InputError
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
    if not isinstance(channel, dict):
        return
    if isinstance(trace := channel.get("trace"), list | tuple):
        channel["trace"] = [_absolute(each, folder) for each in trace]
    elif trace is not None:
        channel["trace"] = _absolute(trace, folder)
    entries = channel.get("interferers")
    for entry in entries if isinstance(entries, list | tuple) else [entries]:
        if isinstance(entry, dict) and "file" in entry:
            entry["file"] = _absolute(entry["file"], folder)


def _absolute(name: Any, folder: Path) -> Any:
    """Links are not followed, since the ending of a name says what the file holds."""
    if not name or not isinstance(name, str | Path):
        return name
    if not str(name).isprintable():
        raise InputError(f"The file name {name!r:.80} has a control character. Write / for \\.")
    path = Path(name).expanduser() if str(name).startswith("~/") else name
    return str((folder / path).absolute())
