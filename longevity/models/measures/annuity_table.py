"""The Lee-Carter change that an annuity table implies (Biffis, Denuit and Devolder, section 5.4)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from longevity.errors import ModelError
from longevity.models.measures.lee_carter import LeeCarterChange, require_lee_carter
from longevity.mortality.basis import LAST_AGE, BestEstimate, Grid
from longevity.mortality.cohort import Cohort
from longevity.mortality.statistical.walk import RandomWalk
from longevity.numerics.arrays import Array, Integers

YEARS = 40
"""The years of the table that are matched, from the valuation date."""

_LEAST_VOLATILITY = 0.02  # of the population's


@dataclass(frozen=True, eq=False)
class TableMatch:
    """`walk` is the table's index, and `error` the root mean square miss in its log forces."""

    measure: LeeCarterChange
    walk: RandomWalk
    error: float


def premiums(
    drift: float, variance: float, table_drift: float, table_variance: float, factor: float | None = None
) -> tuple[float, float]:
    """eta and the loading factor that give the table's drift, and unless `factor` is given its variance.

    >>> [round(x, 6) for x in premiums(-0.666778, 1.660415, -0.3075042, 0.02767568)]
    [1.33097, 0.129104]
    """
    if factor is None:
        factor = (table_variance / variance) ** 0.5
        if factor < _LEAST_VOLATILITY:
            raise ModelError(
                "the table's trend is smooth, so matching its volatility would leave mortality with almost "
                "no risk and eta without meaning. Set loading_factor = 1 to keep the population's "
                "volatility; or, for a table that is used with age shifts, give age_shifts."
            )
    return (drift - table_drift / factor) / variance**0.5, factor


def match_table(
    cohort: Cohort,
    table: BestEstimate,
    *,
    date: float,
    age_shifts: Mapping[int, int] | None = None,
    loading_factor: float | None = None,
) -> TableMatch:
    """Fit alpha and kappa to the table with the population's beta, then find the change that gives them.

    `age_shifts` maps a first year of birth to the years added to the age of those born from then on.
    """
    fit = require_lee_carter(cohort.dynamics, "calibration to an annuity table")
    if fit.walk.covariance[0, 0] <= 0:
        raise ModelError("its fitted index has no volatility, so there is no risk for eta to price.")
    ages = range(fit.first_age, min(LAST_AGE, cohort.best_estimate.age_range(date).stop))
    own = cohort.best_estimate.basis(Grid(date, ages)).scaled(cohort.multiplier)
    beta = fit.shock_loadings(own)[0, :, 0]
    logs = _log_forces(table, date, np.asarray(ages), age_shifts or {})
    fitted = slice(0, fit.last_age + 1 - fit.first_age)
    kappa = _index(logs[fitted], beta[fitted])
    walk = RandomWalk.estimate(np.arange(YEARS), kappa[None])
    eta, factor = premiums(
        fit.walk.drift[0], fit.walk.covariance[0, 0], walk.drift[0], walk.covariance[0, 0], loading_factor
    )
    departure = np.ma.masked_invalid(logs - np.outer(beta, walk.drift[0] * np.arange(YEARS)))
    start = departure.mean(axis=1)
    first_step = beta * (walk.drift[0] - fit.walk.drift[0])
    level = (start - np.log(own.force[:, 0]) - first_step).filled(np.nan)
    known = np.flatnonzero(np.isfinite(level) & own.open[:, 0])
    level = np.interp(np.arange(len(ages)), known, level[known])
    error = float(np.sqrt(((departure - start[:, None])[fitted] ** 2).mean()))
    return TableMatch(LeeCarterChange.by_age(float(eta), float(factor), level), walk, error)


def _log_forces(table: BestEstimate, date: float, ages: Integers, shifts: Mapping[int, int]) -> Array:
    """The table by [age, year from `date`]; NaN where it has no rate, or one of 0 or 1."""
    if part := date % 1:  # between year ends, so that neither the match nor a price steps at New Year
        earlier, later = (_log_forces(table, date // 1 + ahead, ages, shifts) for ahead in (0, 1))
        return np.where(np.isnan(earlier), later, (1 - part) * earlier + part * later)
    firsts = sorted(shifts) or [0]
    shift = np.array([shifts.get(first, 0) for first in firsts])
    logs = np.full((len(ages), YEARS), np.nan)
    for year, column in enumerate(logs.T):
        basis = table.basis(Grid(date + year, table.age_range(date + year)))
        births = date + year - ages - 1
        rows = ages + shift[np.maximum(np.searchsorted(firsts, births, side="right") - 1, 0)]
        rows -= basis.grid.ages.start
        inside = (rows >= 0) & (rows < len(basis.force))
        force = np.where(basis.open & (basis.force > 0), basis.force, np.nan)[:, 0]
        column[inside] = np.log(force[rows[inside]])
    return logs


def _index(logs: Array, beta: Array) -> Array:
    """The least-squares kappa, from 0, in log force = alpha + beta kappa, with cells missing."""
    given = np.isfinite(logs)
    if given.sum(axis=0).min() < 2:
        raise ModelError(
            f"the table must give rates at the fitted ages for {YEARS} years from the valuation date."
        )
    age, year = np.nonzero(given)
    design = np.hstack([np.eye(len(beta))[age], beta[age, None] * np.eye(YEARS)[year, 1:]])
    return np.append(0.0, np.linalg.lstsq(design, logs[given])[0][len(beta) :])
