"""`coopradio bench`: virtual Plutos, a controller and every node, started and stopped together."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Annotated, Any, Self

import typer

from coopradio.cli import console, options, pipes, recordings, serving
from coopradio.cli.air import Ad9364
from coopradio.phy.errors import InputError, JobError

if TYPE_CHECKING:
    from coopradio.cli.processes import Process

_TRIAL_BYTES = 300_000
_TICK_S = 0.05


class Bench:
    """The virtual air in this process, and each node and the controller in one of its own.

    Nodes go by the names of their radios. On leaving, all that still run are stopped.
    """

    def __init__(
        self,
        scenario: str,
        settings: Sequence[str] = (),
        show: Callable[[str], None] = console.note,
        ad9364: bool = False,
    ) -> None:
        from coopradio.control.airtime import round_s
        from coopradio.hw.virtual_air import VirtualAir
        from coopradio.hw.virtual_hearing import REFERENCE_TX_GAIN_DB
        from coopradio.scenario.loading import load, parse_settings

        loaded = load(scenario, parse_settings(settings))
        if loaded.radio.tx_gain_db is None:
            settings = [*settings, f"radio.tx_gain_db={REFERENCE_TX_GAIN_DB}"]
        self._shared = [scenario, *(f"--set={setting}" for setting in settings)]
        self._show, self.round_s = show, round_s(loaded)
        self.air = VirtualAir(loaded, ad9364=ad9364)
        self.processes: dict[str, Process] = {}

    def start(self, name: str, *arguments: object) -> "Process":
        """Start "controller", "source", "destination", or "relay0" and so on."""
        from coopradio.cli.processes import Process

        command = name.rstrip("0123456789")
        own = [] if name == "controller" else ["--radio", self.air.uris[name]]
        own += ["--index", name.removeprefix(command)] if command != name else []
        self.processes[name] = Process([command, *self._shared, *own, *arguments], self._show)
        return self.processes[name]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self.air, ExitStack() as stack:
            # The last to start stops first, and the air lasts until every radio is muted.
            for process in self.processes.values():
                stack.callback(process.stop)


def bench(
    scenario: options.ScenarioName,
    input_: Annotated[
        Path | None,
        typer.Option("--input", metavar="FILE", help="The file to send, or - for a pipe."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Where the destination writes it, or - for a pipe."),
    ] = None,
    udp_in: Annotated[
        str | None, typer.Option(metavar="[HOST:]PORT", help="Where the source takes datagrams.")
    ] = None,
    udp_out: Annotated[
        str | None, typer.Option(metavar="[HOST:]PORT", help="Where the destination sends them.")
    ] = None,
    record: Annotated[
        Path | None, typer.Option(metavar="REC", help="Record what the destination hears.")
    ] = None,
    format_: recordings.Format = None,
    controlled: Annotated[
        bool,
        typer.Option("--controller/--no-controller", help="Without one, each frame is sent once."),
    ] = True,
    status_s: serving.StatusSeconds = 2,
    settings: options.Settings = None,
    as_json: options.Json = False,
    ad9364: Ad9364 = False,
) -> None:
    """Run virtual Plutos, the controller and each node as processes, and stop them all.

    It sends a file, or datagrams until Ctrl-C. Given neither, it sends a trial file.
    """
    pipes.claim(output, record)
    loaded = options.begin(scenario, settings, as_json)
    options.need_gnuradio()
    if pipes.is_pipe(record):
        raise InputError("The bench cannot record to a pipe. Name a file.")
    [form] = recordings.formats(format_, record)
    inputs = [input_, *loaded.channel.files()]
    pipes.keep_apart(inputs, [output, *recordings.written(record, form)])
    if (input_ is None) != (output is None) or (udp_in is None) != (udp_out is None):
        raise InputError("Give --input FILE with --output FILE, or --udp-in with --udp-out.")
    if input_ and udp_in is not None:
        raise InputError("Give either a file or UDP ports.")
    with (
        pipes.taken(input_, loaded.link.payload_bytes) as input_,
        pipes.given(output) as output,
        serving.stop_requests() as stop,
        TemporaryDirectory(prefix="coopradio-") as folder,
    ):
        ends = {"source": [f"--udp={udp_in}"], "destination": [f"--udp={udp_out}"]}
        if udp_in is None:
            input_, output = _files(input_, output, Path(folder))
            ends = {"source": [f"--input={input_}"], "destination": [f"--output={output}"]}
        ends["destination"] += [f"--record={record}"] if record else []
        ends["destination"] += [f"--format={form}"] if form else []
        with Bench(scenario, settings or [], ad9364=ad9364) as virtual:
            failed = _run(virtual, ends, controlled, [f"--status={status_s}"], stop)
        summary: dict[str, Any] = {"version": 1, "air": virtual.air.status()}
        summary |= {name: process.result for name, process in virtual.processes.items()}
    console.result(summary, lambda: _show(summary))
    if failed:
        error = InputError if virtual.processes[failed].child.returncode == 2 else JobError
        raise error(f"The bench stopped, as its {failed} failed for the reason above.")
    if output and not summary.get("destination", {}).get("whole"):
        raise JobError("The file did not arrive whole.")


def _files(input_: Path | None, output: Path | None, folder: Path) -> tuple[Path, Path]:
    import random

    from coopradio.control.transfer import Segmenter

    if input_ and output:
        Segmenter(input_, 2**14)  # refuses a file that cannot be read, before anything starts
        return input_, output
    (folder / "sent").write_bytes(random.Random(0).randbytes(_TRIAL_BYTES))
    return folder / "sent", folder / "received"


def _run(
    virtual: Bench, ends: dict[str, list[str]], controlled: bool, shared: list[str], stop: list[int]
) -> str | None:
    """Run until the source ends. Returns the name of a process that failed, if one did."""
    processes = virtual.processes

    def failed() -> str | None:
        return next((name for name, each in processes.items() if each.child.poll()), None)

    def wait_for(condition: Callable[[], bool]) -> bool:
        while not (condition() or stop or failed()):
            time.sleep(_TICK_S)
        return not (stop or failed())

    def all_ready() -> bool:
        return all(each.address for each in processes.values())

    if controlled:
        controller = virtual.start("controller", "--address=0", *shared)
        if not wait_for(all_ready):
            return failed()
        shared = [*shared, f"--controller={controller.address}"]
    for name in virtual.air.uris:
        if name != "source":
            virtual.start(name, *ends.get(name, []), *shared)
    if wait_for(all_ready):
        source = virtual.start("source", *ends["source"], *shared)
        if wait_for(lambda: not source.running):
            # The relays' copies of the last train are still to come.
            until_s = virtual.air.time_s + virtual.round_s + 2
            destination = processes["destination"]
            wait_for(lambda: not destination.running or virtual.air.time_s > until_s)
    return None if stop else failed()


def _show(summary: dict[str, Any]) -> None:
    source, destination = summary.get("source", {}), summary.get("destination", {})
    if destination.get("whole"):
        print("The file arrived whole.")
    print(
        f"Frames sent: {source.get('frames_sent', 0)}, of them again: "
        f"{source.get('frames_resent', 0)}. Frames that arrived: "
        f"{destination.get('frames_ok', 0)}. Plans used: {source.get('plans_used', 0)}."
    )
    print(
        "{time_s:.1f} s passed on the air, which fell {slowed_s:.1f} s behind.".format(
            **summary["air"]
        )
    )
