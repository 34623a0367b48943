"""A fitted statistical model: its central projection, and the randomness that it lays over any basis."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from longevity.errors import ModelError
from longevity.mortality.basis import CERTAIN_DEATH, LAST_AGE, Basis, Grid
from longevity.mortality.closure import FITTED_AGES, kannisto
from longevity.mortality.cohort import Cohort
from longevity.mortality.model import Source
from longevity.mortality.saved import saved
from longevity.mortality.statistical.arima import CohortEffect
from longevity.mortality.statistical.factors import FactorModel
from longevity.mortality.statistical.families import FAMILIES, Link, to_force, to_predictor
from longevity.mortality.statistical.walk import RandomWalk, lower_root
from longevity.numerics.arrays import Array, Integers

_BUMP = 1e-6
_TREND_YEARS = 20
_TREND_BREAK = 0.02
_EXPECTANCY_BREAK = 2.0
_USUAL_TRENDS = (-0.07, 0.02)
_RETIREMENT_AGE = 65
_OLD_ENOUGH = 89  # docs/models/statistical.md measures the closure's error from younger ages


def closed_force(predictor: Array, link: Link, first_age: int) -> Array:
    """Forces from `first_age` to the age before `LAST_AGE`, from a predictor shaped [fitted age, year]."""
    force = to_force(predictor[: LAST_AGE - first_age], link)
    return kannisto(force, LAST_AGE - first_age - len(force))


def closed_loadings(predictor: Array, loadings: Array, link: Link, first_age: int) -> Array:
    """Extend `loadings`, [fitted age, index], to [index, age, year] at the ages of `closed_force`.

    Above the fitted ages a loading is the closure's response to it, so it fades as Kannisto's curve
    flattens. The first index is the general level, and fades to zero but does not change sign.
    """
    predictor, loadings = predictor[: LAST_AGE - first_age], loadings[: LAST_AGE - first_age]
    fitted = np.broadcast_to(loadings.T[:, :, None], (loadings.shape[1], *predictor.shape))
    bump = _BUMP / np.maximum(np.abs(loadings).max(axis=0), 1e-300)
    bumps = np.append(0.0, bump) * np.pad(loadings[-FITTED_AGES:], [(0, 0), (1, 0)])
    tail = to_force(predictor[-FITTED_AGES:, None] + bumps[:, :, None], link)
    above = to_predictor(kannisto(tail, LAST_AGE - first_age - len(predictor))[len(tail) :], link)
    response = ((above[:, 1:] - above[:, :1]) / bump[:, None]).swapaxes(0, 1)
    response[0] = np.maximum(response[0], min(loadings[-1, 0], 0.0))
    return np.concatenate([fitted, response], axis=1)


def along_generations(by_age: Array, first_age: int, ages: range) -> Array:
    """Turn [..., attained age from `first_age`, time] into [..., generation, time]; the last age repeats."""
    times = np.arange(by_age.shape[-1])
    rows = np.minimum(np.add.outer(np.asarray(ages) - first_age, times), by_age.shape[-2] - 1)
    return np.ascontiguousarray(by_age[..., rows, times])


@saved("statistical_model")
@dataclass(frozen=True, eq=False)
class StatisticalModel:
    """A `BestEstimate` and a `Dynamics`. Parameters belong to the age groups that start at `ages`.

    `loadings` is [age, index]. `jump_off` is added to the predictor from the last fitted year on, so
    that the projection starts from observed rates. `clip` and `weights` are those of the fit.
    """

    family: str
    link: Link
    ages: Integers
    widths: Integers
    age_effect: Array
    loadings: Array
    walk: RandomWalk
    cohort_effect: CohortEffect | None = None
    jump_off: Array | None = None
    drift_uncertainty: bool = True
    clip: int = 0
    weights: Array | None = None
    method: str = ""
    statistics: dict[str, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def first_age(self) -> int:
        return int(self.ages[0])

    @property
    def last_age(self) -> int:
        return int(self.ages[-1] + self.widths[-1] - 1)

    @property
    def retirement_age(self) -> int:
        """The fitted age at which warnings quote a life expectancy."""
        return min(max(_RETIREMENT_AGE, self.first_age), self.last_age)

    @property
    def description(self) -> str:
        title = FAMILIES[self.family].title if self.family in FAMILIES else self.family
        years = f"{self.walk.years[0]}-{self.walk.years[-1]}"
        gaps = int(self.walk.years[-1] - self.walk.years[0]) + 1 - len(self.walk.years)
        return (
            f"{title}{f' by {self.method}' if self.method else ''}, ages {self.first_age}-{self.last_age}, "
            f"years {years}{f' ({gaps} left out)' if gaps else ''}, "
            f"{f'clip {self.clip}, ' if self.clip else ''}{'' if self.weights is None else 'weighted, '}"
            f"from {'fitted' if self.jump_off is None else 'observed'} rates"
        )

    def as_cohort(self) -> Cohort:
        return Cohort(self, self, self.description, self.statistics)

    def at_single_ages(self, values: Array) -> Array:
        """Interpolate `values`, [age group, ...], linearly between the groups' middle ages and beyond."""
        return values if (self.widths == 1).all() else self._interpolation @ values

    def predictor(self, years: Array) -> Array:
        """The central predictor as [single fitted age, year], for the twelve months from each of `years`."""
        ages = np.arange(self.first_age, self.last_age + 1)
        return self.at_single_ages(self._without_cohorts(years)) + self._cohorts(ages, years)

    def group_predictor(self, years: Array) -> Array:
        """The central predictor as [age group, year]."""
        return self._without_cohorts(years) + self._cohorts(self.ages + (self.widths - 1) // 2, years)

    def life_expectancy(self, trend: Array | None = None) -> float:
        """At `retirement_age`, from the end of the data: as projected, or with each age's yearly `trend`."""
        last, ahead = float(self.walk.years[-1]), np.arange(1.0, LAST_AGE + 1 - self.retirement_age)
        if trend is None:
            predictor = self.predictor(last + ahead)
        else:
            predictor = self.predictor(np.array([last])) + np.outer(trend, ahead)
        force = closed_force(predictor, self.link, self.first_age)[self.retirement_age - self.first_age :]
        return float(0.5 + np.exp(-force.diagonal().cumsum()).sum())

    @cached_property
    def trend_warning(self) -> tuple[str, ...]:
        """Say so if the projection is one that an actuary should not take on trust."""
        first, last = self.walk.years[[0, -1]].astype(float)
        # In the first `clip` years the oldest ages have no fitted cohort effect.
        years = np.array([min(first + self.clip, (first + last) / 2), last, last + _TREND_YEARS])
        past, future = (np.diff(self.predictor(years)) / np.diff(years)).T
        worst = int(np.abs(future - past).argmax())
        if (change := abs(future[worst] - past[worst])) > 1e-9:
            projected, continued = self.life_expectancy(), self.life_expectancy(past)
            if change > _TREND_BREAK or abs(projected - continued) > _EXPECTANCY_BREAK:
                return (
                    f"The projection breaks with the past. Life expectancy at {self.retirement_age} is "
                    f"{projected:.1f} years, against {continued:.1f} if each age kept its fitted trend. "
                    f"Mortality at {self.first_age + worst} changed by {past[worst]:+.1%} a year, and is "
                    f"projected to change by {future[worst]:+.1%}. Compare other models before using it.",
                )
        beyond = np.maximum(_USUAL_TRENDS[0] - future, future - _USUAL_TRENDS[1])
        worst = int(beyond.argmax())
        if beyond[worst] > 0:
            return (
                f"Projected mortality at age {self.first_age + worst} changes by {future[worst]:+.1%} a "
                "year, for ever. Check that the data there are not thin, nor the fitted years too few.",
            )
        return ()

    def age_range(self, date: float) -> range:
        return range(self.first_age, LAST_AGE + 1)

    def basis(self, grid: Grid) -> Basis:
        """The central projection, closed year by year."""
        self.require_covered(grid)
        years = grid.date + np.arange(max(LAST_AGE + 1 - grid.ages.start, 1), dtype=float)
        force = np.minimum(closed_force(self.predictor(years), self.link, self.first_age), CERTAIN_DEATH)
        force = np.vstack([force, np.full(len(years), CERTAIN_DEATH)])
        notes = self.notes + self.trend_warning
        if self.last_age < _OLD_ENOUGH:
            notes += (
                f"The fit stops at age {self.last_age}. Extending it from so young an age understates older "
                "ages' mortality, and can add years to a life expectancy. For lives that may reach those "
                f"ages, fit `ages` up to {_OLD_ENOUGH} or more, or give a `table`.",
            )
        if grid.date < self.walk.years[-1] + 1:
            notes += (
                f"The valuation date is inside the fitted years, so years up to {self.walk.years[-1]} take "
                "their fitted rates, with hindsight and with no uncertainty.",
            )
        return Basis(grid, along_generations(force, self.first_age, grid.ages), notes=notes)

    @property
    def known_on(self) -> float:
        return float(self.walk.years[-1] + 1)

    def over(self, basis: Basis, *, name: str, catch_up: bool = True) -> FactorModel:
        """A factor for each period index, then for each generation whose cohort effect is a forecast."""
        grid, count = basis.grid, self.loadings.shape[1]
        self.require_covered(grid)
        step, scale = self.walk.innovations(
            grid.date, basis.years, catch_up=catch_up, drift_uncertainty=self.drift_uncertainty
        )
        loadings = self.shock_loadings(basis)
        loading, impulse = loadings[:count] * scale, np.multiply.outer(step, lower_root(self.walk.covariance))
        sources: tuple[Source, ...] = (Source(name, count, self.walk.history),)
        root = self._cohort_root(grid, catch_up)
        if unborn := len(root):
            own_row = np.eye(unborn, len(grid.ages))[:, :, None]
            loading = np.concatenate([loading, own_row * loadings[count]])
            first = block_diag(impulse[0], root)
            impulse = np.pad(impulse, [(0, 0), (0, unborn), (0, unborn)])
            impulse[0] = first
            sources += (Source(f"{name} cohort effect", unborn, systemic=False),)
        decay = np.ones(len(loading))
        return FactorModel(basis, sources, self.link, loading, impulse, decay, not self.drift_uncertainty)

    def shock_loadings(self, basis: Basis) -> Array:
        """How the predictor moves, as [index, age, time], with each index and lastly with an even shift."""
        loadings = self.at_single_ages(np.column_stack([self.loadings, np.ones(len(self.ages))]))
        predictor = self.predictor(basis.grid.date + np.arange(basis.years, dtype=float))
        closed = closed_loadings(predictor, loadings, self.link, self.first_age)
        return along_generations(closed, self.first_age, basis.grid.ages)

    def _without_cohorts(self, years: Array) -> Array:
        predictor = self.age_effect[:, None] + self.loadings @ self.walk.central(years)
        if self.jump_off is not None:
            predictor += np.outer(self.jump_off, np.clip(years - self.walk.years[-1] + 1, 0, 1))
        return predictor

    def _cohorts(self, ages: Integers, years: Array) -> Array | float:
        return 0.0 if self.cohort_effect is None else self.cohort_effect.central(years - ages[:, None])

    def _cohort_root(self, grid: Grid, catch_up: bool) -> Array:
        """A root of the covariance of the youngest generations' effects, which their first year shows."""
        if self.cohort_effect is None:
            return np.empty((0, 0))
        known = -1.0 if catch_up else grid.date - 1 - self.first_age - self.clip
        births = grid.date - np.asarray(grid.ages)
        births = births[births > max(self.cohort_effect.births[-1], np.floor(known))]
        covariance = self.cohort_effect.covariance(births, known_until=known)
        if part := known % 1:  # the next birth year is known in part
            later = self.cohort_effect.covariance(births, known_until=known + 1)
            covariance = (1 - part) * covariance + part * later
        return lower_root(covariance)

    def require_covered(self, grid: Grid) -> None:
        if grid.ages.start < self.first_age:
            raise ModelError(
                f"The model is fitted from age {self.first_age}, so it has no rates for lives aged "
                f"{grid.ages.start}. Fit it from a younger age."
            )
        if grid.date < self.walk.years[0]:
            raise ModelError(
                f"The model is fitted from {self.walk.years[0]}, so it has no rates for {int(grid.date)}. "
                "Choose a later valuation date, or fit earlier years."
            )

    @cached_property
    def _interpolation(self) -> Array:
        middles = self.ages + (self.widths - 1) / 2
        ages = np.arange(self.first_age, self.last_age + 1)
        lower = np.clip(np.searchsorted(middles, ages) - 1, 0, len(middles) - 2)
        share = ((ages - middles[lower]) / (middles[lower + 1] - middles[lower]))[:, None]
        unit = np.eye(len(middles))
        return (1 - share) * unit[lower] + share * unit[lower + 1]
