"""Numbers and labels as text for people, rounded to what can be read."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import polars as pl

SIGNIFICANT_DIGITS = 4
MOST_DECIMALS = 8
# Columns of labels, which get no thousands separator: 2014, not 2,014.
LABELS = {"cohort", "age", "period", "at", "cut", "period_lower", "period_upper", "probability", "kappa", "bandwidth"}
LABELS |= {"cohort_end", "age_end", "period_end", "term"}
LABELS |= {"cohort_bandwidth", "age_bandwidth", "level", "output_type_id", "reference_date", "target_end_date"}
# Columns in the unit of the data, which share one number of decimals.
SIZES = re.compile(
    r"estimate|mean|se|se_\w+|\w+_se|lower|upper|q[\d.e-]+|observed|imputed|future|value|fitted|outcome|\w+_at_risk"
    r"|reserve|incurred|case_reserve|premium|ultimate|change"
)
# Columns that may be rounded to their Monte Carlo error, and so get no trailing zeros.
DRAWN = re.compile(r"mean|se|lower|upper|q[\d.e-]+|\w+_at_risk|variance|share|mc_error")
SHARES = {"share", "coverage", "error", "bias", "weight", "crps", "difference"}
SHARES |= {"loss_ratio", "expected_ratio", "own_ratio", "developed"}
SHARES |= {"error_se", "bias_se", "coverage_se", "crps_se"}
LEAST_P_VALUE = 0.001
CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def frame_cells(frame: "pl.DataFrame", sizes: Sequence[str] = (), shares: Sequence[str] = ()) -> list[list[str]]:
    """Each column's values as text. `sizes` and `shares` name further columns of those kinds."""
    sizes = [*sizes, *filter(SIZES.fullmatch, frame.columns)]
    shared = decimals_for(value for each in frame if each.name in sizes and each.dtype.is_float() for value in each)
    # Beside its outcome, a CRPS is on that outcome's scale.
    shares = [*shares, *(SHARES - {"crps"} if "outcome" in frame.columns else SHARES)]
    drawn = [*filter(DRAWN.fullmatch, frame.columns), *["value"] * ("mc_error" in frame.columns)]
    if "difference" in frame.columns:  # an se is then the difference's, and does not come from draws
        shares, drawn = [*shares, "se"], [name for name in drawn if name != "se"]
    return [_cells(each, shared if each.name in sizes else None, each.name in shares, drawn) for each in frame]


def decimals_for(values: Iterable[float | None]) -> int:
    """Enough decimals for the largest value's significant digits, and for two of a typical one. Whole numbers: none."""
    sizes = sorted(abs(value) for value in values if value and math.isfinite(value))
    if all(size == round(size) for size in sizes):
        return 0
    largest, typical = (math.floor(math.log10(size)) + 1 for size in (sizes[-1], sizes[len(sizes) // 2]))
    for_largest = SIGNIFICANT_DIGITS - largest
    return max(0, for_largest, min(2 - typical, for_largest + 2))


def number(value: float | None, decimals: int | None = None) -> str:
    """A number with separators.

    Examples
    --------
    >>> number(18680855.6), number(0.0123456), number(-0.001, decimals=1)
    ('18,680,856', '0.01235', '0.0')
    """
    if value is None or math.isnan(value):
        return ""
    decimals = decimals_for([value]) if decimals is None else decimals
    return f"{value:.3e}" if value and (decimals > MOST_DECIMALS or abs(value) >= 1e16) else f"{value:z,.{decimals}f}"


def rough_number(value: float | None, decimals: int | None = None) -> str:
    """Like `number`, for a value that is already rounded: trailing zeros would overstate its precision.

    >>> rough_number(12.5, 3), rough_number(12.5001, 3), rough_number(1200.0, 1)
    ('12.5', '12.500', '1,200')
    """
    if value is None or not math.isfinite(value):
        return number(value, decimals)
    decimals = decimals_for([value]) if decimals is None else decimals
    if decimals > MOST_DECIMALS or abs(value) >= 1e16:
        return re.sub(r"\.?0*e", "e", number(value, decimals))
    return number(value, next((fewer for fewer in range(decimals) if round(value, fewer) == value), decimals))


def with_errors_beside(scores: "pl.DataFrame") -> "pl.DataFrame":
    """A back-test's scores for people: each standard error follows its score, and is left out if no model has it."""
    errors = {f"{name}_se" for name in scores.columns} & SHARES & set(scores.columns)
    shown = {name for name in errors if scores[name].count()}
    pairs = ((name, f"{name}_se") for name in scores.columns if name not in errors)
    return scores.select(each for name, error in pairs for each in (name, error) if each == name or each in shown)


def percent(probability: float) -> str:
    return f"{100 * probability:.10g}%"


def printable(text: str) -> str:
    """Escape control characters, so that a user's text cannot break a line or control the terminal."""
    return CONTROL.sub(lambda found: repr(found[0])[1:-1], text)


def _cells(column: "pl.Series", decimals: int | None, is_share: bool, drawn: Sequence[str]) -> list[str]:
    values: list[Any] = column.to_list()
    if not column.dtype.is_float():
        return ["" if value is None else printable(str(value)) for value in values]
    if column.name in LABELS:
        return ["" if value is None else f"{value:.10g}" for value in values]
    if column.name in ("p_value", "p_fit"):
        return ["" if p is None else f"<{LEAST_P_VALUE}" if p < LEAST_P_VALUE else f"{p:.3f}" for p in values]
    write = rough_number if column.name in drawn else number
    if is_share:
        return ["" if value is None or math.isnan(value) else f"{write(round(100 * value, 9), 1)}%" for value in values]
    decimals = decimals_for(values) if decimals is None else decimals
    return _points_aligned([write(value, decimals) for value in values])


def _points_aligned(cells: list[str]) -> list[str]:
    """Pad numbers on the right, so that their decimal points line up."""
    lengths = [len(cell) - cell.index(".") if "." in cell else 0 for cell in cells]
    longest = max(lengths, default=0)
    return [cell and cell + " " * (longest - length) for cell, length in zip(cells, lengths, strict=True)]
