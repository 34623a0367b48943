"""Whether a curve's figures can be what they are said to be, and in which unit."""

import posixpath
import re
from datetime import date

import numpy as np

from longevity.errors import InputError
from longevity.market.curve import Curve
from longevity.numerics.arrays import Array
from longevity.readers.formats import rate_labels
from longevity.readers.formats.curve_source import LARGEST_FRACTION, RateSource
from longevity.readers.formats.quotes import Kind, Quotes, StatedUnit

_DIVISORS = {"fraction": 1, "signed": 1, "percent": 100, "basis_points": 10_000}
_IN_WORDS = {"percent": "per cent", "signed": "per cent", "basis_points": "basis points"}
_LARGEST_PER_CENT = 30
_DATE = r"((?=\d{4}|\S+\d{4})(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4}))"
_SPIKE = 0.015
"""No market puts one maturity this far above, or below, both its neighbours."""


def fractions(quotes: Quotes, source: RateSource) -> Array:
    headed_as_rates = quotes.unit == "percent" and _face(quotes) == 1
    if source.rates_are is None and not headed_as_rates and _look_like_factors(quotes):
        raise InputError(
            f"{quotes.name} has figures that fall from {quotes.rates[0]:g} to {quotes.rates[-1]:g}, as "
            "discount "
            'factors do. If they are, give rates_are = "discount". '
            'If not, give rates_are = "spot" and their unit.'
        )
    unit = _unit(quotes, source)
    largest = quotes.rates[np.abs(quotes.rates).argmax()]
    if unit is None and abs(largest) > _LARGEST_PER_CENT and len(quotes.rates) > 1:
        raise InputError(
            f"{quotes.name} has a rate of {largest:g}, which looks like basis points. Say what it is: "
            'unit = "basis_points" or "percent".'
        )
    if unit == "doubtful" or (unit is None and abs(largest) > LARGEST_FRACTION):
        likely, other = (
            ("percent", "fraction") if abs(largest) > LARGEST_FRACTION else ("fraction", "percent")
        )
        raise InputError(
            f"{quotes.name} has a rate of {largest:g}, which could be a fraction or per cent. Say which: "
            f'unit = "{likely}" makes it {largest / _DIVISORS[likely]:.2%}, and "{other}" '
            f'{largest / _DIVISORS[other]:.3%}. There is also "basis_points".'
        )
    rates = quotes.rates / _DIVISORS[unit or "fraction"]
    if rates.min() <= -0.5 or rates.max() > 10:
        raise InputError(
            f"{quotes.name} has a rate of {largest:g}, outside -50% to 1000%. Check it and its unit."
        )
    return rates


def factors(quotes: Quotes) -> Array:
    """Discount factors for a payment of 1. Their size tells whether they are prices of 1 or of 100."""
    found = quotes.rates / _face(quotes)
    first = quotes.maturities.argmin()
    if found.min() <= 0 or found.max() > 3 or found[first] < 0.4 ** max(quotes.maturities[first], 0.5):
        raise InputError(
            f"{quotes.name}: discount factors must be above 0 and start near 1, or near 100 as prices. "
            "If the "
            'figures are rates, give rates_are = "spot".'
        )
    return found


def _face(quotes: Quotes) -> int:
    return 100 if quotes.rates.max() > 20 else 1


def _unit(quotes: Quotes, source: RateSource) -> StatedUnit | None:
    return "signed" if quotes.unit == "signed" else source.unit or quotes.unit


def unit_in_words(quotes: Quotes, source: RateSource, kind: Kind) -> str:
    if kind == "discount":
        return f"per {_face(quotes)}"
    return _IN_WORDS.get(_unit(quotes, source) or "", "fractions")


def _look_like_factors(quotes: Quotes) -> bool:
    """Whether, taken as prices, they fall with maturity at rates that a market could have."""
    order = np.argsort(quotes.maturities)
    years, prices = quotes.maturities[order], quotes.rates[order] / _face(quotes)
    years, prices = years[years > 0], prices[years > 0]
    if len(years) < 2 or prices.min() <= 0 or prices[-1] >= prices[0] or (np.diff(years) == 0).any():
        return False
    forward = -np.diff(np.log(prices), prepend=0) / np.diff(years, prepend=0)
    return bool(forward.min() > -0.02 and forward.max() < 0.2)


