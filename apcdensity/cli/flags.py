"""Declaring flags once, as the fields of a dataclass that any command can take."""

import inspect
import os
from collections.abc import Callable, Iterable, Iterator
from dataclasses import is_dataclass
from functools import wraps
from pathlib import Path
from typing import Any

import typer

from apcdensity.errors import InputError

READS = "source", "exposure", "premium", "incurred", "future_exposure", "standard", "discount"
WRITES = "output", "report", "save_draws", "plots", "plot"
OF_MODEL = "of_model_"


# A parameter of this type gathers the flags that the models declare, which are known only once they are imported.
ModelFlags = dict[str, Any]


def expanded(command: Callable[..., None], model_flags: Iterable[inspect.Parameter]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass parameter as flags, and hand the command the dataclasses."""
    flat = []
    for each in flags_of(command):
        is_open = each.annotation is ModelFlags
        flat += [flag.replace(name=OF_MODEL + flag.name) for flag in model_flags] if is_open else [each]

    @wraps(command)
    def gathered(**given: Any) -> None:
        _require_apart(given)
        of_models = {name: text for name, text in given.items() if name.startswith(OF_MODEL) and text is not None}
        _call(command, given | {"given": {name.removeprefix(OF_MODEL): text for name, text in of_models.items()}})

    gathered.__signature__ = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in flat])  # type: ignore[attr-defined]
    gathered.__annotations__ = {each.name: each.annotation for each in flat}
    return gathered


def flags_of(function: Any) -> Iterator[inspect.Parameter]:
    for parameter in inspect.signature(function).parameters.values():
        yield from flags_of(parameter.annotation) if is_dataclass(parameter.annotation) else [parameter]


def _call(function: Any, given: dict[str, Any]) -> Any:
    parameters = inspect.signature(function).parameters.items()
    values = {
        name: _call(each.annotation, given) if is_dataclass(each.annotation) else given[name]
        for name, each in parameters
    }
    return function(**values)


def _require_apart(given: dict[str, Any]) -> None:
    """No file that a command writes may be one that it reads, or another that it writes."""
    owners: dict[object, str] = {}
    for name in (*READS, *WRITES):
        if given.get(name) is not None:
            label = "SOURCE" if name == "source" else flag_name(name)
            owner = owners.setdefault(_identity(given[name]), label)
            if owner != label and name in WRITES:
                raise InputError(f"{label} would overwrite {given[name]}, which is {owner}. Name another file.")


def _identity(path: str | os.PathLike[str]) -> object:
    """Equal for all names of one file, hard links too."""
    try:
        status = Path(path).stat()
    except OSError:
        return os.path.realpath(path)
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.realpath(path)


def panel(title: str) -> Any:
    """A maker of flags that the help lists under one title."""

    def flag(metavar: str | None, text: str, *names: str) -> Any:
        # Typer would show a switch, which has no metavar, as taking a <bool>.
        return typer.Option(*names, metavar=metavar or " ", help=text, rich_help_panel=title, show_default=False)

    return flag


def flag_name(keyword: str) -> str:
    return "--" + keyword.replace("_", "-")


def numbers(keyword: str, text: str | None) -> tuple[float, ...]:
    """The numbers of a flag such as ``--bandwidth 6,4.2``. Whole ones are integers."""
    if text is None:
        return ()
    try:
        values = [float(part) for part in text.replace(":", ",").split(",")]
    except ValueError:
        raise InputError(f'{flag_name(keyword)} is "{text}"; give numbers, with commas between them.') from None
    return tuple(int(value) if value.is_integer() else value for value in values)


def number_or_numbers(keyword: str, text: str) -> float | tuple[float, ...]:
    values = numbers(keyword, text)
    return values[0] if len(values) == 1 else values


def refuse_flags(reason: str, **flags: object) -> None:
    """A flag that would have no effect is an error."""
    given = [flag_name(name) for name, value in flags.items() if value is not None and value is not False]
    if given:
        raise InputError(f"{' and '.join(given)} cannot be used {reason}.")
