"""Totals among the strata, known by their names or by their sums, so that nothing is counted twice."""

from dataclasses import replace
from functools import partial

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.errors import InputError
from apcdensity.reading.meaning.filters import conditions
from apcdensity.reading.spelling import names
from apcdensity.reading.spelling.totals import is_subtotal, is_total, may_be_total
from apcdensity.reading.strata.columns import Strata, Stratum
from apcdensity.reading.strata.nesting import nested_codes, overlapping_ages
from apcdensity.reading.strata.sums import MOST_LEVELS, Comparison, rounding_unit, subtotals
from apcdensity.reading.wording import listed, quoted

# A total may hold a few cases that no part lists, such as those of unknown age, and both may be rounded.
LEAST_SHARE, MOST_SHARE = 0.9, 1.02
NEARLY = 0.03
SUM_ALL = "or, if every row is a part, --duplicates sum-all"


def without_double_counts(strata: Strata) -> Strata:
    """Keep a total and drop its parts, since it is complete even where they are suppressed. Drop subtotals."""
    for step in (_by_name, _by_sum, _without_subtotals):
        for at in range(len(strata.columns)):
            if len(strata.columns[at].used) > 1:
                strata = step(strata, strata.columns[at])
    return _without_nameless_totals(strata)


def without_named_totals(strata: Strata) -> Strata:
    """Drop the records that are labelled as totals and equal the sum of the other records of their cell."""
    for at in range(len(strata.columns)):
        column = strata.columns[at]
        named = [level for level in column.used if is_total(column.levels[level])]
        found = _compare(replace(strata, columns=(column,)), column, named)
        if named and found.comparable.any() and found.agree().all():
            strata = strata.leave_out(found.is_total & found.comparable[found.groups], _totals(column, named))
    return strata


def refuse_overlaps(strata: Strata) -> None:
    """Refuse to add strata that may overlap: unconfirmed totals, ages such as 60+ and 80+, and nested codes."""
    for column in strata.columns:
        groups = strata.groups(column)
        present = np.unique(column.codes[np.bincount(groups)[groups] > 1])
        for level in present[:MOST_LEVELS]:
            if may_be_total(column.levels[level]):
                raise _doubt(column, level, "is named like a total, but is not the sum of the others")
        texts = [column.levels[level] for level in present[:MOST_LEVELS]]
        if names.says(column.name, names.AGE) and (pair := overlapping_ages(texts)):
            raise _doubt(column, present[pair[0]], f"overlaps {quoted(texts[pair[1]])}")
        for outer, inner in nested_codes(texts)[:MOST_LEVELS]:
            if _compare_two(strata, column, present[outer], present[inner]).dominates:
                raise _doubt(column, present[outer], f"seems to include {quoted(texts[inner])}")


def _by_name(strata: Strata, column: Stratum) -> Strata:
    used = column.used
    spellings = column.spellings if len(used) <= MOST_LEVELS else lambda level: [column.levels[level]]
    certain = [level for level in used if any(map(is_total, spellings(level))) or _is_both_sexes(column, level)]
    possible = [level for level in used if any(map(may_be_total, spellings(level)))]
    if certain and len(certain) < len(used) and _is_filtered(strata, column):
        # The total still holds what the filter left out.
        return strata.leave_out(np.isin(column.codes, certain), _totals(column, certain))
    if certain:
        level = _largest(strata, column, certain)
        found = _compare(strata, column, [level])
        is_marked = not column.levels[level]
        # The others may overlap, and so exceed a total. A subtotal that they exceed covers only some of them.
        is_whole = found.dominates and not (is_subtotal(column.levels[level]) and found.share > MOST_SHARE)
        if strata.are_rates or (is_whole and (found.share >= LEAST_SHARE or is_marked)) or found.agree().all():
            return _keep_total(strata, column, level, found)
        if len(certain) == 1 and level not in subtotals(found.groups, column.codes, found.values):
            raise _doubt(column, level, f"is named like a total, but the others add up to {found.share:.0%} of it")
    for levels in ([_largest(strata, column, possible)], possible) if possible else ():
        found = _compare(strata, column, levels)
        if found.comparable.any() and found.share <= MOST_SHARE and found.gap <= 1 - LEAST_SHARE:
            if len(levels) == 1 and not _is_filtered(strata, column):
                return _keep_total(strata, column, levels[0], found)
            return strata.leave_out(found.is_total, _totals(column, levels))
    return strata


