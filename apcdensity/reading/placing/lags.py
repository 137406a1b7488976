"""What the labels of an age axis count, and whether the other axis is the cohort or the period."""

from dataclasses import dataclass, replace

import numpy as np

from apcdensity.arrays import Array, Index
from apcdensity.errors import InputError
from apcdensity.reading.meaning.entries import Entries, Key
from apcdensity.reading.meaning.roles import AXES
from apcdensity.reading.placing.grains import DAY, WEEK, Grain
from apcdensity.reading.placing.time_scale import TimeScale, plain
from apcdensity.reading.placing.times import Times
from apcdensity.reading.spelling import names
from apcdensity.reading.wording import quoted
from apcdensity.table import Axis

MONTH_STEPS = (3, 6, 12)
USUAL_RATIOS = (1, 4, 12, 2, 3, 6)


@dataclass(frozen=True)
class Lags:
    """How ages map to delays: the age ``own + k * step`` is k periods of `grain` after its cohort's first period."""

    own: float
    step: float
    grain: Grain
    name: str = ""

    def delays(self, ages: Array) -> Index:
        return np.floor(np.clip((np.nan_to_num(ages) - self.own) / self.step + 1e-6, -1e6, 1e6)).astype(np.intp)

    def axis(self, first: int, grain: Grain) -> Axis:
        """The labels from that delay on, for periods of that grain."""
        own, step = self.own, self.step
        if grain != self.grain:
            factor = grain.size / self.grain.size if grain.unit == self.grain.unit else 0
            own, step = (own * factor, step * factor) if step != 1 and factor else (min(own, 1), 1)
        return Axis(plain(own + first * step), plain(step), None, self.name)


def settle_axes(entries: Entries) -> Entries:
    """Decide from the shape what names leave open. A column such as "year" is a cohort if the rows form a triangle."""
    keys = dict(entries.keys)
    if "time" in keys:
        keys["cohort" if _time_is_cohort(entries) else "period"] = keys.pop("time")
    if "age" in keys and "cohort" in keys and entries.options.age is None and _ages_are_periods(entries, keys):
        keys["period"] = keys.pop("age")
    axes: dict[str, str] = {axis: keys[axis].name for axis in AXES if axis in keys}
    return replace(entries, keys=keys, roles=replace(entries.roles, axes=axes))


def has_lifetime_ages(entries: Entries) -> bool:
    """Whether the ages are those of people, as against the delays of a run-off triangle."""
    age = entries.keys.get("age")
    if age is None or entries.options.cumulative:
        return False
    if names.says(age.name, names.LAG) or _stated_unit(entries) not in (None, "year"):
        return False
    if "period" in entries.keys:
        return True
    cohort, step = entries.keys["cohort"], step_of(age.distinct)
    if names.says(cohort.name, names.BIRTH):
        return True
    if cohort.labels.span:
        return False
    in_months = step in MONTH_STEPS and age.distinct[0] <= 12
    return not in_months and age.distinct[0] > 1 and (age.distinct[0] != step or age.labels.are_groups)


def find_lags(entries: Entries, times: Times, scale: TimeScale) -> Lags:
    """How long a step of the ages is, and which age falls in the cohort's own period."""
    age = entries.keys["age"]
    ages, unit = age.distinct, _stated_unit(entries)
    step = step_of(ages) or (ages[0] if ages[0] in MONTH_STEPS else 1.0)
    if unit and scale.is_calendar:
        step = 1.0 if entries.values is None and not (ages % 1).any() else step
        grain = _stated_grain(unit, step, age.name)
    else:
        grain = _guessed_grain(entries, times, step, scale)
        step = 1.0 if grain == DAY else step
    # A delay in days or weeks is a difference of dates. A lag is a label, and may count from 1.
    is_difference = grain.unit == "day" and (entries.values is None or not names.says(age.name, names.LAG - {"delay"}))
    is_difference = is_difference and not entries.roles.wide
    lowest = ages[ages >= 0].min(initial=np.inf)
    if is_difference or lowest == np.inf or lowest % step == 0 == lowest:
        own = 0.0
    elif lowest <= step or (step in MONTH_STEPS and ages[0] >= 0) or _are_months_off_the_cycle(ages):
        own = (lowest - 1e-9) % step + 1e-9
    else:
        own = lowest % step
    return Lags(round(own, 6), step, grain, age.name if not entries.roles.wide else "")


def note_lags(entries: Entries, lags: Lags, width: Grain, scale: TimeScale) -> None:
    step, grain = lags.step, lags.grain
    length = f"one {scale.name(grain)}" if scale.is_calendar else f"{grain.size / width.size:g} of a cohort's width"
    entries.notes.append(
        f"A step of {plain(step)} in the ages is taken as {length}, and age {plain(lags.own)} falls in the cohort's "
        "own period (--age-unit)."
    )


