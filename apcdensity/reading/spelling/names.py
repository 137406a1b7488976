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
AGE = _words(
    "age ages agegroup agegrp ardy alter altersgruppe edad eta idade leeftijd alder "
    "altersjahre altersgruppen ika wiek vek"
)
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
VALUATION = _words("valuation val evaluation eval asof snapshot bilan")
TIME = _words(
    "year yr years date dt day week month quarter qtr half period time annee annees mois trimestre jahr monat "
    "quartal datum ano anno fecha data jaar periode periodo zeit ar vuosi rok epiweek isoweek woche semaine semana"
)
WEEK = _words("week wk epiweek epiwk isoweek mmwr mmwrweek yearweek ew kw woche meldewoche semaine semana")
EXPOSURE = _words(
    "exposure exposures population pop popn personyears pyears pyrs pyr py atrisk exposition bevolkerung poblacion "
    "popolazione populacao bevolking befolkning folkmangd einwohner personenjahre ludnosc vaesto"
)
RATES = _words("rate rates asfr mx qx incidence mortality fertility hazard taux tasa")
# These say how many events a row stands for, whatever the events are.
TALLY = _words("count counts n number num freq frequency cases events anzahl nombre nb numero aantal antal casos falle")
COUNTS = TALLY - _words("num nb") | _words(
    "deaths death births dx deces hospitalisations hospitalizations hospitalisierungen admissions infections diagnoses "
    "notifications registrations patients gestorbene sterbefalle defunciones decessi obitos naissances geburten "
    "overledenen doda døde kuolleet zgony nacimientos nascite"
)
COUNTED = _words(
    "of de der new total daily weekly reported confirmed case claim claims record records event fall todesfall obs"
)
SERIAL = _words("number num numero")
STAMP = _words("update updated modified extracted downloaded datenstand stand")
INCURRED = _words("incurred incur charge charges aufwand schadenaufwand incurrido incurridos")
PAID = _words("paid payment payments zahlung zahlungen paiement paiements reglements pagos pagado pagamenti betaald")
MOVEMENT = _words("movement movements change changes delta variation")
AMOUNTS = _words("paid incurred amount amounts loss losses payment payments cost costs montant betrag importe")
CUMULATIVE = _words("cumulative cum cumul cumulated accumulated cumule cumules kumuliert acumulado")
INCREMENTAL = _words("incremental increment increments incr noncumulative")
VALUE = RATES | COUNTS | AMOUNTS | CUMULATIVE | INCREMENTAL | _words("value values claims reported wert valeur valor")
# Without words such as "paid" and "incurred", which also name columns of dates.
ONLY_VALUE = VALUE - PERIOD - COHORT
IDENTIFIER = _words("id no nr code key index idx unnamed ref row rownames zip postcode grcode")
MEASURED = _words("lower upper lcl ucl ci se error percent pct crude adjusted")
REMARKS = _words("note notes flag flags footnote footnotes comment comments remark remarks symbol status")
SEX = _words("sex gender sexe sexo geschlecht sesso geslacht kjonn kon")
SEXES = _words(
    "m f w male female males females men women man woman mannlich weiblich manner frauen homme femme hommes femmes "
    "hombres mujeres maschi femmine mannen vrouwen"
)
# Strata by PEOPLE each have their own population. Strata by CAUSE share one.
PEOPLE = SEX | AGE | _words("race ethnicity region state county country geo location area district province bundesland")
CAUSE = _words("cause causes icd diagnosis disease cancer tumour tumor ursache todesursache causa peril")
NUMBERED_THINGS = _words("claim policy case record patient row file")

