"""The words for a total, in the languages of the statistical offices."""

import re

_WORDS = (
    r"(?:sub|grand)?[ -]?totals?|sum|totale|totali|totaal|totaux|totalt|totales|(?:zwischen|gesamt)?summe|gesamt\w*"
    r"|insgesamt|zusammen|suma|soma|ensemble|samtliga|i alt|yhteensä|kaikki|ogółem|razem|celkem|spolu|összesen"
    r"|toplam|ukupno|skupaj|kokku|iš viso|kopā|σύνολο|всего|итого|всього|общо|合計|合计|総数|总计|總計|합계"
)
_ALL = r"all|alle|alla|tous|toutes|tout|todos|todas|tutti|tutte|both|beide|ambos|båda|begge|overall|combined|any"
_ALL_OF = (
    r"ages?|age ?groups?|causes?(?: of deaths?)?|sexes|genders?|persons|people|races|origins|regions|states|areas"
    r"|countries|lines(?: of business)?|classes|segments|products|sites|cancers|groups|categories|types|years"
    r"|altersgruppen|geschlechter|âges|sexos|edades|las edades|las causas|könen"
)
_ANYWHERE = re.compile(rf"\b(?:{_WORDS})\b|^(?:{_ALL})\b|^age.?(?:standardi[sz]ed|adjusted)", re.IGNORECASE)
# For Polars, which looks through whole columns.
ONLY_A_TOTAL = (
    rf"(?i)^\W*(?:{_WORDS}|(?:{_ALL})(?:[ _-](?:{_ALL_OF}))?(?: combined)?|total,? .*\ball\b.*|_t|0+\+|persons"
    r"|males? (?:and|&) females?)\W*$"
)
_PART = re.compile(r"\b(other|autres?|sonstige\w*|übrige\w*|otr[ao]s|remaining|loss|losses)\b", re.IGNORECASE)


def mentions_total(text: str) -> bool:
    """Whether a label names a total, as "Total 2020" and "All ages" do."""
    return _ANYWHERE.search(text) is not None


def is_total(text: str) -> bool:
    """Whether the text can mean nothing else, unlike "Total loss" and "All other causes"."""
    return re.match(ONLY_A_TOTAL, text) is not None


def is_subtotal(text: str) -> bool:
    return re.match(r"(?i)\W*(?:sub|zwischen)", text) is not None


def may_be_total(text: str) -> bool:
    """Whether the text could name a total, as "Total Motor" could. The sums must confirm it."""
    return mentions_total(text) and not _PART.search(text)
