"""`coopradio sweep`: Monte Carlo curves."""

from contextlib import ExitStack
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from coopradio.cli import console, options
from coopradio.phy.errors import JobError

if TYPE_CHECKING:
    from coopradio.sim import Sweep

Workers = Annotated[
    int | None,
    typer.Option(metavar="N", help="Local worker processes. By default, one for each core."),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler: tcp://HOST:PORT."),
]


def _count(text: str) -> Any:
    return typer.Option(metavar="N", help=text)


def sweep(
    scenario: options.ScenarioName,
    over: Annotated[
        list[str],
        typer.Option(
            metavar="KEY=VALUES",
            help="START:STOP:STEP, with STOP included, or a list A,B,C. Repeatable. "
            "Keys joined by + move together. KEY is a scenario's key, or ebn0_db.",
        ),
    ],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Write results here. The same command resumes.")
    ],
    model: Annotated[
        str,
        typer.Option(
            metavar="ideal|waveform", help="Perfect channel knowledge, or real bursts and feedback."
        ),
    ] = "ideal",
    frames: Annotated[int | None, _count("Send exactly N frames at each point.")] = None,
    errors: Annotated[
        int | None, _count("Stop a point once N trials have had errors. The default is 100.")
    ] = None,
    width: Annotated[
        float | None,
        typer.Option(
            metavar="FRACTION", help="Stop a point once its interval is this share of its value."
        ),
    ] = None,
    max_frames: Annotated[
        int | None, _count("Give up on a point here: by default 50000, or 5000 under waveform.")
    ] = None,
    metric: Annotated[
        str, typer.Option(metavar="ber|ser|per", help="What --errors and --width look at.")
    ] = "ber",
    genie: Annotated[
        bool, typer.Option("--genie", help="ideal: a relay drops just the symbols it got wrong.")
    ] = False,
    trial_frames: Annotated[
        int | None, _count("waveform: frames in each draw of the channel.")
    ] = None,
    cold_start: Annotated[
        bool,
        typer.Option("--cold-start", help="waveform: count the frames before the first plan too."),
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    settings: options.Settings = None,
    as_json: options.Json = False,
) -> None:
    """Measure error rates, goodput and energy over any keys of a scenario."""
    loaded = options.begin(scenario, settings, as_json)
    from coopradio import sim
    from coopradio.sim.axes import parse_axes

    axes = parse_axes(over, console.note)
    stop = sim.Stop(frames, errors, width, max_frames, metric.lower())
    chosen: Any = model.lower()
    try:
        with ExitStack() as stack:
            # The bar appears with the first news, so that a refusal stands alone.
            bar = cache(lambda: stack.enter_context(console.progress("Sweeping", 1)))
            result = sim.sweep(
                loaded, axes, chosen, stop, out=out, workers=workers, scheduler=scheduler,
                genie=genie, trial_frames=trial_frames, cold_start=cold_start,
                progress=lambda share: bar()(share),
            )  # fmt: skip
    except KeyboardInterrupt:
        raise JobError(f"Interrupted. The same command resumes from {out}.") from None
    for key in result.idle_keys():
        console.note(
            f"{key} changed no count. Check that the {chosen} model, this planner and this "
            "channel use it."
        )
    console.result(result.as_dict(), lambda: _show(result, out))


def _show(result: "Sweep", out: Path) -> None:
    def rate(point: Any, name: str) -> str:
        value = getattr(point, name)
        return f"{value:.2e}" if value else f"<{point.intervals[name][1]:.1e}"

    console.table(
        [*result.points[0].values, "frames", "BER", "SER", "PER", "goodput", "Eb/N0", "stop"],
        (
            [
                *point.values.values(),
                point.frames,
                *(rate(point, name) for name in ("ber", "ser", "per")),
                f"{point.goodput_bps_hz:.3f}",
                f"{point.payload_energy_per_bit_db:z.2f}",
                point.stopped,
            ]
            for point in result.points
        ),
    )
    for note in dict.fromkeys(note for point in result.points for note in point.notes):
        count = sum(point.notes.get(note, 0) for point in result.points)
        console.note(f"For {count} frames, {note}.")
    print("\nGoodput is in bit/s/Hz, and Eb/N0 is the payload's, in dB.")
    print(f"sweep.csv, sweep.json and the plots, all with 95% intervals, are in {out}.")
