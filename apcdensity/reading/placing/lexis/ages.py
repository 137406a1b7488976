"""The ages that each label stands for: single, grouped or open. Groups may change from one period to the next."""

from dataclasses import dataclass, replace

import numpy as np

from apcdensity.arrays import Array, Index, Mask
from apcdensity.reading.meaning.entries import Entries, Key
from apcdensity.reading.meaning.spans import OLDEST_AGE, SUBTOTALS, covering
from apcdensity.reading.placing.lags import step_of
from apcdensity.reading.spelling.labels import Status
from apcdensity.reading.spelling.open_groups import open_group
from apcdensity.reading.strata.columns import joint
from apcdensity.reading.wording import listed, quoted

ABRIDGED = (0, 1, 5)
# The width of an age that a record gives exactly.
EXACT = 1e-6


@dataclass(frozen=True)
class AgeGroups:
    """For each label, the ages in years from `lows` up to, but without, `highs`. An open end is infinite."""

    lows: Array
    highs: Array

    @property
    def widths(self) -> Array:
        return self.highs - self.lows

    @property
    def are_open(self) -> Mask:
        return np.isinf(self.widths)

    @property
    def are_closed(self) -> Mask:
        return np.isfinite(self.widths)

    def mirrored(self) -> "AgeGroups":
        """With the ages negated, so that a rule for the top serves the bottom too."""
        return AgeGroups(-self.highs, -self.lows)


def read_ages(entries: Entries, axis: str) -> tuple[AgeGroups, Entries]:
    """The groups, and the entries that are no subtotals. `axis` is the other one, that of time."""
    key = entries.keys["age"]
    lows = key.labels.starts.copy()
    highs = lows + _widths(entries)
    closed = key.used & ~np.isnan(lows)
    edges = lows[closed], highs[closed]
    for code in np.flatnonzero(key.used & (key.labels.status == Status.OPEN)).tolist():
        lows[code], highs[code] = open_group(key.labels.texts[code], *edges) or (np.nan, np.nan)
    # As in 85-999.
    highs[(lows < OLDEST_AGE) & (highs > OLDEST_AGE) & (key.labels.widths > 1) & (lows == edges[0].max())] = np.inf
    ages = AgeGroups(lows, highs)
    entries = leave_out_labels(entries, np.isnan(highs), "the label names no ages")
    entries = _without_subtotals(entries, axis, ages, covering(lows, ages.widths, closed & ages.are_closed))
    ages, entries = _with_unstated_edges(_without_subtotals(entries, axis, ages, ages.are_open), axis, ages)
    if entries.options.kind == "rates" and entries.exposures is None:
        unwanted = ages.are_open & ~(np.isposinf(ages.highs) & _rises_at_the_top(entries, ages))
        entries = leave_out_labels(entries, unwanted, "the rate of an open group needs exposures")
    # Rows for one cell are found by where their labels start.
    key = entries.keys["age"]
    starts = np.where(np.isneginf(ages.lows), ages.highs - 0.5, ages.lows)
    return ages, _with_key(entries, replace(key, labels=replace(key.labels, starts=starts)))


def _rises_at_the_top(entries: Entries, ages: AgeGroups) -> bool:
    """Whether the open top group's rate is above the others' mean, as for deaths. Summaries then need it.

    Rates that die away, as births' do, are summed over the ages, and the group's unknown length would inflate the sum.
    """
    is_top = entries.keys["age"].spread(np.isposinf(ages.highs))
    if entries.values is None or is_top.all() or not is_top.any():
        return False
    rates = np.nan_to_num(entries.values)
    return bool(rates[is_top].mean() > rates[~is_top].mean())


def leave_out_labels(entries: Entries, unwanted: Mask, why: str) -> Entries:
    key = entries.keys["age"]
    texts = key.texts(unwanted)
    return entries.leave_out(key.spread(unwanted), f"{why} ({listed(texts, 5)})") if texts else entries


def without_overlaps(entries: Entries, axis: str, ages: AgeGroups) -> Entries:
    """Refuse groups that share some ages in one period."""
    key = entries.keys["age"]
    order = np.flatnonzero(key.used)[np.argsort(ages.lows[key.used], kind="stable")]
    if not _overlap(ages, order[:-1], order[1:]).any():
        return entries
    lines = _lines(entries, axis)
    rows = np.lexsort((ages.lows[key.codes], lines))
    before, overlap = np.zeros(len(entries), np.intp), np.zeros(len(entries), bool)
    before[rows[1:]] = rows[:-1]
    overlap[rows[1:]] = (np.diff(lines[rows]) == 0) & _overlap(ages, key.codes[rows[:-1]], key.codes[rows[1:]])

    def fault(entry: int) -> str:
        one, other = quoted(key.text(before[entry])), quoted(key.text(entry))
        return f"the age groups {one} and {other} overlap. Leave one out with --where."

    entries.refuse(overlap, fault)
    return entries.surviving()


