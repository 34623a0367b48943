"""Lee-Carter and CBD averaged over fitting windows: `bayesian_lee_carter` and `bayesian_cbd`."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Annotated, ClassVar

import numpy as np
import xarray as xr
from pydantic import Field

from longevity.engine.cluster import Cluster
from longevity.errors import ModelError
from longevity.keys import JobKeyError
from longevity.models.model import Context, Model
from longevity.models.spec import CohortSpec
from longevity.mortality.cohort import Cohort
from longevity.mortality.experience import Experience
from longevity.mortality.measures.measure import real_world
from longevity.mortality.window.booth import booth_ratio
from longevity.mortality.window.choice import prior_over
from longevity.mortality.window.fit import Window, WindowFit, fit_window
from longevity.mortality.window.forecast import WindowAverage, average
from longevity.mortality.window.gibbs import Sampling
from longevity.mortality.window.observations import Model as Structure
from longevity.mortality.window.observations import WindowData, observe
from longevity.mortality.window.study import HORIZONS, SHORTEST, UPDATES, Study, design, plan, weigh
from longevity.numerics.arrays import Array
from longevity.variables import window as variables
from longevity.variables.variable import dataset

_SWEEP_SECONDS = 1.5e-5

Years = Annotated[int, Field(ge=1, le=300)]


class WindowAveraged(Model):
    """The options that both models share: see docs/models/window.md."""

    family = "window"
    both_sexes = chooses_window = True
    criteria_note = "A window average shows its heaviest window, with normal errors and effective parameters."
    structure: ClassVar[Structure]

    windows: tuple[Years, Years] | None = None
    window_step: Years = 1
    horizons: tuple[Years, ...] = Field(HORIZONS, min_length=1)
    horizon: Years | None = None
    updates: Years | None = None
    prior: float | tuple[float, ...] = 1.0
    by_age: bool = True
    chains: int = Field(Sampling.chains, ge=2, le=8)
    sweeps: int = Field(Sampling.sweeps, ge=100, le=10_000)

    @property
    def fit_seconds(self) -> float:
        shortest, longest = self.windows or (SHORTEST, 3 * SHORTEST)
        fits = (abs(longest - shortest) // self.window_step + 1) * (
            (self.updates or UPDATES) + max(self.horizons)
        )
        return fits * self.chains * self.sweeps * _SWEEP_SECONDS

    def check(self, spec: CohortSpec) -> None:
        with spec.about(kind=JobKeyError):
            forecast_for(spec, seed=0)

    @classmethod
    def build_together(cls, specs: Sequence[CohortSpec], context: Context) -> Mapping[str, Cohort]:
        made = run([forecast_for(spec, seed=context.seed) for spec in specs], context.cluster)
        return {spec.name: cohort for spec, cohort in zip(specs, made, strict=True)}

    @classmethod
    def diagnostics(cls, specs: Sequence[CohortSpec], cohorts: Mapping[str, Cohort]) -> xr.Dataset:
        """The posteriors over windows."""
        return xr.concat([_described(s, cohorts[s.name]) for s in specs], "window_cohort", join="outer")


class BayesianLeeCarter(WindowAveraged):
    """Lee-Carter, averaged over fitting windows by how well each forecast in the past."""

    name = "bayesian_lee_carter"
    structure = "lee_carter"
    default_ages = (20, 89)


class BayesianCBD(WindowAveraged):
    """Cairns-Blake-Dowd, averaged over fitting windows by how well each forecast in the past."""

    name = "bayesian_cbd"
    structure = "cbd"
    default_ages = (60, 89)


@dataclass(frozen=True, eq=False)
class WindowForecast:
    """One averaged forecast to make: that of `sex`, from the data up to the end of the `study`."""

    observations: WindowData
    sampling: Sampling
    study: Study
    sex: str
    keys: WindowAveraged


@dataclass(eq=False)
class _Population:
    """The studies that can share their fits."""

    observations: WindowData
    sampling: Sampling
    studies: list[Study] = field(default_factory=list)
    fits: dict[tuple[int, int], WindowFit] = field(default_factory=dict)


def forecast_for(spec: CohortSpec, *, seed: int, end: int | None = None) -> WindowForecast:
    """Check a spec, and design its study as if the data stopped at `end`. This samples nothing."""
    keys, data = spec.model, spec.require_data()
    sex, other = data.sex or "total", data.other_sex
    by_sex = {sex: data}
    # A file that names no sex gives the same figures for both, which must not count twice.
    if other is not None and not np.array_equal(other.deaths, data.deaths, equal_nan=True):
        by_sex["male" if sex == "female" else "female"] = other
    observations = observe(keys.structure, dict(sorted(by_sex.items(), reverse=True)), end=end)
    study = design(
        observations.years,
        windows=keys.windows,
        window_step=keys.window_step,
        horizons=keys.horizons,
        updates=keys.updates,
    )
    study.weighting_horizon(keys.horizon)
    prior_over(study.lengths, keys.prior)
    return WindowForecast(observations, Sampling(keys.chains, keys.sweeps, seed), study, sex, keys)


def run(forecasts: Sequence[WindowForecast], cluster: Cluster) -> list[Cohort]:
    """Make the forecasts, sampling each distinct (window, end year) once.

    Fits are shared between horizons, between sexes, and between forecasts from different end years of
    the same data. A forecast is bit for bit what it would be if made alone.
    """
    populations: list[_Population] = []
    homes = {}
    for number in sorted(range(len(forecasts)), key=lambda i: -forecasts[i].study.end):
        homes[number] = _join(populations, forecasts[number])
    tasks = [
        (number, window)
        for number, population in enumerate(populations)
        for window in plan(population.observations.years, population.studies)
    ]
    shared = [(population.observations, population.sampling) for population in populations]
    fits = cluster.map(_fit, tasks, shared=shared, label="Sampling windows")
    for (number, window), fit in zip(tasks, fits, strict=True):
        populations[number].fits[window.length, window.end] = fit
    return [
        average(
            weigh(forecast.observations, forecast.study, homes[number].fits),
            forecast.sex,
            horizon=forecast.keys.horizon,
            prior=forecast.keys.prior,
            by_age=forecast.keys.by_age,
        )
        for number, forecast in enumerate(forecasts)
    ]


def _join(populations: list[_Population], forecast: WindowForecast) -> _Population:
    """Forecasts must arrive latest first, so that a population's data cover all of its studies."""
    for population in populations:
        if population.sampling == forecast.sampling and population.observations.extends(
            forecast.observations
        ):
            break
    else:
        populations.append(population := _Population(forecast.observations, forecast.sampling))
    population.studies.append(forecast.study)
    return population


