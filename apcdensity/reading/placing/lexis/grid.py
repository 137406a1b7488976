"""The square grid of a Lexis table: its width, and where its periods and ages start."""

from dataclasses import replace

import numpy as np

from apcdensity.arrays import Mask
from apcdensity.errors import InputError
from apcdensity.reading.meaning.entries import Entries
from apcdensity.reading.placing import window
from apcdensity.reading.placing.boxes import Extents
from apcdensity.reading.placing.draft import age_limits
from apcdensity.reading.placing.grains import DAY, YEAR, Bins, Grain
from apcdensity.reading.placing.lexis.ages import AgeGroups
from apcdensity.reading.placing.lexis.periods import Periods
from apcdensity.reading.placing.times import SPARE_DAYS
from apcdensity.reading.wording import quoted


def choose_grain(entries: Entries, axis: str, periods: Periods, ages: AgeGroups) -> Grain:
    """The grain that was given; else that of a table square but for a few groups; else the widest that fits."""
    options, scale, native = entries.options, periods.scale, periods.times.grain
    unit, closed = scale.per_year, entries.keys["age"].used & ages.are_closed
    widths = ages.widths[closed]
    usual = round(np.sort(widths)[len(widths) // 2] * unit) or unit
    common = scale.grain_of(int(np.lcm(usual, 1 if native.unit == "day" else native.size)))
    grain = None if options.grain is None else scale.grain(options.grain)
    are_days = native.unit == "day" and entries.values is not None if grain is None else grain.unit == "day"
    if options.age_grain is not None or are_days:
        raise InputError(
            f"The ages come in groups of {usual / unit:g} and the time axis in steps of one {scale.name(native)}, "
            f"and the cells of a table of ages by period are squares of months or years. Give --grain "
            f"{scale.name(YEAR if native.unit == 'day' else common)}{' alone' if options.age_grain else ''}."
        )
    if grain is not None:
        return grain if native.holds(grain) else window.given_grain(options.grain, native, scale)
    is_square = (entries.values is None or native.size == usual) and periods.are_regular(entries.keys[axis].used)
    if is_square and not _straddling(entries, ages, common.size / unit)[1].any():
        return common
    step = native.size if entries.values is not None or (native.unit != "day" and native.size > unit) else unit
    edges = np.rint(np.union1d(ages.lows[closed], ages.highs[closed]) * unit).astype(np.int64)
    return scale.grain_of(int(np.gcd.reduce(np.append(np.diff(edges), step))))


def whole_times(entries: Entries, axis: str, periods: Periods, grain: Grain) -> tuple[Bins, range, Entries]:
    """The bins of the time axis, those that the data cover in full, and the entries in them."""
    options, scale, native, ticks = entries.options, periods.scale, periods.times.native, entries.ticks["time"]
    end = window.find_end(ticks, native, grain, scale, options if axis == "period" else replace(options, as_of=None))
    if periods.are_stated:
        end = max(end, int(periods.stops[entries.keys[axis].used].max()) - 1)
    entries = entries.leave_out(ticks > end, "later than --as-of")
    key, lowest = entries.keys[axis], entries.ticks["time"].min()
    start = int(native.start_of(lowest))
    if native.grain == DAY:
        # The first record comes some days after recording began: more, the rarer the records are.
        start -= int(max(SPARE_DAYS, 10 * (end - start) / len(entries)))
        start = max(start, int(Bins(grain, options.last_month or 0).start_of(lowest)))
    bins = _bins(entries, axis, periods, grain, (start, end))
    extents = periods.on(bins)
    if (straddles := key.used & extents.straddle).any():
        raise InputError(
            f"The period {quoted(key.texts(straddles)[0])} does not fit into periods of one {scale.name(grain)}. "
            f"Give --grain {scale.name(native.grain)}, or choose other --{axis}s."
        )
    first = max(int(bins.index(start - 1)) + 1, int(extents.firsts[key.used].min()))
    times = range(first, bins.last_whole(end) + 1)
    partial = (extents.firsts < times.start) | (extents.stops > times.stop)
    advice = window.finer_grain(grain, native.grain, scale) if native.grain.length > 300 else ""
    why = f"they fill only part of a period of one {scale.name(grain)}.{advice}".removesuffix(".")
    return bins, times, entries.leave_out(key.spread(partial), why)


def _bins(entries: Entries, axis: str, periods: Periods, grain: Grain, reach: tuple[int, int]) -> Bins:
    native, used = periods.times.native, entries.keys[axis].used
    if native.grain.holds(grain):
        return Bins(grain, native.anchor)
    if (size := periods.usual_size(used)) != native.grain.size:
        # A short last period must not move the edges off those of the whole ones.
        return Bins(grain, int(periods.in_units(periods.stops[used & (periods.sizes == size)]).max()))
    low, high = entries.options.bounds(f"{axis}s")
    if low is not None and high is None and native.grain.unit == grain.unit:
        return Bins(grain, native.anchor + int(native.index(reach[0])) * native.grain.size)
    return window.choose_bins(grain, native, reach[1], periods.scale, entries.options)


def whole_ages(entries: Entries, ages: AgeGroups, width: float) -> tuple[float, Entries]:
    """An age at which a cell starts, and the entries in the cells that the labels cover in full."""
    key = entries.keys["age"]
    first, straddles = _straddling(entries, ages, width)
    if straddles.any():
        label = quoted(key.texts(straddles)[0])
        raise InputError(f"The age group {label} does not fit into groups of {width:g}. Change --grain or --ages.")
    lowest, highest = ages.lows[key.used].min(), ages.highs[key.used].max()
    if entries.values is None:
        # Records of any age could have occurred, so only --ages can cut a group short.
        lowest, highest = age_limits(entries.options)[0], age_limits(entries.options)[1] + 1
    cells = _closed_extents(ages, first, width)
    partial = (first + cells.firsts * width < lowest - 1e-6) | (first + cells.stops * width > highest + 1e-6)
    # A record's group is whole even if --ages ends within it.
    partial &= ages.are_closed & (cells.counts == 1)
    return first, entries.leave_out(key.spread(partial), f"they fill only part of an age group of {width:g}")


def _straddling(entries: Entries, ages: AgeGroups, width: float) -> tuple[float, Mask]:
    """The best age for a cell to start at, and the closed labels that do not fit the cells even so."""
    closed, of_cells = entries.keys["age"].used & ages.are_closed, entries.values is not None
    lowest, highest = ages.lows[closed].min(), ages.highs[closed].max()
    tiles = (highest - lowest) % width == 0 or entries.options.bounds("ages")[0] is not None
    is_native = of_cells and np.median(ages.widths[closed]) > 1
    preferred = lowest if (tiles and (of_cells or entries.options.ages)) or is_native else 0.0
    tried = [(first, closed & _closed_extents(ages, first, width).straddle) for first in (preferred, 0.0, lowest)]
    return min(tried, key=lambda each: bool(each[1].any()))


def _closed_extents(ages: AgeGroups, first: float, width: float) -> Extents:
    return Extents(*(np.where(ages.are_closed, (edges - first) / width, 0.0) for edges in (ages.lows, ages.highs)))
