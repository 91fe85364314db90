"""The arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from coopradio.cli import console
from coopradio.hw.install import need_gnuradio as need_gnuradio
from coopradio.phy.errors import InputError

if TYPE_CHECKING:
    from coopradio.scenario import Scenario

ScenarioName = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO", help="A TOML file, or an example's name.", show_default=False
    ),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Override a scenario key. Repeatable."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Chunk = Annotated[
    int | None,
    typer.Option(
        min=1,
        metavar="ITEMS",
        help="The most that a block handles at once. No result depends on it.",
    ),
]


def begin(name: str, settings: list[str] | None, as_json: bool) -> "Scenario":
    """Set up the terminal and load the scenario."""
    console.begin(as_json)
    from coopradio.scenario.loading import load, parse_settings

    return load(name, parse_settings(settings or []))


def keep_apart(inputs: list[Path], outputs: list[Path]) -> None:
    """Refuse to write over an input."""
    for output in outputs:
        if any(output.exists() and each.exists() and output.samefile(each) for each in inputs):
            raise InputError(f"{output} is also an input. Give the output another name.")
