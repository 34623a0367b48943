"""How far the years 2020 to 2022 move a fit that includes them."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from longevity.errors import InputError
from longevity.mortality.basis import BestEstimate, Grid, q_from_force
from longevity.mortality.checks.annuities import OLDEST, RATE, annuities, listed, payments
from longevity.mortality.cohort import Cohort
from longevity.mortality.experience import PANDEMIC, Experience
from longevity.mortality.saved import saved
from longevity.mortality.statistical.fit import fit
from longevity.notes import IN_SCENARIOS
from longevity.numerics.arrays import Array, Integers

Refit = Callable[[Experience], Cohort]

ANNUITY_TOLERANCE, RATE_TOLERANCE = 0.01, 0.05
RISK_TOLERANCE = 0.25
_USUAL_AGE = 65
_BY_STAND_IN = ", as measured by Lee-Carter on the same data"
_REMEDY = f"To leave them out, set exclude_years = {list(PANDEMIC)}."


@saved("pandemic_effect")
@dataclass(frozen=True, eq=False)
class PandemicEffect:
    """`without` is the fit with the pandemic's `years` left out, or None if none could be made. Where it is
    Lee-Carter's in place of the cohort's own model, `stand_in` is Lee-Carter's with them."""

    years: tuple[int, ...]
    without: BestEstimate | None = None
    stand_in: BestEstimate | None = None

    def notes(self, best_estimate: BestEstimate, grid: Grid) -> tuple[str, ...]:
        opening = f"The fit includes the pandemic ({listed(self.years)})"
        forces = self._forces(best_estimate, grid)
        if forces is None:
            return (f"{opening}, whose effect is not known: no fit could be made without those years.",)
        ages, included, excluded = forces
        value = annuities(included) / annuities(excluded) - 1
        rate = q_from_force(included[:, 0]) / q_from_force(excluded[:, 0]) - 1
        if np.abs(value).max() < ANNUITY_TOLERANCE and np.abs(rate).max() < RATE_TOLERANCE:
            return ()
        usual, worst, steepest = np.abs(ages - _USUAL_AGE).argmin(), abs(value).argmax(), abs(rate).argmax()
        sizes = " and ".join(f"{value[at]:+.1%} at age {ages[at]}" for at in sorted({usual, worst}))
        by = "" if self.stand_in is None else _BY_STAND_IN
        return (
            f"{opening}. Those years change an annuity's value at {RATE:.0%} by {sizes}, and the first "
            f"projected q by {rate[steepest]:+.0%} at age {ages[steepest]}{by}. {_REMEDY}",
        )

    def _forces(self, best_estimate: BestEstimate, grid: Grid) -> tuple[Integers, Array, Array] | None:
        """The ages held, with their forces when the pandemic is included and when it is not."""
        if self.without is None:
            return None
        fits = self.stand_in or best_estimate, self.without
        first = max(min(grid.ages.start, OLDEST), *(each.age_range(grid.date).start for each in fits))
        held = Grid(grid.date, range(first, max(min(grid.ages[-1], OLDEST), first) + 1))
        try:
            return np.asarray(held.ages), fits[0].basis(held).force, fits[1].basis(held).force
        except InputError:
            return None


def with_pandemic_effect(cohort: Cohort, window: Experience, refit: Refit | None = None) -> Cohort:
    """`cohort` was fitted to `window`. Give `refit` where its model is quick to fit again."""
    struck = np.isin(window.years, PANDEMIC) & window.observed.any(axis=0)
    if not struck.any():
        return cohort
    years = tuple(window.years[struck].tolist())
    deaths, exposure = (np.where(struck, np.nan, each) for each in (window.deaths, window.exposure))
    calm = replace(window, deaths=deaths, exposure=exposure)
    included, excluded = cohort, _tried(refit, calm) if refit else None
    if excluded is None and (stand_in := _tried(_lee_carter, window)):
        included, excluded = stand_in, _tried(_lee_carter, calm)
    if excluded is None:
        return replace(cohort, checks=(*cohort.checks, PandemicEffect(years)))
    own = included is cohort
    effect = PandemicEffect(years, excluded.best_estimate, None if own else included.best_estimate)
    notes = cohort.risk_notes
    age = int(np.clip(_USUAL_AGE, window.ages[0], window.ages[-1]))
    with suppress(InputError):
        grid = Grid(window.years[-1] + 1.0, range(age, age + 1))
        more, less = _one_year_risk(included, grid), _one_year_risk(excluded, grid)
        if less and abs(more / less - 1) > RISK_TOLERANCE:
            notes += (
                f"{IN_SCENARIOS}the pandemic ({listed(years)}) counts as ordinary volatility. That changes "
                f"the one-year standard deviation of an annuity at {age} by {more / less - 1:+.0%}"
                f"{'' if own else _BY_STAND_IN}. {_REMEDY}",
            )
    return replace(cohort, checks=(*cohort.checks, effect), risk_notes=notes)


def _lee_carter(data: Experience) -> Cohort:
    return fit(data).as_cohort()


def _tried(refit: Refit, data: Experience) -> Cohort | None:
    try:
        return refit(data)
    except (InputError, np.linalg.LinAlgError):
        return None


def _one_year_risk(cohort: Cohort, grid: Grid) -> float:
    """The standard deviation of the first generation's annuity from a year's news, as a share of it."""
    model = replace(cohort, checks=()).project(grid, name="", catch_up=False)
    slopes = model.sensitivity(np.zeros((model.driver_count, 0, 1)))[:, 0, :, 0]
    paid = payments(model.basis.force)[0]
    return float(np.linalg.norm(np.cumsum(slopes, axis=1) @ paid) / paid.sum())
