"""`where`: keeping the rows that match."""

import operator
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from apcdensity.arrays import Array, Mask
from apcdensity.errors import InputError
from apcdensity.reading.options import Options
from apcdensity.reading.spelling.dates import EPOCH, parse_date, settle_order
from apcdensity.reading.spelling.labels import parse_labels
from apcdensity.reading.spelling.names import is_missing
from apcdensity.reading.spelling.numbers import numbers_of
from apcdensity.reading.wording import listed, quoted

ORDERINGS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt}


@dataclass(frozen=True)
class Condition:
    """A column, a relation, and the values of which any one may match."""

    column: str
    relation: str
    wanted: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.column}{self.relation}{','.join(self.wanted)}"

    def matches(self, texts: list[str], options: Options, separator: str | None) -> Mask:
        """For each distinct cell of the column, whether its rows are kept."""
        if self.relation in ORDERINGS:
            cells, bound = self._as_numbers(texts, self.wanted[0], options, separator)
            if np.isnan(bound) or np.isnan(cells).all():
                raise InputError(f"--where {quoted(self)} compares sizes, so it needs numbers or dates on both sides.")
            return ORDERINGS[self.relation](cells, bound)
        folded = [text.casefold() for text in texts]
        equal = np.zeros(len(texts), bool)
        for whole in self.wanted:
            for wanted in [whole] if whole.casefold() in folded else map(str.strip, whole.split(",")):
                same = np.array([text == wanted.casefold() or (not wanted and is_missing(text)) for text in folded])
                if not same.any():
                    same = np.equal(*self._as_numbers(texts, wanted, options, separator))
                if not same.any() and self.relation == "=":
                    shown = listed(sorted(filter(None, texts)), 15)
                    raise InputError(f"No row has {quoted(wanted)} in column {quoted(self.column)}. It holds {shown}.")
                equal |= same
        return ~equal if self.relation == "!=" else equal

    @staticmethod
    def _as_numbers(texts: list[str], wanted: str, options: Options, separator: str | None) -> tuple[Array, float]:
        if day := parse_date(wanted, options.date_order or settle_order([wanted], [], texts)):
            labels = parse_labels(texts, options.date_order or settle_order(texts, []))
            return labels.starts if labels.span else np.full(len(texts), np.nan), (day.first - EPOCH).days
        return numbers_of(texts, options.decimal, separator), numbers_of([wanted], "point", None)[0]


def conditions(options: Options) -> Iterator[Condition]:
    where = options.where
    if isinstance(where, Mapping):
        for column, wanted in where.items():
            several = isinstance(wanted, list | tuple | set | range)
            yield Condition(column, "=", tuple(map(str, wanted if several else [wanted])))
        return
    for text in [where] if isinstance(where, str) else where or ():
        parts = re.fullmatch(r"(.+?)(!=|<=|>=|==|=|<|>)(.*)", text) if isinstance(text, str) else None
        if not parts:
            raise InputError(f"where is {text!r}; give COLUMN=VALUE, or use one of !=, <, <=, > and >=.")
        yield Condition(parts[1].strip(), parts[2].replace("==", "="), (parts[3].strip().strip("\"'"),))
