"""`coopradio run`: all nodes and the controller over the emulated air."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from coopradio.cli import console, options, pipes
from coopradio.cli.comparison import show_runs
from coopradio.phy.errors import InputError, JobError
from coopradio.phy.files import make_folder
from coopradio.phy.pipes import output_name

if TYPE_CHECKING:
    from coopradio.blocks import Emulation
    from coopradio.scenario import Scenario


def run(
    scenario: options.ScenarioName,
    input_: Annotated[
        Path | None,
        typer.Option(
            "--input",
            metavar="FILE",
            help="A file, or - for a pipe, to send until it has arrived whole.",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Where the destination writes it, or - for a pipe."),
    ] = None,
    frames: Annotated[
        int | None,
        typer.Option(metavar="N", help="Send N frames of known data once, and count errors."),
    ] = None,
    report: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write report.json and plots here.")
    ] = None,
    compare: Annotated[
        bool,
        typer.Option(
            "--compare",
            help="Also send rivals through the same fades, among them the best fixed MCS.",
        ),
    ] = False,
    settings: options.Settings = None,
    chunk: options.Chunk = None,
    as_json: options.Json = False,
) -> None:
    """Run all nodes and the controller over the emulated air."""
    pipes.claim(output)
    loaded = options.begin(scenario, settings, as_json)
    if (input_ is None) != (output is None) or (input_ is None) == (frames is None):
        raise InputError("Give either --input FILE with --output FILE, or --frames N.")
    options.need_gnuradio()
    from coopradio import blocks
    from coopradio.cli import interferers
    from coopradio.phy.link.diagnosis import diagnose

    link, recorder = blocks.Emulation(loaded), None
    interferers.watch(*(receivers := (link.destination, *link.relays)))
    if report:
        from coopradio.cli.recorder import Recorder

        make_folder(report)
        recorder = Recorder(link.source, link.relays, link.destination)
    if compare:
        from coopradio.sim import comparison

        ledger = comparison.Ledger(link.source, link.destination)
    failure = None
    try:
        if input_ and output:
            size = _send_file(link, input_, output, chunk)
        else:
            _send_known(link, frames or 0, chunk)
    except JobError as error:
        failure = error
    summary = blocks.summarise(link.source, link.relays, link.destination)
    summary |= interferers.fields(*receivers)
    if input_ and output and not failure:
        summary["bytes"] = size
    if compare and not failure:
        with console.progress("Comparing", 1) as show:
            summary |= comparison.compare(loaded, ledger, summary, show)
    if recorder and report:
        from coopradio.cli.report import write_report

        survey = link.destination.survey
        write_report(report, loaded, summary, recorder, survey.noise() if survey else None)
    console.result(summary, lambda: _show(summary, output, report))
    advice = _channel_advice(loaded) or f"At the destination: {diagnose(summary['destination'])}"
    advice = interferers.with_advice(advice, *receivers, emulated=True)
    if isinstance(failure, blocks.DeadLinkError):
        raise JobError(f"{failure} {advice}")
    if failure:
        raise failure
    if not summary["frames_ok"]:
        console.note(f"No frame arrived. {advice}")
    elif not as_json:
        for sentence in interferers.named(*receivers):
            console.note(sentence)


def _channel_advice(scenario: "Scenario") -> str | None:
    """A setting of the emulated channel that no receiver's counters can point to."""
    air, link = scenario.channel, scenario.link
    if not (air.direct or link.relays):
        return "channel.direct is false and link.relays is 0, so there is no path."
    if air.clip_db is not None:
        return "If the signal is above channel.clip_db, raise that. If not, raise the SNR."
    return None


def _send_file(link: "Emulation", input_: Path, output: Path, chunk: int | None) -> int:
    """Returns the file's size."""
    from coopradio import blocks

    pipes.keep_apart([input_, *link.source.scenario.channel.files()], [output])
    with pipes.taken(input_, link.source.network.payload_bytes) as sent, pipes.given(output) as got:
        source = blocks.FileSource(link.source, sent)
        link.build(source, blocks.FileSink(link.destination, got))
        with console.progress("Sending", source.count) as show:
            link.execute(lambda: show(link.destination.counters["frames_ok"]), chunk)
        return got.stat().st_size


def _send_known(link: "Emulation", frames: int, chunk: int | None) -> None:
    from coopradio import blocks

    link.build(blocks.KnownSource(link.source, frames), retransmit=False)
    blocks.count_errors(link.destination)
    with console.progress("Sending", frames) as show:
        link.execute(lambda: show(link.source.counters["frames_sent"]), chunk)


def _show(summary: dict[str, Any], output: Path | None, report: Path | None) -> None:
    if "bytes" in summary:
        print(f"{summary['bytes']:,} bytes arrived whole in {output_name(output)}.")
    print(
        f"Frames sent: {summary['frames_sent']}, of them again: {summary['frames_resent']}. "
        f"Plans used: {summary['plans_used']}."
    )
    if "ber" in summary:
        print(f"Bit error rate {summary['ber']:.2e}, symbol error rate {summary['ser']:.2e}.")
    for note, count in summary["notes"].items():
        console.note(f"For {count} frames, {note}.")
    print()
    show_runs(summary)
    if report:
        print(f"\nThe report and its plots are in {report}.")
