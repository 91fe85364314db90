"""`coopradio reproduce`: a paper's figures and its table of claims."""

from pathlib import Path
from typing import Annotated, Any

import typer

from coopradio.cli import console, options
from coopradio.cli.sweep import Scheduler, Workers


def reproduce(
    paper: Annotated[
        str, typer.Argument(metavar="PAPER", help="Such as ma2008.", show_default=False)
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write figures and tables here.")],
    quick: Annotated[
        bool, typer.Option("--quick", help="Fewer trials: rougher, but under a minute.")
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: options.Json = False,
) -> None:
    """Measure a paper's figures again, and say which of its claims hold."""
    console.begin(as_json)
    from coopradio import sim

    report = sim.reproduce(
        paper, out, quick, workers, scheduler, lambda name: console.progress(name, 1)
    )
    console.result(report, lambda: _show(report, out))


def _show(report: dict[str, Any], out: Path) -> None:
    from coopradio.sim.studies import DIFFERS, REPRODUCES

    claims = report["claims"]
    print(f"{report['title']}\n")
    console.table(
        ["claim", "paper", "measured", "verdict"],
        (
            [
                each["name"],
                _cell(each["paper"], each["unit"]),
                _cell(each["measured"], each["unit"]),
                each["verdict"],
            ]
            for each in claims
        ),
    )
    failed = [each["name"] for each in claims if each["verdict"] == DIFFERS]
    held = sum(each["verdict"] == REPRODUCES for each in claims)
    print(f"\nClaims that reproduce: {held}. Claims that do not: {len(failed)}.")
    for name in failed:
        print(f"  Does not reproduce: {name}")
    if report["quick"]:
        print(
            "This was a quick run, so a close verdict may change. Drop --quick before you cite it."
        )
    print(f"The figures, their data and claims.json are in {out}.")


def _cell(value: float | str | None, unit: str) -> str:
    if value is None or isinstance(value, str):
        return value or "-"
    return f"{round(value, 2) + 0 if unit == 'dB' else value:.4g} {unit}".strip()