def step_of(labels: Array) -> float:
    """The largest step that leads from each of the sorted labels to the next; 0 for one label."""
    return float(np.gcd.reduce(np.rint(np.diff(np.clip(labels, -1e12, 1e12)) * 1e6).astype(np.int64))) / 1e6


def _stated_unit(entries: Entries) -> str | None:
    age = entries.keys["age"]
    named = names.unit_of(age.name)
    # "Development year" is the name of months (12, 24, 36) as often as of years (1, 2, 3).
    if named in ("year", "quarter") and step_of(age.distinct) in MONTH_STEPS and age.distinct[0] <= 12:
        named = None
    return (
        entries.options.age_unit or age.labels.unit or ("month" if _are_months_off_the_cycle(age.distinct) else named)
    )


def _are_months_off_the_cycle(ages: Array) -> bool:
    """As 12, 24 and 36 are beside 8, 20 and 32. Those that step by quarters are known by their step."""
    rests = np.unique(ages % 12)
    is_pair = len(ages) > 3 and len(rests) == 2 and rests[0] == 0 and 0 < ages[0] <= 12
    return bool(is_pair and rests[1] % 3 and not rests[1] % 1)


def _stated_grain(unit: str, step: float, name: str) -> Grain:
    one = Grain.named(unit)
    if not (one.size * step).is_integer():
        raise InputError(f"The ages in {quoted(name)} step by {step:g} of a {unit}. Round them to whole {unit}s.")
    return replace(one, size=int(one.size * step))


def _guessed_grain(entries: Entries, times: Times, step: float, scale: TimeScale) -> Grain:
    width, unit = times.grain, _stated_unit(entries)
    if width == DAY:
        return DAY
    in_months = 12 * width.size // scale.per_unit if scale.per_unit else width.size if width != WEEK else 0
    months = Grain.named(unit).size * step if unit in ("month", "quarter", "half") else step * (step in MONTH_STEPS)
    by_labels = int(in_months // months) if months and in_months and in_months % months == 0 else 1
    ratios = [ratio for ratio in (by_labels, *USUAL_RATIOS) if width.size % ratio == 0 and width.unit != "day"]
    if "cohort" in entries.keys and entries.values is not None:
        cohorts, lasts = _last_ages(entries, "cohort")
        cohorts = times.native.index(times.ticks[cohorts])
        for ratio in ratios:
            if _end_on_one_diagonal(cohorts * ratio, lasts / step, 1 if ratio in (by_labels, 1, 4, 12) else 2):
                return replace(width, size=width.size // ratio)
    return replace(width, size=width.size // (ratios or [1])[0])


def _last_ages(entries: Entries, axis: str) -> tuple[Index, Array]:
    """The code of each label of the axis, and the highest age that has a number."""
    real = entries.has_number
    lasts = np.full(len(entries.keys[axis].labels.texts), -np.inf)
    np.fmax.at(lasts, entries.keys[axis].codes[real], entries.keys["age"].starts[real])
    codes = np.flatnonzero(np.isfinite(lasts))
    return codes, lasts[codes]


def _end_on_one_diagonal(starts: Array, lasts: Array, least_steps: int) -> bool:
    """Whether the unfinished cohorts all end in one period, and no other ends later."""
    ends, unfinished = starts + lasts, lasts < lasts.max()
    on_last_diagonal = np.isclose(ends, ends.max(), rtol=0)
    return bool(unfinished.sum() >= least_steps and on_last_diagonal[unfinished].all() and on_last_diagonal.sum() > 1)


def _time_is_cohort(entries: Entries) -> bool:
    time, age = entries.keys["time"], entries.keys["age"]
    codes, lasts = _last_ages(entries, "time")
    lasts = lasts[np.argsort(time.labels.starts[codes])]
    falls, rises = (np.diff(lasts) < 0).sum(), (np.diff(lasts) > 0).sum()
    if falls > 2 * rises and lasts[-1] <= (age.distinct[0] + lasts.max()) / 2:
        return True
    if rises > 2 * falls and lasts[0] <= (age.distinct[0] + lasts.max()) / 2:
        return False
    if names.says(age.name, names.LAG) or entries.options.cumulative:
        return True
    if names.says(age.name, names.AGE) or age.labels.are_groups or entries.exposures is not None:
        return step_of(age.distinct) == 12
    return bool(age.distinct[0] <= 1 and len(age.distinct) < 40) or step_of(age.distinct) in MONTH_STEPS


def _ages_are_periods(entries: Entries, keys: dict[str, Key]) -> bool:
    """Cohorts 1 to n whose values start on the diagonal are laid out by calendar period."""
    cohort, age = keys["cohort"], keys["age"]
    if cohort.labels.are_times or len(cohort.distinct) < 3 or cohort.distinct[0] != age.distinct[0]:
        return False
    real = entries.has_number
    delays = age.starts[real] - cohort.starts[real]
    return bool(not (delays < 0).any() and (delays == 0).sum() >= len(cohort.distinct))
