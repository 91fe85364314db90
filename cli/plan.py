"""`coopradio plan`: one planning decision, from a file of gains."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from coopradio.cli import console, options
from coopradio.phy.errors import InputError, JobError

if TYPE_CHECKING:
    from coopradio.phy.planning import Plan


def plan(
    scenario: options.ScenarioName,
    gains: Annotated[
        Path,
        typer.Option(metavar="FILE.csv", help="A row for each carrier, with the columns sd,sr,rd."),
    ],
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Also draw the plan.")
    ] = None,
    settings: options.Settings = None,
    as_json: options.Json = False,
) -> None:
    """Show the plan for given link gains. No peak limit or margin applies unless one is set."""
    console.begin(as_json)
    from coopradio.phy.planning import ChannelState
    from coopradio.phy.planning.adaptation import checked_plan
    from coopradio.scenario.gains import read_gains
    from coopradio.scenario.loading import parse_settings, read

    loaded = read(scenario, parse_settings(settings or []))
    loaded.make_planner()  # a wrong key is no fault of the gains
    state = ChannelState(*read_gains(gains, console.note))
    carriers, relays = len(state.sd), len(state.sr)
    try:
        planner, network = loaded.for_exact_gains(carriers, relays)
    except InputError as error:
        raise InputError(
            f"{error} Here the rows and columns of {gains} set the carriers ({carriers}) "
            f"and link.relays ({relays})."
        ) from None
    decision = checked_plan(planner, state, network)
    if decision is None:
        peak = ", or raise link.peak_power_db" if network.peak_power < float("inf") else ""
        raise JobError(
            f"These gains can carry no bits. Check that a link reaches the destination{peak}."
        )
    if plot:
        from coopradio.cli.plots import plot_carriers

        plot_carriers(plot, state, decision)
    described = _describe(decision)
    console.result(described, lambda: _show(described))
    for note in decision.notes:
        console.note(f"Note: {note}.")


def _describe(decision: "Plan") -> dict[str, Any]:
    """Lists by the source's carrier. Where several relays repeat one, the first is named."""
    carriers = len(decision.bits)
    relay: list[int | None] = [None] * carriers
    relay_carrier: list[int | None] = [None] * carriers
    relay_power = [0.0] * carriers
    for _, forwarding in decision.forwardings():
        for sent_on in forwarding.power.nonzero()[0].tolist():
            order = forwarding.source_carrier
            carrier = sent_on if order is None else int(order[sent_on])
            relay_power[carrier] += float(forwarding.power[sent_on])
            if relay[carrier] is None:
                relay[carrier], relay_carrier[carrier] = forwarding.relay, sent_on
    return {
        "version": 1,
        "bits": (decision.bits * decision.layers).tolist(),
        "source_power": decision.power.tolist(),
        "relay_power": relay_power,
        "relay": relay,
        "relay_carrier": relay_carrier,
        "total_bits": decision.loading.bits_per_symbol * decision.layers,
        "total_power": float(decision.power.sum()) + sum(relay_power),
        "notes": list(decision.notes),
        "plan": {"id": decision.id, **decision.as_dict()},
    }


def _show(described: dict[str, Any]) -> None:
    keys = ("bits", "source_power", "relay_power", "relay", "relay_carrier")
    rows = zip(*(described[key] for key in keys), strict=True)
    console.table(
        ["carrier", *(key.replace("_", " ") for key in keys)],
        (
            [number, *(console.figure(cell, ".6g") for cell in row)]
            for number, row in enumerate(rows)
        ),
    )
    bits, power = described["total_bits"], described["total_power"]
    print(f"\n{bits} bits a symbol for a total power of {power:.6g}.")
