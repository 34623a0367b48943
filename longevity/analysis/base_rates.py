"""A cohort's rates by age alone: what an age shift moves along, and a table before retirement replaces."""

from dataclasses import replace

import numpy as np

from longevity.errors import InputError
from longevity.models.spec import CohortSpec
from longevity.mortality.basis import BestEstimate
from longevity.mortality.cohort import Cohort
from longevity.mortality.tables import PeriodRates
from longevity.numerics.arrays import Array
from longevity.valuation.assumptions import first_year_rates


def base_rates(estimate: BestEstimate, date: float) -> Array:
    """A period table's own q, or else those of the year from `date`. They start at age 0."""
    return estimate.by_age if isinstance(estimate, PeriodRates) else first_year_rates(estimate, date)


def before_retirement(table: Cohort, cohort: Cohort, date: float) -> Array:
    """`table` on the footing of the cohort's `base_rates`. The cohort's multiplier does not apply to it."""
    return _on_footing(table.best_estimate, cohort.best_estimate, date) * table.multiplier / cohort.multiplier


def reaching_before_retirement(spec: CohortSpec, table: CohortSpec, date: float) -> CohortSpec:
    """A table for pensioners seldom has the ages of deferred members, so it borrows them."""
    if table.pending:
        raise InputError("it must be a table or a fit.")
    return _reaching(spec, base_rates(table.cohort.best_estimate, date))


def reaching_age(spec: CohortSpec, age: int, date: float) -> CohortSpec:
    """For policies that are not yet issued, and so meet none of the rates that are added."""
    if not isinstance(own := spec.best_estimate, PeriodRates):
        return spec
    first = own.age_range(date).start
    return _reaching(spec, np.where(np.arange(first) >= age, own.by_age[first], np.nan))


def _reaching(spec: CohortSpec, younger: Array) -> CohortSpec:
    if spec.ready is None or not isinstance(own := spec.best_estimate, PeriodRates):
        return spec
    return replace(spec, ready=replace(spec.ready, best_estimate=own.reaching(younger)))


def _on_footing(table: BestEstimate, own: BestEstimate, date: float) -> Array:
    """One with no improvement of its own is of the same year as a period table, and is otherwise current."""
    if isinstance(table, PeriodRates) and table.improvement is None:
        return table.by_age
    rates = first_year_rates(table, date), base_rates(own, date), first_year_rates(own, date)
    theirs, base, current = (each[: min(map(len, rates))] for each in rates)
    return theirs * base / current
