"""Which columns of a long table are the axes, the value and the exposure."""

import shlex
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache, partial

import polars as pl

from apcdensity.errors import InputError
from apcdensity.reading.meaning.crossing import CERTAIN, LIKELY, evidence_of_strata
from apcdensity.reading.options import Options
from apcdensity.reading.sources.raw import SAMPLED_LABELS, RawTable, exactly, is_unnamed
from apcdensity.reading.spelling import names
from apcdensity.reading.spelling.numbers import stands_for_number
from apcdensity.reading.wording import listed, quoted

AXES = ("cohort", "age", "period")


@dataclass(frozen=True)
class Roles:
    """Columns by what they mean.

    Parameters
    ----------
    axes
        Two of cohort, age and period, or "time" and age where the shape must tell a cohort from a period.
    value
        None if the rows are counted.
    spare_age
        A column of ages beside both cohorts and periods. The table keeps its labels if they match the delays.
    wide
        Whether the rows were unpivoted from a wide table.
    """

    axes: Mapping[str, str]
    value: str | None = None
    exposure: str | None = None
    spare_age: str | None = None
    wide: bool = False

    @property
    def numbers(self) -> dict[str, str]:
        """The columns of the value and the exposure, if there are any, by role."""
        return {role: name for role, name in (("value", self.value), ("exposure", self.exposure)) if name}


def find_roles(raw: RawTable, options: Options, reserved: Collection[str], source: str, notes: list[str]) -> Roles:
    """Assign the roles, by the options or else by names and contents. `reserved` columns group or filter the rows."""
    value = None if options.value is None else raw.column(options.value, "value")
    exposure = named_exposure(raw, options)
    given = {axis: raw.column(name, axis) for axis in AXES if (name := getattr(options, axis)) is not None}
    chosen = [*given.values(), *filter(None, (value, exposure))]
    if len(set(chosen)) < len(chosen):
        raise InputError(f"The column {quoted(max(chosen, key=chosen.count))} is given two roles. Give it one.")
    free = [name for name in raw.names if name not in (*chosen, *reserved)]
    axes = _axes(raw, given, free, source)
    numeric = [name for name in free if name not in axes.values() and _is_numeric(raw, name)]
    # A lone column of numbers is the value, even if it is named like an exposure.
    if options.exposure is None and (value is not None or len(numeric) > 1):
        exposure = _one([name for name in numeric if names.is_exposure(name)], "exposure")
    numeric = [name for name in numeric if name != exposure]
    spare_age = axes.pop("age") if len(axes) == 3 else None
    if value is None and not options.count:
        dated = all(raw.labels(name).span for name in axes.values())
        events = dated and not (options.cumulative or exposure or options.kind == "rates" or options.duplicates)
        value = _value_of_events(raw, axes, numeric) if events else _value_of_cells(raw, axes, numeric, free)
    if unused := [name for name in numeric if name != value]:
        notes.append(f"Numeric columns left unused: {listed(unused)} (--value, --exposure).")
    return Roles(axes, value, exposure, spare_age)


def named_exposure(raw: RawTable, options: Options) -> str | None:
    """The column that `exposure` names, if it names one."""
    return raw.find(options.exposure) if isinstance(options.exposure, str) else None


def _axes(raw: RawTable, given: dict[str, str], free: list[str], source: str) -> dict[str, str]:
    if "age" in given and "period" not in given and raw.labels(given["age"]).are_times:
        given["period"] = given.pop("age")
    if len(given) >= 2:
        return given
    axis_of = cache(partial(_axis_of, raw))
    found = {axis: [name for name in free if axis_of(name) == axis] for axis in (*AXES, "time") if axis not in given}
    if "val" in map(str.lower, found.get("period", [])) and not any(names.says(name, names.VALUE) for name in free):
        # The Global Burden of Disease calls its value so; elsewhere it is short for valuation.
        found["period"] = [name for name in found["period"] if name.lower() != "val"]
    lags = [name for name in found.get("age", []) if names.says(name, names.LAG)]
    if lags:
        found["age"] = lags
    axes = given | {axis: fit[0] for axis, fit in found.items() if len(fit) == 1 and axis != "time"}
    ambiguous = [name for axis, fit in found.items() if len(fit) > 1 and axis != "time" for name in fit]
    times = [name for name in found["time"] if raw.labels(name).are_times] or found["time"]
    # A stamp such as "LAST UPDATE" has one date in every row.
    times = [name for name in times if len(raw.texts(name)) > 1] or times
    times = [name for name in times if not names.says(name, names.STAMP)] or times
    if len(axes) == 3 and not given and raw.labels(axes["age"]).are_groups:
        # Beside two dates, the ages are strata. Beside years, the cohorts only follow from them.
        dated = all(raw.labels(axes[axis]).span for axis in ("cohort", "period"))
        del axes["age" if dated and not names.says(axes["cohort"], names.BIRTH) else "cohort"]
    if len(axes) == 2 and "age" in axes and not lags and len(times) == 1 and "age" not in given:
        # Beside two dates, an age is that of the patient.
        (other,) = set(axes) - {"age"}
        if raw.labels(axes[other]).span and raw.labels(times[0]).span:
            del axes["age"]
    if len(axes) == 1 and len(times) == 1 and not ambiguous:
        axes["time" if "age" in axes else "period" if "cohort" in axes else "cohort"] = times[0]
    if len(axes) < 2 or (len(found.get("period", [])) > 1 and not lags and "age" not in given):
        raise _unrecognised(raw, axes, ambiguous, free, source)
    return axes


