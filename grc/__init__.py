"""Block definitions and flowgraphs for GNU Radio Companion, and how to start it with them."""

import os
import re
import shutil
import sys
from pathlib import Path

from coopradio.phy.errors import InputError

BLOCKS = Path(__file__).resolve().parent / "blocks"


def flowgraphs() -> dict[str, Path]:
    """The shipped flowgraphs, by name."""
    return {path.stem: path for path in sorted(BLOCKS.parent.glob("*.grc"))}


def description(flowgraph: Path) -> str:
    found = re.search(r"\bdescription: ([^,:]*)[,\n]", flowgraph.read_text(encoding="utf-8"))
    return " ".join(found[1].split()) if found else ""


def command(program: str, *arguments: str) -> list[str]:
    """Runs `grcc` or `gnuradio-companion` under this Python, since their own lacks coopradio."""
    path = shutil.which(program) or shutil.which(program, path=os.defpath)
    if path is None:
        raise InputError(f"{program} is not on PATH. Install GNU Radio: apt install gnuradio")
    return [sys.executable, path, *arguments]


def environment() -> dict[str, str]:
    """This process's environment, with our blocks where GRC looks for them."""
    paths = [str(BLOCKS), *filter(None, [os.environ.get("GRC_BLOCKS_PATH")])]
    return {**os.environ, "GRC_BLOCKS_PATH": os.pathsep.join(paths)}
