"""The terminal. Results go to standard output; progress and errors go to standard error."""

import json
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TextIO

from coopradio.phy.errors import printable
from coopradio.phy.libraries import checked, matplotlib_is_too_old, need_numerics

_json_out: TextIO | None = None


def begin(as_json: bool) -> None:
    """With `as_json`, keep standard output from all but `result`, whatever a library prints."""
    global _json_out
    if as_json:
        sys.stdout.flush()
        _json_out = os.fdopen(os.dup(1), "w")
        os.dup2(2, 1)
    need_numerics()
    if matplotlib_is_too_old():
        # It would otherwise fail only once a job has come to its plots.
        with checked("matplotlib"):
            import matplotlib.figure  # noqa: F401
    from coopradio.phy.kernel import on_first_compilation

    on_first_compilation(
        lambda: note("Compiling signal processing for this processor. Each part compiles once.")
    )


def result(data: dict[str, Any], show: Callable[[], None]) -> None:
    """Print a command's result: `data` as JSON if that was asked for, or else call `show`."""
    global _json_out
    if _json_out is None:
        show()
        return
    with _json_out:
        print(json.dumps(data, allow_nan=False), file=_json_out)
    _json_out = None


def note(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def fail(message: str) -> None:
    result({"error": message}, lambda: None)
    note(f"coopradio: {message}")


def table(columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a table whose first column is text and whose others are figures."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    grid = Table(box=box.SIMPLE_HEAD, show_edge=False)
    for number, column in enumerate(columns):
        grid.add_column(column, justify="right" if number else "left")
    for row in rows:
        grid.add_row(*(printable(str(cell)) for cell in row))
    width = None if sys.stdout.isatty() else 160
    Console(markup=False, highlight=False, emoji=False, width=width).print(grid)


def figure(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


@contextmanager
def progress(label: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """A bar with the time left, and a function that moves it. Off a terminal, its last state."""
    from rich import progress as parts
    from rich.console import Console

    columns = (
        parts.TextColumn("{task.description}", markup=False),
        parts.BarColumn(),
        parts.TaskProgressColumn(),
        parts.TimeRemainingColumn(elapsed_when_finished=True),
    )
    hidden = (_json_out is not None or total is None) and not sys.stderr.isatty()
    with parts.Progress(*columns, console=Console(stderr=True), disable=hidden) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=done)
