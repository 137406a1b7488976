"""Cells for which a stratum has no row. That can mean an increment of zero, but not a cumulative value of zero."""

import numpy as np
import polars as pl

from apcdensity.arrays import Array, Index
from apcdensity.reading.strata.columns import Strata, joint
from apcdensity.wording import counted

# If this share of the possible rows is listed, the others may be missing and not zero.
NEARLY_FULL = 0.6


def cumulative_gaps(strata: Strata) -> tuple[Index, Array]:
    """For each value that a stratum lacks along a cohort: its cell, and the stratum's last value before it."""
    entries, segments = strata.entries, strata.entries.segment_numbers
    rows = pl.DataFrame(
        {
            "cell": strata.cells,
            "segment": segments,
            "cohort": joint(segments, entries.ticks["cohort"]),
            "period": entries.ticks["period"],
            "stratum": joint(segments, *(column.codes for column in strata.columns)),
            "value": entries.values,
            "dash": entries.dashes,
        }
    ).with_row_index("entry")
    real = rows.filter(~pl.col("dash"))
    # A stratum in one cohort may be a single claim, which has no rows before it is reported. A stratum in several is
    # a line of business, which should have every row.
    lines = real.group_by("stratum", "cohort").agg(first=pl.col("period").min(), example=pl.col("entry").min())
    lines = lines.with_columns(is_line=pl.len().over("stratum") > 1)
    wanted = lines.join(real.select("cohort", "cell", "period").unique(), on="cohort")
    wanted = wanted.join(rows.select("stratum", "cell", "value", "dash"), on=["stratum", "cell"], how="left")
    wanted = wanted.sort("cohort", "stratum", "period").with_columns(
        last=pl.col("value").fill_nan(None).forward_fill().over("stratum", "cohort").fill_null(0)
    )
    is_later = pl.col("period") > pl.col("first")
    # After a stratum's first value, a dash is a gap too. Before it, only a line's absent row is one.
    is_absent_from_line = pl.col("dash").is_null() & pl.col("is_line")
    lacking = wanted.filter(pl.when(is_later).then(pl.col("dash").fill_null(True)).otherwise(is_absent_from_line))
    lacking = pl.concat([lacking.select("cell", "example", "last"), _lost_cohorts(real)])
    if entries.options.absent is None:
        _refuse(strata, lacking)
    return lacking["cell"].to_numpy(), lacking["last"].to_numpy()


def _lost_cohorts(rows: pl.DataFrame) -> pl.DataFrame:
    """The cells of the cohorts that a stratum lacks after its first, if it has most of them."""
    cohorts = rows.select("segment", "cohort").unique().with_columns(last=pl.col("cohort").max().over("segment"))
    strata = rows.group_by("segment", "stratum").agg(
        first=pl.col("cohort").min(), listed=pl.col("cohort").n_unique(), example=pl.col("entry").min()
    )
    strata = strata.join(cohorts.select("segment", "last").unique(), on="segment").filter(
        pl.col("listed") > 1, pl.col("listed") >= NEARLY_FULL * (pl.col("last") - pl.col("first") + 1)
    )
    wanted = strata.join(cohorts.drop("last"), on="segment").filter(pl.col("cohort") > pl.col("first"))
    lost = wanted.join(rows, on=["stratum", "cohort"], how="anti")
    lost = lost.join(rows.select("cohort", "cell").unique(), on="cohort")
    return lost.sort("cell", "example").select("cell", "example", last=0.0)


def incomplete_cells(strata: Strata) -> Index:
    """The cells that lack a stratum, where nearly all cells have every one."""
    segments = strata.entries.segment_numbers
    stratum = joint(segments, *(column.codes for column in strata.columns))
    firsts = np.unique(stratum, return_index=True)[1]
    possible = np.zeros(strata.cells.max() + 1)
    possible[strata.cells] = np.bincount(segments[firsts])[segments]
    listed = np.bincount(strata.cells)
    return np.flatnonzero((listed < possible) & (listed.sum() >= NEARLY_FULL * possible.sum()))


def describe_gap(strata: Strata, cells: Index) -> str:
    """Such as: 2 cells lack a row that others have (first: "home" at cohort 2022, age 2)."""
    entry = np.argmax(strata.cells == cells[0])
    lacking = [
        column.cite(int(others[0])) + " at "
        for column in strata.columns
        if column.name and (others := np.setdiff1d(column.used, column.codes[strata.cells == cells[0]])).size
    ]
    number = counted(len(np.unique(cells)), "cell lacks", "cells lack")
    return f"{number} a row that others have (first: {''.join(lacking[:1])}{strata.name_cell(entry)})"


def _refuse(strata: Strata, lacking: pl.DataFrame) -> None:
    examples = dict(zip(lacking["cell"].reverse(), lacking["example"].reverse(), strict=True))

    def fault(entry: int) -> str:
        example = examples[strata.cells[entry]]
        stratum = " with ".join(column.cite(int(column.codes[example])) for column in strata.columns if column.name)
        return (
            f"{stratum or 'one of the rows that are added'} has no cumulative value at {strata.name_cell(entry)}, so "
            "the sum there would be too small. Add the row; or give --absent zero if nothing changed, --absent "
            "unobserved to leave the cell out, or an --as-of by which all rows are in."
        )

    strata.entries.refuse(np.isin(strata.cells, list(examples)), fault)