MISSING = frozenset(
    {"", ".", "..", "...", ":", "?", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "nat", "null", "none", "\\n"}
    | {"missing", "unknown", "unk", "not stated", "not known", "0000-00-00"}
    | {"not applicable", "not available", "not reported", "unspecified", "ns", "nd", "n.d.", "n.a", "n/d", "k.a."}
    | {"unbekannt", "inconnu", "desconocido", "[x]", "[z]", "(na)"}
)
# What statistical offices print for a number that they have but withhold. Bounds such as <5 count too.
SUPPRESSED = (
    r"^(?:suppressed|supp?r?\.?|confidential|withheld|masked|redacted|censored|unreliable|secret|geheim|[xcsf/^~#·]"
    r"|n\.?p\.?|dsu|[*†‡]+|[\[(](?:[cdsux*]|low)[\])]|: ?[a-z]*c[a-z]*|(?:<=?|≤) ?\d{1,2}|1 ?(?:-|to) ?\d\d?)$"
)
DASHES = "-\u2010\u2011\u2012\u2013\u2014\u2212"
# East Asian keyboards type these.
WIDE_DIGITS = {chr(ord(sign) + 0xFEE0): sign for sign in "0123456789.,-+/"}
UNITS = {
    "day": _words("d day days tag tage jour jours"),
    "week": _words("w wk wks week weeks woche wochen"),
    "month": _words("m mo mos mth mths month months monat monate mois"),
    "quarter": _words("q qtr qtrs quarter quarters"),
    "year": _words("y yr yrs year years jahr jahre jahren jährige an ans año años anno anni jaar år"),
}
UNIT_OF_WORD = {word: unit for unit, spellings in UNITS.items() for word in spellings}

_PHRASES = {"person years": "personyears", "person time": "personyears", "at risk": "atrisk", "as of": "asof"}
_PHRASES |= {"as at": "asof", "non cumulative": "noncumulative", "year of account": "yoa", "policy year": "uwy"}
# Matched against the words of a name or title. Most languages share the Latin stem.
_CUMULATIVE = (
    r"\b(?:cum|cml|itd|to date|running total|(?:ac?|ak|ack|op|s|ge)?[ck]umul\w*|aufgelaufen\w*|narastajac\w*"
    r"|halmozott|birikimli|накопл\w*|накопит\w*|нарастающ\w*|кумулятив\w*|σωρευτ\w*)\b|累[计計积積]|누적"
)
_INCREMENTAL = (
    r"\b(?:in[ck]rement\w*|incr|de[ck]umul\w*|desacumul\w*|zuwachs\w*|(?:non|not|no|nao|nicht|niet|ikke|un) ?"
    r"(?:ac?|ak|ge)?[ck]umul\w*)\b|增量|増分"
)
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
    """Whether the name contains a word of the vocabulary."""
    return not vocabulary.isdisjoint(words(name))


def says_cumulative(text: str) -> bool | None:
    """True or False if a name or title says cumulative or incremental; None if it says neither or both.

    Examples
    --------
    >>> says_cumulative("Charges cumulées"), says_cumulative("Zahlungen, nicht kumuliert"), says_cumulative("paid")
    (True, False, None)
    """
    rest, incremental = re.subn(_INCREMENTAL, "", unicodedata.normalize("NFC", " ".join(words(text))))
    cumulative = re.search(_CUMULATIVE, rest) is not None
    return None if cumulative == bool(incremental) else cumulative


def axis_of(name: str) -> str | None:
    """Cohort, age or period; or "time" for a name such as "year", which may be a cohort or a period."""
    for axis, vocabulary in (("age", LAG | AGE), ("cohort", COHORT), ("period", PERIOD), ("time", TIME)):
        if says(name, vocabulary):
            return "period" if words(name) == ("period",) else axis
    return None


def is_identifier(name: str) -> bool:
    if says(name, NUMBERED_THINGS) and (words(name)[-1] in ("number", "num", *NUMBERED_THINGS) or "#" in name):
        return True
    return says(name, IDENTIFIER) and not says(name, VALUE) and words(name) != ("ref", "date")


def is_exposure(name: str) -> bool:
    return says(name, EXPOSURE) and not says(name, RATES)


def is_measured(name: str) -> bool:
    """Whether it names a number about a row, such as its rate, rather than a class that the row is in."""
    return says(name, VALUE | EXPOSURE | MEASURED) and not says(name, CAUSE | _words("type group class category"))


def kind_of(name: str) -> Kind | None:
    kinds: tuple[tuple[Kind, frozenset[str]], ...] = (("rates", RATES), ("counts", COUNTS), ("amounts", AMOUNTS))
    return next((kind for kind, vocabulary in kinds if says(name, vocabulary)), None)


def unit_of(name: str) -> str | None:
    """The unit in a name such as "delay (days)"."""
    long_words = {word for word in words(name) if len(word) > 1}
    return next((unit for unit, vocabulary in UNITS.items() if long_words & vocabulary), None)


def is_missing(text: str) -> bool:
    return text.lower() in MISSING or not text.strip(DASHES)
