"""Saving a matplotlib figure."""

from pathlib import Path

from matplotlib.figure import Figure

from coopradio.phy.errors import InputError
from coopradio.phy.files import atomic

_FORMATS = ("png", "pdf", "svg")


def save(figure: Figure, path: Path) -> None:
    """Write atomically, in the format that the name ends in."""
    form = path.suffix.lower().lstrip(".")
    if form not in _FORMATS:
        raise InputError(f"Cannot draw {path}. End its name in .png, .pdf or .svg.")
    with atomic(path) as part:
        figure.savefig(part, format=form, dpi=120)
