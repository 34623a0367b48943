"""Poisson deaths as Gaussian observations of the log death rate."""

from dataclasses import dataclass

import numpy as np

from longevity.errors import InputError
from longevity.mortality.basis import LAST_AGE
from longevity.mortality.experience import Experience
from longevity.mortality.trend.ages import YOUNGEST, long_run_trend, smooth_covariance
from longevity.numerics.arrays import Array, Integers

_FEWEST_YEARS, _FEWEST_AGES, _FEWEST_DEATHS = 5, 10, 100
_MANY_DEATHS = 10.0
_GOMPERTZ_SLOPE = 0.09
_PILOT_REACH, _PILOT_DEATHS = 3.0, 5.0


@dataclass(frozen=True, eq=False)
class Observations:
    """`values` and their sampling `variances` are [year, age]; a missing cell's variance is infinite.

    The values are log death rates less the long-run trend, which is counted from the last year.
    `start` is a straight line through the first year's.
    """

    ages: Integers
    years: Integers
    values: Array
    variances: Array
    start: Array

    @property
    def latest_variances(self) -> Array:
        """Each age's, in the last year that has it."""
        last = np.isfinite(self.variances[::-1]).argmax(axis=0)
        return self.variances[::-1][last, np.arange(len(self.ages))]


def observe(experience: Experience) -> Observations:
    """From the first year that has data to the last.

    Where many deaths are expected the value is log((deaths + 1/2) / exposure), whose bias is negligible.
    Where few are, it is the first-order expansion about a smooth pilot, which is unbiased at zero deaths too.
    """
    seen = experience.observed & ((experience.deaths > 0) | (not experience.rates_only))
    _check(experience, int(seen.any(axis=0).sum()), int(seen.any(axis=1).sum()))
    first, last = np.flatnonzero(seen.any(axis=0))[[0, -1]]
    kept, ages = slice(first, last + 1), experience.ages
    seen, years = seen[:, kept].T, experience.years[kept]
    deaths = np.where(seen, experience.deaths[:, kept].T, 0.0)
    exposure = np.where(seen, experience.exposure[:, kept].T, 0.0)
    trend = np.outer(years - years[-1], long_run_trend(ages))
    with np.errstate(divide="ignore", invalid="ignore"):
        if experience.rates_only:
            values, variances = np.log(deaths), np.zeros(seen.shape)
            pilot = _pilot(ages, years, 1e6 * deaths, 1e6 * exposure, trend)
        else:
            pilot = _pilot(ages, years, deaths, exposure, trend)
            expected = exposure * np.exp(pilot)
            many = np.log((deaths + 0.5) / exposure)
            values = np.where(expected >= _MANY_DEATHS, many, pilot + deaths / expected - 1)
            variances = 1 / expected
    start = np.polyval(np.polyfit(ages, pilot[0] - trend[0], 1), ages.astype(float))
    return Observations(
        ages, years, np.where(seen, values - trend, 0.0), np.where(seen, variances, np.inf), start
    )


def _pilot(ages: Integers, years: Integers, deaths: Array, exposure: Array, trend: Array) -> Array:
    """Rough log rates: Gompertz's curve on the long-run trend, scaled to each age's and year's deaths."""
    rates = np.exp(_GOMPERTZ_SLOPE * (ages - ages[-1]) + trend)
    rates *= deaths.sum() / (exposure * rates).sum()
    by_age, by_year = (smooth_covariance(axis, 1.0, _PILOT_REACH) for axis in (ages, years))
    for _ in range(2):
        for near, axis in ((by_age, 0), (by_year, 1)):
            actual, expected = (near @ each.sum(axis=axis) for each in (deaths, exposure * rates))
            rates *= np.expand_dims((actual + _PILOT_DEATHS) / (expected + _PILOT_DEATHS), axis)
    return np.log(rates)


def _check(experience: Experience, years: int, ages: int) -> None:
    place = f"{experience.source}: the local trend model"
    if (experience.widths > 1).any():
        raise InputError(
            f"{place} follows single generations, and these ages are grouped. Give single ages, or choose "
            'another model with trend_risk = "pooled".'
        )
    if experience.ages[0] < YOUNGEST or experience.ages[-1] >= LAST_AGE:
        raise InputError(
            f"{place} is for ages {YOUNGEST} to {LAST_AGE - 1}, not {experience.ages[0]} to "
            f"{experience.ages[-1]}. Set `ages` within them."
        )
    if years < _FEWEST_YEARS or ages < _FEWEST_AGES:
        raise InputError(
            f"{place} needs data for {_FEWEST_YEARS} years and {_FEWEST_AGES} ages, and has {years} and "
            f"{ages}. Widen `years` or `ages`."
        )
    deaths = experience.deaths[experience.observed].sum()
    if deaths < _FEWEST_DEATHS and not experience.rates_only:
        raise InputError(
            f"{place} needs {_FEWEST_DEATHS} deaths, and has {deaths:.0f}. Widen `years` or `ages`, or use a "
            'table with trend_risk = "pooled".'
        )
