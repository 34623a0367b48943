"""A fitted local trend model: its best estimate, and the randomness that it lays over any basis."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from longevity.errors import ModelError
from longevity.mortality.basis import CERTAIN_DEATH, LAST_AGE, Basis, Grid
from longevity.mortality.closure import kannisto
from longevity.mortality.saved import saved
from longevity.mortality.statistical.fitted import along_generations
from longevity.mortality.trend.ages import beyond, extended, long_run_trend, polynomials
from longevity.mortality.trend.revisions import DRIFT_PERSISTENCE, Revision, accrued
from longevity.mortality.trend.scenarios import TrendModel, trend_model
from longevity.mortality.trend.volatilities import Volatilities
from longevity.numerics.arrays import Array, Integers

_OLD_ENOUGH = 89


@saved("local_trend")
@dataclass(frozen=True, eq=False)
class FittedTrend:
    """A `BestEstimate`, fitted to the single ages and the years between those named.

    `past` is each fitted year's log rates without the cohort effects, as [year, polynomial]. `state` holds
    L, T and M at the end of the data, as [part, polynomial], with M net of the common long-run trend.
    `cohort_effects` run from the oldest generation to the youngest, which passes on `newest_effect`.
    `volatilities` are as pooled, before widening.
    """

    first_age: int
    last_age: int
    first_year: int
    last_year: int
    volatilities: Volatilities
    past: Array
    state: Array
    cohort_effects: Array
    newest_effect: float
    exceptional_years: tuple[int, ...] = ()
    notes: tuple[str, ...] = ()

    handles_pandemic: ClassVar[bool] = True

    @property
    def known_on(self) -> float:
        return self.last_year + 1.0

    @property
    def ages(self) -> Integers:
        return np.arange(self.first_age, self.last_age + 1)

    @property
    def births(self) -> Integers:
        """The years of birth of `cohort_effects`."""
        return np.arange(self.first_year - self.last_age, self.last_year - self.first_age + 1)

    @property
    def description(self) -> str:
        return (
            f"Local trend, ages {self.first_age}-{self.last_age}, years {self.first_year}-{self.last_year}, "
            f"with volatilities pooled up to {self.volatilities.last_year}"
        )

    def log_rates(self, years: Array) -> Array:
        """The central log death rates in the twelve months from each of `years`, as [age, year], from the
        first fitted age to the one before `LAST_AGE`. Between whole years they are interpolated."""
        whole = np.floor(years).astype(np.int64)
        needed = np.arange(whole.min(), whole.max() + 2)
        rates, later = self._in_whole_years(needed), years - whole
        return (1 - later) * rates[:, whole - needed[0]] + later * rates[:, whole - needed[0] + 1]

    def age_range(self, date: float) -> range:
        return range(self.first_age, LAST_AGE + 1)

    def basis(self, grid: Grid) -> Basis:
        _require_covered(grid, self.first_age, self.first_year)
        years = grid.date + np.arange(max(LAST_AGE + 1 - grid.ages.start, 1), dtype=float)
        force = np.vstack([np.exp(self.log_rates(years)), np.full(len(years), CERTAIN_DEATH)])
        notes = self.notes
        if self.last_age < _OLD_ENOUGH:
            notes += (
                f"The fit stops at age {self.last_age}. Extending it from so young an age understates older "
                "ages' mortality, and can add years to a life expectancy. For lives that may reach those "
                f"ages, fit `ages` up to {_OLD_ENOUGH} or more, or give a `table`.",
            )
        if grid.date < self.known_on:
            notes += (
                f"The valuation date is inside the fitted years, so years up to {self.last_year} take "
                "their fitted rates, with hindsight and with no uncertainty.",
            )
        return Basis(grid, along_generations(force, self.first_age, grid.ages), notes=notes)

    def _in_whole_years(self, years: Integers) -> Array:
        """Above the fitted ages, the last year's curve is Kannisto's, and changes from it fade with age."""
        basis, ages = polynomials(len(self.ages)), np.arange(self.first_age, LAST_AGE)
        level, trend, drift = self.state @ basis.T
        lead = np.maximum(years - self.last_year, 0)[:, None]
        forecast = lead * long_run_trend(self.ages) + accrued(DRIFT_PERSISTENCE, lead) * drift
        forecast += accrued(self.volatilities.trend_persistence, lead) * trend
        fitted = self.past[np.minimum(years, self.last_year) - self.first_year] @ basis.T - level
        change = extended(np.where(lead > 0, forecast, fitted), self.first_age, ages).T
        curve = np.log(kannisto(np.exp(level), LAST_AGE - 1 - self.last_age))
        born = years - ages[:, None] - self.births[0]
        unborn = born - len(self.births) + 1
        passed_on = self.newest_effect * self.volatilities.cohort_persistence ** np.maximum(unborn, 0)
        cohort = np.where(unborn > 0, passed_on, self.cohort_effects[np.clip(born, 0, len(self.births) - 1)])
        return curve[:, None] + change + cohort * beyond(ages, self.last_age)[:, None]


@saved("local_trend_shocks")
@dataclass(frozen=True, eq=False)
class LocalTrendShocks:
    """A `Dynamics`. `first` is the revision of the year after the data, `steady` that of any later year, and
    `history` the first driver's past."""

    first_year: int
    last_year: int
    first: Revision
    steady: Revision
    history: dict[int, float]

    @property
    def known_on(self) -> float:
        return self.last_year + 1.0

    def over(self, basis: Basis, *, name: str, catch_up: bool = True) -> TrendModel:
        _require_covered(basis.grid, self.first.first_age, self.first_year)
        return trend_model(
            basis,
            self.first,
            self.steady,
            name=name,
            history=self.history,
            since_data=basis.grid.date - self.last_year,
            catch_up=catch_up,
        )


def _require_covered(grid: Grid, first_age: int, first_year: int) -> None:
    if grid.ages.start < first_age:
        raise ModelError(
            f"The model is fitted from age {first_age}, so it has no rates for lives aged "
            f"{grid.ages.start}. Fit it from a younger age."
        )
    if grid.date < first_year:
        raise ModelError(
            f"The model is fitted from {first_year}, so it has no rates for {int(grid.date)}. "
            "Choose a later valuation date, or fit earlier years."
        )