def _axis_of(raw: RawTable, name: str) -> str | None:
    """The axis that the column's name suggests, if its cells agree."""
    axis, labels = names.axis_of(name), raw.labels(name)
    if not labels.mostly_read and axis != "age":
        return None
    spelled = labels.span is not None and labels.coding is None
    if axis is None or names.is_identifier(name) or names.says(name, names.EXPOSURE):
        return "time" if spelled else None
    # "Paid" and "reported" can name columns of dates, but more often name amounts.
    if not spelled and names.says(name, names.VALUE) and not names.says(name, names.TIME | names.AGE):
        return None
    if not labels.are_times and names.says(name, names.VALUE) and names.words(name)[-1] not in names.TIME:
        return axis if axis == "age" and names.words(name)[0] in names.AGE else None
    if axis == "age":
        return "period" if labels.are_times else axis if labels.known.size else None
    return "age" if axis == "time" and not labels.are_times and names.words(name)[-1].endswith("s") else axis


def _unrecognised(
    raw: RawTable, axes: dict[str, str], ambiguous: list[str], free: list[str], source: str
) -> InputError:
    """An error that lists the columns and suggests the likeliest command."""
    if len(raw.names) < 2:
        return InputError(
            f"There is only one column, {quoted(raw.names[0])}, and a table needs two axes. "
            "If the fields are separated in some other way, give --separator."
        )
    left = [name for name in free if name not in axes.values() and raw.labels(name).known.size]
    left.sort(key=lambda name: (name not in ambiguous, not raw.labels(name).are_times, is_unnamed(name)))
    proposal = dict(axes)
    for name in (left + ["COLUMN"] * 2)[: max(2 - len(axes), 0)]:
        is_time = name in left and raw.labels(name).are_times
        order = ("cohort", "period", "age") if is_time else ("cohort", "age", "period")
        proposal[next(axis for axis in order if axis not in proposal)] = name
    numeric = [name for name in left if name not in proposal.values() and _is_numeric(raw, name)]
    if numeric and "age" in proposal:
        proposal["value"] = numeric[0]
    flags = " ".join(f"--{role} {shlex.quote(name)}" for role, name in proposal.items())
    doubt = (
        f"More than one of {listed(ambiguous)} could be the same axis" if ambiguous else "The axes are not recognised"
    )
    return InputError(
        f"{doubt}. The columns are {listed(raw.names)}. Name two of --cohort, --age and --period, "
        f"and the --value if there is one; for example:\n  apcdensity table {shlex.quote(source)} {flags}"
    )


def _is_numeric(raw: RawTable, name: str) -> bool:
    texts = [text for text in raw.texts(name)[:SAMPLED_LABELS] if not names.is_missing(text)]
    is_index = raw.named and is_unnamed(name) and name == raw.names[0] and raw.head[name].is_unique().all()
    if names.is_identifier(name) or not texts or is_index:
        return False
    return sum(map(stands_for_number, texts)) >= len(texts) / 2 and any(map(str.isdecimal, "".join(texts)))


def _one(candidates: list[str], flag: str) -> str | None:
    if len(candidates) > 1:
        raise InputError(
            f"The {flag} could be any of {listed(candidates)}. Choose one, as in --{flag} {shlex.quote(candidates[0])}"
        )
    return candidates[0] if candidates else None


def pairs_repeat(raw: RawTable, axes: Mapping[str, str]) -> bool:
    keys = [exactly(name) for name in axes.values()]
    repeats = pl.struct(keys).filter(pl.all_horizontal(key.is_not_null() for key in keys)).is_duplicated().any()
    return bool(raw.head.select(repeats).item() or raw.rows.select(repeats).collect().item())


