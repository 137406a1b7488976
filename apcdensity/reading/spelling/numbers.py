"""Columns of numbers as people type them: marks, currencies and brackets."""

import re
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Index
from apcdensity.errors import InputError
from apcdensity.reading.spelling.names import DASHES, MISSING, SUPPRESSED, WIDE_DIGITS
from apcdensity.reading.wording import quoted

_CURRENCY = (
    r"(?:us|au?|ca?|nz|hk|r|s)?[$£€¥₹₩₽₺₪¤]|usd|eur|gbp|chf|jpy|cny|cad|aud|nzd|sek|nok|dkk|pln|czk|inr|zar|brl"
    r"|kr\.?|zł|kč|fr\.|rs\.?"
)
_SPACES = "[\\s'\u2019\u00a0\u202f]"
_LOOSE = re.compile(
    rf"[-+(\u2212]?(?:{_CURRENCY})?\s?[-+(]?[.,]?\d(?:[\d.,]|{_SPACES})*(?:e[-+]?\d+)?\s?(?:{_CURRENCY})?[-)]?"
)
MARKS = {"point": (r"\.", ","), "comma": (",", r"\.")}
# Such as Eurostat's p for provisional. Not k, m or bn, which change the size of the number.
_FLAG = (
    r"(\d)(?: (?:[bcdefiprsuz]{1,3}|[an])|[aper]| ?[*†‡§¹²³ᵖʳᵉ]+"
    r"| ?[(\[](?:[a-jn-z]|unreliable|provisional|revised|estimated?|note \d+)[)\]])$"
)


class Mark(IntEnum):
    """What a cell holds. From BLANK on, its number is not known."""

    NUMBER = 0
    DASH = 1
    BLANK = 2
    MISSING = 3
    UNEXPOSED = 4  # A number whose exposure is marked as missing.
    SUPPRESSED = 5
    UNREADABLE = 6


class Numbers(NamedTuple):
    """NaN where there is no number, the `Mark` of each cell, and the positions of the numbers that bear a flag."""

    values: Array
    marks: Index
    flagged: Index


def looks_like_number(text: str) -> bool:
    return _LOOSE.fullmatch(text.lower()) is not None


def stands_for_number(text: str) -> bool:
    """Whether the text is a number, a number with a flag, or a symbol for a suppressed or missing number."""
    text = text.lower()
    return looks_like_number(re.sub(_FLAG, r"\1", text)) or re.match(rf"{SUPPRESSED}|:|#\S+[!?]$", text) is not None


def parse_numbers(column: pl.Series, decimal: str) -> Numbers:
    """Read a column with the given decimal mark. Thousands separators must stand where they belong.

    Examples
    --------
    >>> parse_numbers(pl.Series(["1.234,5 €", "(50)", "n/a"]), "comma").values.tolist()
    [1234.5, -50.0, nan]
    """
    if column.dtype == pl.Float32:
        column, decimal = column.cast(pl.String), "point"  # 0.1 stays 0.1
    values = column.cast(pl.Float64, strict=False)
    marks, flagged = np.zeros(len(column), np.uint8), np.empty(0, np.intp)
    if column.null_count():
        marks[column.is_null().to_numpy()] = Mark.BLANK
    if column.dtype == pl.String:
        hard = (column.is_not_null() if decimal == "comma" else column.is_not_null() & values.is_null()).arg_true()
        texts = column.gather(hard)
        distinct = pl.DataFrame({"text": texts.unique()}).with_columns(**_readings(decimal))
        read = texts.to_frame("text").join(distinct, on="text", how="left", maintain_order="left")
        values = values.scatter(hard, read["number"])
        marks[hard.to_numpy()] = read["mark"].to_numpy()
        flagged = hard.filter(read["flagged"]).to_numpy()
    numbers = values.to_numpy()
    if not np.isfinite(numbers).all():
        marks[np.isnan(numbers) & (marks == Mark.NUMBER)] = Mark.BLANK
        marks[np.isinf(numbers)] = Mark.UNREADABLE
        numbers = np.where(np.isinf(numbers), np.nan, numbers)
    return Numbers(numbers, marks, flagged)  # type: ignore[arg-type]


def numbers_of(texts: list[str], decimal: str | None, separator: str | None) -> Array:
    column = pl.Series(texts, dtype=pl.String)
    return parse_numbers(column, decimal or settle_decimal([column], separator, [])).values


