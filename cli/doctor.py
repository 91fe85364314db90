"""`coopradio doctor`: checks the install and, given a URI, a radio."""

import platform
import textwrap
from collections.abc import Callable, Iterator, Sequence
from importlib.metadata import version
from types import SimpleNamespace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from coopradio.cli import console, options
from coopradio.phy.errors import InputError, JobError
from coopradio.phy.libraries import LibraryError, checked

if TYPE_CHECKING:
    from coopradio.hw.checkup import Check
    from coopradio.scenario import Scenario

FORMAT_VERSION = 1


def doctor(
    scenario: Annotated[
        str,
        typer.Argument(
            metavar="[SCENARIO]",
            help="The settings to try: a TOML file, or an example's name.",
            show_default=False,
        ),
    ] = "direct",
    radio: Annotated[
        str | None,
        typer.Option(
            metavar="URI", help="A radio to check. It sends only if radio.tx_gain_db is set."
        ),
    ] = None,
    listen: Annotated[
        float, typer.Option(min=0.01, max=10, metavar="S", help="How long to listen for nodes.")
    ] = 0.5,
    settings: options.Settings = None,
    as_json: options.Json = False,
) -> None:
    """Check the install and a radio, with advice. Exit 1 if a check fails."""
    if radio is None and scenario.startswith(("pluto:", "usrp:")):
        scenario, radio = "direct", scenario
    try:
        loaded = options.begin(scenario, settings, as_json)
    except LibraryError as error:
        # Even Check cannot be imported now.
        found = f"{platform.python_version()}, with a library that does not work"
        fields = {"status": "failed", "found": found, "advice": str(error), "figures": {}}
        return _conclude([SimpleNamespace(name="python", **fields)])
    from coopradio.hw.checkup import Check, check_radio
    from coopradio.hw.uri import parse_uri

    if not listen > 0:
        raise InputError(f"--listen cannot be {listen}. Give 0.01 to 10 seconds.")
    kind = None if radio is None else parse_uri(radio).kind
    checks = list(_install(loaded, kind))
    if radio and not any(check.status == "failed" and check.name == kind for check in checks):
        try:
            checks += check_radio(radio, loaded, listen)
        except JobError as error:
            checks.append(Check("radio", "failed", str(error)))
    _conclude(checks)


def _conclude(checks: Sequence[Any]) -> None:
    failed = [check.name for check in checks if check.status == "failed"]
    data = {"version": FORMAT_VERSION, "ok": not failed, "checks": list(map(vars, checks))}
    console.result(data, lambda: _show(checks))
    if failed:
        raise JobError(f"These checks failed: {', '.join(failed)}.")


def _install(scenario: "Scenario", kind: str | None) -> Iterator["Check"]:
    from coopradio.hw.checkup import Check

    libraries = ", ".join(f"{name} {version(name)}" for name in ("coopradio", "numpy", "numba"))
    yield Check("python", "ok", f"{platform.python_version()}, {libraries}")
    probes: list[tuple[str, Callable[[], str], bool]] = [
        ("gnuradio", _gnuradio, True),
        ("grc", _grc, False),
        ("pluto", _pluto, kind == "pluto"),
        ("usrp", _usrp, kind == "usrp"),
        ("zmq", _zmq, False),
        ("plots", _plots, False),
        ("modem", lambda: _modem(scenario), True),
    ]
    for name, probe, needed in probes:
        try:
            yield Check(name, "ok", probe())
        except (InputError, JobError) as error:
            yield Check(name, "failed" if needed else "warning", "does not work", str(error))


def _plots() -> str:
    with checked("matplotlib"):
        import matplotlib.figure
    return f"matplotlib {matplotlib.__version__}"


def _gnuradio() -> str:
    options.need_gnuradio()
    from gnuradio import gr

    return str(gr.version())


def _grc() -> str:
    from coopradio import grc

    program = grc.command("gnuradio-companion")[1]
    return f"{program}, {len(list(grc.BLOCKS.glob('*.yml')))} coopradio blocks"


def _pluto() -> str:
    from coopradio.hw.pluto import import_driver

    adi = import_driver()
    import iio

    return f"pyadi-iio {adi.__version__}, libiio {iio.version[0]}.{iio.version[1]}"


def _usrp() -> str:
    options.need_gnuradio()
    from coopradio.hw.usrp import import_driver

    return f"UHD {import_driver().get_version_string()}"


def _zmq() -> str:
    with checked("zmq"):
        import zmq

    if not zmq.has("curve"):
        raise InputError("This libzmq lacks CURVE, which a lab network needs. pip install -U pyzmq")
    return f"{zmq.zmq_version()}, with CURVE"


def _modem(scenario: "Scenario") -> str:
    from coopradio.hw.loopback import modem_self_test

    if not modem_self_test(scenario):
        raise JobError(
            "A frame was lost with no channel in its way. Reinstall numba and coopradio."
        )
    return "a frame passes from source to destination"


def _show(checks: Sequence["Check"]) -> None:
    for check in checks:
        start = f"{check.status:<8} {check.name:<17}"
        for text in filter(None, (check.found, check.advice)):
            print(textwrap.fill(text, 100, initial_indent=start, subsequent_indent=" " * 26))
            start = " " * 26
