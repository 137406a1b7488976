"""What publishers add to a label: "2023 (provisional)", "2023p", "2019 [note 4]"."""

import re

_BRACKETED = r"\s*[(\[](?:[^\W\d][^()\[\]]*|\d)[)\]]"
_WORDED = (
    r"(?:,?\s+|\s*-\s*)(?:prov\w*|pr[eé]lim\w*|r[eé]vi[sd]\w*|estim\w*|final|partial|ytd"
    r"|vorläufig\w*|voorlopig\w*|foreløb?\w*|ennakko\w*)\.?"
)
_REMARK = re.compile(rf"(?:{_BRACKETED}|{_WORDED}|\s*[¹²³⁴⁵⁶⁷⁸⁹ᵖʳ*†]+|\s+\d\)|(?:(?<=\d{{4}})|(?<=q\d))\s?[pre])+$")
_PARTIAL = re.compile(
    r"\b(?:partial|incomplete|ytd|to date|part.year|partiel\w*|parcial|unvollständig|(?:\d|1[01]) months|q[1-4]|h[12]"
    r"|(?:jan\w*\W+(?:to )?|(?:to|through|until) )(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov)\w*)\b"
)
# Statistics Canada repeats the name of the column in each label.
_CAPTION = re.compile(r"^age[^\d,]*,\s*")


def without_remark(text: str) -> str:
    """A label, given in lower case, without its remark.

    Examples
    --------
    >>> without_remark("2023 (provisional)"), without_remark("2023p"), without_remark("(50)")
    ('2023', '2023', '(50)')
    """
    bare = _CAPTION.sub("", _REMARK.sub("", text))
    return bare if any(map(str.isdecimal, bare)) else text


def is_partial(text: str) -> bool:
    """Whether the remark on a year says that it is not whole, as in "2024 (provisional and partial)"."""
    if text[-1:].isdecimal() or not (remark := _REMARK.search(text.lower())):
        return False
    return re.search(r"\d{4}", text[: remark.start()]) is not None and _PARTIAL.search(remark[0]) is not None
