"""A statistical model's reserve in a year's time, as the backtest's own refit will set it.

The model's conditional survival learns from one more year. The refit also drops the window's first year,
which moves the drift by an amount known today; it estimates the age and cohort terms again; and its new year
is the next to be published, not the next to be lived. All three are measured by refitting: once on the
expected year, and once for each period index with a surprise of one standard deviation.
"""

from dataclasses import dataclass

import numpy as np

from longevity.backtesting.record import Record
from longevity.errors import InputError
from longevity.mortality.basis import Basis, Grid
from longevity.mortality.cohort import Cohort
from longevity.mortality.model import MortalityModel, Source
from longevity.mortality.statistical.families import FAMILIES
from longevity.mortality.statistical.fit import refit, refit_after_year
from longevity.mortality.statistical.fitted import StatisticalModel
from longevity.numerics.arrays import Array


@dataclass(frozen=True)
class RollingWindow:
    """A fit takes the last `years` that are published, less those excluded."""

    years: int
    exclude_years: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Refitted(MortalityModel):
    """`model`, with its forces as seen after one year times `exp(shift + slopes @ drivers)`.

    `shift` is [age, time] and `slopes` is [age, time, period index]. Survival is then no martingale, so
    this serves the one-year value-at-risk and nothing else.
    """

    basis: Basis
    sources: tuple[Source, ...]
    model: MortalityModel
    shift: Array
    slopes: Array

    def fill_paths(self, drivers: Array, out: Array) -> None:
        self.model.fill_paths(drivers, out)

    def fill_conditional(self, drivers: Array, out: Array) -> None:
        self.model.fill_conditional(drivers, out)
        if drivers.shape[1] == 1:
            change = self.slopes @ drivers[: self.slopes.shape[2], 0]
            change += self.shift[:, :, None]
            out *= np.exp(change, out=change)


def following_refit(
    model: MortalityModel, fit: Cohort | str, record: Record, window: RollingWindow
) -> MortalityModel:
    """`model` is `fit` projected from a year's start. It is returned as it is unless it is a statistical
    model that can be refitted. Nothing published after that start is read."""
    fitted = None if isinstance(fit, str) else fit.dynamics
    if type(fitted) is not StatisticalModel or fitted.family not in FAMILIES:
        return model
    grid, count = model.basis.grid, fitted.loadings.shape[1]
    drivers = np.eye(model.driver_count, count + 1, k=1)
    try:
        refits = _refits(fitted, record, window, int(grid.date), drivers.T)
        older = Grid(grid.date + 1, range(grid.ages.start + 1, grid.ages.stop + 1))
        forward = np.dstack([_forward_forces(each, older) for each in refits])
    except (InputError, np.linalg.LinAlgError):
        return model
    own, cells = model.conditional(drivers[:, None]), model.basis.open[:, 1:, None]
    gap = np.zeros_like(own)
    np.log(np.maximum(forward, 1e-300) / np.maximum(own[:, 1:], 1e-300), out=gap[:, 1:], where=cells)
    return Refitted(model.basis, model.sources, model, gap[:, :, 0], gap[:, :, 1:] - gap[:, :, :1])


def _refits(
    fitted: StatisticalModel, record: Record, window: RollingWindow, date: int, surprises: Array
) -> list[StatisticalModel]:
    new_year, ages = date - record.lag, (fitted.first_age, fitted.last_age)
    data = record.published(
        date, ages=ages, since=new_year - window.years, exclude_years=window.exclude_years
    )
    dropped = int(len(data.years) == window.years)
    if new_year in window.exclude_years:
        shorter = data.window(ages=ages, years=(int(data.years[dropped]), int(data.years[-1])))
        return [refit(fitted, shorter, dropped=dropped)] * len(surprises)
    return [refit_after_year(fitted, data, each, date=new_year, dropped=dropped) for each in surprises]


def _forward_forces(fitted: StatisticalModel, grid: Grid) -> Array:
    model = fitted.as_cohort().project(grid, name="", catch_up=False)
    return model.conditional(np.zeros((model.driver_count, 0, 1)))
