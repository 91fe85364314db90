"""`coopradio source`, `relay` and `destination`: one node alone, on a radio or on recordings."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from coopradio.cli import console, options, pipes, recordings, serving
from coopradio.phy.errors import InputError, JobError
from coopradio.phy.pipes import output_name

if TYPE_CHECKING:
    from coopradio.blocks import Flowgraph, Node, RecordingSource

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

_LINGER_S = 5
"""How long a pipe is read on once the file is whole, since a radio's pipe never ends."""


def source(
    scenario: options.ScenarioName,
    input_: Annotated[
        Path | None,
        typer.Option("--input", metavar="FILE", help="The file to send, or - for a pipe."),
    ] = None,
    udp: Annotated[
        str | None,
        typer.Option(metavar="[HOST:]PORT", help="Send the datagrams that come to this port."),
    ] = None,
    tx: recordings.Tx = None,
    radio: Radio = None,
    controller: Controller = None,
    keys: serving.Keys = None,
    record: recordings.Record = None,
    format_: recordings.Format = None,
    status_s: serving.StatusSeconds = 2,
    settings: options.Settings = None,
    chunk: options.Chunk = None,
    as_json: options.Json = False,
) -> None:
    """Send a file or UDP datagrams on a radio, or a file into a recording.

    With a controller, frames go again until they arrive. Without one, each goes once.
    """
    pipes.claim(tx, record)
    loaded = options.begin(scenario, settings, as_json)
    _one_of("--input FILE or --udp PORT", input_, udp)
    _check_ends(radio, {"--tx": tx}, controller, keys, record, udp)
    [form] = recordings.formats(format_, tx or record)
    blocks = _blocks([input_], recordings.written(tx or record, form))
    node = blocks.Node(loaded, "source", 0, controller, radio is not None, keys)
    sink = blocks.RecordingSink(node, tx, format=form) if tx else None
    with pipes.taken(input_, node.network.payload_bytes) as file:
        payloads = blocks.FileSource(node, file) if file else blocks.UdpSource(node, udp)
        if radio is not None:
            _on_air(node, radio, record, status_s, form).source(payloads)
            return
        graph = blocks.Flowgraph()
        graph.chain(graph.add_source(node, payloads, drain=False), sink)
        with console.progress("Sending", payloads.count) as show:
            graph.execute(lambda: show(node.counters["bursts_sent"]), chunk)
    _print(node)


def relay(
    scenario: options.ScenarioName,
    rx: recordings.Rx = None,
    tx: recordings.Tx = None,
    radio: Radio = None,
    index: Annotated[int, typer.Option(metavar="N", help="Which relay this is, from 0.")] = 0,
    controller: Controller = None,
    keys: serving.Keys = None,
    record: recordings.Record = None,
    format_: recordings.Format = None,
    tx_format: recordings.TxFormat = None,
    rx_rate_hz: recordings.Rate = None,
    rx_centre_hz: recordings.Centre = None,
    rx_on_air: recordings.OnAir = False,
    status_s: serving.StatusSeconds = 2,
    settings: options.Settings = None,
    chunk: options.Chunk = None,
    as_json: options.Json = False,
) -> None:
    """Forward on a radio until Ctrl-C, or forward a recording.

    In a recording, output sample n is simultaneous with input sample n.
    """
    pipes.claim(tx, record)
    loaded = options.begin(scenario, settings, as_json)
    _check_ends(radio, {"--rx": rx, "--tx": tx}, controller, keys, record)
    _check_tuning(rx, rx_rate_hz, rx_centre_hz)
    rx_form, form = recordings.formats(format_, rx, tx or record)
    form = tx_format or form
    blocks = _blocks(recordings.read(rx, rx_form), recordings.written(tx or record, form))
    node = blocks.Node(loaded, "relay", index, controller, radio is not None or rx_on_air, keys)
    advice = ""
    if radio is not None:
        _on_air(node, radio, record, status_s, form).relay()
    else:
        # The sink first: what reads a named pipe should not have to wait for our input.
        graph, sink = blocks.Flowgraph(), blocks.RecordingSink(node, tx, format=form)
        heard = blocks.RecordingSource(node, rx, rx_form, rx_rate_hz, rx_centre_hz)
        graph.chain(graph.add_relay(node, heard), sink)
        interrupted = _listen(graph, node, heard, chunk)
        advice = heard.advice
        _print(node)
        if interrupted:
            console.note(f"Interrupted, so {output_name(tx)} holds only what was sent by then.")
            raise KeyboardInterrupt
    if not node.counters["bursts_forwarded"]:
        console.note(f"Nothing was forwarded. {_diagnose(node, advice)}")


