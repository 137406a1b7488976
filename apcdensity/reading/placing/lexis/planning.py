"""The decisions that are made once for a whole file of ages by period, or by birth cohort."""

from dataclasses import dataclass, replace

import numpy as np

from apcdensity.arrays import Index, Mask
from apcdensity.errors import InputError
from apcdensity.reading.meaning.entries import Entries
from apcdensity.reading.meaning.screening import leave_out_unplaced
from apcdensity.reading.meaning.spans import OLDEST_AGE
from apcdensity.reading.placing import cells
from apcdensity.reading.placing.boxes import Extents
from apcdensity.reading.placing.draft import age_limits
from apcdensity.reading.placing.grains import Bins
from apcdensity.reading.placing.lexis import grid
from apcdensity.reading.placing.lexis.ages import AgeGroups, leave_out_labels, read_ages, without_overlaps
from apcdensity.reading.placing.lexis.open_ends import AgeGrid, Amounts, asked_ends, find_ends, natural_ends
from apcdensity.reading.placing.lexis.periods import Periods, read_periods
from apcdensity.reading.placing.lexis.population import Placement, Population, place_times
from apcdensity.reading.placing.time_scale import TimeScale
from apcdensity.reading.placing.times import Times, choose_scale, without_outliers
from apcdensity.reading.strata.merging import one_for_each_cell
from apcdensity.reading.wording import listed, quoted
from apcdensity.wording import joined


@dataclass(frozen=True)
class Lexis:
    """How the entries of a whole file lie on a square grid of time x age.

    Parameters
    ----------
    labels
        The time axis as the source labels it.
    bins, times
        The bins of the time axis, and the numbers of those that the data cover in full.
    ages
        The cells of the age axis.
    values, exposures
        Where the labels of the source lie on the grid, and those of a second source of exposures.
    used
        Which labels of time and of age the file has, for the segments that lack some.
    """

    scale: TimeScale
    labels: Times
    bins: Bins
    times: range
    ages: AgeGrid
    values: Placement
    exposures: Placement | None
    used: tuple[Mask, Mask]

    @property
    def axis(self) -> str:
        """Which of "period" and "cohort" the time axis is."""
        return self.values.axis


def time_axis(entries: Entries) -> str:
    return "period" if "period" in entries.keys else "cohort"


def read_population(entries: Entries) -> Population:
    """The entries of a source of exposures. All are kept, since their groups may reach beyond a range of the values."""
    axis = time_axis(entries)
    periods, ages, entries = _labelled(entries, axis)
    entries = without_overlaps(one_for_each_cell(entries), axis, ages)
    return Population(entries, periods.for_labels(entries.keys[axis]), ages)


def plan(entries: Entries, population: Population | None) -> tuple[Lexis, Entries]:
    """The plan, and the entries that lie in its whole cells."""
    axis = time_axis(entries)
    periods, ages, entries = _labelled(entries, axis)
    entries = _selected(entries, axis, periods, ages)
    entries = without_overlaps(entries if entries.values is None else one_for_each_cell(entries), axis, ages)
    if not entries.keys["age"].texts(ages.are_closed):
        raise InputError("Only open age groups are left, and a table needs a closed one too. Widen --ages.")
    periods, scale = periods.for_labels(entries.keys[axis]), periods.scale
    grain = grid.choose_grain(entries, axis, periods, ages)
    bins, times, entries = grid.whole_times(entries, axis, periods, grain)
    first_age, entries = grid.whole_ages(entries, ages, grain.size / scale.per_year)
    age_grid = AgeGrid(first_age, grain.size / scale.per_year)
    own = Amounts(entries, ages, entries.values if entries.exposures is None else entries.exposures)
    theirs = Amounts(population.entries, population.ages, population.entries.values) if population else None
    ends = find_ends(own, theirs, age_grid)
    values, exposures = Placement(axis, periods.on(bins), age_grid.extents(ages, ends), _openness(ages)), None
    if population is not None and theirs is not None:
        their_times = place_times(population, axis, periods, bins)
        their_ages = _ages_of_exposures(theirs, age_grid, ends, values.openness[entries.keys["age"].used])
        exposures = Placement(axis, their_times, their_ages, _openness(population.ages))
    used = entries.keys[axis].used, entries.keys["age"].used
    layout = Lexis(scale, periods.times, bins, times, age_grid, values, exposures, used)
    entries.notes.append(f"The grain is {scale.name(grain)} (--grain), and cohort = period - age.")
    _note_groups(layout, entries)
    _note_open_groups(layout, entries, population is not None or entries.exposures is not None)
    _note_exposures(layout, entries, population)
    return layout, entries.with_options(absent="zero" if cells.absent_is_zero(entries) else "unobserved")


def _labelled(entries: Entries, axis: str) -> tuple[Periods, AgeGroups, Entries]:
    """What the labels stand for, and the entries with the tick of their time."""
    scale = choose_scale([entries.keys[axis]], entries.options)
    entries = without_outliers(entries, axis, scale, entries.values is not None).surviving()
    entries = leave_out_unplaced(entries, entries.keys["age"].starts < 0, "the age is negative")
    ages, entries = read_ages(entries, axis)
    periods = read_periods(entries, axis, scale)
    return periods, ages, replace(entries, ticks={"time": entries.keys[axis].spread(periods.times.ticks)})


