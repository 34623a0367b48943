"""Giving a newly fitted cohort its checks."""

from dataclasses import dataclass, replace

from longevity.mortality.basis import BestEstimate, Grid
from longevity.mortality.checks.pandemic import Refit, with_pandemic_effect
from longevity.mortality.checks.recent import RecentRates
from longevity.mortality.cohort import Check, Cohort
from longevity.mortality.experience import Experience
from longevity.mortality.saved import saved
from longevity.notes import about

QUICK_SECONDS = 0.5
"""A fit that takes no longer is worth making again without the pandemic."""


def with_checks(
    cohort: Cohort, window: Experience, *, recent: RecentRates | None = None, refit: Refit | None = None
) -> Cohort:
    """`cohort`, just fitted to `window`, with the checks that any model gets.

    Give `recent` where there are more data than the window's, such as older ages. `refit` fits the same
    model to other data. A best estimate whose `handles_pandemic` is true is not checked for that.
    """
    if recent := recent or RecentRates.of(window):
        cohort = replace(cohort, checks=(*cohort.checks, recent))
    if getattr(cohort.best_estimate, "handles_pandemic", False):
        return cohort
    return with_pandemic_effect(cohort, window, refit)


@saved("reference_checks")
@dataclass(frozen=True, eq=False)
class ReferenceChecks:
    """The checks of the cohort `name`, for another whose rates are a multiple of its own."""

    name: str
    reference: BestEstimate
    checks: tuple[Check, ...]

    def notes(self, best_estimate: BestEstimate, grid: Grid) -> tuple[str, ...]:
        said = (note for check in self.checks for note in check.notes(self.reference, grid))
        return tuple(about(f"Its reference, {self.name}", note) for note in said)
