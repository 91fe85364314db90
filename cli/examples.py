"""`coopradio examples`: list or copy the shipped scenarios and flowgraphs."""

from pathlib import Path
from typing import Annotated

import typer

from coopradio.cli import console, options
from coopradio.phy.errors import InputError, nearest
from coopradio.phy.files import make_folder


def examples(
    names: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME]...", help="Only these.", show_default=False),
    ] = None,
    copy: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Copy them into this folder.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """List the example scenarios and flowgraphs, or copy them to edit."""
    console.begin(as_json)
    from coopradio import grc, scenario
    from coopradio.phy.files import atomic

    shipped = scenario.examples() | {path.name: path for path in grc.flowgraphs().values()}
    for name in names or []:
        if name not in shipped:
            raise InputError(f'There is no example called "{name}". {nearest(name, shipped)}')
    chosen = {name: shipped[name] for name in names or shipped}
    if copy:
        make_folder(copy)
        for path in chosen.values():
            target = copy / path.name
            if target.exists() and (target.is_dir() or target.read_bytes() != path.read_bytes()):
                raise InputError(
                    f"{target} exists and differs from the example. Copy to another folder."
                )
        for path in chosen.values():
            with atomic(copy / path.name) as part:
                part.write_bytes(path.read_bytes())
    listed = [
        {
            "name": name,
            "about": grc.description(path) if path.suffix == ".grc" else _first_comment(path),
            "path": str(copy / path.name if copy else path),
        }
        for name, path in chosen.items()
    ]

    def show() -> None:
        for each in listed:
            print(f"{each['name']:20} {each['path'] if copy else each['about']}")

    console.result({"version": 1, "examples": listed}, show)


def _first_comment(path: Path) -> str:
    return path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")
