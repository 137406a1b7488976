"""Whether the values are cumulative: from the option, else from names and titles, checked against the values."""

import numpy as np

from apcdensity.errors import InputError
from apcdensity.reading.meaning.entries import Entries
from apcdensity.reading.meaning.filters import conditions
from apcdensity.reading.placing.running_sums import Rows, sign_of_doubt, sign_of_rising, sign_of_staying
from apcdensity.reading.spelling import names
from apcdensity.reading.strata.columns import joint
from apcdensity.reading.wording import quoted

_FLAGS = "(--cumulative, --incremental)"
_SAY = "Say --cumulative or --incremental."


def declared(entries: Entries) -> bool | None:
    """What the option or the name of the value says."""
    if entries.options.cumulative is not None or entries.values is None:
        return bool(entries.options.cumulative)
    cumulative = names.says_cumulative(entries.value_name)
    if cumulative is not None:
        _note(entries, cumulative, f", as the name {quoted(entries.value_name)} says")
    return cumulative


def may_be_cumulative(entries: Entries) -> bool:
    """Whether the title says so, or the values are called incurred."""
    said = names.says_cumulative(_title(entries))
    return _are_incurred(entries) if said is None else said


def judge(entries: Entries, is_daily: bool) -> bool:
    """Whether undeclared values, one to a cell, are cumulative. `is_daily` is true for periods of days or weeks."""
    if _are_exempt(entries):
        return False
    real, said = entries.has_number, names.says_cumulative(_title(entries))
    lines = joint(entries.ticks["cohort"], entries.segment_numbers)
    rows = Rows.of(entries.numbers[real], lines[real], entries.ticks["period"][real])
    # Only amounts are revised downwards by much.
    may_fall = may_be_cumulative(entries) or not (is_daily or entries.options.kind == "counts")
    sign = sign_of_rising(rows) or (sign_of_staying(rows) if may_fall else None)
    doubt = sign_of_doubt(rows, names.says(_subject(entries), names.PAID)) if may_fall else None
    if said and not (sign or doubt):
        raise InputError(f"The title says cumulative, but the rows fall away. {_SAY}")
    if said is not None:
        return _note(entries, said, ", as the title says")
    if _are_incurred(entries) and sign and rows.share_of_peak > 0.5:
        return _note(entries, True, ", as they are incurred claims and do not die away")
    if sign:
        raise InputError(f"The values look cumulative: {sign}. {_SAY}")
    if doubt:
        raise InputError(f"The values could be cumulative or incremental: {doubt}. {_SAY}")
    # Movements in incurred claims are often negative, as estimates are released.
    if _are_incurred(entries) and rows.steps.size and (rows.values < 0).sum() <= 0.15 * np.count_nonzero(rows.values):
        raise InputError(f"Incurred claims are mostly cumulative, but these fall away. {_SAY}")
    return _note(entries, False, "")


def _note(entries: Entries, cumulative: bool, why: str) -> bool:
    entries.notes.append(f"The values are taken as {'cumulative' if cumulative else 'incremental'}{why} {_FLAGS}.")
    return cumulative


def _title(entries: Entries) -> str:
    """With the values that --where chose, such as "Cumulative paid"."""
    chosen = (text for kept in conditions(entries.options) if kept.relation == "=" for text in kept.wanted)
    return "\n".join([entries.raw.title, *chosen])


def _subject(entries: Entries) -> str:
    """The name of the value; or the title, if that name says nothing."""
    name = entries.value_name
    return name if names.kind_of(name) or names.says(name, names.INCURRED | names.PAID) else _title(entries)


def _are_incurred(entries: Entries) -> bool:
    subject = _subject(entries)
    return names.says(subject, names.INCURRED) and not names.says(subject, names.PAID | names.MOVEMENT)


def _are_exempt(entries: Entries) -> bool:
    """Rates are never cumulative, and neither is the output of `Table.to_frame` when it is read back."""
    axes = {axis: key.name for axis, key in entries.keys.items()}
    has_own_axes = axes == {"cohort": "cohort", "period": "period", "spare": "age"}
    # A premium is the same along a cohort, but a population changes with age.
    exposures, cohorts = entries.exposures, entries.ticks["cohort"]
    has_population = exposures is not None and len(np.unique(exposures)) > len(np.unique(cohorts))
    is_own_frame = entries.value_name == "value" and (has_own_axes or (has_population and entries.segments is None))
    return entries.options.kind == "rates" or is_own_frame
