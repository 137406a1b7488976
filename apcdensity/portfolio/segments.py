"""The same work on each segment of a file. One that fails is recorded, and the others go on."""

import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
import polars as pl

from apcdensity.errors import ApcWarning, InputError
from apcdensity.models.description.summary import listed
from apcdensity.models.forecast.partial import concatenated
from apcdensity.parallel.tasks import run
from apcdensity.table import Table

Value = TypeVar("Value")
Tables = Mapping[Any, Table | InputError]


@dataclass(frozen=True, eq=False)
class Segments(Generic[Value]):
    """Each segment's result, or the reason that it failed, by key. `group` has a column name for each part of a key."""

    group: tuple[str, ...]
    results: Mapping[Any, Value]
    failed: Mapping[Any, str]

    def stack(self, view: Callable[[Value], pl.DataFrame]) -> pl.DataFrame:
        """Concatenate ``view(result)`` over the segments, with the group's columns in front."""
        views = run(partial(_attempt, view), list(self.results.values()), title="Summing")
        attempts = dict(zip(self.results, views, strict=True))
        frames = {key: each.result for key, each in attempts.items() if each.failure is None}
        if not frames:
            raise InputError(next(iter(attempts.values())).failure)
        refusals = by_message({key: [each.failure] if each.failure else [] for key, each in attempts.items()})
        warned = by_message({key: each.warnings for key, each in attempts.items()})
        for message in [*(f"No rows for {refusal}" for refusal in refusals), *warned]:
            warnings.warn(message, ApcWarning, stacklevel=3)
        rows = concatenated(list(frames.values()))
        owners = np.repeat(np.arange(len(frames)), [frame.height for frame in frames.values()])
        return self._labelled(frames, owners, rows)

    def failures(self) -> pl.DataFrame:
        reasons = pl.DataFrame({"reason": list(self.failed.values())}, schema={"reason": pl.String})
        return self._labelled([*self.failed, *self.results], np.arange(len(self.failed)), reasons)

    def _labelled(self, keys: Iterable[Any], owners: Any, rows: pl.DataFrame) -> pl.DataFrame:
        parts = zip(*map(parts_of, keys), strict=True)
        names = (f"segment_{name}" if name in rows.columns else name for name in self.group)
        labels = [pl.Series(name, part, strict=False).gather(owners) for name, part in zip(names, parts, strict=True)]
        return pl.DataFrame([*labels, *rows])


def each_segment(
    function: Callable[[Any, Table], Value], tables: Tables, group: str | Sequence[str] | None = None, jobs: int = 1
) -> Segments[Value]:
    """Call ``function(key, table)`` for each table. It is an error only if every one fails."""
    columns = _columns(tables, group)
    readable = [(key, table) for key, table in tables.items() if isinstance(table, Table)]
    attempts = run(partial(_attempt_segment, function), readable, title="Segments", jobs=jobs)
    done = dict(zip((key for key, _ in readable), attempts, strict=True))
    reasons = {key: done[key].failure if key in done else str(table) for key, table in tables.items()}
    failed = {key: reason for key, reason in reasons.items() if reason is not None}
    if len(failed) == len(tables):
        key, reason = next(iter(failed.items()))
        raise InputError(f"Every segment failed. The first, {name_of(key)}: {reason}")
    results = {key: attempt.result for key, attempt in done.items() if key not in failed}
    for key, reason in failed.items():
        warnings.warn(f"The segment {name_of(key)} failed and is left out: {reason}", ApcWarning, stacklevel=3)
    for message in by_message({key: done[key].warnings for key in results}):
        warnings.warn(message, ApcWarning, stacklevel=3)
    return Segments(columns, results, failed)


def parts_of(key: Any) -> tuple[Any, ...]:
    return key if isinstance(key, tuple) else (key,)


def name_of(key: Any) -> str:
    return " / ".join("(blank)" if part is None else str(part) for part in parts_of(key))


def by_message(messages: Mapping[Any, Iterable[str]]) -> list[str]:
    """Each distinct message once, prefixed by the segments that have it. One that all share gets no prefix."""
    owners: dict[str, list[str]] = {}
    for key, own in messages.items():
        for message in dict.fromkeys(own):
            owners.setdefault(message, []).append(name_of(key))
    return [
        message if len(names) == len(messages) > 1 else f"{listed(names, most=4)}: {message}"
        for message, names in owners.items()
    ]


class _Attempt(NamedTuple):
    result: Any = None
    failure: str | None = None
    warnings: Sequence[str] = ()


def _attempt(function: Callable[..., Any], *arguments: Any) -> _Attempt:
    """Call the function, and record its warnings or its `InputError`."""
    with warnings.catch_warnings(record=True, action="always", category=ApcWarning) as caught:
        try:
            return _Attempt(function(*arguments), warnings=[str(warning.message) for warning in caught])
        except InputError as error:
            return _Attempt(failure=str(error))


def _attempt_segment(function: Callable[[Any, Table], Any], segment: tuple[Any, Table]) -> _Attempt:
    try:
        return _attempt(function, *segment)
    except Exception as error:  # no error in one segment may stop the others
        return _Attempt(failure=f"{type(error).__name__}: {error}")


def _columns(tables: Tables, group: str | Sequence[str] | None) -> tuple[str, ...]:
    if not isinstance(tables, Mapping) or not tables:
        raise InputError("The segments must be a dict with a Table for each. Make one with apcdensity.read_groups.")
    for key, table in tables.items():
        if not isinstance(table, Table | InputError):
            raise InputError(f"The segment {name_of(key)} is a {type(table).__name__}, not a Table.")
    widths = {len(parts_of(key)) for key in tables}
    if group is None:
        group = "segment" if widths == {1} else [f"segment_{number + 1}" for number in range(max(widths))]
    columns = (group,) if isinstance(group, str) else tuple(group)
    if widths != {len(columns)}:
        example = next(iter(tables))
        raise InputError(f"group is {group!r}; give one column name for each part of a key such as {example!r}.")
    return columns
