"""What the package raises and warns with."""

from collections.abc import Collection
from numbers import Integral, Real
from typing import Any


class InputError(ValueError):
    """Data or options that cannot be used. The message names the cause and the remedy."""


class ShapeError(ValueError):
    """A model returned something of the wrong kind or shape. The fault is the model's, and not the table's."""


class ApcWarning(UserWarning):
    """A result that stands, but should be read with care."""


def require_choice(name: str, value: object, choices: Collection[object]) -> None:
    if not any(value == choice for choice in choices):
        raise InputError(f"{name} is {value!r}; choose one of {', '.join(map(str, choices))}.")


def require_whole(name: str, value: object, least: int = 1) -> None:
    """Refuse anything but None (left out) or a whole number from `least` on."""
    if value is not None and (isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least):
        raise InputError(f"{name} is {value!r}; it must be a whole number, at least {least}.")


def require_probability(name: str, value: float) -> None:
    if isinstance(value, str) or not 0 < value < 1:
        raise InputError(f"{name} is {value!r}; it must lie between 0 and 1, such as 0.9 for 90%.")


def require_within(name: str, value: Any, low: float, high: float) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise InputError(f"{name} is {value!r}; it must be a number from {low:g} to {high:g}.")


def require_type(job: str, value: object, *kinds: type, remedy: str = "") -> None:
    if not isinstance(value, kinds):
        wanted = " or ".join(kind.__name__ for kind in kinds)
        raise InputError(f"{job} takes a {wanted}, not a {type(value).__name__}. {remedy}".strip())
