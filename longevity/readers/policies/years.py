"""The years between two dates."""

from datetime import date

_LAST_YEAR = date.max.year - 2


def years_between(start: date, end: date) -> float:
    """Completed years, plus the days since the last anniversary over the days to the next from it. It is
    negative if `end` comes first. The anniversary of 29 February is 1 March in other years.

    >>> years_between(date(1960, 7, 1), date(2025, 12, 31)) == 65 + 183 / 365
    True
    """
    if start > end:
        return -years_between(end, start)
    if end.year > _LAST_YEAR:
        return float(end.year - start.year)
    years = end.year - start.year - ((end.month, end.day) < (start.month, start.day))
    last, following = (
        date(start.year + n, start.month, 1).toordinal() + start.day - 1 for n in (years, years + 1)
    )
    return years + (end.toordinal() - last) / (following - last)
