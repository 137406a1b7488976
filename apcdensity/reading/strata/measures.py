"""Rows that measure different things, such as counts and rates, or euros and dollars. They never add up."""

import re

import numpy as np

from apcdensity.errors import InputError
from apcdensity.reading.meaning.entries import Entries
from apcdensity.reading.spelling import names
from apcdensity.reading.strata.columns import Strata, Stratum, other_columns, unused_columns
from apcdensity.reading.wording import listed, quoted

# Whole names of columns, without a word such as "name" or "code".
_UNITS = (
    "unit|units|uom|unit (of )?measure(ment)?|metric|scalar( factor)?|unit mult(iplier)?|currency|ccy|einheit|unite"
    "|unidad|wahrung|devise|moneda"
)
_MEASURES = (
    rf"{_UNITS}|measures?|indicators?|indic( \w+)?|statistics?|stat|characteristics?|variable|quantity|parameter|basis"
    "|(value|data|amount) type|scenario|variant|version|projection|model|quantile|kennzahl|indikator|mesure|indicateur"
)
_SUFFIX = "( (name|code|id|label))?"
_RATIO = (
    r"\b(rates?|percent(age)?|pct|pc|ratio|share|proportion|mean|average|median|per|taux|tasa|quote|anteil|prozent"
    r"|rt)\b|^(lower|upper)( (bound|limit|ci|cl|confidence.*))?$"
)
# Strata from two of these families are different measures.
_FAMILIES = (
    "paid|payments?|zahlungen|paiements?|reglements?",
    "incurred|aufwand|charges?",
    "outstanding|reserves?|ibnr|provisions?",
    "premiums?|primes?|pramien?",
    "gross|brutto|brut",
    "net|netto",
    "deaths?|mortality|gestorbene|deces",
    "cases|incidence|falle",
    "hospitali[sz]ations|admissions",
    "prevalence",
    "dalys?|ylls?|ylds?",
    "population|exposures?|personyears|bevolkerung",
    "(claim )?counts?|number",
    "amounts?",
    "cumulative",
    "incremental",
    "eur",
    "usd",
    "gbp",
    "chf",
)
FEWEST_NUMBERS = 5


def refuse_mixed_units(entries: Entries) -> None:
    """A column of units must hold one in each segment, even if no two rows share a cell."""
    for column in other_columns(entries, _unit_columns(entries)):
        stated = np.array([not names.is_missing(text) for text in column.levels])[column.codes]
        pairs = np.unique(entries.segment_numbers[stated].astype(np.int64) * len(column.levels) + column.codes[stated])
        if len(np.unique(pairs // len(column.levels))) < len(pairs) and not _are_departments(column):
            raise _mixed(column)


def refuse_mixed_measures(strata: Strata) -> None:
    for stratum in strata.columns:
        for column in (stratum, *stratum.synonyms):
            is_named = _is_named(column.name, _MEASURES) and not _are_departments(column)
            if len(column.used) > 1 and (is_named or _name_measures(column)):
                raise _mixed(column)
        if _whole_and_fractional(strata.entries, stratum):
            raise _mixed(stratum)


def says_rate(text: str) -> bool:
    return "%" in text or re.search(_RATIO, " ".join(names.words(text))) is not None


def stated_as_rates(entries: Entries) -> bool:
    """Whether a column of units says that the first row is a rate."""
    return any(says_rate(str(entries.raw.look_up(entries.rows[:1])[name][0])) for name in _unit_columns(entries))


def _unit_columns(entries: Entries) -> list[str]:
    return [name for name in unused_columns(entries) if _is_named(name, _UNITS)]


def _is_named(name: str, pattern: str) -> bool:
    return re.fullmatch(f"({pattern}){_SUFFIX}", " ".join(names.words(name))) is not None


def _are_departments(column: Stratum) -> bool:
    """Whether a column called "unit" holds the departments of a firm or a hospital, and not units of measurement."""
    units = r"(?i)\b(nr|number|count|persons?|units|ths|thousands?|millions?|mio|000s?|eur|usd|gbp|chf)\b|[$€£]"
    is_unit = [says_rate(text) or re.search(units, text.replace("_", " ")) for text in column.texts[:100]]
    return names.words(column.name) == ("unit",) and not any(is_unit)


def _name_measures(column: Stratum) -> bool:
    texts = [text for text in column.texts[:100] if text]
    if names.says(column.name, names.REMARKS | names.CAUSE | names.PEOPLE) or len(texts) < 2:
        return False
    spoken = [" ".join(names.words(text)) for text in texts]
    families = [frozenset(each for each in _FAMILIES if re.search(rf"\b({each})\b", text)) for text in spoken]
    return len(set(map(says_rate, texts))) > 1 or len(set(filter(None, families))) > 1


def _whole_and_fractional(entries: Entries, column: Stratum) -> bool:
    """Whether one stratum has only whole numbers and another mostly fractions, as counts and their rates do."""
    values = np.nan_to_num(entries.numbers)
    numbers, fractions = (np.bincount(column.codes, weights) for weights in (values != 0, values % 1 != 0))
    enough = numbers >= FEWEST_NUMBERS
    is_mixed = (enough & (fractions == 0)).any() and (enough & (fractions > 0.6 * numbers)).any()
    return bool(is_mixed and entries.options.kind != "amounts" and entries.exposures is None and column.name)


def _mixed(column: Stratum) -> InputError:
    counts = [level for level in column.used if column.levels[level] and not says_rate(column.levels[level])]
    return InputError(
        f"The column {quoted(column.name)} holds {listed(column.texts, 6)}, which look like different measures or "
        f"units, and do not add up. Choose one, as with {column.where([*counts, *column.used][0])}; or, if they do "
        "add up, give --duplicates sum-all."
    )
