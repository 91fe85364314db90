"""`coopradio controller` and `coopradio keys`."""

import time
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from coopradio.cli import console, options, serving
from coopradio.control.addresses import DEFAULT_CONTROLLER
from coopradio.phy.files import make_folder

if TYPE_CHECKING:
    from coopradio.control.real_time import RealTimeCoordinator

_COUNTERS = ("plans_pushed", "plans_fetched", "messages_dropped", "connections_refused")
_TICK_S = 0.1


def controller(
    scenario: options.ScenarioName,
    address: Annotated[
        str,
        typer.Option(metavar="HOST:PORT", help="Where to listen. Port 0 takes a free one."),
    ] = DEFAULT_CONTROLLER,
    keys: serving.Keys = None,
    status_s: serving.StatusSeconds = 2,
    settings: options.Settings = None,
    as_json: options.Json = False,
) -> None:
    """Plan for nodes on radios, and carry their acknowledgements, until Ctrl-C."""
    loaded = options.begin(scenario, settings, as_json)
    from coopradio.control.controller import Controller
    from coopradio.control.real_time import RealTimeCoordinator

    server = Controller(loaded, address, real_time=True, keys=keys)
    coordinator = server.coordinator
    assert isinstance(coordinator, RealTimeCoordinator)
    with serving.stop_requests() as stop:
        console.note(f"Controller {serving.READY} at {server.open()}")
        started = shown_at = time.monotonic()
        before: Counter[str] = Counter()
        try:
            while not (stop or server.error):
                time.sleep(_TICK_S)
                if status_s and (now := time.monotonic()) - shown_at >= status_s:
                    counts = Counter(dict(coordinator.counters))
                    console.note(_status(coordinator, counts - before, now - started))
                    before, shown_at = counts, now
        finally:
            server.close()
    counts = Counter(dict(sorted(coordinator.counters.items())))
    serving.show_counters("controller", dict.fromkeys(_COUNTERS, 0) | counts)
    if server.error:
        raise server.error


def keys(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="Where to write them.", show_default=False)
    ],
    as_json: options.Json = False,
) -> None:
    """Make the CURVE keys that a controller on a network needs."""
    console.begin(as_json)
    from coopradio.control.keys import FILES, make_keys

    make_folder(folder)
    make_keys(folder)
    advice = (
        f"The keys are in {folder}. The controller needs controller.key_secret and node.key.\n"
        "Each node needs node.key_secret and controller.key. Give each its folder with --keys."
    )
    files = [str(folder / name) for name in FILES]
    console.result({"version": 1, "files": files}, lambda: print(advice))


def _status(coordinator: "RealTimeCoordinator", recent: Counter[str], seconds: float) -> str:
    from coopradio.phy.nodes import node_name

    plan, present = coordinator.granted.plan(), coordinator.present()
    modes = [f"relay {each.relay} {each.mode}" for slot in plan.slots for each in slot]
    parts = [
        f"plan {plan.id:06x}: {plan.bits.sum()} bits a symbol, {', '.join(modes) or 'no relay'}",
        f"new plans {recent['plans_pushed']}",
    ]
    if absent := [node for node in (0, *coordinator.receivers) if node not in present]:
        parts.append(f"no word from {', '.join(map(node_name, absent))}")
    line = f"controller {seconds:.0f} s | {' | '.join(parts)}"
    if recent["messages_dropped"]:
        line += f" | messages dropped {recent['messages_dropped']}"
    if recent["messages_foreign"]:
        line += "\n  A node has another fallback plan. Give all the same [link] and [waveform]."
    if recent["connections_refused"]:
        line += "\n  Connections are being refused. Give every node the same --keys, or none."
    return line