def settle_decimal(columns: list[pl.Series], separator: str | None, notes: list[str]) -> str:
    """The decimal mark of a file. If 1.234 or 1,234 could be read either way, the user is asked for --decimal."""
    texts = [column for column in columns if column.dtype == pl.String]
    if not texts or (separator == "," and all(map(_plainly_has_points, texts))):
        return "point"
    digits = pl.concat(texts).drop_nulls().unique(maintain_order=True).to_frame("text").select(_digits()).to_series()
    point, comma = (digits.str.contains(_pattern(decimal)) for decimal in MARKS)
    only_point, only_comma, either = point & ~comma, comma & ~point, point & comma & digits.str.contains("[.,]")
    if only_point.any() or only_comma.any():
        decimal = "comma" if only_comma.sum() > only_point.sum() else "point"
    elif either.any():
        decimal = _judge_doubtful(digits.filter(either), digits.filter(digits.str.contains(r"^[1-9]\d*$")), separator)
    else:
        return "point"
    if decimal == "comma" or either.any():
        example = digits.filter(either if either.any() else only_comma)[0]
        number = parse_numbers(pl.Series([example]), decimal).values[0]
        notes.append(f"The decimal mark is a {decimal}: {quoted(example)} is read as {number:.12g} (--decimal).")
    return decimal


def _plainly_has_points(column: pl.Series) -> bool:
    """A short cut for long columns: an early number such as 12.5 settles the matter."""
    return bool(column.head(1000).str.contains(r"^-?\d+\.(\d{1,2}|\d{4,})$").sum() > 100)


def _judge_doubtful(marked: pl.Series, whole: pl.Series, separator: str | None) -> str:
    """The decimal mark when every mark is followed by exactly three digits, judged by the numbers that have none."""
    has_comma, has_point = marked.str.contains(",").any(), marked.str.contains(r"\.").any()
    as_decimal, as_thousands = ("comma", "point") if has_comma else ("point", "comma")
    if has_comma != has_point:
        lengths = whole.str.len_chars()
        # Fixed decimals would write 600 as 600.000, and trimmed ones would never end in 0.
        grouped = (lengths >= 2).any() and (lengths <= 3).all() and (marked.str.ends_with("0").any() or len(marked) > 9)
        if separator == "," and has_comma:
            return "point"
        if grouped and separator != ",":
            return as_thousands
        if not grouped and has_point and (separator != ";" or (lengths > 3).any()):
            return as_decimal
    raise InputError(
        f"In {quoted(marked[0])} the mark can be a decimal mark or a thousands separator, and no number in the file "
        "settles which. Give --decimal point or --decimal comma."
    )


def _pattern(decimal: str) -> str:
    mark, group = MARKS[decimal]
    grouped = "|".join(rf"[1-9]\d{{0,2}}(?:{gap}\d{{3}})+|[1-9]\d?(?:{gap}\d\d)+{gap}\d{{3}}" for gap in (group, " "))
    return rf"^(?:(?:\d+|{grouped})(?:{mark}\d*)?|{mark}\d+)(?:e[-+]?\d+)?$"


def _tidy() -> pl.Expr:
    """The column "text" in lower case, with one kind of space and of dash."""
    text = pl.col("text").str.to_lowercase().str.replace_all(f"[{DASHES}]", "-").str.replace_all(f"{_SPACES}+", " ")
    return text.str.replace_many(WIDE_DIGITS).str.strip_chars(' "=')


def _bare() -> pl.Expr:
    """The tidied text without a currency or a flag."""
    return _tidy().str.replace(_CURRENCY, "").str.strip_chars().str.replace(_FLAG, "${1}")


def _digits() -> pl.Expr:
    return _bare().str.replace(r"^\((.*)\)$|^[-+](.*)$|^(.*)-$", "${1}${2}${3}").str.strip_chars()


def _readings(decimal: str) -> dict[str, pl.Expr]:
    mark, group = MARKS[decimal]
    size = _digits().str.replace_all(f"{group}| ", "").str.replace(mark, ".").cast(pl.Float64, strict=False)
    sign = pl.when(_bare().str.contains(r"^[-(]|-$")).then(-1.0).otherwise(1.0)
    is_number = _digits().str.contains(_pattern(decimal)) & size.is_not_null()
    holds = (
        pl.when(is_number)
        .then(Mark.NUMBER.value)
        .when(_bare().str.contains(r"^-+$"))
        .then(Mark.DASH.value)
        .when(_tidy().is_in(["", "nan"]))
        .then(Mark.BLANK.value)
        .when(_tidy().str.contains(SUPPRESSED))
        .then(Mark.SUPPRESSED.value)
        .when(_tidy().is_in(sorted(MISSING)) | _tidy().str.contains(r"^: ?@?[a-z]{1,3}$|^…$"))
        .then(Mark.MISSING.value)
        .otherwise(Mark.UNREADABLE.value)
    )
    flagged = is_number & _tidy().str.contains(_FLAG)
    return {"number": pl.when(is_number).then(sign * size + 0.0), "mark": holds, "flagged": flagged}
