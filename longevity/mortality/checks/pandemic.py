"""How far the years 2020 to 2022 move a fit that includes them."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from longevity.errors import InputError
from longevity.mortality.basis import BestEstimate, Grid, q_from_force
from longevity.mortality.checks.annuities import OLDEST, RATE, annuities, listed
from longevity.mortality.cohort import Cohort
from longevity.mortality.experience import PANDEMIC, Experience
from longevity.mortality.saved import saved
from longevity.mortality.statistical.fit import fit
from longevity.numerics.arrays import Array, Integers

Refit = Callable[[Experience], Cohort]

ANNUITY_TOLERANCE, RATE_TOLERANCE = 0.01, 0.05
_USUAL_AGE = 65
_REMEDY = f"To leave them out, set exclude_years = {list(PANDEMIC)}."


@saved("pandemic_effect")
@dataclass(frozen=True, eq=False)
class PandemicEffect:
    """`without` is the fit with the pandemic's `years` left out, or None if none could be made. Where it is
    Lee-Carter's in place of the cohort's own model, `stand_in` is Lee-Carter's with them."""

    years: tuple[int, ...]
    without: BestEstimate | None = None
    stand_in: BestEstimate | None = None

    @classmethod
    def of(cls, window: Experience, refit: Refit | None = None) -> "PandemicEffect | None":
        """None if the fitted `window` has no such year. Give `refit` where the model is quick to fit."""
        struck = np.isin(window.years, PANDEMIC) & window.observed.any(axis=0)
        if not struck.any():
            return None
        years = tuple(window.years[struck].tolist())
        calm = replace(
            window,
            deaths=np.where(struck, np.nan, window.deaths),
            exposure=np.where(struck, np.nan, window.exposure),
        )
        if refit is not None:
            with suppress(InputError, np.linalg.LinAlgError):
                return cls(years, refit(calm).best_estimate)
        with suppress(InputError, np.linalg.LinAlgError):
            return cls(years, fit(calm), fit(window))
        return cls(years)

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
        by = "" if self.stand_in is None else ", as measured by Lee-Carter on the same data"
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
