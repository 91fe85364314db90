"""What the commands that run until they are stopped have in common."""

import signal
import time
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
_ECHO_S = 0.5
"""Signals this close are one request: `timeout` signals the process, and then its group."""


def _endings() -> list[signal.Signals]:
    """The signals that ask for an end. Under nohup, SIGHUP does not."""
    hangup = [] if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN else [signal.SIGHUP]
    return [signal.SIGINT, signal.SIGTERM, *hangup]


def interrupt_on_signals() -> None:
    """Make each request to end a KeyboardInterrupt, whose echo cannot cut the tidying short."""
    deaf_until = 0.0

    def interrupt(number: int, _: FrameType | None) -> None:
        nonlocal deaf_until
        if (now := time.monotonic()) >= deaf_until:
            deaf_until = now + _ECHO_S
            raise KeyboardInterrupt

    for number in _endings():
        # A shell's background job is to ignore Ctrl-C.
        if number != signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, interrupt)


@contextmanager
def stop_requests() -> Iterator[list[int]]:
    """A list that gains each SIGINT, SIGTERM or SIGHUP. A second Ctrl-C interrupts as usual."""
    caught: list[int] = []
    first_at: dict[int, float] = {}

    def catch(number: int, _: FrameType | None) -> None:
        now = time.monotonic()
        if number == signal.SIGINT and now - first_at.setdefault(number, now) > _ECHO_S:
            raise KeyboardInterrupt
        caught.append(number)

    former = {number: signal.signal(number, catch) for number in _endings()}
    try:
        yield caught
    finally:
        for number, handler in former.items():
            signal.signal(number, handler)


def show_counters(title: str, counts: dict[str, int], **more: object) -> None:
    """Print a process's result."""
    rows = ([name.replace("_", " "), count] for name, count in counts.items())
    console.result({"version": 1, **counts, **more}, lambda: console.table([title, ""], rows))
