"""A price index: its published values, and the levels that a curve of inflation rates implies after them.

Times are in `calendar_time`. A month's value stands at the start of that month, so an increase on 1 April
with a lag of seven months takes September's.
"""

import calendar
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from longevity.market.curve import MONTHS, Curve
from longevity.numerics.arrays import Array

_FAR = 200.0


def calendar_time(day: date) -> float:
    """The end of `day` in years of twelve equal months, so that month ends are whole periods apart.

    >>> calendar_time(date(2025, 3, 31))
    2025.25
    """
    return day.year + (day.month - 1 + day.day / calendar.monthrange(day.year, day.month)[1]) / 12


def month_named(time: float) -> str:
    """
    >>> month_named(2025.25)
    '2025-04'
    """
    year, month = divmod(int(12 * time + 1e-6), 12)
    return f"{year}-{month + 1:02}"


@dataclass(frozen=True, eq=False)
class PriceIndex:
    """`rates` holds zero-coupon inflation from the time `base`: its discount factor is I(base) / I(base + T).

    `fixings` are the published values at the rising times `fixed_at`, one of which is `base`. `volatility` is
    the standard deviation of one year's inflation.
    """

    rates: Curve
    base: float
    volatility: float = 0.0
    fixed_at: Array = field(default_factory=lambda: np.empty(0))
    fixings: Array = field(default_factory=lambda: np.empty(0))

    def ratio(self, start: ArrayLike, end: ArrayLike) -> Array:
        """The index at `end` over that at `start`. It is log-linear between fixings. Before all that is
        known, it grows at the curve's rate for one year."""
        first, last = (np.interp(np.asarray(time, dtype=float), *self._path) for time in (start, end))
        return np.exp(last - first)

    def unpublished(self, start: ArrayLike, end: ArrayLike) -> Array:
        """The years between two times that come after the last fixing."""
        return np.maximum(np.asarray(end) - np.maximum(start, self.fixed_at.max(initial=-np.inf)), 0.0)

    def shifted(self, change: float) -> "PriceIndex":
        """With `change` added to every zero-coupon rate. What is published stays."""
        return replace(self, rates=self.rates.shifted(change))

    @cached_property
    def _path(self) -> tuple[Array, Array]:
        times, logs = self.base + MONTHS, -self.rates.log_discount
        early, late = logs[12], logs[-1] - logs[-13]
        if len(self.fixings):
            published = np.log(self.fixings)
            published -= np.interp(self.base, self.fixed_at, published)
            later = times > self.fixed_at[-1] + 1e-6
            times, logs = np.append(self.fixed_at, times[later]), np.append(published, logs[later])
        return (
            np.concatenate([[times[0] - _FAR], times, [times[-1] + _FAR]]),
            np.concatenate([[logs[0] - _FAR * early], logs, [logs[-1] + _FAR * late]]),
        )
