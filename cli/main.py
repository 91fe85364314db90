"""The `coopradio` command. Commands import what they need when they run, so `--help` is quick."""

import json
import os
import sys

import typer

from coopradio.cli import (
    air,
    bench,
    console,
    controller,
    doctor,
    examples,
    fit,
    grc,
    nodes,
    pipes,
    plan,
    reproduce,
    run,
    serving,
    sweep,
    tabulate,
)
from coopradio.phy import libraries
from coopradio.phy.errors import InputError, JobError, exit_status

app = typer.Typer(
    help="A cooperative-relay radio for GNU Radio. Try: coopradio run demo --frames 200",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    run.run,
    nodes.source,
    nodes.relay,
    nodes.destination,
    controller.controller,
    controller.keys,
    air.air,
    bench.bench,
    doctor.doctor,
    plan.plan,
    sweep.sweep,
    reproduce.reproduce,
    fit.fit,
    tabulate.tabulate,
    grc.grc,
    examples.examples,
):
    app.command()(command)


def main() -> None:
    # Our matrices are small, and idle BLAS threads would only burn time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    serving.interrupt_on_signals()
    try:
        app(prog_name="coopradio")
    except (InputError, JobError) as error:
        console.fail(str(error))
        sys.exit(exit_status(error))
    except ImportError as error:
        console.fail(str(libraries.explained(error)))
        sys.exit(2)
    except OSError as error:
        console.fail(f"{error.filename or 'A file'}: {error.strerror or error}.")
        sys.exit(1)
    except SystemExit as leaving:
        # The option parser has printed its own complaint, but a script still expects its object.
        complaint = getattr(leaving.__context__, "format_message", None)
        if complaint and "--json" in sys.argv:
            print(json.dumps({"error": complaint()}), file=pipes.message_stream(sys.argv))
        raise


if __name__ == "__main__":
    main()
