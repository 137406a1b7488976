"""The usual words for columns, and the words that stand in cells in place of data."""

import re
import unicodedata
from functools import lru_cache

from apcdensity.table import Kind


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


LAG = _words(
    "development developement dev devel lag lags delay delays duration dy dq dm maturity elapsed developpement delai "
    "abwicklung abwicklungsjahr entwicklungsjahr verzug desarrollo retraso sviluppo"
)
AGE = _words("age ages agegroup agegrp ardy alter altersgruppe edad eta idade leeftijd alder")
BIRTH = _words("birth born dob yob geburtsjahr naissance nacimiento")
COHORT = BIRTH | _words(
    "cohort origin accident acc onset incident occurrence occurence occurred underwriting uw uwy ay aq uy yoa dol "
    "loss incurred service event reference injury symptom symptoms infection admission hospitalisation "
    "hospitalization specimen vintage cohorte kohorte origine origen survenance sinistre anfalljahr schadenjahr "
    "schadendatum ursprungsjahr erkrankungsdatum refdatum ocurrencia accadimento"
)
PERIOD = _words(
    "calendar cal cy valuation val evaluation eval report reported reporting received receipt notification notified "
    "payment paid pay transaction settlement settled registration registered death died diagnosis confirmation asof "
    "kalenderjahr meldedatum meldejahr declaration reglement bilan"
)
TIME = _words(
    "year yr years date dt day week month quarter qtr half period time annee annees mois trimestre jahr monat "
    "quartal datum ano anno fecha data jaar periode periodo"
)
EXPOSURE = _words(
    "exposure exposures population pop popn personyears pyears pyrs pyr py atrisk exposition bevolkerung poblacion"
)
RATES = _words("rate rates asfr mx qx incidence mortality fertility hazard taux tasa")
COUNTS = _words("deaths death cases count counts n number events births frequency freq dx deces falle anzahl casos")
AMOUNTS = _words("paid incurred amount amounts loss losses payment payments cost costs montant betrag importe")
CUMULATIVE = _words("cumulative cum cumul cumulated accumulated cumule cumules kumuliert acumulado")
INCREMENTAL = _words("incremental increment increments incr noncumulative")
VALUE = RATES | COUNTS | AMOUNTS | CUMULATIVE | INCREMENTAL | _words("value values claims reported wert valeur valor")
IDENTIFIER = _words("id no nr code key index idx unnamed ref row rownames zip postcode grcode")
NUMBERED_THINGS = _words("claim policy case record patient row file")

MISSING = frozenset(
    {"", ".", "..", "...", ":", "?", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "nat", "null", "none", "\\n"}
    | {"missing", "unknown", "unk", "not stated", "not known", "0000-00-00"}
)
DASHES = "-\u2010\u2011\u2012\u2013\u2014\u2212"
TOTAL = re.compile(
    r"\b((sub|grand)?\s?totals?|sum|totale|totaal|totaux|summe|gesamt\w*|insgesamt|somme|suma)\b|^(all|overall)\b",
    re.IGNORECASE,
)
UNITS = {
    "day": _words("d day days tage jours"),
    "week": _words("w wk wks week weeks wochen"),
    "month": _words("m mo mos mth mths month months monate mois"),
    "quarter": _words("q qtr qtrs quarter quarters"),
    "year": _words("y yr yrs year years jahre ans"),
}

_PHRASES = {"person years": "personyears", "person time": "personyears", "at risk": "atrisk", "as of": "asof"}
_PHRASES |= {"as at": "asof", "non cumulative": "noncumulative", "year of account": "yoa", "policy year": "uwy"}
_AXIS_WORDS = LAG | AGE | COHORT | PERIOD
_RUN_TOGETHER = re.compile(f"({'|'.join(sorted(_AXIS_WORDS | CUMULATIVE))})({'|'.join(sorted(TIME | LAG | AMOUNTS))})")


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """The words of a name, without case or accents.

    Examples
    --------
    >>> words("AccidentYear"), words("ACCIDENTYEAR"), words("Année de survenance")
    (('accident', 'year'), ('accident', 'year'), ('annee', 'de', 'survenance'))
    """
    plain = "".join(letter for letter in unicodedata.normalize("NFKD", name) if not unicodedata.combining(letter))
    text = " ".join(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", plain).lower()))
    for phrase, word in _PHRASES.items():
        text = re.sub(rf"\b{phrase}\b", word, text)
    parts = (joined.groups() if (joined := _RUN_TOGETHER.fullmatch(word)) else (word,) for word in text.split())
    return tuple(word for part in parts for word in part)


def says(name: str, vocabulary: frozenset[str]) -> bool:
    return not vocabulary.isdisjoint(words(name))


def axis_of(name: str) -> str | None:
    """Cohort, age or period; or "time" for a name such as "year", which may be a cohort or a period."""
    for axis, vocabulary in (("age", LAG | AGE), ("cohort", COHORT), ("period", PERIOD), ("time", TIME)):
        if says(name, vocabulary):
            return "period" if words(name) == ("period",) else axis
    return None


def is_identifier(name: str) -> bool:
    if says(name, NUMBERED_THINGS) and (words(name)[-1] in ("number", "num", *NUMBERED_THINGS) or "#" in name):
        return True
    return says(name, IDENTIFIER) and not says(name, VALUE)


def kind_of(name: str) -> Kind | None:
    kinds: tuple[tuple[Kind, frozenset[str]], ...] = (("rates", RATES), ("counts", COUNTS), ("amounts", AMOUNTS))
    return next((kind for kind, vocabulary in kinds if says(name, vocabulary)), None)


def unit_of(name: str) -> str | None:
    """The unit in a name such as "delay (days)"."""
    long_words = {word for word in words(name) if len(word) > 1}
    return next((unit for unit, vocabulary in UNITS.items() if long_words & vocabulary), None)


def is_missing(text: str) -> bool:
    return text.lower() in MISSING or not text.strip(DASHES)