def _by_sum(strata: Strata, column: Stratum) -> Strata:
    level = _largest(strata, column, column.used)
    found = _compare(strata, column, [level])
    if not found.is_informative or strata.are_rates:
        return strata
    # With subtotals, the others add up to the total once for each tier.
    tiers = int(np.clip(np.rint(found.share), 1, 5))
    unit, differs_in_kind = rounding_unit(found.values), _differs_in_kind(column, level)
    if tiers > 1 and (not found.dominates or found.are_proportional(unit or 1)):
        return strata
    if found.agree(tiers).all():
        if differs_in_kind or not found.are_proportional(unit) or _exposures_agree(strata, found):
            return _keep_total(strata, column, level, found)
        raise _doubt(column, level, "is the sum of the others, which may be chance, as their shares never change")
    exceeds = (found.totals >= found.parts).all()
    if differs_in_kind and found.share <= MOST_SHARE and found.gap <= (1 - LEAST_SHARE if exceeds else NEARLY / 3):
        return _keep_total(strata, column, level, found)
    real = found.terms >= 2
    is_rounded = found.agree(tiers, 1).all() and np.median(np.abs(found.totals)) > 10 * found.terms.max()
    is_close = (exceeds and found.gap <= NEARLY) or found.agree(tiers)[real].mean() >= LEAST_SHARE or is_rounded
    if is_close and not found.are_proportional(unit or 1):
        raise _doubt(column, level, "is nearly the sum of the others, so it may be their total")
    return strata


def _without_subtotals(strata: Strata, column: Stratum) -> Strata:
    found = [] if strata.are_rates else subtotals(strata.groups(column), column.codes, _known(strata))
    return strata.leave_out(np.isin(column.codes, found), _totals(column, found)) if found else strata


def _without_nameless_totals(strata: Strata) -> Strata:
    """Of rows that no column sets apart, the first or the last of each cell may be the sum of the others."""
    numbered = strata.with_copies()
    if numbered is strata or strata.are_rates:
        return strata
    column = numbered.columns[-1]
    found = _compare(numbered, column, [_largest(numbered, column, column.used)])
    if found.is_informative and found.agree().all() and not found.are_proportional(rounding_unit(found.values)):
        return strata.leave_out(found.is_total & found.comparable[found.groups], "totals of the other rows of a cell")
    return strata


def _keep_total(strata: Strata, column: Stratum, level: int, found: Comparison) -> Strata:
    """Leave out the parts of a total, except in the cells where the total is not known."""
    has_parts = np.bincount(found.groups, ~found.is_total) > 0
    unwanted = np.where(found.has_total[found.groups], ~found.is_total, found.is_total & has_parts[found.groups])
    if found.share < 1 - 1e-4 and not strata.are_rates:
        strata.entries.notes.append(f"The parts of {column.cite(level)} add up to {found.share:.2%} of it.")
    if _is_filtered(strata, column) and found.agree().all():
        return strata.leave_out(found.is_total & has_parts[found.groups], _totals(column, [level]))
    total = column.cite(level) if column.levels[level] else f"no entry in column {quoted(column.name)}"
    return strata.leave_out(unwanted, f"parts of the total rows, which have {total} and are read instead")


def _compare(strata: Strata, column: Stratum, levels: list[int]) -> Comparison:
    return Comparison(strata.groups(column), column.codes, _known(strata), np.isin(column.codes, levels))


def _compare_two(strata: Strata, column: Stratum, total: int, part: int) -> Comparison:
    found = _compare(strata, column, [total])
    return replace(found, values=np.where(found.is_total | (column.codes == part), found.values, 0))


def _known(strata: Strata) -> Array:
    return np.where(strata.entries.unknown, np.nan, np.nan_to_num(strata.entries.numbers))


def _largest(strata: Strata, column: Stratum, levels: list[int] | Index) -> int:
    sizes = np.bincount(column.codes, np.abs(np.nan_to_num(_known(strata))))
    return int(max(levels, key=sizes.__getitem__))


def _exposures_agree(strata: Strata, found: Comparison) -> bool:
    exposures = strata.entries.exposures
    return exposures is not None and bool(replace(found, values=exposures).agree().all())


def _is_filtered(strata: Strata, column: Stratum) -> bool:
    filtered = {strata.entries.raw.find(condition.column) for condition in conditions(strata.entries.options)}
    return any(each.name in filtered for each in (column, *column.synonyms))


def _is_both_sexes(column: Stratum, level: int) -> bool:
    return column.levels[level] == "T" and (names.says(column.name, names.SEX) or _differs_in_kind(column, level))


def _differs_in_kind(column: Stratum, level: int) -> bool:
    """Whether the level differs in kind from the rest: blank, a third beside two sexes, or a word among numbers."""
    text, others = column.levels[level], [column.levels[other] for other in column.used if other != level]
    is_sex = partial(names.says, vocabulary=names.SEXES)
    if len(others) < 2:
        return False
    if sum(map(is_sex, others)) == 2 and not is_sex(text):
        return all(is_sex(other) or names.is_missing(other) for other in others)
    numbered = [any(map(str.isdecimal, other)) or names.is_missing(other) for other in others]
    return not text or (all(numbered) and not any(map(str.isdecimal, text)) and not names.is_missing(text))


def _totals(column: Stratum, levels: list[int]) -> str:
    return f"totals of other rows ({listed((column.levels[level] for level in levels), 5)} in {quoted(column.name)})"


def _doubt(column: Stratum, level: int, why: str) -> InputError:
    return InputError(
        f"{column.cite(level)} {why}. A sum might count some rows twice. Give {column.where(level)} to read it alone, "
        f"{column.where(level, '!=')} --duplicates sum to add the others, {SUM_ALL}."
    )
