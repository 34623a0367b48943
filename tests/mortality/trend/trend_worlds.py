"""Made-up data, and the surprises that the model itself expects of a next year."""

from dataclasses import replace

import numpy as np

from longevity.mortality.basis import Grid, survival_from_force
from longevity.mortality.trend.fit import fit
from longevity.mortality.trend.kalman import run_filter
from longevity.mortality.trend.observations import observe
from longevity.mortality.trend.system import System
from longevity.mortality.trend.volatilities import Volatilities, known_in
from longevity.samples import made_up_experience

SETS = (Volatilities(1980, level=0.008, level_reach=12.0, trend_persistence=0.9, drift=0.004),)
DATA = made_up_experience().window(ages=(55, 89), years=(1990, 2019))


def with_excess(data, years, factor):
    return replace(data, deaths=data.deaths * np.where(np.isin(data.years, years), factor, 1.0))


def annuities(force):
    """Of 1 a year in arrears at 3%, summed over the generations of `force`, [age, time, ...]."""
    alive = survival_from_force(force).sum(axis=0)[1:]
    return 1.03 ** -np.arange(1.0, len(alive) + 1) @ alive


def next_year(data, sets):
    """The mean and a root of the covariance of next year's log rates, before sampling error."""
    system = System(data.ages, known_in(sets, int(data.years[-1])).widened())
    filtered = run_filter(system, observe(data))
    ahead = system.transition @ filtered.covariances[-1] @ system.transition.T + system.disturbance
    shock, white = filtered.factors[-1]
    covariance = (
        system.design @ ahead @ system.design.T + shock * system.shock + np.diag(white * system.white)
    )
    mean = fit(data, sets).best_estimate.log_rates(data.years[-1:] + 1.0)[: len(data.ages), 0]
    return mean, covariance


def reserve_after_refit(data, sets, deaths, ages):
    """The annuities of the lives now of `ages`, a year on, after a full refit with that year's `deaths`."""
    longer = replace(
        data,
        years=np.append(data.years, data.years[-1] + 1),
        deaths=np.column_stack([data.deaths, deaths]),
        exposure=np.column_stack([data.exposure, data.exposure[:, -1]]),
    )
    grid = Grid(data.years[-1] + 2.0, range(ages.start + 1, ages.stop + 1))
    return annuities(fit(longer, sets).best_estimate.basis(grid).force)
