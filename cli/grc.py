"""`coopradio grc`: GNU Radio Companion, with our blocks."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from coopradio.cli import console, options
from coopradio.phy.errors import InputError, nearest
from coopradio.phy.files import make_folder
from coopradio.phy.libraries import need_numerics


def grc(
    flowgraph: Annotated[
        str | None,
        typer.Argument(
            metavar="[FLOWGRAPH]",
            help="A .grc file, or a shipped one's name, which is first copied here.",
            show_default=False,
        ),
    ] = None,
    compile_to: Annotated[
        Path | None,
        typer.Option(
            "--compile", metavar="DIR", help="Open no window, and write its Python script here."
        ),
    ] = None,
    blocks_path: Annotated[
        bool, typer.Option("--blocks-path", help="Print the folder to put in GRC_BLOCKS_PATH.")
    ] = False,
) -> None:
    """Open GNU Radio Companion with the coopradio blocks."""
    from coopradio import grc as shipped

    if blocks_path:
        print(shipped.BLOCKS)
        return
    need_numerics()
    options.need_gnuradio()
    if compile_to:
        if not flowgraph:
            raise InputError(
                "--compile needs a flowgraph, such as: coopradio grc loopback --compile ."
            )
        path = _find(flowgraph)
        make_folder(compile_to)
        command = shipped.command("grcc", "-o", str(compile_to), str(path.absolute()))
    else:
        if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & {
            key for key, value in os.environ.items() if value
        }:
            raise InputError("There is no display for GRC's window. Use ssh -X, or --compile DIR.")
        files = [str(_editable(_find(flowgraph)).absolute())] if flowgraph else []
        command = shipped.command("gnuradio-companion", *files)
    python, *program = command
    os.execve(python, [python, "-P", "-m", "coopradio.grc.launch", *program], shipped.environment())


def _find(name: str) -> Path:
    from coopradio.grc import flowgraphs

    if Path(name).is_file():
        return Path(name)
    known = flowgraphs()
    if name.removesuffix(".grc") not in known:
        raise InputError(f'There is no file or flowgraph called "{name}". {nearest(name, known)}')
    return known[name.removesuffix(".grc")]


def _editable(path: Path) -> Path:
    """GRC writes beside a flowgraph, so a shipped one is opened as a copy in this folder."""
    from coopradio.grc import flowgraphs
    from coopradio.phy.files import atomic

    if path not in flowgraphs().values():
        return path
    copy = Path(path.name)
    if not copy.exists():
        with atomic(copy) as part:
            part.write_bytes(path.read_bytes())
        console.note(f"Copied {copy} into this folder.")
    return copy