def _fit(shared: Sequence[tuple[WindowData, Sampling]], task: tuple[int, Window]) -> WindowFit:
    observations, sampling = shared[task[0]]
    return fit_window(observations, task[1], sampling)


def _described(spec: CohortSpec, cohort: Cohort) -> xr.Dataset:
    model, experience = real_world(cohort).dynamics, spec.experience
    assert isinstance(model, WindowAverage) and experience is not None
    choice, trend = model.choice, model.trend
    other_priors = [
        replace(choice, prior=prior_over(choice.lengths, ratio)).posterior.mean(axis=1)
        for ratio in variables.PRIOR_RATIOS
    ]
    values = {
        variables.POSTERIOR: choice.posterior,
        variables.PRIOR: choice.prior,
        variables.OTHER_PRIORS: np.stack(other_priors, axis=1),
        variables.WEIGHTING_HORIZON: choice.horizon,
        variables.START: choice.starts,
        variables.SCORED_START: choice.scored_starts,
        variables.DIC: choice.dic,
        variables.EFFECTIVE_PARAMETERS: choice.effective_parameters,
        variables.DIC_RATIO: choice.dic_ratio,
        variables.BOOTH_RATIO: _booth_ratios(model, experience),
        variables.SLOPE: trend.loadings[:, 0],
        variables.FITS: cohort.statistics["fits"],
        variables.R_HAT: cohort.statistics["r_hat"],
        variables.EFFECTIVE_DRAWS: cohort.statistics["effective_draws"],
    }
    return dataset(
        {variable: np.array([value], dtype=float) for variable, value in values.items()},
        window_cohort=[spec.name],
        window_horizon=choice.horizons,
        window_age=trend.ages,
        window_length=choice.lengths,
        window_prior_ratio=variables.PRIOR_RATIOS,
    )


def _booth_ratios(model: WindowAverage, experience: Experience) -> Array:
    """NaN where a window has too little trend for Lee-Carter's likelihood to have a maximum."""
    ratios, trend = np.full(len(model.choice.starts), np.nan), model.trend
    for i, start in enumerate(model.choice.starts):
        years = int(start), int(trend.walk.years[-1])
        with suppress(ModelError):
            ratios[i] = booth_ratio(experience.window(ages=(trend.first_age, trend.last_age), years=years))
    return ratios
