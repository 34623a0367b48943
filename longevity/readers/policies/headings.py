"""What a book's heading means: which column it is, and in what unit."""

import re
from functools import lru_cache

from longevity.readers.policies import vocabulary as known
from longevity.readers.tabular.numbers import CURRENCY
from longevity.readers.tabular.words import key, remark, stem, words

_POSSESSIVE = re.compile(r"['\u2019]s\b", re.IGNORECASE)
_UNITS = re.compile(
    r"\b(p a|p m|per (annum|year|month)|(in )?(years|yrs|months|mths)|pa|pm|pcm|annual|yearly|monthly|"
    r"quarterly|weekly|gross|current|eur|usd|gbp|chf|per cent|percent|percentage|pct|pc|000s?)\b"
)
_CURRENCY = re.compile(rf"(?<![A-Za-z])(?:{CURRENCY})(?![A-Za-z])")
_DATE_FORM = re.compile(r"[dmy]+")
_MONEY_IN_TITLE = re.compile(
    r"(?:[£€$]|EUR|USD|GBP|CHF) ?['\u2019]?(?:000s?|[km]|mn)\b|\bx ?1[,.]?000\b|"
    r"\b(?:in|en) (?:\w{3} |[£€$] ?)?(?:thousands|millions|tsd|tausend|mio|milliers|miles de|duizenden)\b|"
    r"\b[kt]eur\b|"
    r"\bmonthly (?:amounts|figures)|\b(?:are|is) monthly|\bper month",
    re.IGNORECASE,
)


@lru_cache(maxsize=4096)
def field_of(heading: str) -> str | None:
    """
    >>> [field_of(h) for h in (" Sum Assured (EUR)", "Pension p.a.", "DOB (spouse)", "Spouse's %", "Notes")]
    ['amount', 'amount', 'spouse_birth_date', 'reversion', None]
    """
    if not any(map(str.isalpha, heading)):
        return None
    heading = _POSSESSIVE.sub("", heading)
    if whole := _named_in_full(heading) or known.HEADINGS.get(stem(heading)):
        return whole
    bare = stem(" ".join(_UNITS.sub(" ", " ".join(words(heading.partition("(")[0]))).split()))
    return known.HEADINGS[bare] if known.HEADINGS.get(bare) in known.NUMBERS else None


def _named_in_full(heading: str) -> str | None:
    """The column that a heading names with all its words, those in brackets too."""
    spellings = (key(heading.replace("%", " pct")), key(heading), key(remark(heading)) + stem(heading))
    return next(filter(None, map(known.HEADINGS.get, spellings)), None)


def is_qualified(heading: str) -> bool:
    """Whether its brackets hold anything but a known unit, and so may change its meaning.

    >>> is_qualified("Premium (single)"), is_qualified("Premium (EUR p.a.)")
    (True, False)
    """
    said = set(words(_CURRENCY.sub(" ", remark(heading))))
    said -= known.PLAIN_WORDS | known.PERCENT_WORDS | known.OTHER_UNIT_WORDS
    return not all(map(_DATE_FORM.fullmatch, said)) and not _named_in_full(_POSSESSIVE.sub("", heading))


def says_percent(heading: str) -> bool:
    return "%" in heading or bool(set(words(heading)) & known.PERCENT_WORDS)


def says_months(heading: str) -> bool:
    return bool(set(words(heading)) & known.MONTH_WORDS)


def hints_at_unit(heading: str) -> bool:
    """Whether it suggests a period other than a year, or amounts other than whole units."""
    said = set(words(heading)) - {"m", "k"} | set(words(remark(heading)))
    joined = any(word.startswith(known.OTHER_PERIOD_STEMS) for word in said)
    return joined or bool(said & known.OTHER_UNIT_WORDS) or words(heading)[-2:] == ("p", "m")


def unit_in_title(title: str) -> str | None:
    found = _MONEY_IN_TITLE.search(title)
    return found[0] if found else None


def currency_in(heading: str) -> str | None:
    found = _CURRENCY.search(heading)
    return found[0] if found else None


def stacked(above: list[str], headings: list[str], *, keep: set[str]) -> list[str]:
    """Headings joined to the row above, where the two name a column: "Spouse" over "Age".

    `keep` has the keys of the headings that the job mentions.
    """
    if not any(above[2:]):
        return headings  # A title, or a label and its value.
    joined, group = [], ""
    for upper, heading in zip(above, headings, strict=True):
        group = upper or group  # A merged cell's text is stored in its first column only.
        both = f"{group} {heading}" if heading else upper
        joined.append(both.strip() if field_of(both) and key(heading) not in keep else heading)
    return joined
