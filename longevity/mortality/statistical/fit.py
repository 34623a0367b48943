"""The one fitter."""

from dataclasses import replace
from typing import Literal

import numpy as np

from longevity.errors import InputError, ModelError
from longevity.mortality.experience import Experience
from longevity.mortality.statistical.arima import CohortEffect
from longevity.mortality.statistical.families import Link, family_named, to_force, to_predictor
from longevity.mortality.statistical.fitted import StatisticalModel
from longevity.mortality.statistical.newton import NoConvergence, Parameters
from longevity.mortality.statistical.problem import Problem, pose
from longevity.mortality.statistical.walk import RandomWalk, lower_root
from longevity.numerics.arrays import Array


def fit(
    experience: Experience,
    family: str = "lee_carter",
    *,
    link: Link | None = None,
    clip: int | None = None,
    weights: Array | None = None,
    jump_off: Literal["fitted", "observed"] = "fitted",
    drift_uncertainty: bool = True,
    cohort_order: tuple[int, int] | None = None,
    start: StatisticalModel | None = None,
) -> StatisticalModel:
    """Fit one of `families.FAMILIES` to all of `experience`; cut that first with its `window`.

    Deaths are Poisson under a log link and binomial under a logit link; rates alone are fitted by least
    squares. `clip` leaves out that many first and last birth years: 3 by default with a cohort effect,
    otherwise none. `weights` is [age, year]. `cohort_order` is the (p, d) of the cohort effect's ARIMA.
    `start` is a fit of the same family and ages to start from. A fit that fails raises `ModelError`.
    """
    declared = family_named(family)
    link = link or declared.link
    clip = declared.default_clip if clip is None else clip
    order = cohort_order or declared.cohort_order
    _check_options(link, clip, jump_off, order)
    problem = pose(experience, declared, link=link, clip=clip, weights=weights)
    try:
        best = problem.solve(None if start is None else parameters_of(start, problem))
    except NoConvergence as failure:
        raise ModelError(
            f"{experience.source}: the {declared.title} fit did not converge: {failure}. "
            "Try other `ages` or `years`, or a simpler model."
        ) from None
    age_effect, loadings, indexes, cohort = _identified(best.parameters, problem)
    model = StatisticalModel(
        family,
        link,
        experience.ages,
        experience.widths,
        age_effect,
        loadings,
        RandomWalk.estimate(problem.years, indexes),
        CohortEffect.estimate(problem.births, cohort, order) if declared.has_cohort_effect else None,
        drift_uncertainty=drift_uncertainty,
        clip=clip,
        weights=weights,
        method=problem.likelihood.method,
        statistics=_statistics(problem, best.deviance),
        notes=problem.notes,
    )
    return _from_observed(model, experience) if jump_off == "observed" else model


def refit(model: StatisticalModel, experience: Experience, *, dropped: int = 0) -> StatisticalModel:
    """Fit other data at the same ages with the options of `model`, starting from its parameters.

    If `model` has weights, `experience` must start `dropped` years later than its data did; any further
    years get weight 1.
    """
    weights, cohort = model.weights, model.cohort_effect
    if weights is not None:
        weights = weights[:, dropped:]
        added = len(experience.years) - weights.shape[1]
        weights = np.pad(weights, [(0, 0), (0, added)], constant_values=1.0)
    return fit(
        experience,
        model.family,
        link=model.link,
        clip=model.clip,
        weights=weights,
        jump_off="fitted" if model.jump_off is None else "observed",
        drift_uncertainty=model.drift_uncertainty,
        cohort_order=None if cohort is None else (len(cohort.autoregression), cohort.differences),
        start=model,
    )


