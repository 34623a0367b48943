"""Valuation dates, as users give them and as models take them."""

from datetime import date
from typing import Any

from longevity.keys import Section, checked


class _Dated(Section):
    valuation_date: date


def as_date(day: Any) -> date:
    """A date, a timestamp at midnight, or text such as "2025-12-31"."""
    return checked(_Dated, {"valuation_date": day}).valuation_date


def decimal_year(day: date) -> float:
    """The end of `day`, in years.

    >>> decimal_year(date(2025, 12, 31))
    2026.0
    """
    return day.year + day.timetuple().tm_yday / date(day.year, 12, 31).timetuple().tm_yday
