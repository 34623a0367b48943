"""The years between a cohort's last data and the valuation date."""

import math
from collections import defaultdict
from collections.abc import Mapping

from longevity.mortality.cohort import Cohort
from longevity.mortality.model import known_on


def last_year_of(cohort: Cohort) -> int | None:
    """The last year of the data that it was fitted to, if it was."""
    known = known_on(cohort.best_estimate) or known_on(cohort.dynamics)
    return None if known is None else round(known) - 1


def unobserved(cohort: Cohort, date: float) -> float:
    """Their number: 0 where the cohort's randomness was not fitted to data."""
    known = known_on(cohort.dynamics)
    return 0.0 if known is None else max(date - known, 0.0)


def unobserved_in_words(cohorts: Mapping[str, Cohort], date: float) -> str:
    """Such as "2020-2025", with the cohorts' names where they differ. Empty if there are none."""
    names = defaultdict(list)
    for name, cohort in cohorts.items():
        if years := unobserved(cohort, date):
            first, last = math.floor(date - years + 1e-9), math.ceil(date) - 1
            names[f"{first}-{last}" if first < last else str(last)].append(name)
    if len(names) == 1:
        return next(iter(names))
    return " and ".join(f"{years} ({', '.join(own)})" for years, own in sorted(names.items()))
