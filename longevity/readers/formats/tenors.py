"""Maturities as written: tenors such as 6M, numbers under a unit, and central banks' series codes."""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from longevity.errors import InputError
from longevity.numerics.arrays import Array
from longevity.readers.formats.quotes import Compounding, Kind, TimeUnit, Unit
from longevity.readers.tabular.words import key, remark, shown, vocabulary, words

PER_YEAR: dict[TimeUnit, int] = {"years": 1, "quarters": 4, "months": 12, "weeks": 52, "days": 365}
TIME_UNITS: dict[str, TimeUnit] = vocabulary(
    {
        "years": "y, yr, yrs, year, years, j, jahr, jahre, jahren, jaar, jaren, an, ans, année, années, "
        "anno, anni, año, años, år, lat, 年",
        "quarters": "quarter, quarters, qtr, qtrs, quartal, quartale, quartalen, kwartaal, kwartalen, "
        "trimestre, trimestres, trimestri",
        "months": "m, mo, mos, mth, mths, month, months, mon, monat, monate, monaten, maand, maanden, mnd, "
        "mois, mes, meses, mese, mesi, mån, månad, månader, måned, måneder, mdr, kk, miesiące, ヶ月, か月",
        "weeks": "w, wk, wks, week, weeks, woche, wochen, weken, semaine, semaines, semana, semanas, "
        "settimana, settimane",
        "days": "d, day, days, tag, tage, tagen, dag, dagen, dagar, dage, jour, jours, día, días, giorno, "
        "giorni",
    }
)
_NUMBER = r"\d{1,5}(?:[.,]\d+)?"
_PART = re.compile(rf"({_NUMBER})[ _.-]*([^\W\d_]+)")
_UNIT_FIRST = re.compile(rf"([^\W\d_]+)[ _.-]*({_NUMBER})")
_TOO_LONG_FOR_YEARS = range(156, 200, 12)
_NOT_A_UNIT = {"t", "n", "x", "in", "en", "to", "maturity", "end", "of", "from", "valuation", "date", "the"}


@dataclass(frozen=True)
class RateSeries:
    """One maturity of the curve `family`, with what its label says of the rates."""

    years: float
    family: str = ""
    kind: Kind | None = None
    compounding: Compounding | None = None
    unit: Unit | None = None
    instantaneous: bool = False


_Convention = tuple[Kind, Compounding, Unit, bool]
_ZERO: _Convention = ("spot", "continuous", "percent", False)
_COUPON: _Convention = ("par", "semiannual", "percent", False)
_INSTANT: _Convention = ("forward", "continuous", "percent", True)
_ECB = r"(?P<at>(?=\d)(?:(?P<y>\d+)Y)?(?:(?P<m>\d+)M)?)"
_BUNDESBANK = r"\..*\.(?P<at>R(?:(?P<y>\d\d)XX|(?P<tenths>\d{3})X))\.[A-Z._]*(?<!FLAGS)"
_CODES: tuple[tuple[str, _Convention], ...] = (
    # The European Central Bank
    (rf"(.*[.(])?SR_{_ECB}\)?", _ZERO),
    (rf"(.*[.(])?IF_{_ECB}\)?", _INSTANT),
    (rf"(.*[.(])?PY_{_ECB}\)?", ("par", "continuous", "percent", False)),
    # The Bundesbank
    (rf"BB.*\.ZST{_BUNDESBANK}", ("spot", "annual", "percent", False)),
    (rf"BB.*\.ZAR{_BUNDESBANK}", ("par", "annual", "percent", False)),
    # The Federal Reserve: FRED, the release H.15 and the fitted curve
    (r"(?:[DW]?GS|DFII)(?P<at>(?P<m>\d+)MO?|(?P<y>\d+))", _COUPON),
    (r"(.*/)?RIFLGFC(?P<at>M(?P<m>\d\d)|Y(?P<y>\d\d))(_XII)?_N\.[A-Z]+", _COUPON),
    (r"HQMCB(?P<at>(?=\d)(?:(?P<y>\d+)YR?)?(?:(?P<m>\d+)MT?)?)", ("spot", "semiannual", "percent", False)),
    (r"(?:SVENY|THREEFY)(?P<at>(?P<y>\d+))", _ZERO),
    (r"SVENPY(?P<at>(?P<y>\d+))", _COUPON),
    (r"SVENF(?P<at>(?P<y>\d+))", _INSTANT),
    # The Bank of Canada
    (r"ZC(?P<at>(?P<hundredths>\d{3,4}))YR", ("spot", "continuous", "fraction", False)),
    # The Bank of England's short, medium and long series
    (r"IU[DM]A?(?P<at>(?P<band>[SML]))[NR]ZC", _ZERO),
    (r"IU[DM]A?(?P<at>(?P<band>[SML]))[NR]PY", _COUPON),
)
_CODE_PARTS = {"y": 1, "m": 12, "tenths": 10, "hundredths": 100}
_BANDS = {"S": 5, "M": 10, "L": 20}


