"""What the headings, titles and labels of a table of interest rates say."""

import re

import numpy as np

from longevity.numerics.arrays import Array
from longevity.readers.formats.quotes import Compounding, Kind, StatedUnit
from longevity.readers.formats.tenors import TIME_UNITS
from longevity.readers.tabular.words import key, stem, vocabulary, words

_ROLES = vocabulary(
    {
        "maturity": "maturity, maturities, term, terms, tenor, tenors, t, time, duration, period, "
        "to maturity, time to maturity, term to maturity, residual maturity, remaining maturity, projection, "
        "looptijd, laufzeit, restlaufzeit, fälligkeit, maturité, maturités, échéance, durée, plazo, "
        "vencimiento, scadenza, durata, prazo, löptid, løbetid, løpetid",
        "date": "date, as of, as of date, curve date, valuation date, observation date, datum, time period, "
        "ref date, reference date, effective date, stichtag, fecha, dato, periode, 基準日",
    }
)
_KINDS: dict[str, Kind] = vocabulary(
    {
        "spot": "spot, spots, zero, zeros, zeroes, zc, nullkupon, kassazins, kassazinssatz, spotrate, "
        "spotrente, zerorate",
        "par": "par, ytm, irs, cmt",
        "forward": "fwd, fwds",
        "discount": "discount, df, dfs, factor, factors, price, prices, deflator, deflators, facteur, "
        "facteurs, prix, preis, kurs, prijs, precio, prezzo, fattore, faktor",
    }
)
_PHRASES: tuple[tuple[str, Kind], ...] = (
    (r"yields? to maturity|constant maturity|redemption yield", "par"),
    (r"forward|termijn|termin[sz]|\ba terme\b|^f t$|\bfwd", "forward"),
    (
        r"\ba (termine|plazo|termo)$|implied (one|1) ?y",
        "forward",
    ),
    (r"\bswap", "par"),
    (r"(dis[ck]ont|abzins|barwert)\w*fa[ck]tor|discountfactor", "discount"),
    (r"^(p 0|v) t$", "discount"),
)
_RATE_WORDS = {"rate", "rates", "yield", "yields", "interest", "rente", "zins", "zinssatz", "taux", "curve"}
_SHOCK_WORDS = {"up", "down", "shock", "shocked", "stress", "stressed", "shift", "shifted", "plus", "minus"}
_COMPOUNDING: dict[str, Compounding] = vocabulary(
    {
        "continuous": "continuous, continuously, cont, cc, nacc, instantaneous, stetig, stetige, stetiger, "
        "continu, continue, continuo",
        "semiannual": "semi, semiannual, semiannually, nacs, bey, halbjährlich, semestriel",
    }
)
_SHIFT = re.compile(r"[-+]?\d[\d.,]* ?(%|bps?\b|basis points?|per ?cent)", re.IGNORECASE)
_PER_CENT = re.compile(r"%|(?<![a-z])(pct|per[ _]?cent|pro[zc]ent|pour ?cent|por ciento)", re.IGNORECASE)
_BASIS_POINTS = re.compile(r"(?<![a-z])(bps?(?![a-z])|basis[ _]?p(oint|unkt|unt)|points? de base)", re.I)
_BANK_OF_ENGLAND = re.compile(r"\bUK (instantaneous )?(nominal|implied real|real|OIS) (spot|forward) curve")


def role(heading: str) -> str | None:
    """
    >>> role("Laufzeit in Monaten"), role("Months"), role("As of"), role("Rate")
    ('maturity', 'maturity', 'date', None)
    """
    if stem(heading) in _ROLES:
        return _ROLES[stem(heading)]
    said = words(re.sub(r"\(.*\)|\[.*\]", " ", heading))
    rest = "".join(word for word in said if word not in TIME_UNITS and word not in ("in", "en"))
    is_unit = not rest and any(len(word) > 1 and word in TIME_UNITS for word in said)
    return "maturity" if is_unit or _ROLES.get(rest) == "maturity" else None


def names_rates(heading: str) -> bool:
    return bool(_RATE_WORDS & set(words(heading)) or kinds(heading))


def is_shocked(heading: str) -> bool:
    return bool(_SHOCK_WORDS & set(words(heading)) or _SHIFT.search(heading))


def likeliest(names: list[str]) -> str:
    """The curve to propose among several: one that is not shocked, and of dates the latest.

    >>> likeliest(["Rate +100bp", "Central"]), likeliest(["2025-11-30", "2025-12-31"])
    ('Central', '2025-12-31')
    """
    if all(re.match(r"\d{4}-\d\d", name) for name in names):
        return max(names)
    return min(names, key=is_shocked)


def kinds(text: str) -> set[Kind]:
    said = words(text[:2000])
    found = {_KINDS[word] for word in said if word in _KINDS}
    return found | {kind for pattern, kind in _PHRASES if re.search(pattern, " ".join(said))}


def kind(text: str) -> Kind | None:
    """
    >>> kind("Zero coupon price"), kind("Discount rate"), kind("Zero rates from swaps"), kind("Spot forward")
    ('discount', 'spot', 'spot', None)
    """
    found, said = kinds(text), set(words(text[:2000]))
    if "discount" in found and said & _RATE_WORDS and not said & {"factor", "factors"}:
        found = found - {"discount"} or {"spot"}
    if "discount" in found:
        return "discount" if found <= {"discount", "spot", "par"} else None
    if found == {"spot", "par"}:
        return "spot"
    return found.pop() if len(found) == 1 else None


def is_accumulation(heading: str) -> bool:
    return key(heading).startswith(("accumulation", "aufzinsung", "oprenting", "compoundingfactor"))


def compounding(heading: str, title: str) -> Compounding | None:
    """A title may speak of other things, such as the swaps behind the rates, so it must say "compounded"."""
    if _BANK_OF_ENGLAND.search(title) or "instantaneous forward" in title.lower():
        return "continuous"
    if re.search(r"force of interest|intensity|\blog.?(rate|yield)", heading, re.IGNORECASE):
        return "continuous"
    titled = re.findall(r"((?:semi\W*)?\w+)\W+(?:compound|verzinsung)", title[:2000], re.IGNORECASE)
    titled += re.findall(r"compounding\W+(\w+)", title[:2000], re.IGNORECASE)
    return next(filter(None, map(_COMPOUNDING.get, words(" ".join([heading, *titled])))), None)


def other_compounding(heading: str, title: str) -> str | None:
    """A convention that the text names and the product lacks."""
    pattern = r"\b(monthly|quarterly|daily)\W+compound|\bcompound\w+\W+(monthly|quarterly|daily)"
    found = re.search(pattern, f"{heading} | {title[:2000]}", re.IGNORECASE)
    found = found or re.search(r"\b(monthly) (?:\w+ )?(?:rate|spot|forward)|\bper month", heading, re.I)
    return found[0] if found else None


def unit(rates: Array, heading: str, title: str) -> StatedUnit | None:
    """A heading of per cent over figures under 0.2 proves nothing: a spreadsheet shows 0.03 as 3%."""
    for text in (heading, title[:2000]):
        text = _SHIFT.sub(" ", text)  # "+100bp" is a shock, not a unit.
        largest = np.nanmax(np.abs(rates), initial=0)
        if _BASIS_POINTS.search(text):
            return "basis_points" if largest > 20 else "doubtful"
        if _PER_CENT.search(text):
            return "percent" if largest > 0.2 else "doubtful"
    return None
