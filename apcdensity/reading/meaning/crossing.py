"""Are rows that share their two labels single records, or the strata of a table of counts?

A table lists each stratum once for each cell. Records repeat one by chance, and how often can be worked out.
"""

from collections.abc import Collection

import polars as pl

from apcdensity.reading.sources.raw import RawTable, exactly
from apcdensity.reading.spelling import names

# Records have no repeat with probability exp(-expected repeats), which is 5% and 0.1% at these thresholds.
LIKELY, CERTAIN = 3, 7
# A few stray rows, such as repeated totals, do not make a table into records.
STRAY_SHARE = 0.02


def evidence_of_strata(raw: RawTable, axes: Collection[str], values: Collection[str]) -> float:
    """The number of pairs of rows expected to share both cell and stratum if the rows were independent records.

    It is evidence of a table only if almost no pair does share them; otherwise the result is zero.
    """
    others = [
        name
        for name, dtype in raw.head.schema.items()
        if name not in (*axes, *values) and not dtype.is_nested() and dtype != pl.Object and not names.is_measured(name)
    ]
    # A serial number would set every row apart.
    others = [name for name in others if raw.head[name].n_unique() <= max(0.9 * raw.head.height, 3)]
    if not others:
        return 0.0
    hashed = {"cell": pl.struct(map(exactly, axes)).hash(), "stratum": pl.struct(map(exactly, others)).hash()}
    labelled = pl.all_horizontal(exactly(name).is_not_null() for name in axes)
    expected = 0.0
    for rows in (raw.head.lazy(), raw.rows):
        frame = rows.filter(labelled).select(**hashed).collect()
        expected = _pairs(frame, "cell") * _pairs(frame, "stratum") / max(frame.height * (frame.height - 1) / 2, 1)
        if _pairs(frame, "cell", "stratum") > STRAY_SHARE * expected:
            return 0.0
    return expected


def _pairs(frame: pl.DataFrame, *columns: str) -> float:
    """The number of pairs of rows that agree in these columns."""
    sizes = frame.group_by(columns).len()["len"].cast(pl.Float64)
    return float((sizes * (sizes - 1) / 2).sum())