@lru_cache(maxsize=4096)
def series(label: str) -> RateSeries | None:
    """
    >>> series("6 Mo").years, series("SR_1Y6M").years, series("EUR swap 10Y").family, series("5Y5Y")
    (0.5, 1.5, 'EUR swap', None)
    """
    label = label[:300].strip()
    if label.lower() in ("on", "o/n", "overnight"):
        return RateSeries(1 / 365)
    for pattern, convention in _CODES:
        if found := re.fullmatch(pattern, label.rpartition(" ")[2].upper()):
            parts = {name: text for name, text in found.groupdict().items() if text}
            years = sum(int(parts.get(name, 0)) / per for name, per in _CODE_PARTS.items())
            family = found.string[: found.start("at")] + found.string[found.end("at") :]
            return RateSeries(years + _BANDS.get(parts.get("band", ""), 0), family.strip("()_"), *convention)
    # D0 and D1 are the dimensions of a download, not days.
    if (found := _UNIT_FIRST.fullmatch(label)) and key(found[1]) in TIME_UNITS.keys() - {"d"}:
        return RateSeries(_years(found[2], found[1]))
    return _within(label)


def _within(label: str) -> RateSeries | None:
    """One tenor, which may be in two units as 1Y6M is, with any other words as the family."""
    parts = [part for part in _PART.finditer(label) if key(part[2]) in TIME_UNITS]
    units = [TIME_UNITS[key(part[2])] for part in parts]
    joined = units == ["years", "months"] and not label[parts[0].end() : parts[1].start()].strip()
    if not (len(parts) == 1 or joined) or label.upper().endswith("FLAGS"):
        return None
    before, after = label[: parts[0].start()], label[parts[-1].end() :]
    if re.search(r"[\d<>]-?$", before):
        return None
    family = " ".join(f"{before} {after}".split()).strip(" _.-")
    return RateSeries(sum(_years(part[1], part[2]) for part in parts), "" if family in ("X", "P") else family)


def _years(number: str, unit: str) -> float:
    return float(number.replace(",", ".")) / PER_YEAR[TIME_UNITS[key(unit)]]


def time_unit(heading: str) -> TimeUnit | None:
    """The unit that a heading gives. One in brackets goes before one outside, as in "Year (months)"."""
    for text in (remark(heading), heading):
        for word in words(text):
            if word in TIME_UNITS:
                return TIME_UNITS[word]
    return None


def unit_of_numbers(
    numbers: Array, *, heading: str, title: str, stated: TimeUnit | None, place: str, option: str
) -> TimeUnit:
    """The unit of times written as bare numbers: by the job, their heading or the title, or else years."""
    titled = {TIME_UNITS.get(key(word)) for word in re.findall(r"\b(?:in|en) (\w{3,})", title, re.IGNORECASE)}
    named = stated or time_unit(heading) or (titled - {None} or {None}).pop()
    given = set(numbers[np.isfinite(numbers)].tolist())
    if named or not given:
        return named or "years"
    longest = max(given)
    by_quarters = 12 in given and all(n < 12 or n % 3 == 0 for n in given)
    in_months = (by_quarters and longest >= (36 if 24 in given else 60)) or longest in _TOO_LONG_FOR_YEARS
    if in_months or set(words(remark(heading))) - _NOT_A_UNIT:
        raise InputError(
            f"{place}: the times under {shown(heading)}, up to {longest:g}, may not be years. "
            "Say what they "
            f'are: {option} = "months", or "years", "quarters", "weeks" or "days".'
        )
    return "years"
