"""The arguments that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from coopradio.cli import console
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


def need_gnuradio() -> None:
    """Name the cause if GNU Radio cannot be imported."""
    import importlib.util
    import sys

    import numpy

    if importlib.util.find_spec("gnuradio") is None:
        raise InputError(
            f"{sys.executable} cannot find GNU Radio. Install it (apt install gnuradio), and make "
            "the venv from the Python that it belongs to: /usr/bin/python3 -m venv "
            "--system-site-packages .venv"
        )
    try:
        with console.muted():
            import gnuradio.gr  # noqa: F401
    except (ImportError, AttributeError) as error:
        fix = "Reinstall it."
        if int(numpy.__version__.split(".")[0]) >= 2:
            fix = (
                f"It was probably built for NumPy 1, and this is NumPy {numpy.__version__}. "
                "Run: pip install 'numpy<2' scipy matplotlib numba"
            )
        raise InputError(
            f"GNU Radio fails at import ({str(error).strip().splitlines()[0]}). {fix}"
        ) from None


def keep_apart(inputs: list[Path], outputs: list[Path]) -> None:
    """Refuse to write over an input."""
    for output in outputs:
        if any(output.exists() and each.exists() and output.samefile(each) for each in inputs):
            raise InputError(f"{output} is also an input. Give the output another name.")
