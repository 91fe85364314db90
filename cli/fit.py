"""`coopradio fit`: the planners' error curves, measured again on our decoders."""

from dataclasses import asdict
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from coopradio.cli import console, options
from coopradio.phy.errors import InputError, nearest

if TYPE_CHECKING:
    from coopradio.phy.planning.curve_table import Fit

_SHOWN_BYTES = 500


def fit(
    out: Annotated[
        Path, typer.Option(metavar="FILE.json", help="Where to write. planner.curves reads it.")
    ],
    codes: Annotated[
        list[str] | None,
        typer.Option("--code", metavar="NAME", help="Fit only this code. Repeatable."),
    ] = None,
    modulations: Annotated[
        list[str] | None,
        typer.Option("--modulation", metavar="NAME", help="Fit only this modulation. Repeatable."),
    ] = None,
    frames: Annotated[
        int, typer.Option(min=50, max=10**5, help="Frames for each curve, and fewer if long.")
    ] = 300,
    seed: Annotated[int, typer.Option(min=0)] = 1,
    as_json: options.Json = False,
) -> None:
    """Fit the frame error curves by which the superposition and auto planners choose."""
    console.begin(as_json)
    from coopradio.phy.coding import CODES, code_named
    from coopradio.phy.constellation import MODULATIONS
    from coopradio.phy.files import atomic
    from coopradio.phy.planning.curve_table import FORMAT_VERSION, table_text
    from coopradio.sim import curve_fitting

    for code in codes or ():
        code_named(code)
    for name in modulations or ():
        if name not in MODULATIONS:
            raise InputError(f'There is no modulation "{name}". {nearest(name, MODULATIONS)}')
    wanted = list(dict.fromkeys(product(codes or CODES, modulations or MODULATIONS)))
    fits = []
    with atomic(out) as part, console.progress("Fitting", len(wanted)) as advance:
        for code, modulation in wanted:
            fits.append(curve_fitting.fit(code, modulation, frames, seed))
            advance(len(fits))
        part.write_text(table_text(fits, seed))
    described = {"version": FORMAT_VERSION, "seed": seed, "fits": [asdict(each) for each in fits]}
    console.result(described, lambda: _show(fits, out))


def _show(fits: list["Fit"], out: Path) -> None:
    from math import log10

    rates = (0.5, 0.1, 0.001)
    console.table(
        ["code", "modulation", *(f"{fer:.1%} lost" for fer in rates)],
        (
            [each.code, each.modulation]
            + [f"{10 * log10(each.curve(_SHOWN_BYTES).required_snr(fer)):.2f}" for fer in rates]
            for each in fits
        ),
    )
    print(f"\nEs/N0 in dB, for payloads of {_SHOWN_BYTES} bytes. All lengths are in {out}.")
