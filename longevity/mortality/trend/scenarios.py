"""Revisions of the forecast as Gaussian factors over a basis.

The first year's news moves every later rate just as a refit would. Later years' news does so for some
decades and then fades, and a driver that all populations share takes its place. So populations' rates
spread ever wider together, but the gap between any two has a bounded variance.
"""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from longevity.mortality.basis import Basis
from longevity.mortality.model import Source
from longevity.mortality.statistical.factors import FactorModel
from longevity.mortality.trend import kernels
from longevity.mortality.trend.ages import fading
from longevity.mortality.trend.revisions import Revision, driver_count
from longevity.numerics.arrays import Array, Integers

LONG_RUN = Source("long-run trend", systemic=False)
"""Every population names it, and so gets the same draws."""

_LONG_RUN_STEP, _LONG_RUN_DECAY = 0.03, 0.96
_FADE_YEARS = 45.0
_DECAYS = np.array([0.9, 0.92, 0.94])
_LEADS = np.arange(100.0)
_ROUGH_DRIVERS = 3


@dataclass(frozen=True, eq=False)
class TrendModel(FactorModel):
    """A factor model whose first `heavy` drivers are turned into heavy-tailed news of variance 1.

    Their `sensitivity` is the slope of a regression on the driver. The derivative at zero is a tenth less,
    and would understate every variance that is made from it.
    """

    heavy: int = 0

    def fill_paths(self, drivers: Array, out: Array) -> None:
        self._fill_at(None, drivers, out)

    def fill_conditional(self, drivers: Array, out: Array) -> None:
        self._fill_at(drivers.shape[1], drivers, out)

    def sensitivity(self, drivers: Array) -> Array:
        count, date, scenarios = drivers.shape
        if date >= self.basis.years:
            return np.zeros((count, *self.basis.force.shape, 1))
        force = self.conditional(np.concatenate([drivers, np.zeros((count, 1, scenarios))], axis=1))
        impulse = self.impulse[date] * np.where(np.arange(count) < self.heavy, kernels.SLOPE, 1.0)
        response = np.tensordot(impulse.T, self.forward_terms(date + 1)[1], axes=1)
        response[:, :, :date] = 0.0
        return response[..., None] * force

    def _fill_at(self, date: int | None, drivers: Array, out: Array) -> None:
        self.check_shapes(drivers, out)
        terms = self._latest.get(date)
        if terms is None:
            level, loading = (self.level, self.loading) if date is None else self.forward_terms(date)
            terms = level, np.ascontiguousarray(loading.T)
            self._latest.clear()
            self._latest[date] = terms
        kernels.fill_forces(*terms, self.impulse, self.decay, self.heavy, drivers, self.basis.span, out)

    @cached_property
    def _latest(self) -> dict[int | None, tuple[Array, Array]]:
        return {}


class _Factors(NamedTuple):
    """`loading` is [factor, age, time]. Each factor takes one of `drivers`, times `steps`, by time."""

    loading: Array
    decay: Array
    drivers: Integers
    steps: Array


def trend_model(
    basis: Basis,
    first: Revision,
    steady: Revision,
    *,
    name: str,
    history: dict[int, float],
    since_data: float,
    catch_up: bool,
    passing: bool = True,
) -> TrendModel:
    """`first` is the revision of the year after the data, and `steady` that of any later one.

    `since_data` is the years from the end of the data to time 1. Without `passing`, only lasting changes
    are kept. The drivers are the revisions', the passing shock's, the long-run trend's and the noise's.
    """
    times = np.arange(basis.years)
    ages = np.add.outer(np.asarray(basis.grid.ages), times)
    count = min(driver_count(basis.grid.ages.start), steady.coefficients.shape[1])
    own, steps = np.arange(count), np.sqrt(np.clip(since_data + times, 0, 1))
    unseen = since_data if catch_up else min(since_data, 1.0)
    opening = _opening(first, steady, ages, unseen)[:count]
    every_age = np.arange(ages.max() + 1)
    later = (steady.lasting(every_age[:, None], _LEADS)[:count] @ _fading_fit()).swapaxes(1, 2)[:, :, ages]
    shared = _LONG_RUN_STEP * np.multiply.outer([1.0, -2.0, 1.0], fading(ages))
    heavy = count + passing
    groups = [
        _Factors(opening, np.ones(count), own, 1.0 * (times == 0)),
        _Factors(
            later.reshape(-1, *ages.shape),
            np.tile(_DECAYS, count),
            np.repeat(own, len(_DECAYS)),
            steps * (times > 0),
        ),
        _Factors(shared, _LONG_RUN_DECAY ** np.arange(3.0), np.full(3, heavy), steps),
    ]
    sources = [Source(name, heavy, history, heavy=heavy), LONG_RUN]
    if passing:
        shock, noise = np.where(times == 0, first.passing_at(ages), steady.passing_at(ages))
        loading = np.concatenate([[shock], noise * _taking_turns(every_age)[:, ages]])
        drivers = np.append(count, heavy + 1 + np.arange(_ROUGH_DRIVERS))
        groups.append(_Factors(loading, np.zeros(len(loading)), drivers, steps))
        sources.append(Source(f"{name} noise", _ROUGH_DRIVERS, systemic=False))
    unit = np.eye(sum(source.size for source in sources))
    return TrendModel(
        basis,
        tuple(sources),
        "log",
        np.ascontiguousarray(np.concatenate([group.loading for group in groups]) * basis.open),
        np.concatenate([np.multiply.outer(group.steps, unit[group.drivers]) for group in groups], axis=1),
        np.concatenate([group.decay for group in groups]),
        heavy=heavy,
    )


def _opening(first: Revision, steady: Revision, ages: Integers, years: float) -> Array:
    """What the news of `years` years, all coming to light in the first, does to each cell.

    One year's drivers stand for them all, scaled so that each cell has the variance of their sum.
    """
    times = np.arange(ages.shape[1])
    total, variance = np.zeros((first.coefficients.shape[1], *ages.shape)), np.zeros(ages.shape)
    for year in range(int(np.ceil(years))):
        revision, leads = steady if year else first, times.astype(float) + max(years - 1 - year, 0.0)
        move = revision.lasting(ages, leads)
        share = min(years - year, 1.0)
        total += share * move
        variance += share * (move**2).sum(axis=0)
    return total * np.sqrt(variance / np.maximum((total**2).sum(axis=0), 1e-300))


@cache
def _fading_fit() -> Array:
    """From a revision by lead to the sum of geometric decays nearest to its faded self, as [lead, decay].
    The near leads weigh most, as they do in any value."""
    weights, fade = (_LEADS + 3) ** -1.5, np.exp(-((_LEADS / _FADE_YEARS) ** 3))
    return (np.linalg.pinv(weights[:, None] * _DECAYS ** _LEADS[:, None]) * weights * fade).T


def _taking_turns(ages: Integers) -> Array:
    """Noise that each age has alone, from three drivers, as [driver, age]. Ages take the drivers in turn
    with alternating signs, so it cancels over a book and is independent at ages 5, 10 or 20 apart."""
    return np.equal.outer(np.arange(_ROUGH_DRIVERS), ages % _ROUGH_DRIVERS) * (-1.0) ** (
        ages // _ROUGH_DRIVERS
    )
