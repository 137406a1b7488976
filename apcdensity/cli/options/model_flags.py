"""A flag for each option that a model declares, and the way from its text to the option's value."""

import inspect
from collections.abc import Collection, Iterator, Mapping
from dataclasses import MISSING
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin, get_type_hints

from apcdensity.cli.flags import flag_name, number_or_numbers, panel
from apcdensity.errors import InputError
from apcdensity.models.description.options import Option, options_of


class Flag(NamedTuple):
    """`keyword` is the argument of `owner` that it sets. A switch takes no text, and sets it to `switch`."""

    owner: type
    keyword: str
    declared: Option
    default: Any
    types: set[Any]
    switch: Any = MISSING

    def value(self, name: str, text: Any) -> Any:
        if (self.switch is MISSING) == (text is True):
            raise InputError(f"{flag_name(name)} means different things to these models. Run them one at a time.")
        if self.switch is not MISSING:
            return self.switch
        if self.declared.parse:
            return self.declared.parse(text if isinstance(text, str) else ",".join(text))
        if self.types == {str} or self.declared.parts or self.declared.holds_models:
            return text
        try:
            value = number_or_numbers(name, text)
        except InputError:
            if str in self.types:
                return text
            raise
        return float(value) if self.types == {float} and isinstance(value, int) else value


@cache
def flags_of(owner: type) -> dict[str, Flag]:
    """Those of a model's class, and of the parts that it can be given, such as its smoothers."""
    found: dict[str, Flag] = {}
    for each, declared in options_of(owner):
        flag = Flag(
            owner, each.name, declared, each.default, set(_types_in(_hint(owner, each.name))) or {type(each.default)}
        )
        plain = {f"no_{each.name}": False} if each.default is True else {each.name: True}
        switches = declared.switches or (plain if flag.types == {bool} else {each.name: MISSING})
        found |= {name: flag._replace(switch=value) for name, value in switches.items()}
        for part in declared.parts.values():
            found |= flags_of(part)
    return found


def as_parameters(models: Mapping[str, type], command: str, taken: Collection[str]) -> Iterator[inspect.Parameter]:
    """For Typer, under a title that names the models which take each. Where they differ, the last model decides.

    An option that has the name of another flag gets "model-" in front.
    """
    takers: dict[str, dict[str, Flag]] = {}
    for model, owner in models.items():
        for name, flag in flags_of(owner).items():
            if flag.declared.command in (None, command):
                takers.setdefault(name, {})[model] = flag
    for name, flags in sorted(takers.items(), key=lambda item: all(each.declared.reason for each in item[1].values())):
        last, helps = list(flags.values())[-1], {model: _help(flag) for model, flag in flags.items()}
        title = (
            "Model"
            if len(flags) == len(models)
            else f"{'Priors' if last.declared.reason else 'Model'}: {', '.join(flags)}"
        )
        text = (
            _help(last) if len(set(helps.values())) == 1 else " ".join(f"{key}: {each}" for key, each in helps.items())
        )
        is_switch = last.switch is not MISSING
        metavar = None if is_switch else "N" if last.types == {int} else "VALUE"
        option = panel(title)(metavar, text, flag_name(f"model_{name}" if flag_name(name) in taken else name))
        annotation = Annotated[bool, option] if is_switch else Annotated[str | None, option]
        if all(flag.declared.parse for flag in flags.values()):
            annotation = Annotated[list[str] | None, option]
        yield inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


def _help(flag: Flag) -> str:
    choices = list(flag.declared.parts or flag.declared.choices) if flag.switch is MISSING else []
    listed = f"One of {', '.join(map(str, choices))}." if choices else ""
    default = f"Default {flag.default}." if type(flag.default) in (int, float, str) else ""
    turned_off = "Turn this off:" if flag.switch is False and flag.declared.meaning else ""
    return " ".join(filter(None, (turned_off, flag.declared.meaning, listed, default)))


def _hint(owner: type, name: str) -> Any:
    try:
        return get_type_hints(owner)[name]
    except NameError:  # a type that is imported for type checkers alone
        return None


def _types_in(hint: Any) -> Iterator[Any]:
    if get_origin(hint) in (Union, UnionType):
        yield from (each for part in get_args(hint) for each in _types_in(part))
    elif get_origin(hint) is Literal:
        yield from map(type, get_args(hint))
    elif hint not in (None, NoneType):
        yield hint
