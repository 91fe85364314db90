"""`coopradio tabulate`: the modulation-pair planner's look-up table, measured again."""

from pathlib import Path
from typing import Annotated

import typer

from coopradio.cli import console, options
from coopradio.phy.errors import InputError, nearest


def tabulate(
    out: Annotated[
        Path, typer.Option(metavar="FILE.json", help="Where to write. planner.table reads it.")
    ],
    scenario: Annotated[
        str | None,
        typer.Argument(
            metavar="[SCENARIO]",
            help="Gives the waveform, code, payload and channel profile. By default, the paper's.",
            show_default=False,
        ),
    ] = None,
    modulations: Annotated[
        list[str] | None,
        typer.Option(
            "--modulation", metavar="NAME", help="Repeatable. By default bpsk, qpsk and 16qam."
        ),
    ] = None,
    frames: Annotated[int, typer.Option(min=8, max=10**4, help="The most in a cell.")] = 256,
    step_db: Annotated[float, typer.Option(help="Between the table's SNRs, from 1 to 8.")] = 2,
    workers: Annotated[int | None, typer.Option(help="By default, one for each core.")] = None,
    settings: options.Settings = None,
    as_json: options.Json = False,
) -> None:
    """Measure the table from which the modulation-pair planner chooses."""
    console.begin(as_json)
    from coopradio.phy.constellation import MODULATIONS
    from coopradio.phy.files import atomic
    from coopradio.scenario.loading import parse_settings, read
    from coopradio.sim import pair_tabulation
    from coopradio.sim.workers import workers as start_workers

    names = [name.strip().lower() for name in modulations or pair_tabulation.PAPER_MODULATIONS]
    for name in names:
        if name not in MODULATIONS:
            raise InputError(f'There is no modulation "{name}". {nearest(name, MODULATIONS)}')
    if not 1 <= step_db <= 8:
        raise InputError(f"--step-db is {step_db:g}. Give 1 to 8.")
    options.keep_apart([Path(scenario)] if scenario else [], [out])
    # The table that the scenario names may be the very one that is still to be made.
    given = ({} if scenario else pair_tabulation.PAPER_LINK) | parse_settings(settings or [])
    loaded = read(scenario, given)
    with (
        atomic(out) as part,
        start_workers(workers) as pool,
        console.progress("Counting", 1) as bar,
    ):
        table = pair_tabulation.tabulate(loaded, names, frames, step_db, pool, bar)
        part.write_text(table.text())
    described = {
        "version": 1,
        "origin": table.origin,
        "bits": table.bits.tolist(),
        "snr_db": table.snr_db.tolist(),
        "cells": table.relayed.size + table.direct.size,
    }
    console.result(
        described, lambda: print(f"{out} has {described['cells']:,} cells: {table.origin}.")
    )