def _overlap(ages: AgeGroups, lower: Index, upper: Index) -> Mask:
    differ = (ages.lows[lower] != ages.lows[upper]) | (ages.highs[lower] != ages.highs[upper])
    return differ & (ages.highs[lower] > ages.lows[upper] + 2 * EXACT)


def _widths(entries: Entries) -> Array:
    """The width in years of each closed label."""
    key = entries.keys["age"]
    ages, starts = key.distinct, key.labels.starts
    if entries.values is None and not key.labels.are_groups:
        return np.full(len(starts), EXACT if (ages % 1).any() else 1.0)
    step, gaps = step_of(ages) or 1.0, np.diff(ages)
    widths = np.full(len(starts), step)
    any_stated = (key.labels.widths[key.used] > 0).any()
    is_abridged = tuple(ages[:3]) == ABRIDGED and len(ages) > 3 and not (ages[3:] % 5).any()
    # Bare labels such as 0, 5, 15, 25, 35 each run up to the next.
    if any_stated or is_abridged or (step > 1 and 2 * np.isclose(gaps, step).sum() < len(gaps)):
        gaps = np.append(gaps, gaps[-1] if gaps.size else 1)
        widths = gaps[np.searchsorted(ages, np.nan_to_num(starts)).clip(0, len(ages) - 1)]
        widths = np.where(widths > 5, 1, widths) if any_stated else widths
    return np.where(key.labels.widths > 0, key.labels.widths, widths)


def _lines(entries: Entries, axis: str) -> Index:
    """A number for each entry, which those of one period and segment share."""
    key = entries.keys[axis]
    return joint(entries.segment_numbers, key.spread(np.unique(key.labels.starts, return_inverse=True)[1]))


def _without_subtotals(entries: Entries, axis: str, ages: AgeGroups, candidates: Mask) -> Entries:
    """Leave out each of these groups in the periods in which narrower ones are given too."""
    key, lows, highs = entries.keys["age"], ages.lows, ages.highs
    parts_of = {}
    for code in np.flatnonzero(candidates & key.used):
        within = (lows >= lows[code]) & (highs <= highs[code]) & ((lows > lows[code]) | (highs < highs[code]))
        meeting = ages.are_closed & (lows < highs[code]) & (highs > lows[code]) & ages.are_open[code]
        if (parts := (within | meeting) & key.used).any():
            parts_of[code] = parts
    if not parts_of:
        return entries
    lines, real = _lines(entries, axis), entries.that_have_numbers(np.ones(len(entries), bool))
    subtotals, blanks = np.zeros((2, len(entries)), bool)
    for code, parts in parts_of.items():
        whole, inside = key.codes == code, key.spread(parts)
        has_parts, has_numbers = (np.bincount(lines, chosen)[lines] > 0 for chosen in (inside, inside & real))
        subtotals |= whole & np.where(real, has_numbers, has_parts)
        # In years that have only the wide group, the narrow ones may be listed without a number.
        blanks |= inside & ~has_numbers & (np.bincount(lines, whole & real)[lines] > 0)
    texts = key.take(subtotals).texts(key.used)
    entries = entries.leave_out(subtotals, f"{SUBTOTALS} ({listed(texts, 5)})")
    return entries.without(blanks[~subtotals], "no value, within a wider group that has one")


def _with_unstated_edges(entries: Entries, axis: str, ages: AgeGroups) -> tuple[AgeGroups, Entries]:
    """A group such as Eurostat's Y_OPEN starts where the others of its period end. It gets a label for each edge."""
    key = entries.keys["age"]
    unstated = np.isnan(ages.lows) & np.isposinf(ages.highs)
    if not key.texts(unstated):
        return ages, entries
    lines = _lines(entries, axis) if entries.values is not None else np.zeros(len(entries), np.intp)
    others = entries.that_have_numbers(~key.spread(unstated))
    ends = np.full(lines.max() + 1, -np.inf)
    np.maximum.at(ends, lines[others], ages.highs[key.codes[others]])
    surplus = key.spread(unstated) & np.isinf(ends[lines])
    entries = entries.leave_out(surplus, f"no ages are left for the open group ({listed(key.texts(unstated), 5)})")
    key, ends = entries.keys["age"], ends[lines[~surplus]]
    chosen, labels, codes = key.spread(unstated), key.labels, key.codes.astype(np.intp)
    edges, firsts, numbers = np.unique(ends[chosen], return_index=True, return_inverse=True)
    copied = np.append(np.arange(len(labels.texts)), codes[chosen][firsts])
    codes[chosen] = len(labels.texts) + numbers
    arrays = {name: getattr(labels, name)[copied] for name in ("status", "starts", "widths")}
    labels = replace(labels, texts=[labels.texts[code] for code in copied], **arrays)
    ages = AgeGroups(np.append(ages.lows, edges), ages.highs[copied])
    entries = _with_key(entries, Key(key.name, labels, codes))
    return ages, _without_subtotals(entries, axis, ages, np.arange(len(copied)) >= len(unstated))


def _with_key(entries: Entries, key: Key) -> Entries:
    return replace(entries, keys={**entries.keys, "age": key})
