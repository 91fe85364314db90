"""What the commands that run until they are stopped have in common."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType
from typing import Annotated

import typer

from coopradio.cli import console

Keys = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help="CURVE keys from `coopradio keys`. Any address but loopback needs them."
    ),
]
StatusSeconds = Annotated[
    float,
    typer.Option("--status", min=0, metavar="S", help="Seconds between status lines. 0 for none."),
]
READY = "is ready"
"""In the line that such a command prints once it is up."""


@contextmanager
def stop_requests() -> Iterator[list[int]]:
    """A list that gains each SIGINT, SIGTERM or SIGHUP. A second Ctrl-C interrupts as usual."""
    caught: list[int] = []

    def catch(number: int, _: FrameType | None) -> None:
        if number == signal.SIGINT and number in caught:
            raise KeyboardInterrupt
        caught.append(number)

    numbers = [signal.SIGINT, signal.SIGTERM]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        numbers.append(signal.SIGHUP)
    former = {number: signal.signal(number, catch) for number in numbers}
    try:
        yield caught
    finally:
        for number, handler in former.items():
            signal.signal(number, handler)


def show_counters(title: str, counts: dict[str, int], **more: object) -> None:
    """Print a process's result."""
    rows = ([name.replace("_", " "), count] for name, count in counts.items())
    console.result({"version": 1, **counts, **more}, lambda: console.table([title, ""], rows))