def _value_of_events(raw: RawTable, axes: Mapping[str, str], numeric: list[str]) -> str | None:
    """Rows with two dates are counted, unless they carry a count, or no pair repeats and there is one number."""
    if not numeric:
        return None
    if any(names.says_cumulative(name) for name in numeric):
        return _value_of_cells(raw, axes, numeric)
    if pairs_repeat(raw, axes):
        return _count_of_rows(raw, axes, numeric)
    if len(tallies := _tallies(raw, numeric)) == 1:
        return tallies[0]
    cohorts = min(len(raw.texts(name)) for name in axes.values())
    is_grid = raw.head.height >= 2 * cohorts
    return _value_of_cells(raw, axes, numeric) if len(numeric) == 1 or is_grid else None


def _count_of_rows(raw: RawTable, axes: Mapping[str, str], numeric: list[str]) -> str | None:
    """For rows that repeat their dates: the column that counts their events, or None if each row is one event."""
    measured = [name for name in numeric if not names.axis_of(name) or names.says(name, names.VALUE)]
    measured = [name for name in measured if not names.says(name, names.PEOPLE)]
    counts = [name for name in measured if names.kind_of(name) == "counts" and not _is_yes_or_no(raw, name)]
    if tallies := _tallies(raw, numeric):
        alike = [name for name in counts if name not in tallies and _only_counts(name)]
        return _one(tallies + alike, "value")
    worded = [name for name in measured if names.says(name, names.VALUE)]
    evidence = {name: evidence_of_strata(raw, axes.values(), [name]) for name in worded or measured[:5]}
    if certain := [name for name, strength in evidence.items() if strength >= CERTAIN]:
        return _value_of_cells(raw, axes, certain)
    if named := [name for name in counts if _only_counts(name) and evidence[name]]:
        return _one(named, "value")
    doubtful = [name for name, strength in evidence.items() if strength >= LIKELY and names.kind_of(name) != "amounts"]
    if doubtful := doubtful + [name for name in counts if _only_counts(name)]:
        raise InputError(
            f"Each row may be one event, or as many as {quoted(doubtful[0])} says. Give --count or "
            f"--value {shlex.quote(doubtful[0])}"
        )
    return None


def _tallies(raw: RawTable, numeric: list[str]) -> list[str]:
    """Columns such as "count" and "n_cases", but not "number of vehicles" or a serial "number"."""
    named = [name for name in numeric if names.says(name, names.TALLY) and _only_counts(name)]
    return [name for name in named if not (raw.head.height > 20 and _is_running_number(raw, name))]


def _is_running_number(raw: RawTable, name: str) -> bool:
    numbers = raw.head[name].cast(pl.Float64, strict=False).drop_nulls()
    are_distinct = numbers.n_unique() == len(numbers) > 0
    return are_distinct and (numbers.is_sorted() or not names.says(name, names.TALLY - names.SERIAL))


def _only_counts(name: str) -> bool:
    return set(names.words(name)) <= names.COUNTS | names.TALLY | names.COUNTED


def _is_yes_or_no(raw: RawTable, name: str) -> bool:
    return {text.lower().removesuffix(".0") for text in raw.texts(name)} <= {"0", "1", "true", "false", "na"}


def _value_of_cells(
    raw: RawTable, axes: Mapping[str, str], numeric: list[str], free: Collection[str] = ()
) -> str | None:
    """The column of values of an aggregated table, preferring one that is named as a value and is no rate."""
    worded = [name for name in numeric if names.says(name, names.VALUE) or name.lower() == "val"]
    totals = [name for name in numeric if names.words(name) == ("total",)]
    counts = [name for name in worded if names.kind_of(name) != "rates"]
    if numeric:
        return _one(counts or worded or totals or numeric, "value")
    # A column that is named as the value but holds no numbers is reported by row, not passed over.
    damaged = [name for name in free if name not in axes.values() and names.kind_of(name) and _has_digits(raw, name)]
    if damaged or pairs_repeat(raw, axes):
        return damaged[0] if damaged else None
    raise InputError(
        f"No column of numbers is left for the value; the columns are {listed(raw.names)}. "
        "Name it with --value, or give --count if each row is one event."
    )


def _has_digits(raw: RawTable, name: str) -> bool:
    texts = raw.texts(name)[:SAMPLED_LABELS]
    return bool(texts) and sum(text[:1].isdecimal() for text in texts) >= len(texts) / 2
