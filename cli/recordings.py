"""The options that say what a recording holds, where it does not say so itself."""

import math
import os
from pathlib import Path
from typing import Annotated

import typer

from coopradio.phy.errors import InputError

_KINDS = "SigMF, .cf32, .cfile, .cs16, .cs8, .cu8 or .wav"


def _hertz(text: str) -> float:
    from coopradio.scenario.recording.names import hertz

    try:
        if 0 <= (value := hertz(text)) < math.inf:
            return value
    except ValueError:
        pass
    raise typer.BadParameter("Give it in Hz, as in 2400000, 2.4e6 or 2.4M.")


Rx = Annotated[
    Path | None,
    typer.Option(metavar="REC", help=f"The recording that it hears: {_KINDS}, or - for a pipe."),
]
Tx = Annotated[
    Path | None,
    typer.Option(metavar="REC", help=f"The recording that it writes: {_KINDS}, or - for a pipe."),
]
Record = Annotated[
    Path | None,
    typer.Option(metavar="REC", help="Record what its radio hears. SigMF keeps the plans used."),
]
Format = Annotated[
    str | None,
    typer.Option(
        "--format",
        metavar="FORMAT",
        help="What a pipe or an unknown ending holds: cf32, cs16, cs8, cu8 or wav.",
    ),
]
TxFormat = Annotated[
    str | None, typer.Option(metavar="FORMAT", help="The same for --tx alone, if it differs.")
]
Rate = Annotated[
    float | None,
    typer.Option(
        parser=_hertz,
        metavar="HZ",
        help="The sample rate of --rx, whatever its header or name says.",
    ),
]
Centre = Annotated[
    float | None,
    typer.Option(
        "--rx-centre-hz",
        "--rx-center-hz",
        parser=_hertz,
        metavar="HZ",
        help="The frequency that --rx was tuned to, whatever its header or name says.",
    ),
]
OnAir = Annotated[
    bool,
    typer.Option(
        "--rx-on-air",
        help="--rx is of nodes on radios, whose relays wait longer. Our SigMF says so itself.",
    ),
]


def formats(given: str | None, *paths: Path | None) -> list[str | None]:
    """Each recording's format. --format is for those whose name does not say."""
    from coopradio.scenario.recording.names import format_by_ending, format_named, format_of

    if given is None:
        return [None] * len(paths)
    given, named = format_named(given), [path for path in paths if path]
    if not named:
        raise InputError("--format is for a recording, and none is named. Leave it out.")
    if all(map(format_by_ending, named)) and given not in map(format_by_ending, named):
        format_of(named[0], given)  # refuses
    return [given if path and not format_by_ending(path) else None for path in paths]


def written(path: Path | None, form: str | None) -> list[Path | None]:
    """The files that writing a recording could touch."""
    from coopradio.scenario.recording import recording_files

    return [*recording_files(path, form)] if path else []


def read(path: Path | None, form: str | None) -> list[Path | None]:
    """The same for reading, when a file of any name may turn out to have a header."""
    files = written(path, form)
    return files if any(file and os.path.exists(file) for file in files) else [path]  # noqa: PTH110
