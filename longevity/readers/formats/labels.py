"""What the headings and the age and year labels of a mortality file mean."""

import re
from functools import lru_cache
from typing import Literal

import pyarrow.compute as pc

from longevity.readers.tabular.sheet import Cells, matches
from longevity.readers.tabular.words import SEXES, key, stem, vocabulary, words

Quantity = Literal["q", "lx", "m", "rate", "deaths", "exposure", "population", "improvement", "other"]

OLDEST = 150
OPEN = 0
"""The width of a last group, such as 110+."""
NOT_AN_AGE = -1
"""A total, an unknown age, or an open class that does not say where it starts."""
AS_FRACTIONS = "(fractions)"

AXES = vocabulary(
    {
        "age": "age, ages, x, age x, attained age, exact age, age group, age class, age in years, leeftijd, "
        "age last birthday, age nearest birthday, age band, alter, edad, età, idade, ålder, alder, "
        "row column, single year ages, five year age groups, ten year age groups, age years, age x years, "
        "vollendetes alter, altersjahre, altersjahr, âge exact, âge révolu, wiek, ikä, 年齢, age grp",
        "year": "year, calendar year, observation year, year of death, period, time, time period, "
        "jaar, jahr, année, anno, año, år, ano, ref date, perioden, periodo",
        "birth_year": "birth year, year of birth, yob, generation, birth cohort, geboortejaar, geburtsjahr",
        "sex": "sex, gender, geslacht, geschlecht, sexe, sesso, sexo, kön, køn, kjønn, sukupuoli, płeć",
        "geo": "geo, geopolitical entity",
    }
)
_QUANTITIES: dict[str, Quantity] = vocabulary(
    {
        "q": "q, qx, q x, qy, nqx, 1qx, death probability, probability of death, probability of dying, "
        "sterftekans, sterbewahrscheinlichkeit, quotient de mortalité, quotients de mortalité, "
        "sterftekansen, sterbewahrscheinlichkeiten, probabilité de décès, probabilità di morte, "
        "probabilidad de muerte, riesgo de muerte, dödsrisker, probdeath, 死亡率",
        "lx": "l, lx, ly, survivors, number of lives, number surviving, überlebende, survivants, "
        "sopravviventi, supervivientes, number of survivors, 生存数",
        "m": "m x, nmx, central death rate, central rate, death rate, death rates",
        "rate": "rate, rates, mortality, mortality rate, mortality rates, mort rate",
        "deaths": "d, dx, dxt, deaths, death, number of deaths, death count, actual deaths, observed deaths, "
        "décès, sterfgevallen, overledenen, gestorbene, sterbefälle, defunciones, decessi",
        "exposure": "e, ext, exposure, exposures, central exposure, exposure to risk, exposed to risk, etr, "
        "person years, life years, lives exposed, policies exposed, central exposed to risk, "
        "initial exposure, initial exposed to risk",
        "population": "population, pop, population size, bevolking, bevölkerung, población, popolazione",
        "improvement": "improvement, improvements, improvement rate, mortality improvement, scale, trend",
        "other": "ax, ex, tx, px, life expectancy, mu, mux, μ, μx, force of mortality, hazard, hazard rate, "
        "expected deaths, deaths expected, lifexp, lower, upper, lower ci, upper ci, lower bound, "
        "upper bound, se, standard error, margin of error, 平均余命",
    }
)
_UNIT_WORDS = {
    "per",
    "pour",
    "je",
    "pro",
    "por",
    "in",
    "thousand",
    "mille",
    "promille",
    "cent",
    "percent",
    "pct",
}
_PER = r"(?:(?<![a-z])(?:per|pour|je|pro|por|op|auf)|[*x\u00d7/])[ _]?"
_NOT_GIVEN = r"(?i)^(not (applicable|available|stated)|suppressed|unreliable|missing|\.\.\.|\x{2026})$"

_YEARS = r"(?:years?|yrs?|jaar|jahre?n?|ans?|ann[oi]|a[ñn]os?|år|lat|歳)"
_AGE = re.compile(
    r"(?P<upto>≤|<=)?\s*(?P<from>≥|>=)?\s*(?:y(?:_ge)?|ages?[ _]*|x)?(?P<first>\d{1,3})(?:[.,]0+)?"
    r"(?:\s*(?:-|\u2013|to|tot en met|t/m|à|a|(?P<under>bis unter|to under|tot))\s*(?P<last>\d{1,3}))?"
    rf"\s*{_YEARS}?\s*(?P<open>\+|(?:and|or|&) (?:over|older|above|more)|(?:of|en) ouder|und (?:älter|mehr)|"
    rf"(?:et|ou) plus|[yo] más|e (?:più|oltre|mais)|och (?:över|äldre)|og (?:der)?over|以上)?\s*{_YEARS}?"
)
_INFANT = (
    "ylt1",
    "lessthan1year",
    "under1",
    "under1year",
    "unter1jahr",
    "moinsde1an",
    "menosde1ano",
    "<1",
    "< 1",
)
UNKNOWN_AGE = vocabulary(
    {True: "unk, unknown, not stated, ns, age unknown, unknown age, onbekend, unbekannt, inconnu, no consta"}
)
_NO_AGE = UNKNOWN_AGE | vocabulary(
    {True: "total, totaal, totale, tot, insgesamt, ensemble, all ages, y open, open ended age class"}
)


