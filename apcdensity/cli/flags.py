"""Declaring flags once, as the fields of a dataclass that any command can take."""

import inspect
from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from typing import Any

import typer

from apcdensity.errors import InputError


def expanded(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the fields of each dataclass parameter as flags, and hand the command the dataclasses."""
    parameters = inspect.signature(command).parameters.values()
    groups: dict[str, Any] = {each.name: each.annotation for each in parameters if is_dataclass(each.annotation)}
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    @wraps(command)
    def gathered(**given: Any) -> None:
        made = {name: group(**{field: given.pop(field) for field in members[name]}) for name, group in groups.items()}
        command(**made, **given)

    own = [each for each in parameters if each.name not in groups]  # first, so that they head the help
    flat = [*own, *(field for fields in members.values() for field in fields.values())]
    gathered.__signature__ = inspect.Signature([each.replace(kind=each.KEYWORD_ONLY) for each in flat])  # type: ignore[attr-defined]
    gathered.__annotations__ = {each.name: each.annotation for each in flat}
    return gathered


def panel(title: str) -> Any:
    """A maker of flags that the help lists under one title."""

    def flag(metavar: str | None, text: str, *names: str) -> Any:
        return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=title, show_default=False)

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


def refuse_flags(reason: str, **flags: object) -> None:
    """A flag that would have no effect is an error."""
    given = [flag_name(name) for name, value in flags.items() if value is not None and value is not False]
    if given:
        raise InputError(f"{' and '.join(given)} cannot be used {reason}.")
