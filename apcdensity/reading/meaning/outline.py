"""Labels that are written once for many rows, as in pivot tables, merged cells and printed tables."""

import re
from dataclasses import replace
from itertools import pairwise

import polars as pl

from apcdensity.reading.options import Options
from apcdensity.reading.sources.raw import EXTRA, ROW, RawTable, exactly
from apcdensity.reading.spelling import names
from apcdensity.reading.spelling.labels import looks_like_data
from apcdensity.reading.wording import listed, quoted
from apcdensity.table.frames import distinct_names

LEADING_COLUMNS = 6
LEAST_BLANK = 0.4
MOST_BLOCKS_ALIKE = 0.8


def with_labels_in_every_row(raw: RawTable, options: Options, notes: list[str]) -> RawTable:
    raw = _with_headings_as_a_column(raw, notes)
    leading = raw.names[: LEADING_COLUMNS + 1]
    pairs = [(outer, inner) for outer, inner in pairwise(leading) if _labels_blocks(raw, outer, inner)]
    for outer, inner in reversed(pairs):
        filled = pl.when(exactly(inner).is_null()).then(exactly(outer)).otherwise(exactly(outer).forward_fill())
        raw = raw.with_column(filled.alias(outer))
    if pairs:
        notes.append(f"A blank in {listed(outer for outer, _ in pairs)} is taken to repeat the label above it.")
    return raw if options.value is not None and raw.find(options.value) else _with_tiers_stacked(raw, notes)


def _labels_blocks(raw: RawTable, outer: str, inner: str) -> bool:
    """Whether `outer` is written once for each block of rows, and the labels of `inner` start again in each block."""
    column = raw.head[outer]
    if column[0] is None or column.null_count() < LEAST_BLANK * len(column) or not raw.texts(inner):
        return False
    if names.says(outer, names.REMARKS) or names.says(inner, names.ONLY_VALUE):
        return False
    rows = raw.rows.select(outer=exactly(outer), inner=exactly(inner))
    blocks = (
        rows.with_columns(block=pl.col("outer").is_not_null().cum_sum())
        .drop_nulls("inner")
        .group_by("block", maintain_order=True)
        .agg(
            pl.col("outer").first(),
            first=pl.col("inner").first(),
            last=pl.col("inner").last(),
            repeats=pl.col("inner").is_duplicated().any(),
            size=pl.len(),
        )
        .collect()
    )
    if (blocks["size"] > 1).sum() < 2 or blocks["repeats"].any() or (blocks["outer"] == blocks["outer"].shift()).any():
        return False
    alike = max(blocks[end].unique_counts().to_numpy().max() for end in ("first", "last"))
    return bool(alike >= MOST_BLOCKS_ALIKE * blocks.height)


def _with_headings_as_a_column(raw: RawTable, notes: list[str]) -> RawTable:
    """Rows such as "Men" and "Women", alone on their lines, name the rows under them."""
    if len(raw.names) < 3 or not raw.named or any(dtype != pl.String for dtype in raw.head.dtypes):
        return raw
    cells = [exactly(name) for name in raw.names]
    is_alone = pl.sum_horizontal(cell.is_not_null() for cell in cells) == 1
    heading = pl.when(is_alone & pl.coalesce(cells).str.contains(r"^\p{L}\D*$")).then(pl.coalesce(cells))
    if raw.head.head(1).select(heading).item() is None:
        return raw
    name = _new_name(raw)

    def moved(rows: pl.LazyFrame) -> pl.LazyFrame:
        return rows.with_columns(heading.forward_fill().alias(name)).filter(heading.is_null())

    rows = moved(raw.rows)
    found = rows.select(pl.col(name).drop_nulls().unique(maintain_order=True)).collect().to_series()
    if len(found) < 2:
        return raw
    notes.append(f"The headings {listed(found, 5)} are taken as a column {quoted(name)}.")
    return replace(raw, rows=rows, head=moved(raw.head.lazy()).collect())


def _with_tiers_stacked(raw: RawTable, notes: list[str]) -> RawTable:
    """From columns such as "2020 Men" and "2020 Women" to a column 2020, with a row for each sex."""
    tiers: dict[str, dict[str, str]] = {}
    for column in raw.names:
        parts = re.fullmatch(r"(?P<before>\D+ )?(?P<label>\d\S*)(?P<after> \D+)?", column)
        if parts and looks_like_data(parts["label"]) and (words := f"{parts['before'] or ''}{parts['after'] or ''}"):
            tiers.setdefault(" ".join(words.split()), {})[parts["label"]] = column
    labels = max((list(columns) for columns in tiers.values()), key=len, default=[])
    tiers = {words: columns for words, columns in tiers.items() if [*columns] == labels}
    stacked = {column for columns in tiers.values() for column in columns.values()}
    sides = [column for column in raw.names if column not in stacked]
    if min(len(tiers), len(labels)) < 2 or sum(bool(names.axis_of(side)) for side in sides) > 1 or {*sides} & {*labels}:
        return raw
    name, kept = _new_name(raw), [ROW, *sides, *({EXTRA} & set(raw.rows.collect_schema()))]
    frame = raw.rows.filter(pl.any_horizontal(exactly(column).is_not_null() for column in raw.names)).collect()
    blocks = (
        frame.select(
            *map(exactly, kept), pl.lit(words).alias(name), **{at: exactly(old) for at, old in columns.items()}
        )
        for words, columns in tiers.items()
    )
    frame = pl.concat(blocks, how="vertical_relaxed").sort(ROW, maintain_order=True)
    notes.append(f"The words {listed(tiers, 5)} in the column names are taken as a column {quoted(name)}.")
    return raw.with_rows(frame)


def _new_name(raw: RawTable) -> str:
    return distinct_names([*raw.names, "section"])[-1]