def refit_after_year(
    model: StatisticalModel,
    experience: Experience,
    drivers: Array,
    *,
    date: float,
    catch_up: bool = True,
    generator: np.random.Generator | None = None,
    dropped: int = 0,
) -> StatisticalModel:
    """Simulate the year from `date`, add it to the data and refit (Richards, Currie and Ritchie 2014).

    `experience` is what `model` was fitted to, and `drivers` are one scenario's first-year drivers, of
    which those of the period indexes are used. The year has the last fitted year's exposures, and the
    expected deaths unless a `generator` is given to draw them. Years between the data and `date` are
    gaps with `catch_up`, and go as expected without it. A rolling window has its first years `dropped`.
    """
    last = int(model.walk.years[-1])
    if date != int(date) or date <= experience.years[-1]:
        raise ModelError(
            f"A refit adds a calendar year, so it needs a year end from {experience.years[-1]} on."
        )
    years = np.arange(experience.years[-1] + 1, int(date) + 1)
    step, scale = model.walk.innovations(
        date, 1, catch_up=catch_up, drift_uncertainty=model.drift_uncertainty
    )
    shock = step * scale * (lower_root(model.walk.covariance) @ drivers[: model.loadings.shape[1]])
    predictor = model.group_predictor(years)
    predictor[:, -1] += model.loadings @ shock
    rates = to_force(predictor, model.link)
    if model.link == "logit" and not experience.rates_only:
        rates = 2 * np.tanh(rates / 2)  # the central rate at which deaths / (exposure + deaths / 2) is q
    exposure = np.tile(experience.exposure[:, experience.years == last], len(years))
    deaths = np.nan_to_num(exposure) * rates
    if generator is not None and not experience.rates_only:
        deaths[:, -1] = generator.poisson(deaths[:, -1])
    if catch_up:
        deaths[:, :-1] = np.nan
    longer = replace(
        experience,
        years=np.append(experience.years, years)[dropped:],
        deaths=np.hstack([experience.deaths, deaths])[:, dropped:],
        exposure=np.hstack([experience.exposure, exposure])[:, dropped:],
    )
    return refit(model, longer, dropped=dropped)


def parameters_of(model: StatisticalModel, problem: Problem) -> Parameters:
    """The model's parameters at the problem's years and birth years, brought within its constraints."""
    if len(model.ages) != len(problem.ages) or family_named(model.family) != problem.family:
        raise InputError("A fit can start only from a fit of the same model and ages.")
    cohort, constraints = np.zeros(0), problem.design.constraints
    if model.cohort_effect is not None and constraints is not None:
        cohort = model.cohort_effect.central(problem.births.astype(float))
        cohort -= constraints @ cohort @ constraints
    return Parameters(
        model.age_effect, model.loadings, model.walk.central(problem.years.astype(float)), cohort
    )


def _check_options(link: str, clip: int, jump_off: str, order: tuple[int, int]) -> None:
    if link not in ("log", "logit") or jump_off not in ("fitted", "observed"):
        raise InputError('`link` must be "log" or "logit", and `jump_off` "fitted" or "observed".')
    if clip < 0 or not (0 <= order[0] <= 3 and 0 <= order[1] <= 2):
        raise InputError("`clip` must be 0 or more, and `cohort_order` [p, d] with p of 0-3 and d of 0-2.")


def _identified(parameters: Parameters, problem: Problem) -> Parameters:
    """The same predictor, with a free loading that sums to 1 and indexes that the age effect centres."""
    age_effect, loadings, indexes, cohort = parameters
    if problem.family.free_loading:
        scale = np.append(loadings[:, 0].sum(), np.ones(len(indexes) - 1))
        loadings, indexes = loadings / scale, indexes * scale[:, None]
    if problem.family.age_effect:
        mean = indexes.mean(axis=1)
        age_effect, indexes = age_effect + loadings @ mean, indexes - mean[:, None]
    return Parameters(age_effect, loadings, indexes, cohort)


def _statistics(problem: Problem, deviance: float) -> dict[str, float]:
    log_likelihood = problem.likelihood.log_likelihood(deviance)
    npar, nobs = problem.parameter_count, int(np.count_nonzero(problem.likelihood.weights))
    return {
        "deviance": deviance,
        "log_likelihood": log_likelihood,
        "npar": npar,
        "nobs": nobs,
        "aic": 2 * npar - 2 * log_likelihood,
        "bic": npar * float(np.log(nobs)) - 2 * log_likelihood,
    }


def _from_observed(model: StatisticalModel, experience: Experience) -> StatisticalModel:
    last = model.walk.years[-1:]
    rates = experience.rates[:, experience.years == last[0]][:, 0]
    with np.errstate(divide="ignore", invalid="ignore"):
        if model.link == "logit" and not experience.rates_only:
            rates = 2 * np.arctanh(rates / 2)
        offset = to_predictor(rates, model.link) - model.group_predictor(last.astype(float))[:, 0]
    notes, usable = model.notes, np.isfinite(offset)
    if not usable.all():
        notes += (
            f"{(~usable).sum()} age(s) have no usable rate in {last[0]} and start from the fitted one.",
        )
    return replace(model, jump_off=np.where(usable, offset, 0.0), notes=notes)
