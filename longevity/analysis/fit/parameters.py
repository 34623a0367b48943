"""The parameters, projections and residuals of age-period-cohort and local trend models."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from longevity.analysis.fit.outlook import LEVELS
from longevity.models.spec import CohortSpec
from longevity.mortality.cohort import Cohort
from longevity.mortality.experience import Experience
from longevity.mortality.populations.li_lee import LiLeeShocks
from longevity.mortality.statistical.bootstrap import Bootstrap
from longevity.mortality.statistical.families import FAMILIES, to_force
from longevity.mortality.statistical.fitted import StatisticalModel
from longevity.mortality.statistical.residuals import deviance_residuals
from longevity.mortality.trend.ages import long_run_trend, polynomials
from longevity.mortality.trend.fit import deviance_residuals as trend_residuals
from longevity.mortality.trend.fitted import FittedTrend, LocalTrendShocks
from longevity.mortality.trend.overlay import without_trend_risk
from longevity.numerics.arrays import Array
from longevity.variables import fit as stored
from longevity.variables.variable import Variable, dataset

_HORIZON = 40


def statistical_model(cohort: Cohort) -> StatisticalModel | FittedTrend | None:
    """The model behind the cohort's randomness or, if it has none, its best estimate."""
    model = without_trend_risk(cohort.dynamics) or cohort.best_estimate
    if isinstance(model, LocalTrendShocks):
        model = cohort.best_estimate
    if isinstance(model, Bootstrap | LiLeeShocks):
        return model.model
    return model if isinstance(model, StatisticalModel | FittedTrend) else None


def figures(cohorts: Mapping[str, Cohort], experiences: Mapping[str, Experience]) -> xr.Dataset:
    found = {
        name: _figures(cohort, model, experiences.get(name))
        for name, cohort in cohorts.items()
        if (model := statistical_model(cohort))
    }
    if not found:
        return xr.Dataset()
    each = [one.expand_dims(cohort=[name]) for name, one in found.items()]
    joined = xr.concat(each, "cohort", data_vars="all", coords="minimal", compat="override", join="outer")
    years = np.arange(int(joined["year"].min()), int(joined["year"].max()) + 1)
    return joined.reindex(cohort=list(cohorts), year=years).drop_vars("cohort")


def labelled(spec: CohortSpec) -> xr.Dataset:
    """One cohort's, by `age` and `year`. A model that rests on a statistical trend shows that trend's."""
    cohort = spec.made or spec.cohort
    model = statistical_model(cohort) or statistical_model(replace(cohort, dynamics=None))
    return _figures(cohort, model, spec.experience).rename(fitted_age="age") if model else xr.Dataset()


def _figures(
    cohort: Cohort, model: StatisticalModel | FittedTrend, experience: Experience | None
) -> xr.Dataset:
    if isinstance(model, FittedTrend):
        return _local_trend(model, experience)
    values = _parameters(model)
    if isinstance(dynamics := without_trend_risk(cohort.dynamics), Bootstrap):
        refits = [_parameters(refit, like=model) for refit in dynamics.refits]
        values |= {stored.ERRORS[v]: np.std([each[v] for each in refits], axis=0, ddof=1) for v in values}
    fitted = replace(model, jump_off=None).group_predictor(model.walk.years.astype(float))
    values[stored.FITTED_FORCE] = to_force(fitted, model.link)
    if experience is not None and np.array_equal(experience.ages, model.ages):
        residuals = np.full(fitted.shape, np.nan)
        both = np.isin(model.walk.years, experience.years), np.isin(experience.years, model.walk.years)
        residuals[:, both[0]] = deviance_residuals(model, experience)[:, both[1]]
        values[stored.RESIDUAL] = residuals
    coords = {
        "fitted_age": model.ages,
        "year": model.walk.years,
        "index": np.arange(len(model.walk.values)) + 1,
    }
    if model.family in FAMILIES:  # other models borrow the parameters' layout but project them their own way
        values |= _projections(model)
        coords["horizon"] = np.arange(_HORIZON + 1)
    else:
        del values[stored.DRIFT]
    if model.cohort_effect is not None:
        coords["birth_year"] = model.cohort_effect.births
    return _alone(values, **coords)


def _local_trend(model: FittedTrend, experience: Experience | None) -> xr.Dataset:
    years, ages = np.arange(model.first_year, model.last_year + 1), model.ages
    level, trend, drift = model.state @ polynomials(len(ages)).T
    values = {
        stored.AGE_EFFECT: level,
        stored.CURRENT_TREND: long_run_trend(ages) + drift + trend,
        stored.LONG_RUN_TREND: long_run_trend(ages),
        stored.COHORT_EFFECT: model.cohort_effects,
        stored.FITTED_FORCE: np.exp(model.log_rates(years.astype(float))[: len(ages)]),
    }
    if experience is not None and np.array_equal(experience.ages, ages):
        values[stored.RESIDUAL] = trend_residuals(model, experience)[:, np.isin(experience.years, years)]
    return _alone(values, fitted_age=ages, year=years, birth_year=model.births)


def _alone(values: Mapping[Variable, Array], **coords: Any) -> xr.Dataset:
    alone = {replace(variable, dims=variable.dims[1:]): value for variable, value in values.items()}
    return dataset(alone, **coords)


def _parameters(model: StatisticalModel, *, like: StatisticalModel | None = None) -> dict[Variable, Array]:
    """At the years and birth years of `like`, which a refit to thin data may lack."""
    like = like or model
    values = {
        stored.AGE_EFFECT: model.age_effect,
        stored.LOADING: model.loadings.T,
        stored.PERIOD_INDEX: model.walk.central(like.walk.years.astype(float)),
        stored.DRIFT: model.walk.drift,
    }
    if model.cohort_effect is not None and like.cohort_effect is not None:
        values[stored.COHORT_EFFECT] = model.cohort_effect.central(like.cohort_effect.births.astype(float))
    return values


def _projections(model: StatisticalModel) -> dict[Variable, Array]:
    walk, ahead, normal = model.walk, np.arange(_HORIZON + 1.0), special.ndtri(LEVELS)[:, None]
    step, scale = walk.innovations(walk.years[-1], len(ahead), drift_uncertainty=model.drift_uncertainty)
    volatility = np.sqrt(walk.covariance.diagonal())
    spread = np.multiply.outer(volatility, normal * scale * np.sqrt(np.cumsum(step**2)))
    values = {
        stored.VOLATILITY: volatility,
        stored.INDEX_FAN: walk.central(walk.years[-1] + ahead)[:, None] + spread,
    }
    if (effect := model.cohort_effect) is not None:
        births = effect.births[-1] + ahead
        deviation = np.sqrt(effect.covariance(births, known_until=effect.births[-1]).diagonal())
        values[stored.COHORT_FAN] = effect.central(births) + normal * deviation
    return values
