"""The `apcdensity` command: its subcommands, and how it ends."""

import os
import signal
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Annotated, NoReturn

import typer

from apcdensity import __version__
from apcdensity.cli.commands import checks, data, discrete, documents, forecast, results
from apcdensity.cli.flags import expanded
from apcdensity.cli.output.streams import tell
from apcdensity.errors import InputError
from apcdensity.parallel.signals import Stopped, stop_on_signals
from apcdensity.parallel.workers import WorkerError

FAULT, BAD_INPUT, INTERRUPTED = 1, 2, 130
SIGNALLED = 128  # plus the signal's number, as a shell reports it

COMMANDS = {
    "Forecast": (
        forecast.forecast,
        results.ultimates,
        results.peak,
        results.risk,
        results.components,
    ),
    "Check": (checks.backtest, checks.compare, checks.sensitivity),
    "Discrete models": (
        discrete.deviance,
        discrete.parameters,
        discrete.trends,
        discrete.analytic,
    ),
    "Data": (data.table, data.samples),
}

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for title, commands in COMMANDS.items():
    for command in commands:
        app.command(rich_help_panel=title)(expanded(command))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"apcdensity {__version__}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Age-period-cohort forecasts with intervals. Try: apcdensity forecast sample:mesothelioma"""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line. It always ends in `SystemExit`."""
    told: set[str] = set()

    def tell_once(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in told:
            told.add(str(message))
            tell(f"Warning: {message}")

    documents.arguments.set(tuple(sys.argv[1:] if arguments is None else arguments))
    try:
        with stop_on_signals(), warnings.catch_warnings():
            warnings.showwarning = tell_once
            app(arguments, prog_name="apcdensity")
    except InputError as error:
        _stop(str(error))
    except MemoryError:
        _stop("The memory ran out. Ask for a coarser --grain, a shorter --horizon, or fewer --draws or --jobs.")
    except WorkerError as error:
        _stop(str(error), FAULT)
    except Stopped as stopped:
        _stop_for(stopped.signal)
    except KeyboardInterrupt:
        _stop_for(signal.SIGINT)
    except Exception as error:
        if os.environ.get("APCDENSITY_TRACEBACK"):
            raise
        _stop(f"An unexpected {type(error).__name__}: {error}\nSet APCDENSITY_TRACEBACK=1 to see where.", FAULT)


def _stop(message: str, status: int = BAD_INPUT) -> NoReturn:
    tell(f"Error: {message}")
    sys.exit(status)


def _stop_for(received: signal.Signals) -> NoReturn:
    if received == signal.SIGINT:
        message, status = "Interrupted.", INTERRUPTED
    else:
        message, status = f"Stopped by {received.name}.", SIGNALLED + received
    with suppress(OSError):  # after SIGHUP the terminal is gone
        tell(message)
    sys.exit(status)
