"""`coopradio reproduce`: a paper's figures and its table of claims."""

from collections import Counter
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from coopradio.cli import console, options
from coopradio.cli.sweep import Scheduler, Workers
from coopradio.phy.errors import JobError


def reproduce(
    paper: Annotated[
        str, typer.Argument(metavar="PAPER", help="Such as ma2008.", show_default=False)
    ],
    out: Annotated[
        Path,
        typer.Option(
            metavar="DIR", help="Write figures and tables here. The same command resumes."
        ),
    ],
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

    try:
        report = sim.reproduce(
            paper, out, quick, workers, scheduler, partial(console.progress, total=1), console.note
        )
    except KeyboardInterrupt:
        raise JobError(f"Interrupted. The same command resumes from {out}.") from None
    console.result(report, lambda: _show(report, out))


def _show(report: dict[str, Any], out: Path) -> None:
    from coopradio.sim.studies.claims import DIFFERS, REPRODUCES, TOO_CLOSE, UNDECIDED

    claims = report["claims"]
    departures = list(dict.fromkeys(each["departure"] for each in claims if each["departure"]))
    marks = {"": ""} | {text: f" [{number}]" for number, text in enumerate(departures, start=1)}
    print(f"{report['title']}\n")
    console.table(
        ["claim", "paper", "measured", "95%", "verdict"],
        (
            [
                each["name"],
                _cell(each["paper"], each["unit"]),
                _cell(each["measured"], each["unit"]),
                f"±{each['reach']:.2g}" if each["reach"] else "",
                each["verdict"] + marks[each["departure"]],
            ]
            for each in claims
        ),
    )
    print()
    for text, mark in marks.items():
        counts = Counter(each["verdict"] for each in claims if each["departure"] == text)
        print(
            f"{mark.strip()} Unlike the paper, {text}."
            if text
            else "Under the paper's conditions:",
            f"Claims that reproduce: {counts[REPRODUCES]}. Claims that do not: {counts[DIFFERS]}.",
            f"Too close to call, or not measured: {counts[TOO_CLOSE] + counts[UNDECIDED]}.",
        )
    for each in claims:
        if each["verdict"] == DIFFERS:
            print(f"  Does not reproduce: {each['name']}{marks[each['departure']]}")
    if report["quick"]:
        print(
            "This was a quick run, so a close verdict may change. Drop --quick before you cite it."
        )
    print(f"The figures, their data and claims.json, with each claim's test, are in {out}.")


def _cell(value: float | str | None, unit: str) -> str:
    if value is None or isinstance(value, str):
        return value or "-"
    return f"{round(value, 2) + 0 if unit == 'dB' else value:.4g} {unit}".strip()
