"""A sweep's own plots."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from coopradio.sim import drawing
from coopradio.sim.results import Curve, Point
from coopradio.sim.tally import ERROR_RATES

_MAX_CURVES = 24
_ENERGY = "payload_energy_per_bit_db"
_PLOTS = {
    "ber": "ber",
    "ser": "ser",
    "per": "per",
    "goodput": "goodput_bps_hz",
    "energy": _ENERGY,
    "relay_share": "relay_energy_share",
}


def save_plots(sweep: Curve, axes: list[str], folder: Path) -> None:
    figures = {name: plot(sweep, axes, column) for name, column in _PLOTS.items()}
    figures["ser_by_energy"] = plot(sweep, axes, "ser", _ENERGY)
    for name, figure in figures.items():
        drawing.save_both(figure, folder, name)


def plot(sweep: Curve, axes: list[str], y: str, x: str | None = None) -> Figure:
    """`axes` are the swept keys. Curves run along the one that holds `x`, or a numeric one."""
    along = next((each for each in axes if x in each.split("+")), None) or _main_axis(sweep, axes)
    keys = along.split("+")
    x = x or keys[0]
    sweep.require(x)
    groups: dict[str, list[Point]] = {}
    for point in sweep.points:
        label = ", ".join(
            f"{key.rpartition('.')[2]} = {_text(value)}"
            for key, value in point.values.items()
            if key not in keys
        )
        groups.setdefault(label, []).append(point)
    title = f"The first {_MAX_CURVES} of {len(groups)} curves" if len(groups) > _MAX_CURVES else ""
    x_label = drawing.LABELS.get(x, x) if len(keys) == 1 or x not in keys else _joined(keys)
    figure, [panel] = drawing.new_figure(
        x_label, drawing.LABELS.get(y, y), [title], log=y in ERROR_RATES
    )
    for number, (label, points) in enumerate(list(groups.items())[:_MAX_CURVES]):
        _draw(panel, points, x, y, label, drawing.style(number))
    if y in ERROR_RATES:
        _frame_rates(panel, sweep, y)
    drawing.legend(figure)
    if not figure.legends:
        # Fixed margins halve the time to draw, and line the plots up with each other.
        figure.set_layout_engine(None)
        panel.set_position((0.14, 0.12, 0.82, 0.81 if title else 0.85))
    return figure


def _draw(
    panel: Any, points: list[Point], x: str, y: str, label: str, look: dict[str, Any]
) -> None:
    positions = [point.row()[x] for point in points]
    if all(map(_is_number, positions)):
        order = np.argsort(positions, kind="stable")
        points, positions = [points[n] for n in order], [positions[n] for n in order]
    else:
        panel.set_xticks(range(len(points)), list(map(_text, positions)), parse_math=False)
        positions, look = list(range(len(points))), {**look, "linestyle": ""}
    curve = Curve(points)
    drawing.draw_curve(panel, curve, positions, y, label, **look)
    if y == _ENERGY:
        hollow = {"linestyle": ":", "markerfacecolor": "white"} | look
        drawing.draw_curve(panel, curve, positions, "energy_per_bit_db", "", **hollow)
        panel.set_ylabel("Eb/N0 (dB): payload, and with overhead (hollow)")
    if y in ERROR_RATES and ((theory := curve[f"{y}_theory"]) > 0).any():
        line = {"linestyle": "--", **look, "marker": "x", "color": "0.25", "linewidth": 0.8}
        known = np.where(theory > 0, theory, np.nan)
        panel.plot(positions, known, label="theory, perfect knowledge", zorder=3, **line)


def _frame_rates(panel: Any, sweep: Curve, y: str) -> None:
    """Show what was measured. Theory and lower limits may run far below it."""
    rates, highs = sweep[y], sweep[f"{y}_high"]
    panel.set_ylim(np.where(rates > 0, rates, highs).min() / 5, min(highs.max() * 3, 1.3))
    if not rates.all():
        bound = {"marker": drawing.BOUND_MARKER, "ms": 8, "mew": 0.2, "ls": "", "color": "0.25"}
        panel.plot([], [], label="no errors: upper bound", **bound)


def _main_axis(sweep: Curve, axes: list[str]) -> str:
    """The first that has several values, all of them numbers."""
    for joined in axes:
        values = [point.values[joined.split("+")[0]] for point in sweep.points]
        if all(map(_is_number, values)) and len(set(values)) > 1:
            return joined
    return axes[0]


def _joined(keys: list[str]) -> str:
    return f"{keys[0]} (with {', '.join(key.rpartition('.')[2] for key in keys[1:])})"


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _text(value: Any) -> str:
    text = str(value)
    return text if len(text) <= 32 else f"…{text[-31:]}"