def kinds_that_fit(quotes: Quotes) -> str:
    if _look_like_factors(quotes):
        return '"discount", as the figures suggest, or "spot", "par" or "forward"'
    return '"spot", "par" or "forward"'


def doubts_of_name(path: str) -> list[str]:
    kind = rate_labels.kind(posixpath.basename(path.replace("\\", "/")))
    if kind not in ("par", "forward"):
        return []
    return [f'{path} is read as spot rates, though its name suggests rates_are = "{kind}". Give rates_are.']


def doubts_of_date(place: str, heading: str, title: str, day: date | None) -> list[str]:
    """A date that heads the rates, or that the title gives them, in either order of day and month."""
    found = re.fullmatch(rf"\D*{_DATE}\D*", heading) or re.search(rf"\b(?:at|of|per|zum|au) {_DATE}", title)
    if not day or not found or sorted(map(int, found.groups()[1:])) == sorted([day.year, day.month, day.day]):
        return []
    return [f"{place} says that its rates are for {found[1]}. They are used unchanged on {day}."]


def doubts_of_start(quotes: Quotes, kind: Kind) -> tuple[str, ...]:
    """A forward rate at time 0 is a sign that each rate is listed at the start of its period."""
    order = np.argsort(quotes.maturities)
    first, *later = quotes.rates[order]
    is_instant = any("instantaneous" in note for note in quotes.notes)
    if kind != "forward" or quotes.maturities.min() > 0 or first in (0, *later[:1]) or is_instant:
        return ()
    return (
        f"{quotes.name} has a forward rate at time 0, which is not used: each rate is taken to run up to its "
        "maturity. If they run from it, give each the end of its period.",
    )


def doubts_of_curve(curve: Curve, quotes: Quotes, source: RateSource) -> tuple[str, ...]:
    kind, unit = source.rates_are or quotes.kind, _unit(quotes, source)
    spot = curve.spot(np.arange(1, 31))
    if spot.max() > 0.101 and not (unit or quotes.ufr or kind == "discount"):
        return (
            f'The curve reaches {spot.max():.1%} a year. If its rates are per cent, set unit = "percent".',
        )
    largest = np.abs(quotes.rates).max() / _DIVISORS.get(unit or "", 1)
    if unit in _IN_WORDS and kind != "discount" and 0 < largest < 0.001:
        return (
            f"The curve's rates, read as {_IN_WORDS[unit]}, are all within {largest:.3%} of zero. "
            "Check their unit.",
        )
    forward = np.expm1(-np.diff(curve.log_discount[::12]))
    for year in np.flatnonzero((forward < -0.05) | (forward > 0.3))[:1]:
        return (f"The curve's forward rate for year {year + 1} is {forward[year]:.1%}. Check its rates.",)
    if spot.max() < -0.015:
        return (
            f"The curve is below {spot.max():.1%} a year at every maturity to 30 years. Check its signs.",
        )
    years = quotes.maturities[(quotes.maturities >= 1) & (quotes.maturities <= 100)]
    rates = curve.spot(years)
    rise, fall = np.diff(rates)[:-1], -np.diff(rates)[1:]
    for at in np.flatnonzero((rise * fall > 0) & (np.minimum(abs(rise), abs(fall)) > _SPIKE))[:1]:
        return (
            f"The curve's spot rate at {years[at + 1]:g} years is {rates[at + 1]:.2%}, between "
            f"{rates[at]:.2%} and "
            f"{rates[at + 2]:.2%}. Check that rate.",
        )
    if kind != "discount" and len(rates) > 1 and quotes.rates[-1] == 0 and rates.max() > 0.005:
        return ("The curve's last rate is 0. If it stands for no rate, leave the cell empty.",)
    return ()
