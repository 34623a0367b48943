"""Fitting the local trend model to one population."""

from collections.abc import Sequence

import numpy as np

from longevity.mortality.cohort import Cohort
from longevity.mortality.experience import Experience
from longevity.mortality.statistical.likelihood import Likelihood, likelihood_of
from longevity.mortality.trend.ages import long_run_trend
from longevity.mortality.trend.fitted import FittedTrend, LocalTrendShocks
from longevity.mortality.trend.kalman import OUTLIER, Filtered, run_filter
from longevity.mortality.trend.observations import Observations, observe
from longevity.mortality.trend.revisions import DECIMALS, ComingYears
from longevity.mortality.trend.system import System
from longevity.mortality.trend.volatilities import Volatilities, known_in
from longevity.notes import information
from longevity.numerics.arrays import Array

_LEARNING_YEARS = 3  # whose surprises are mostly the prior's


def fit(experience: Experience, sets: Sequence[Volatilities]) -> Cohort:
    """Filter all of `experience`, with the latest of `sets` that its last year of data could have known."""
    observations = observe(experience)
    ages, years = observations.ages, observations.years
    volatilities = known_in(sets, int(years[-1]))
    system = System(ages, volatilities.widened())
    filtered = run_filter(system, observations)
    last, covariance, (shock, white) = filtered.states[-1], filtered.covariances[-1], filtered.factors[-1]
    coming = ComingYears(system, shock * system.shock, white * system.white, observations.latest_variances)
    first, _ = coming.revision(covariance)
    steady, weights = coming.revision(coming.settled(covariance))
    state = np.zeros((3, system.level.stop))
    for part, own in zip(state, (system.level, system.trend, system.drift), strict=True):
        part[: own.stop - own.start] = last[own]
    past, cohort_effects = _past(system, observations, filtered)
    exceptional = years[filtered.exceptional > 0].tolist()
    model = FittedTrend(
        int(ages[0]),
        int(ages[-1]),
        int(years[0]),
        int(years[-1]),
        volatilities,
        past.round(DECIMALS),
        state,
        cohort_effects.round(DECIMALS),
        float(last[system.newest]),
        tuple(exceptional),
        notes=_notes(exceptional, experience),
    )
    history = _history(observations, filtered, weights[0])
    shocks = LocalTrendShocks(model.first_year, model.last_year, first, steady, history)
    npar = _effective_parameters(system, observations, filtered)
    used = {
        "trend_volatility": system.volatilities.trend,
        "trend_persistence": volatilities.trend_persistence,
    }
    own_noise = {"shock_factor": float(np.sqrt(shock)), "white_factor": float(np.sqrt(white))}
    return Cohort(model, shocks, model.description, _statistics(model, experience, npar) | used | own_noise)


def deviance_residuals(model: FittedTrend, experience: Experience) -> Array:
    """Signed roots of each cell's deviance, as [age, year]; NaN where there are no data."""
    likelihood, predictor = _likelihood(model, experience)
    deviance, score, _ = likelihood.evaluate(predictor)
    return np.where(likelihood.weights > 0, np.sign(score) * np.sqrt(np.maximum(deviance, 0)), np.nan)


def _past(system: System, observations: Observations, filtered: Filtered) -> tuple[Array, Array]:
    """Each year's rates as they were estimated at its end, shock included, less each generation's effect
    as it was last estimated; and those effects."""
    states, errors = filtered.states, filtered.errors
    effects = np.append(states[:-1, system.cohorts.stop - 1], states[-1, system.cohorts][::-1])
    shocks = filtered.factors[:-1, :1] * errors @ system.shock
    shocks += filtered.exceptional[:, None] * errors @ system.matrices.exceptional
    elapsed, ages = observations.years - observations.years[0], observations.ages
    rates = states @ system.design.T + shocks + np.outer(elapsed - elapsed[-1], long_run_trend(ages))
    return (rates - effects[np.subtract.outer(elapsed, ages - ages[-1])]) @ system.basis, effects


def _history(observations: Observations, filtered: Filtered, weights: Array) -> dict[int, float]:
    """One pandemic would otherwise decide every correlation, so the values are capped."""
    seen = np.flatnonzero(np.isfinite(observations.variances).any(axis=1))
    following = seen[1:][np.diff(seen) == 1]
    following = following[following >= seen[_LEARNING_YEARS]]
    values = np.clip(filtered.surprises[following] @ weights, -OUTLIER, OUTLIER)
    return dict(zip(observations.years[following].tolist(), values.round(DECIMALS).tolist(), strict=True))


def _likelihood(model: FittedTrend, experience: Experience) -> tuple[Likelihood, Array]:
    every_year = np.ones(len(experience.years), dtype=bool)
    years = np.clip(experience.years, model.first_year, model.last_year).astype(float)
    likelihood = likelihood_of(experience, every_year, experience.observed.astype(float), "log")
    return likelihood, model.log_rates(years)[: len(model.ages)]


def _effective_parameters(system: System, observations: Observations, filtered: Filtered) -> int:
    """The sum over cells of each one's weight in its own fitted value."""
    seen = np.isfinite(observations.variances)
    noise = filtered.factors[:-1, 1:] * system.white + observations.variances
    return round((1 - filtered.precisions[seen] * noise[seen]).sum())


def _statistics(model: FittedTrend, experience: Experience, npar: int) -> dict[str, float]:
    likelihood, predictor = _likelihood(model, experience)
    deviance = float(likelihood.evaluate(predictor)[0].sum())
    log_likelihood, nobs = likelihood.log_likelihood(deviance), int(np.count_nonzero(likelihood.weights))
    return {
        "deviance": deviance,
        "log_likelihood": log_likelihood,
        "npar": npar,
        "nobs": nobs,
        "aic": 2 * npar - 2 * log_likelihood,
        "bic": npar * float(np.log(nobs)) - 2 * log_likelihood,
    }


def _notes(exceptional: list[int], experience: Experience) -> tuple[str, ...]:
    notes = []
    if exceptional:
        notes.append(
            information(
                f"Deaths in {', '.join(map(str, exceptional))} were far above the forecast. "
                "They are taken as passing, and move the trend little."
            )
        )
    if experience.rates_only:
        notes.append(
            information(
                "Only rates are known, so their sampling error is estimated with the noise at "
                "single ages, and the deviance is a sum of squares."
            )
        )
    return tuple(notes)
