"""The model in innovations form: how a year's news moves that year's death rates and the whole forecast.

A refit with one more year is one step of the filter, and is linear in that year's surprises. Those are
summed into a few independent drivers, each the revision of the ten-year forecast along one fixed pattern
of ages, so that a driver means the same in every population.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from longevity.mortality.saved import saved
from longevity.mortality.trend.ages import beyond, extended, polynomials
from longevity.mortality.trend.kalman import predict, update
from longevity.mortality.trend.system import System
from longevity.numerics.arrays import Array, Integers

DRIFT_PERSISTENCE = 0.5 ** (1 / 20)
"""In a forecast, a population's own long-run trend goes half way to the common one in 20 years."""

DECIMALS = 6
"""Of the log rates that a fit keeps, which halves the size of a saved one."""

_LEAD = 10
_SETTLING_YEARS = 3
_CENTRE, _SPREAD, _PENSION_DRIVERS = 75.0, 12.0, 4
_YOUNG_CENTRES, _YOUNG_SPREAD, _YOUNG_REACH = (42, 27), 6.0, 8
_MOST_STRETCH = 2.0


def accrued(persistence: float, years: Array | float) -> Array:
    """What a trend of 1 that fades at `persistence` a year adds up to in `years` years."""
    return (1 - np.power(persistence, years)) / (1 - persistence)


def driver_count(youngest: int) -> int:
    """Level, slope and two bends over the pension ages, and one for each band of younger lives."""
    return _PENSION_DRIVERS + sum(youngest < centre + _YOUNG_REACH for centre in _YOUNG_CENTRES)


@saved("trend_revision")
@dataclass(frozen=True, eq=False)
class Revision:
    """One year's. `coefficients` is [part, driver, polynomial], for L, T, M and gamma.

    `stretch` gives each age's ten-year forecast the variance that so few drivers miss. `passing` is
    [part, age]: the rest of the year's own standard deviation, as a part that ages share and one that each
    has alone. Reserves are revised on data a year or more old, so these are taken as apart from the revision.
    """

    first_age: int
    trend_persistence: float
    cohort_persistence: float
    coefficients: Array
    stretch: Array
    passing: Array

    def lasting(self, ages: Integers, leads: Array) -> Array:
        """The move in the log rate at `ages`, `leads` years after the news, as [driver, ...]."""
        level, trend, drift = extended(self._profiles[:3], self.first_age, ages)
        move = level + accrued(self.trend_persistence, leads) * trend
        move += accrued(DRIFT_PERSISTENCE, leads) * drift
        then, count = ages - leads - self.first_age, len(self.stretch)
        cohort = np.array([np.interp(then, np.arange(count), each) for each in self._profiles[3]])
        unseen = self.cohort_persistence ** np.maximum(-then, 0)
        move += cohort * (unseen * beyond(ages, self.first_age + count - 1))
        return move * self.stretch[self._rows(ages)]

    def passing_at(self, ages: Integers) -> Array:
        return self.passing[:, self._rows(ages)]

    def _rows(self, ages: Integers) -> Integers:
        return np.clip(ages - self.first_age, 0, len(self.stretch) - 1)

    @cached_property
    def _profiles(self) -> Array:
        return self.coefficients @ polynomials(len(self.stretch)).T


@dataclass(frozen=True, eq=False)
class ComingYears:
    """Years of data yet to come, each with these noises: see `kalman.update`."""

    system: System
    passing: Array
    white: Array
    sampling: Array

    def settled(self, covariance: Array, years: int = _SETTLING_YEARS) -> Array:
        """The state's covariance after so many more `years`."""
        for _ in range(years):
            covariance = self._update(predict(self.system.matrices, covariance))[2]
        return covariance

    def revision(self, covariance: Array) -> tuple[Revision, Array]:
        """That of the year after the state had `covariance`, and its drivers' weights on the surprises."""
        system, basis, volatilities = self.system, self.system.basis, self.system.volatilities
        ahead = predict(system.matrices, covariance)
        whitener, response, _ = self._update(ahead)
        forecast = response[:, system.level].copy()
        for part, persistence in (
            (system.trend, volatilities.trend_persistence),
            (system.drift, DRIFT_PERSISTENCE),
        ):
            forecast[:, : part.stop - part.start] += accrued(persistence, _LEAD) * response[:, part]
        cohorts, rows = response[:, system.cohorts], np.arange(len(basis)) - _LEAD
        unseen = volatilities.cohort_persistence ** np.maximum(-rows, 0)
        forecast = forecast @ basis.T + cohorts[:, np.maximum(rows, 0)] * unseen
        directions = _orthonormal(forecast @ _patterns(system.ages).T).T
        weights = directions @ whitener
        state, shock = directions @ response, weights @ self.passing
        coefficients = np.zeros((4, len(weights), basis.shape[1]))
        for row, own in zip(coefficients, (system.level, system.trend, system.drift), strict=False):
            row[:, : own.stop - own.start] = state[:, own]
        coefficients[3] = state[:, system.cohorts] @ basis
        whole, explained = (forecast**2).sum(axis=0), ((directions @ forecast) ** 2).sum(axis=0)
        stretch = np.minimum(np.sqrt(whole / np.maximum(explained, 1e-300)), _MOST_STRETCH)
        lasting = stretch * ((coefficients[0] + coefficients[3]) @ basis.T)
        in_year = (system.design @ ahead * system.design).sum(axis=1) + self.passing.diagonal() + self.white
        variances = [(lasting**2).sum(axis=0), ((lasting + shock) ** 2).sum(axis=0), in_year]
        rest = np.sqrt(np.diff(np.maximum.accumulate(variances), axis=0))
        return Revision(
            int(system.ages[0]),
            volatilities.trend_persistence,
            volatilities.cohort_persistence,
            coefficients.round(DECIMALS + 1),
            stretch.round(3),
            rest.round(DECIMALS),
        ), weights

    def _update(self, ahead: Array) -> tuple[Array, Array, Array]:
        return update(self.system.design, ahead, self.passing, self.white + self.sampling)


def _orthonormal(columns: Array) -> Array:
    """Gram-Schmidt: each column less its part along those before it, at length 1."""
    unit, triangle = np.linalg.qr(columns)
    return unit * np.where(triangle.diagonal() < 0, -1.0, 1.0)


def _patterns(ages: Integers) -> Array:
    """Each driver's weights on the ages. The first is the general level, positive for more deaths."""
    distance = (ages - _CENTRE) / _SPREAD
    patterns = [distance**power * np.exp(-(distance**2) / 2) for power in range(_PENSION_DRIVERS)]
    patterns += [np.exp(-(((ages - centre) / _YOUNG_SPREAD) ** 2) / 2) for centre in _YOUNG_CENTRES]
    return np.array(patterns[: driver_count(int(ages[0]))])
