"""The `apcdensity` command: its subcommands, and how it ends."""

import inspect
import os
import re
import signal
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Annotated, NoReturn

import typer

from apcdensity import __version__
from apcdensity.cli.commands import checks, data, discrete, documents, forecast, results, simulation, summaries
from apcdensity.cli.flags import ModelFlags, expanded, flag_name, flags_of
from apcdensity.cli.options.catalogue import model_class, package_models
from apcdensity.cli.output.streams import tell
from apcdensity.errors import InputError, ShapeError
from apcdensity.parallel.signals import Stopped, stop_on_signals
from apcdensity.parallel.workers import WorkerError

FAULT, BAD_INPUT, INTERRUPTED = 1, 2, 130
SIGNALLED = 128  # plus the signal's number, as a shell reports it

COMMANDS: dict[str, tuple[Callable[..., None], ...]] = {
    "Forecast": (
        forecast.forecast,
        results.ultimates,
        results.peak,
        results.risk,
        results.one_year,
        results.components,
    ),
    "Rates and nowcasts": (
        summaries.standardised,
        summaries.life_expectancy,
        summaries.total_fertility,
        summaries.nowcast,
    ),
    "Check": (checks.backtest, checks.compare, checks.sensitivity, simulation.study, checks.check_model),
    "Discrete models": (
        discrete.deviance,
        discrete.parameters,
        discrete.trends,
        discrete.analytic,
    ),
    "Data": (data.table, data.samples, data.models),
}


def application(words: Sequence[str] | None = None) -> typer.Typer:
    """The commands. Only those among the `words` that were typed get the models' flags, which are slow to import."""
    names = {"help_option_names": ["-h", "--help"]}
    app = typer.Typer(
        add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, context_settings=names
    )
    app.callback()(_overview)
    for title, commands in COMMANDS.items():
        for command in commands:
            name = command.__name__.replace("_", "-")
            model_flags = _model_flags(name, words or ()) if words is None or name in words else ()
            app.command(name, rich_help_panel=title)(expanded(command, model_flags))
    return app


def __getattr__(name: str) -> typer.Typer:
    """`app` has all commands in full, for programs that mount or inspect them."""
    if name != "app":
        raise AttributeError(name)
    return application()


def _model_flags(command: str, words: Sequence[str]) -> Iterator[inspect.Parameter]:
    from apcdensity.cli.options.model_flags import as_parameters

    lists = re.findall(r"(?:^|\0)--(?:models?|candidates)[\0=]([^\0]*)", "\0".join(words))
    own = {name.strip(): model_class(name.strip()) for each in lists for name in each.split(",") if ":" in name}
    # A model's flag has one name in all commands that read a table. Those of `study` rename it there alone.
    sharing = (each for commands in COMMANDS.values() for each in commands)
    fixed = [list(flags_of(each)) for each in sharing if each is not simulation.study or command == "study"]
    beside = (flag for flags in fixed if any(each.annotation is ModelFlags for each in flags) for flag in flags)
    yield from as_parameters(package_models() | own, command, {"--help", *(flag_name(each.name) for each in beside)})


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"apcdensity {__version__}")
        raise typer.Exit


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

    words = tuple(sys.argv[1:] if arguments is None else arguments)
    documents.arguments.set(words)
    try:
        with stop_on_signals(), warnings.catch_warnings():
            warnings.showwarning = tell_once
            application(words)(arguments, prog_name="apcdensity")
    except (InputError, ShapeError) as error:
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
