"""`coopradio source`, `relay` and `destination`: one node alone."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from coopradio.cli import console, options
from coopradio.phy.errors import JobError

if TYPE_CHECKING:
    from coopradio.blocks import Flowgraph, Node, RecordingSource

Rx = Annotated[
    Path, typer.Option(metavar="REC", help="The recording that it hears: SigMF, or .cf32.")
]
Tx = Annotated[
    Path, typer.Option(metavar="REC", help="The recording that it writes: SigMF, or .cf32.")
]


def source(
    scenario: options.ScenarioName,
    input_: Annotated[Path, typer.Option("--input", metavar="FILE", help="The file to send.")],
    tx: Tx,
    settings: options.Settings = None,
    chunk: options.Chunk = None,
    as_json: options.Json = False,
) -> None:
    """Send a file once, into a recording."""
    loaded = options.begin(scenario, settings, as_json)
    options.need_gnuradio()
    from coopradio import blocks
    from coopradio.hw.recording import recording_files

    options.keep_apart([input_], recording_files(tx))
    node, graph = blocks.Node(loaded, "source"), blocks.Flowgraph()
    payloads = blocks.FileSource(node, input_)
    graph.chain(graph.add_source(node, payloads, drain=False), blocks.RecordingSink(node, tx))
    with console.progress("Sending", payloads.count) as show:
        graph.execute(lambda: show(node.counters["bursts_sent"]), chunk)
    _print(node)


def relay(
    scenario: options.ScenarioName,
    rx: Rx,
    tx: Tx,
    index: Annotated[int, typer.Option(metavar="N", help="Which relay this is, from 0.")] = 0,
    settings: options.Settings = None,
    chunk: options.Chunk = None,
    as_json: options.Json = False,
) -> None:
    """Forward a recording. Output sample n is simultaneous with input sample n."""
    loaded = options.begin(scenario, settings, as_json)
    options.need_gnuradio()
    from coopradio import blocks
    from coopradio.hw.recording import recording_files
    from coopradio.phy.link.diagnosis import diagnose

    options.keep_apart(recording_files(rx), recording_files(tx))
    node, graph = blocks.Node(loaded, "relay", index), blocks.Flowgraph()
    heard = blocks.RecordingSource(node, rx)
    graph.chain(graph.add_relay(node, heard), blocks.RecordingSink(node, tx))
    _listen(graph, heard, chunk)
    _print(node)
    if not node.counters["bursts_forwarded"]:
        console.note(f"Nothing was forwarded. {diagnose(node.counters)}")


def destination(
    scenario: options.ScenarioName,
    rx: Rx,
    output: Annotated[Path, typer.Option(metavar="FILE", help="Where to write the file.")],
    settings: options.Settings = None,
    chunk: options.Chunk = None,
    as_json: options.Json = False,
) -> None:
    """Receive a file from a recording. With frames missing, name the gaps and exit 1."""
    loaded = options.begin(scenario, settings, as_json)
    options.need_gnuradio()
    from coopradio import blocks
    from coopradio.hw.recording import recording_files
    from coopradio.phy.link.diagnosis import diagnose

    options.keep_apart(recording_files(rx), [output])
    node, graph = blocks.Node(loaded, "destination"), blocks.Flowgraph()
    heard, sink = blocks.RecordingSource(node, rx), blocks.FileSink(node, output)
    graph.add_destination(node, heard, sink)
    try:
        _listen(graph, heard, chunk)
    except blocks.IncompleteError as error:
        _print(node, **sink.assembler.status())
        raise JobError(f"{error} {diagnose(node.counters)}") from None
    _print(node, **sink.assembler.status())
    if sink.assembler.strays:
        console.note(
            f"{sink.assembler.strays} frames were no part of this file, and were left out."
        )


def _listen(graph: "Flowgraph", heard: "RecordingSource", chunk: int | None) -> None:
    with console.progress("Receiving", heard.samples) as show:
        graph.execute(lambda: show(heard.samples_read), chunk)


def _print(node: "Node", **more: Any) -> None:
    from coopradio.blocks.results import FORMAT_VERSION
    from coopradio.phy.link.figures import counters

    counts = counters(node, node.role)
    rows = ([name.replace("_", " "), count] for name, count in counts.items())
    console.result(
        {"version": FORMAT_VERSION, **counts, **more}, lambda: console.table([node.role, ""], rows)
    )