def _selected(entries: Entries, axis: str, periods: Periods, ages: AgeGroups) -> Entries:
    options, scale = entries.options, periods.scale
    if options.max_delay is not None:
        raise InputError("--max-delay is for delays, but these are ages by period. Give --ages FROM:TO.")
    (low, high), (youngest, oldest) = age_limits(options), asked_ends(options)
    lows = np.where(np.isneginf(ages.lows), youngest, ages.lows)
    outside = (lows < low) | ((np.floor(lows) if entries.values is None else lows) > high)
    entries = entries.leave_out(entries.keys["age"].spread(outside & ages.are_closed), "outside the range of --ages")
    outside |= (np.isposinf(ages.highs) & (min(oldest, OLDEST_AGE) > high)) | (
        np.isneginf(ages.lows) & (ages.highs - 1 > high)
    )
    entries = leave_out_labels(entries, outside, "open groups that are not within the range of --ages")
    outside = scale.outside(entries.ticks["time"], f"{axis}s", options)
    entries = entries.leave_out(outside, f"outside the range of --{axis}s")
    if options.as_of is None or axis != "period" or not periods.are_stated:
        return entries
    # This comes before the grid is chosen, which a short last period would make finer.
    first, last = scale.span(options.as_of, "as_of", options)
    is_over = periods.stops <= (last + 1 if scale.is_calendar else last + scale.per_year)
    return entries.leave_out(entries.keys[axis].spread(~is_over & (periods.starts != first)), "later than --as-of")


def _openness(ages: AgeGroups) -> Index:
    return np.isposinf(ages.highs).astype(np.intp) - np.isneginf(ages.lows)


def _ages_of_exposures(theirs: Amounts, cells: AgeGrid, ends: tuple[float, float], openness: Index) -> Extents:
    """Their open groups end with those of the values. Beside closed values they reach at least as far as those."""
    bottom, top = natural_ends(theirs, cells)
    bottom = ends[0] if (openness < 0).any() else min(bottom, ends[0])
    return cells.extents(theirs.ages, (bottom, ends[1] if (openness > 0).any() else max(top, ends[1])))


def _note_groups(layout: Lexis, entries: Entries) -> None:
    placed, grain, (times, ages) = layout.values, layout.scale.name(layout.bins.grain), layout.used
    ages, key = ages & (placed.openness == 0), entries.keys["age"]
    years = {
        name: np.unique(extents.lengths[used].round(6)) * layout.ages.width
        for name, extents, used in (("age groups", placed.ages, ages), (f"{layout.axis}s", placed.times, times))
        if (extents.counts[used] > 1).any()
    }
    if years:
        side = layout.scale.length(layout.bins.grain)
        groups = [f"the {name} span {joined([f'{size:.4g}' for size in sizes])} years" for name, sizes in years.items()]
        entries.notes.append(
            f"The table is grouped: {joined(groups)}. Each value is kept as a sum over the cells of a finer grid, "
            f"of {side} by {side}."
        )
        if not layout.scale.is_calendar:
            entries.notes.append(f"The {layout.axis}s are not dates, and are taken to count years, as the ages do.")
    if entries.options.grain is None and layout.ages.width > 1:
        narrow = key.texts(ages & (placed.ages.lengths < 1 - 1e-6))
        summed = [f"the ages {listed(narrow, 4)}"] if narrow else []
        summed += [f"the {layout.axis}s"] if (placed.times.lengths[times] < 1 - 1e-6).any() else []
        if summed:
            entries.notes.append(f"Summed {joined(summed)} into cells of {grain}. --grain year keeps them apart.")


def _note_open_groups(layout: Lexis, entries: Entries, has_exposures: bool) -> None:
    placed, cells, texts = layout.values, layout.ages, entries.keys["age"].labels.texts
    codes = np.flatnonzero(layout.used[1] & (placed.openness != 0))
    ranges: list[str] = []
    for code in codes[np.argsort(placed.ages.lows[codes], kind="stable")]:
        low, high = (cells.first + edges[code] * cells.width for edges in (placed.ages.lows, placed.ages.highs))
        ages = f"age {low:g}" if high - low < 1 + 1e-6 else f"the ages {low:g} to {high - 1:g}"
        ranges.append(f"{quoted(texts[code])} {'' if ranges else 'is taken '}as {ages}")
    if ranges:
        is_asked = np.isfinite(asked_ends(entries.options)).any()
        judged = "" if is_asked else f", judging by the {'exposures' if has_exposures else 'values'}"
        entries.notes.append(f"The open group {joined(ranges)}{judged} (--open-ages).")


def _note_exposures(layout: Lexis, entries: Entries, population: Population | None) -> None:
    if population is None and entries.exposures is None:
        return
    placed, keys = layout.exposures or layout.values, (population.entries if population else entries).keys
    ways = {"smoothly over the ages": (placed.ages, "age"), "evenly over time": (placed.times, layout.axis)}
    if spread := [way for way, (extents, axis) in ways.items() if (extents.counts[keys[axis].used] > 1).any()]:
        entries.notes.append(f"The exposure of each group is spread {joined(spread)}, keeping its total.")
