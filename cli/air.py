"""`coopradio air`: virtual Plutos, joined by the emulated air."""

import time
from contextlib import suppress
from typing import Annotated, Any

import typer

from coopradio.cli import console, options

FORMAT_VERSION = 1
_TICK_S = 0.1

Ad9364 = Annotated[
    bool,
    typer.Option("--ad9364", help="Tune 70 to 6000 MHz, as Plutos that are set up as an AD9364."),
]


def air(
    scenario: options.ScenarioName,
    port: Annotated[
        int,
        typer.Option(
            min=0,
            max=65535,
            metavar="P",
            help="The source's port. The destination is at P+1 and relays start at P+2. "
            "With 0, each takes a free port.",
        ),
    ] = 30431,
    seconds: Annotated[
        float | None, typer.Option(min=0, metavar="S", help="Stop after this long.")
    ] = None,
    strict: Annotated[
        bool,
        typer.Option("--strict", help="Never wait for a late node: lose samples as a Pluto does."),
    ] = False,
    settings: options.Settings = None,
    as_json: options.Json = False,
    ad9364: Ad9364 = False,
) -> None:
    """Serve a virtual Pluto for each node on 127.0.0.1, until Ctrl-C."""
    loaded = options.begin(scenario, settings, as_json)
    from coopradio.hw.pluto import USB_SAFE_RATE_HZ
    from coopradio.hw.virtual_air import PATIENCE_S, VirtualAir

    with VirtualAir(loaded, port, 0 if strict else PATIENCE_S, ad9364) as virtual:
        with suppress(KeyboardInterrupt):
            for name, uri in virtual.uris.items():
                console.note(f"{name:<12} {uri}")
            if (rate_hz := loaded.radio.sample_rate_hz) > USB_SAFE_RATE_HZ:
                console.note(
                    f"At {rate_hz / 1e6:g} MS/s the air may run slower than real time, and USB "
                    "would not keep up with a real Pluto. Try --set radio.sample_rate_hz=1e6."
                )
            console.note("The air is on. Its SNRs hold at radio.tx_gain_db = -20. Ctrl-C stops it.")
            start = time.monotonic()
            while not virtual.failure and (seconds is None or time.monotonic() - start < seconds):
                time.sleep(_TICK_S)
        status = virtual.status()
    console.result({"version": FORMAT_VERSION, **status}, lambda: _show(status))


def _show(status: dict[str, Any]) -> None:
    radios = status["radios"]
    keys = [key for key in radios["source"] if key != "uri"]
    rows = ([key.replace("_", " "), *(radio[key] for radio in radios.values())] for key in keys)
    console.table(["", *radios], rows)
    print("{time_s:.1f} s passed on the air, which fell {slowed_s:.1f} s behind.".format(**status))
