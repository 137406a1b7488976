"""Where the data end, and the periods that they are summed into."""

from collections.abc import Iterator
from dataclasses import replace

from apcdensity.arrays import Index
from apcdensity.errors import InputError
from apcdensity.reading.options import Options
from apcdensity.reading.placing.grains import DAY, MONTH, NAMED, WEEK, YEAR, Bins, Grain, months_of
from apcdensity.reading.placing.time_scale import TICKS_PER_UNIT, TimeScale
from apcdensity.reading.placing.times import MONDAY, SPARE_DAYS

MOST_PERIODS = 410


def find_end(ticks: Index, native: Bins, grain: Grain, scale: TimeScale, options: Options) -> int:
    """The last tick that the data cover. `ticks` are those of the periods in the data."""
    if options.as_of is None:
        end = native.end_of(ticks.max())
        month_end = int(Bins(MONTH).end(months_of(end))) if grain.unit == "month" else end
        return month_end if month_end - end <= SPARE_DAYS else end
    first, last = scale.span(options.as_of, "as_of", options)
    index = native.index(last)
    names_the_period = first == native.start(index) or (first == last and (ticks == first).any())
    # --as-of 2021-01 with annual labels means the end of January, not the year that starts then.
    is_shorter_period = last > first and native.grain.length > 1.1 * (last - first + 1) and not (ticks == first).any()
    return int(native.end(index)) if names_the_period and not is_shorter_period else last


def default_grain(native: Grain, length: int, scale: TimeScale) -> Grain:
    """The finest grain, no finer than the labels, that cuts so many ticks into about 400 periods at most."""
    return next(grain for grain in _ever_coarser(native, scale) if length / grain.length <= MOST_PERIODS)


def given_grain(given: object, native: Grain, scale: TimeScale, option: str = "grain") -> Grain:
    grain = scale.grain(given, option)
    if grain.holds(native) or (native == WEEK and grain.unit == "month"):
        return grain
    fault = "is finer than that" if grain.length < native.length else "is no whole number of those"
    raise InputError(
        f"The labels name whole periods of one {scale.name(native)}, and the {option.replace('_', ' ')} {given} "
        f"{fault}. Give --{option.replace('_', '-')} {scale.name(native)}, or a multiple of it."
    )


def choose_bins(grain: Grain, native: Bins, end: int, scale: TimeScale, options: Options) -> Bins:
    """Months, quarters and years follow the calendar. Other periods are counted back from the end of the data."""
    if grain == native.grain:
        return native
    if grain.unit == "tick" and (scale.per_unit or 0) > TICKS_PER_UNIT:
        return Bins(grain)
    if grain.unit == "month":
        base = Bins(YEAR if grain.size % 12 == 0 else grain if 12 % grain.size == 0 else MONTH, options.last_month or 0)
        nests = base.grain.holds(native.grain) and (base.anchor - native.anchor) % native.grain.size == 0
        if native.grain.unit == "month" and not nests:
            base = replace(native, grain=base.grain if base.grain.holds(native.grain) else native.grain)
    elif options.last_weekday is not None and grain.holds(WEEK):
        base = Bins(WEEK, MONDAY + options.last_weekday)
    else:
        base = native
    return Bins(grain, base.anchor + (base.last_whole(end) + 1) * base.grain.size)


def finer_grain(grain: Grain, native: Grain, scale: TimeScale) -> str:
    """The advice that goes with a period left out."""
    named = (Grain.named(name) for name in NAMED if name != "half")
    finer = [other for other in named if other.holds(native) and other.length < grain.length]
    choice = finer[-1] if finer and scale.is_calendar else native
    return "" if choice.length >= grain.length else f" A finer grain, such as --grain {scale.name(choice)}, keeps more."


def _ever_coarser(native: Grain, scale: TimeScale) -> Iterator[Grain]:
    yield native
    if native == WEEK:
        yield from (Grain.named("week", times) for times in (2, 4, 13, 26))
    elif scale.is_calendar:
        yield from (grain for name in NAMED if name != "half" and (grain := Grain.named(name)).holds(native))
    base = YEAR if native == DAY or (native.unit == "month" and YEAR.holds(native)) else native
    yield from (replace(base, size=base.size * times * 10**power) for power in range(18) for times in (2, 5, 10))