def destination(
    scenario: options.ScenarioName,
    rx: recordings.Rx = None,
    radio: Radio = None,
    output: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Where to write the file, or - for a pipe.")
    ] = None,
    udp: Annotated[
        str | None, typer.Option(metavar="[HOST:]PORT", help="Send each datagram on to this port.")
    ] = None,
    controller: Controller = None,
    keys: serving.Keys = None,
    record: recordings.Record = None,
    format_: recordings.Format = None,
    rx_rate_hz: recordings.Rate = None,
    rx_centre_hz: recordings.Centre = None,
    rx_on_air: recordings.OnAir = False,
    status_s: serving.StatusSeconds = 2,
    settings: options.Settings = None,
    chunk: options.Chunk = None,
    as_json: options.Json = False,
) -> None:
    """Receive a file or UDP datagrams from a radio or a recording.

    With frames of a file missing, name the gaps and exit 1.
    """
    pipes.claim(output, record)
    loaded = options.begin(scenario, settings, as_json)
    _one_of("--output FILE or --udp PORT", output, udp)
    _check_ends(radio, {"--rx": rx}, controller, keys, record)
    _check_tuning(rx, rx_rate_hz, rx_centre_hz)
    [form] = recordings.formats(format_, rx or record)
    blocks = _blocks(recordings.read(rx, form), [output, *recordings.written(record, form)])
    node = blocks.Node(loaded, "destination", 0, controller, radio is not None or rx_on_air, keys)
    with pipes.given(output) as file:
        heard: Any = rx and blocks.RecordingSource(node, rx, form, rx_rate_hz, rx_centre_hz)
        sink = blocks.FileSink(node, file) if file else blocks.UdpSink(node, udp)
        if radio is not None:
            _on_air(node, radio, record, status_s, form).destination(sink)
        else:
            _receive(node, heard, sink, chunk)
    if output and sink.assembler.strays:
        console.note(
            f"{sink.assembler.strays} frames were no part of this file, and were left out."
        )


def _receive(node: "Node", heard: "RecordingSource", sink: Any, chunk: int | None) -> None:
    from coopradio import blocks

    file = sink.assembler if isinstance(sink, blocks.FileSink) else None
    graph, status = blocks.Flowgraph(), file.status if file else dict
    graph.add_destination(node, heard, sink)
    try:
        _listen(graph, node, heard, chunk, lambda: bool(file and file.whole))
    except blocks.IncompleteError as error:
        _print(node, **status())
        raise JobError(f"{error} {_diagnose(node, heard.advice)}") from None
    _print(node, **status())


def _check_tuning(rx: Path | None, rate_hz: float | None, centre_hz: float | None) -> None:
    if not rx and (rate_hz, centre_hz) != (None, None):
        raise InputError(
            "--rx-rate-hz and --rx-centre-hz describe --rx REC. "
            "For a radio, set radio.sample_rate_hz and radio.carrier_hz."
        )


def _one_of(choice: str, *values: object) -> None:
    if sum(value is not None for value in values) != 1:
        raise InputError(f"Give either {choice}.")


def _check_ends(radio: str | None, ends: dict[str, Path | None], *live: object) -> None:
    """`live` holds the values of --controller, --keys, --record and, at a source, --udp."""
    wanted = " with ".join(f"{name} REC" for name in ends)
    for recording in ends.values():
        _one_of(f"--radio URI or {wanted}", radio, recording)
    for name, value in zip(("--controller", "--keys", "--record", "--udp"), live, strict=False):
        if radio is None and value is not None:
            raise InputError(f"{name} needs a radio. Give --radio URI in place of {wanted}.")
    if live[0] is None and live[1] is not None:
        raise InputError("--keys are for a controller. Give --controller HOST:PORT too.")


def _blocks(inputs: list[Path | None], outputs: list[Path | None]) -> Any:
    """coopradio.blocks, once it is clear that no output would overwrite another file in use."""
    options.need_gnuradio()
    from coopradio import blocks

    pipes.keep_apart(inputs, outputs)
    return blocks


def _on_air(
    node: "Node", radio: str, record: Path | None, status_s: float, form: str | None
) -> Any:
    from coopradio.cli.on_air import OnAir

    return OnAir(node, radio, record, status_s, form)


def _listen(
    graph: "Flowgraph",
    node: "Node",
    heard: "RecordingSource",
    chunk: int | None,
    satisfied: Callable[[], bool] = lambda: False,
) -> bool:
    """Returns whether a signal ended it. That is how a radio's pipe ends, so nothing is lost."""
    from coopradio.cli import interferers

    interferers.watch(node)
    piped, wanted_at = not heard.samples, time.monotonic()
    with ExitStack() as stack:
        show = stack.enter_context(console.progress("Receiving", heard.samples or None))
        stop = stack.enter_context(serving.stop_requests()) if piped else []

        def tick() -> None:
            nonlocal wanted_at
            show(heard.samples_read)
            if not (stop or (piped and satisfied())):
                wanted_at = time.monotonic()
            waited_s = time.monotonic() - wanted_at
            node.stopping = bool(stop) or waited_s > _LINGER_S
            if stop and waited_s > 2 * _LINGER_S:
                raise KeyboardInterrupt  # its own output may be stuck

        graph.execute(tick, chunk)
    return bool(stop)


def _diagnose(node: "Node", more: str) -> str:
    from coopradio.cli import interferers
    from coopradio.phy.link.diagnosis import diagnose

    return interferers.with_advice(diagnose(node.counters) + more, node)


def _print(node: "Node", **more: Any) -> None:
    from coopradio.cli import interferers
    from coopradio.phy.link.figures import counters

    serving.show_counters(node.role, counters(node, node.role), **more, **interferers.fields(node))
