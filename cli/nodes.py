"""`coopradio source`, `relay` and `destination`: one node alone, on a radio or on recordings."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from coopradio.cli import console, options, serving
from coopradio.phy.errors import InputError, JobError

if TYPE_CHECKING:
    from coopradio.blocks import Flowgraph, Node, RecordingSource

Rx = Annotated[
    Path | None, typer.Option(metavar="REC", help="The recording that it hears: SigMF, or .cf32.")
]
Tx = Annotated[
    Path | None, typer.Option(metavar="REC", help="The recording that it writes: SigMF, or .cf32.")
]
Radio = Annotated[
    str | None,
    typer.Option(
        metavar="URI", help="Its radio: pluto:ip:HOST[:PORT], pluto:usb:... or usrp:ARGS."
    ),
]
Controller = Annotated[
    str | None,
    typer.Option(metavar="HOST:PORT", help="The controller, for plans and retransmission."),
]
Record = Annotated[
    Path | None,
    typer.Option(metavar="REC", help="Record what its radio hears, with the plans used."),
]


def source(
    scenario: options.ScenarioName,
    input_: Annotated[
        Path | None, typer.Option("--input", metavar="FILE", help="The file to send.")
    ] = None,
    udp: Annotated[
        str | None,
        typer.Option(metavar="[HOST:]PORT", help="Send the datagrams that come to this port."),
    ] = None,
    tx: Tx = None,
    radio: Radio = None,
    controller: Controller = None,
    keys: serving.Keys = None,
    record: Record = None,
    status_s: serving.StatusSeconds = 2,
    settings: options.Settings = None,
    chunk: options.Chunk = None,
    as_json: options.Json = False,
) -> None:
    """Send a file or UDP datagrams on a radio, or a file into a recording.

    With a controller, frames go again until they arrive. Without one, each goes once.
    """
    loaded = options.begin(scenario, settings, as_json)
    _one_of("--input FILE or --udp PORT", input_, udp)
    _check_ends(radio, {"--tx": tx}, controller, keys, record, udp)
    blocks = _blocks(inputs=[input_], recordings_out=[tx, record])
    node = blocks.Node(loaded, "source", 0, controller, radio is not None, keys)
    payloads = blocks.FileSource(node, input_) if input_ else blocks.UdpSource(node, udp)
    if radio is not None:
        _on_air(node, radio, record, status_s).source(payloads)
        return
    graph = blocks.Flowgraph()
    graph.chain(graph.add_source(node, payloads, drain=False), blocks.RecordingSink(node, tx))
    with console.progress("Sending", payloads.count) as show:
        graph.execute(lambda: show(node.counters["bursts_sent"]), chunk)
    _print(node)


def relay(
    scenario: options.ScenarioName,
    rx: Rx = None,
    tx: Tx = None,
    radio: Radio = None,
    index: Annotated[int, typer.Option(metavar="N", help="Which relay this is, from 0.")] = 0,
    controller: Controller = None,
    keys: serving.Keys = None,
    record: Record = None,
    status_s: serving.StatusSeconds = 2,
    settings: options.Settings = None,
    chunk: options.Chunk = None,
    as_json: options.Json = False,
) -> None:
    """Forward on a radio until Ctrl-C, or forward a recording.

    In a recording, output sample n is simultaneous with input sample n.
    """
    loaded = options.begin(scenario, settings, as_json)
    _check_ends(radio, {"--rx": rx, "--tx": tx}, controller, keys, record)
    blocks = _blocks(recordings_in=[rx], recordings_out=[tx, record])
    from coopradio.phy.link.diagnosis import diagnose

    node = blocks.Node(loaded, "relay", index, controller, radio is not None, keys)
    if radio is not None:
        _on_air(node, radio, record, status_s).relay()
    else:
        graph, heard = blocks.Flowgraph(), blocks.RecordingSource(node, rx)
        graph.chain(graph.add_relay(node, heard), blocks.RecordingSink(node, tx))
        _listen(graph, heard, chunk)
        _print(node)
    if not node.counters["bursts_forwarded"]:
        console.note(f"Nothing was forwarded. {diagnose(node.counters)}")


def destination(
    scenario: options.ScenarioName,
    rx: Rx = None,
    radio: Radio = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write the file.")
    ] = None,
    udp: Annotated[
        str | None, typer.Option(metavar="[HOST:]PORT", help="Send each datagram on to this port.")
    ] = None,
    controller: Controller = None,
    keys: serving.Keys = None,
    record: Record = None,
    status_s: serving.StatusSeconds = 2,
    settings: options.Settings = None,
    chunk: options.Chunk = None,
    as_json: options.Json = False,
) -> None:
    """Receive a file or UDP datagrams from a radio or a recording.

    With frames of a file missing, name the gaps and exit 1.
    """
    loaded = options.begin(scenario, settings, as_json)
    _one_of("--output FILE or --udp PORT", output, udp)
    _check_ends(radio, {"--rx": rx}, controller, keys, record)
    blocks = _blocks(recordings_in=[rx], outputs=[output], recordings_out=[record])
    from coopradio.phy.link.diagnosis import diagnose

    node = blocks.Node(loaded, "destination", 0, controller, radio is not None, keys)
    heard: Any = blocks.RecordingSource(node, rx) if rx else None
    sink = blocks.FileSink(node, output) if output else blocks.UdpSink(node, udp)
    if radio is not None:
        _on_air(node, radio, record, status_s).destination(sink)
    else:
        graph, status = blocks.Flowgraph(), sink.assembler.status if output else dict
        graph.add_destination(node, heard, sink)
        try:
            _listen(graph, heard, chunk)
        except blocks.IncompleteError as error:
            _print(node, **status())
            raise JobError(f"{error} {diagnose(node.counters)}") from None
        _print(node, **status())
    if output and sink.assembler.strays:
        console.note(
            f"{sink.assembler.strays} frames were no part of this file, and were left out."
        )


def _one_of(choice: str, *values: object) -> None:
    if sum(value is not None for value in values) != 1:
        raise InputError(f"Give either {choice}.")


def _check_ends(radio: str | None, recordings: dict[str, Path | None], *live: object) -> None:
    """`live` holds the values of --controller, --keys, --record and, at a source, --udp."""
    wanted = " with ".join(f"{name} REC" for name in recordings)
    for recording in recordings.values():
        _one_of(f"--radio URI or {wanted}", radio, recording)
    for name, value in zip(("--controller", "--keys", "--record", "--udp"), live, strict=False):
        if radio is None and value is not None:
            raise InputError(f"{name} needs a radio. Give --radio URI in place of {wanted}.")
    if live[0] is None and live[1] is not None:
        raise InputError("--keys are for a controller. Give --controller HOST:PORT too.")


def _blocks(**paths: list[Path | None]) -> Any:
    """coopradio.blocks, once it is clear that no output would overwrite another file in use."""
    options.need_gnuradio()
    from coopradio import blocks
    from coopradio.hw.recording import recording_files

    def files(plain: str, recordings: str) -> list[Path]:
        named = [path for path in paths.get(plain, []) if path]
        return named + [
            f for path in paths.get(recordings, []) if path for f in recording_files(path)
        ]

    outputs = files("outputs", "recordings_out")
    options.keep_apart(files("inputs", "recordings_in"), outputs)
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise InputError("--output and --record name the same file. Give each its own.")
    return blocks


def _on_air(node: "Node", radio: str, record: Path | None, status_s: float) -> Any:
    from coopradio.cli.on_air import OnAir

    return OnAir(node, radio, record, status_s)


def _listen(graph: "Flowgraph", heard: "RecordingSource", chunk: int | None) -> None:
    with console.progress("Receiving", heard.samples) as show:
        graph.execute(lambda: show(heard.samples_read), chunk)


def _print(node: "Node", **more: Any) -> None:
    from coopradio.phy.link.figures import counters

    serving.show_counters(node.role, counters(node, node.role), **more)
