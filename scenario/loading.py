"""Reading a scenario from a file or a shipped example, with `--set` values on top."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from coopradio.phy.errors import InputError, nearest
from coopradio.scenario.model import Scenario, with_settings
from coopradio.scenario.named_files import take_in_files
from coopradio.scenario.text import LIST_KEYS, parse_toml, read_text
from coopradio.scenario.validation import validate

MAX_SCENARIO_BYTES = 2**20


def examples() -> dict[str, Path]:
    """The shipped scenarios, by name."""
    return {path.stem: path for path in sorted((Path(__file__).parent / "examples").glob("*.toml"))}


def load(name: str | Path | None = None, settings: Mapping[str, Any] | None = None) -> Scenario:
    """The scenario in a TOML file, or the shipped example of that name, or else the defaults.

    >>> load(settings={"link.relaying": "af"}).link.relaying
    'af'
    """
    scenario = read(name, settings or {})
    scenario.check_planner()
    return scenario


def read(name: str | Path | None, settings: Mapping[str, Any]) -> Scenario:
    """`load`, without yet holding the planner to the scenario's own carriers."""
    document: dict[str, Any] = {}
    if name is not None:
        path = _find(name)
        document = parse_toml(read_text(path, "scenario", MAX_SCENARIO_BYTES), str(name))
        take_in_files(document, path.parent)
    document = with_settings(document, settings)
    take_in_files(document, Path())
    return validate(Scenario, document)


def parse_settings(texts: Iterable[str]) -> dict[str, Any]:
    """Values by key from `section.key=value` texts. A value is TOML, or else a bare word.

    >>> parse_settings(["channel.sr_snr_db=[20, 15]", "link.code=conv-k7-1/2"])
    {'channel.sr_snr_db': [20, 15], 'link.code': 'conv-k7-1/2'}
    """
    settings = {}
    for text in texts:
        key, equals, value = text.partition("=")
        if not (equals and key.strip() and value.strip()):
            raise InputError(
                f'--set takes section.key=value, such as link.relaying=af, not "{text[:80]}".'
            )
        key = key.strip().lower()
        settings[key] = parse_value(value, key.rpartition(".")[2] in LIST_KEYS)
    return settings


def parse_value(text: str, maybe_list: bool = False) -> Any:
    """Where a list would do, `20,15` stays text: it may be two numbers, or one with a comma."""
    try:
        [value] = parse_toml(f"value = {text}", "--set", ["value"] * maybe_list).values()
    except ValueError:
        return text.strip()
    return value


def _find(name: str | Path) -> Path:
    path, shipped = Path(name), examples()
    if str(name) in shipped and not path.is_file():
        return shipped[str(name)]
    if path.suffix == "" and len(path.parts) == 1 and len(path.name) < 256 and not path.exists():
        raise InputError(f'There is no file or example called "{name}". {nearest(name, shipped)}')
    return path
