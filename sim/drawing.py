"""Figures fit for a paper: one style, error bars, and saving. Nothing here touches pyplot."""

import os
from pathlib import Path
from threading import RLock
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.markers import MarkerStyle

from coopradio.phy.errors import InputError
from coopradio.phy.files import atomic

if TYPE_CHECKING:
    from coopradio.sim.results import Curve

# Matplotlib's settings and its parser for formulas are shared by all threads.
_saving = RLock()
os.register_at_fork(
    before=_saving.acquire, after_in_parent=_saving.release, after_in_child=_saving.release
)

_FORMATS = ("png", "pdf", "svg")
# Okabe and Ito's colours, which colour-blind readers can tell apart. Markers serve in grey print.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^Dv<>Ph"
BOUND_MARKER = MarkerStyle("$↧$")  # parsed once, and so never by two threads

LABELS = {
    "ber": "Bit error rate",
    "ser": "Symbol error rate",
    "per": "Packet error rate",
    "goodput_bps_hz": "Goodput (bit/s/Hz)",
    "energy_per_bit_db": "Eb/N0 with overhead (dB)",
    "payload_energy_per_bit_db": "Payload Eb/N0 (dB)",
    "ebn0_db": "Payload Eb/N0 (dB)",
    "relay_energy_share": "Relays' share of the payload energy",
    "channel.sd_snr_db": "Source to destination SNR (dB)",
    "channel.sr_snr_db": "Source to relay SNR (dB)",
    "channel.rd_snr_db": "Relay to destination SNR (dB)",
}
"""Axis labels, by column."""


def new_figure(
    x_label: str, y_label: str, titles: list[str] | None = None, log: bool = False
) -> tuple[Figure, list[Axes]]:
    """A figure with one panel, or a row of panels with these titles that share their y axis."""
    count = len(titles or [""])
    figure = Figure(figsize=(5.6 if count == 1 else 0.6 + 3.3 * count, 4), layout="constrained")
    panels = list(figure.subplots(1, count, sharey=True, squeeze=False)[0])
    for axes, title in zip(panels, titles or [""], strict=True):
        axes.set_title(title, fontsize=10, parse_math=False)
        axes.set_xlabel(x_label, parse_math=False)
        axes.set_yscale("log" if log else "linear")
        axes.grid(which="major", alpha=0.35, linewidth=0.6)
    panels[0].set_ylabel(y_label, parse_math=False)
    return figure, panels


def style(number: int) -> dict[str, Any]:
    """The colour and marker of the n-th curve, as keywords for matplotlib."""
    return {
        "color": _COLOURS[number % len(_COLOURS)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "markersize": 4,
        "linewidth": 1.2,
    }


def draw_curve(axes: Axes, curve: "Curve", x: str | Any, y: str, label: str, **look: Any) -> None:
    """Column `y` against column `x`, or given positions, with 95% intervals.

    A point with no errors has no place on a logarithmic axis, so it is drawn as its upper bound.
    """
    xs = curve[x] if isinstance(x, str) else np.asarray(x)
    ys = low = high = curve[y]
    if f"{y}_low" in curve.points[0].row():
        low, high = curve[f"{y}_low"], curve[f"{y}_high"]
    shown = (ys > 0) | (axes.get_yscale() != "log")
    bars = np.maximum(np.nan_to_num([ys - low, high - ys]), 0)[:, shown]
    drawn = axes.errorbar(
        xs[shown], ys[shown], bars, label=label, capsize=2, elinewidth=0.7, **look
    )
    if not shown.all():
        colour = drawn.lines[0].get_color()
        axes.plot(xs[~shown], high[~shown], marker=BOUND_MARKER, ms=8, mew=0.2, ls="", color=colour)


def legend(figure: Figure) -> None:
    """One legend for all panels, with its labels taken as plain text."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries = entries | dict(zip(labels, handles, strict=True))
    if not entries:
        return
    if len(figure.axes) == 1 and len(entries) <= 6:
        box = figure.axes[0].legend(entries.values(), entries, fontsize=8)
    else:
        # Room is made below the panels, where no curve is hidden.
        columns = max(int(figure.get_figwidth() / (0.7 + 0.065 * max(map(len, entries)))), 1)
        height = 0.15 + 0.19 * -(-len(entries) // columns)
        figure.set_figheight(figure.get_figheight() + height)
        share = height / figure.get_figheight()
        figure.set_layout_engine("constrained", rect=(0, share, 1, 1 - share))
        box = figure.legend(
            entries.values(), entries, loc="lower center", ncols=columns, fontsize=8, frameon=False
        )
    for text in box.get_texts():
        text.set_parse_math(False)


def save_both(figure: Figure, folder: Path, name: str) -> None:
    """NAME.png to look at, and NAME.pdf for a paper."""
    save(figure, folder / f"{name}.png")
    # The layout holds for the PDF too, and working it out is most of the time.
    figure.set_layout_engine(None)
    save(figure, folder / f"{name}.pdf")


def save(figure: Figure, path: Path) -> None:
    """Write atomically, in the format that the name ends in."""
    from matplotlib import rc_context

    form = path.suffix.lower().lstrip(".")
    if form not in _FORMATS:
        raise InputError(f"Cannot draw {path}. End its name in .png, .pdf or .svg.")
    # Publishers refuse the Type 3 fonts that matplotlib embeds by default.
    with _saving, atomic(path) as part, rc_context({"pdf.fonttype": 42}):
        figure.savefig(part, format=form, dpi=120)