def age_span(text: str) -> tuple[int, int] | None:
    """The first age and the width of an age label, or None if it is none.

    >>> age_span("1-4"), age_span("99 jaar of ouder"), age_span("Y_LT1"), age_span("65.5")
    ((1, 4), (99, 0), (0, 1), None)
    """
    text = code(text)
    if re.fullmatch(r"\d[\d.]{0,20}[eE][-+]?0?\d", text) and text.count(".") < 2:
        text = f"{float(text):g}"
    if key(text) in _INFANT or re.fullmatch(r"< ?1 ?[a-z]+", text):
        return 0, 1
    if key(text) in _NO_AGE:
        return NOT_AN_AGE, OPEN
    found = _AGE.fullmatch(" ".join(text[:60].lower().split()))
    if not found:
        return None
    first, last = int(found["first"]), int(found["last"] or found["first"]) - bool(found["under"])
    is_open = found["open"] or found["from"] or text.lower().startswith("y_ge")
    return (first, OPEN if is_open else last - first + 1) if first <= last <= OLDEST else None


def code(label: str) -> str:
    """Eurostat can put a name after each code, as in "NL:Netherlands"."""
    found = re.match(r"([A-Z][A-Z0-9_]*|\d{4}): ?\S", label)
    return found[1] if found else label


@lru_cache(maxsize=4096)
def year(text: str) -> int | None:
    text = code(text)
    if re.fullmatch(r"\d\.?\d{0,20}[eE]\+?0?3", text):
        text = f"{float(text):g}"
    found = re.fullmatch(
        r"[xXyY]?(1[6-9]\d\d|2[0-3]\d\d)(?:[.,]0+|[-+*]| ?\(?(p|prov\w*\b[\w .]*)\)?)?", text
    )
    return int(found[1]) if found else None


def holds_year(heading: str) -> bool:
    return bool(re.search(r"(?<!\d)(19|20)\d\d(?!\d)", heading))


def quantity(label: str) -> Quantity | None:
    """
    >>> quantity("qx male (per 1000)"), quantity("lx"), quantity("SIM92")
    ('q', 'lx', None)
    """
    if words(label)[:2] == ("deaths", "per") and per(label):
        return "m"
    if key(label) in _QUANTITIES or stem(label) in _QUANTITIES:
        return _QUANTITIES.get(key(label)) or _QUANTITIES[stem(label)]
    if footnoted := re.fullmatch(r"(\w{4,} .*\w{4,}) [a-e]", label):
        return quantity(footnoted[1])
    if symbol := re.search(r"[(\[]([qlmdep])\(?x\)?[)\]]$", label):
        return _QUANTITIES[f"{symbol[1]}x"]
    said = [w for w in words(label) if w not in _UNIT_WORDS and not re.fullmatch(r"1?0*", w)]
    # The m of m(x) is no sex.
    rest = "".join(w for n, w in enumerate(said) if w not in SEXES or said[n + 1 : n + 2] == ["x"])
    return _QUANTITIES.get(re.sub(r"^1000|(?<=^[ql]x)[mfhvwk]$", "", rest))


def count_unit(heading: str) -> float:
    """The people or years of life that one unit of a column of counts stands for."""
    said = set(words(heading))
    thousands = said & {"000", "000s", "1000", "1000s", "x1000", "thousand", "thousands", "k"}
    lives = 1e6 if said & {"million", "millions"} else 1e3 if thousands else 1.0
    return lives / (12 if said & {"month", "months"} else 365.25 if said & {"day", "days"} else 1)


def per(text: str) -> float | None:
    """The number of lives that a heading says its rates are for."""
    if text == AS_FRACTIONS:
        return 1.0
    for pattern, lives in (
        (rf"{_PER}(1[ ,.]?000[ ,.]?000|million)", 1e6),
        (rf"{_PER}100[ ,._]?000|(100[ ,]?000|10\^5) ?[*x_]? ?q", 1e5),
        (rf"{_PER}10[ ,._]?000|10[ ,]?000 ?[*x_]? ?q", 1e4),
        (rf"‰|promille|{_PER}(1[ ,.]?000|thousand|mille|mil\b)|1[ ,]?000 ?[*x_]? ?q", 1e3),
        (r"%|per[ _]?cent|pct", 1e2),
    ):
        if re.search(pattern, " ".join(text.split()), re.IGNORECASE):
            return lives
    return None


def bare(cells: Cells, *, flagged: bool) -> Cells:
    """Without words for a figure that is not given, and without the mark of one that is provisional or
    estimated. If `flagged`, as Eurostat's figures are, any letters after a figure are such a mark."""
    if not cells.is_text or not matches(cells.values, r"[^\d.]$|\.\.$").any():
        return cells
    mark = r" +[a-z@]+" if flagged else r" ?\*| \(?[pe]\)?"
    texts = pc.replace_substring_regex(cells.text(), rf"^([\d.,: ]*[\d:])(?:{mark})$", r"\1")
    return Cells(pc.if_else(pc.match_substring_regex(texts, _NOT_GIVEN), None, texts), cells.exact)
