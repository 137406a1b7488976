"""A model's options and priors, each declared once. Its check, its flag and its line in the report follow from that."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import Field, field, fields, is_dataclass
from typing import Any, NamedTuple

from apcdensity.errors import InputError, require_choice, require_whole, require_within

SET_BY_THE_USER = "It was set by the user."


class Option(NamedTuple):
    """What `option` and `prior` record about a field. Only a prior has a `reason`.

    The last five shape the command line. `switches` are flags without a value, each with the value that it sets.
    `parts` are the classes that the flag chooses from, whose own options become flags too. With `holds_models` the
    flag takes a list of models. A flag with a `command` belongs to that command alone. `parse` turns
    a flag's text into the value; such a flag may be repeated, and its texts are joined by commas.
    """

    meaning: str = ""
    choices: Collection[Any] = ()
    least: int | None = None
    within: tuple[float, float] | None = None
    reason: str = ""
    switches: Mapping[str, Any] = {}
    parts: Mapping[str, type] = {}
    holds_models: bool = False
    command: str | None = None
    parse: Callable[[str], Any] | None = None


class Prior(NamedTuple):
    """A prior as it is in force in one fit."""

    name: str
    value: float
    meaning: str
    reason: str


def option(default: Any, meaning: str, *, choices: Collection[Any] = (), least: int | None = None, **flag: Any) -> Any:
    """Declare a field of a model, with its check and the help of its flag.

    Parameters
    ----------
    default : object
        The value if none is given. `dataclasses.MISSING` makes the option required.
    meaning : str
        One sentence, for ``--help``.
    choices : collection, optional
        The only values allowed, beside the default.
    least : int, optional
        The value must be a whole number of at least this size, or the default.
    **flag
        Further fields of `apcdensity.models.description.options.Option`.

    Returns
    -------
    dataclasses.Field
        To be assigned to the field in the class's body.

    Notes
    -----
    A plain field gets a flag too, with no help and no check.

    Examples
    --------
    >>> from dataclasses import dataclass
    >>> import apcdensity as apcd
    >>> @dataclass(frozen=True)
    ... class Recent(apcd.Naive):
    ...     average: int = option(3, "How many of the last periods count.", least=1)
    >>> Recent(average=5).name
    'Recent(average=5)'
    """
    return field(default=default, metadata={Option: Option(meaning, choices, least, **flag)})


def prior(default: float | None, meaning: str, reason: str, within: tuple[float, float] = (0, 1)) -> Any:
    """Declare a field of a model that is a prior. The report lists it with its value and its reason.

    Parameters
    ----------
    default : float or None
        The value if none is given. None leaves it to the model.
    meaning : str
        What the number is, in one sentence.
    reason : str
        Why the default has this value, or its source.
    within : (float, float), default (0, 1)
        The least and the largest value allowed.

    Returns
    -------
    dataclasses.Field
        A keyword-only field, to be assigned in the class's body.
    """
    return field(default=default, kw_only=True, metadata={Option: Option(meaning, within=within, reason=reason)})


def options_of(owner: Any) -> list[tuple[Field[Any], Option]]:
    """The arguments of a model or a smoother, or of its class."""
    declared = fields(owner) if is_dataclass(owner) else ()
    return [(each, each.metadata.get(Option, Option())) for each in declared if each.init]


def check_options(owner: Any) -> None:
    if any(isinstance(each, Field) for each in vars(type(owner)).values()):
        raise InputError(f"{type(owner).__name__} declares options, so it needs @dataclass(frozen=True) above it.")
    for each, declared in options_of(owner):
        value = getattr(owner, each.name)
        if value is each.default:
            continue
        if declared.choices or (each.type in (bool, "bool") and isinstance(value, str)):
            require_choice(each.name, value, declared.choices or (True, False))
        if declared.least is not None:
            require_whole(each.name, 0 if value is None else value, declared.least)
        if declared.within:
            require_within(each.name, value, *declared.within)


def priors_of(owner: Any) -> tuple[Prior, ...]:
    found = []
    for each, declared in options_of(owner):
        if declared.reason:
            value = getattr(owner, each.name)
            reason = declared.reason if value == each.default else SET_BY_THE_USER
            found.append(Prior(each.name, value, declared.meaning, reason))
    return tuple(found)


def call_of(owner: Any, show: Callable[[Any], str] = repr) -> str:
    """The shortest call that makes an equal model or smoother."""
    # A class from a script reaches a worker as a copy, whose fields hold a copy of `dataclasses.MISSING`.
    changed = [
        f"{each.name}={show(getattr(owner, each.name))}"
        for each in sorted(fields(owner), key=lambda each: each.kw_only is True)
        if getattr(owner, each.name) != (each.default_factory() if callable(each.default_factory) else each.default)
    ]
    return f"{type(owner).__name__}({', '.join(changed)})"
