"""An actuary's choices among the link ratios, as options of a model."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from apcdensity.errors import InputError, require_within
from apcdensity.models.description.options import option
from apcdensity.models.model import Model
from apcdensity.models.sums import is_cumulative
from apcdensity.table import Table

FACTORS = 1e-3, 1e6


class ByLabel(dict[Any, float]):
    """A dict that can be an option of a model, which must be hashable."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


def pairs_in(text: str) -> list[tuple[Any, Any]]:
    """The pairs of a flag.

    Examples
    --------
    >>> pairs_in("2019:12, 2020-01-01=1.5")
    [(2019, 12), ('2020-01-01', 1.5)]
    """
    pairs = [re.split("[:=]", part) for part in text.split(",")]
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(f'"{text}" is no list of pairs such as 2019:12,2020:24 or 108=1.02,96=1.03.')
    return [(_plain(first), _plain(second)) for first, second in pairs]


def by_label(name: str, given: Any, within: tuple[float, float]) -> ByLabel:
    """From a mapping or from pairs."""
    pairs = _as_pairs(name, given.items() if hasattr(given, "items") else given, "a dict from labels to numbers")
    for label, value in pairs:
        require_within(f"{name}[{label!r}]", value, *within)
    if len(dict(pairs)) < len(pairs):
        raise InputError(f"{name} gives one label twice. Give each once.")
    return ByLabel((label, float(value)) for label, value in pairs)


@dataclass(frozen=True, kw_only=True)
class LinkModel(Model):
    """A model whose pattern is the chain ladder's. See `ChainLadder` for the options."""

    average: Literal["volume", "simple"] = option(
        "volume", "How each age's link ratios are averaged.", choices=("volume", "simple")
    )
    last: int | None = option(None, "Average only the last N link ratios of each age.", least=1)
    exclude: Sequence[tuple[Any, Any]] = option(
        (),
        "Link ratios to leave out, by cohort and the age at which they start, such as 2019:12,2020:24.",
        parse=pairs_in,
    )
    factors: Mapping[Any, float] | None = option(
        None, "Factors set by hand, by the age at which they start, such as 108=1.02,96=1.03.", parse=pairs_in
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        excluded = _as_pairs("exclude", () if self.exclude is None else self.exclude, "a list of (cohort, age)")
        object.__setattr__(self, "exclude", tuple(dict.fromkeys(excluded)))
        if self.factors is not None:
            object.__setattr__(self, "factors", by_label("factors", self.factors, FACTORS) or None)

    @property
    def link_choices(self) -> dict[str, Any]:
        """Those of the four options that are not at their defaults."""
        values = {name: getattr(self, name) for name in ("average", "last", "exclude", "factors")}
        return {name: value for name, value in values.items() if value and value != "volume"}

    def fits_sums(self, table: Table) -> bool:
        return is_cumulative(table)


def _as_pairs(name: str, given: Any, wanted: str) -> list[tuple[Any, Any]]:
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str | Mapping) else [None]
    if not all(isinstance(each, Iterable) and not isinstance(each, str) and len(list(each)) == 2 for each in items):
        raise InputError(f"{name} is {given!r}; give {wanted}.")
    return [tuple(part.item() if hasattr(part, "item") else part for part in each) for each in items]  # type: ignore[union-attr]


def _plain(text: str) -> Any:
    try:
        number = float(text)
    except ValueError:
        return text.strip()
    return int(number) if number.is_integer() else number
