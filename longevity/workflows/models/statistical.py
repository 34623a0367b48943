"""Lee-Carter and the other age-period-cohort models, fitted to a cohort's data."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from longevity.keys import JobKeyError, Section
from longevity.mortality.cohort import Cohort
from longevity.mortality.experience import Experience
from longevity.mortality.statistical.bootstrap import Bootstrap, replicates
from longevity.mortality.statistical.families import FAMILIES, Link
from longevity.mortality.statistical.fit import fit
from longevity.mortality.statistical.fitted import StatisticalModel
from longevity.mortality.statistical.problem import birth_years, pose
from longevity.numerics.arrays import Array
from longevity.workflows.models.family import Context, ModelKeys, Request
from longevity.workflows.models.given_or_fitted import about

_FEWEST_REFITS, _MOST_REFITS = 20, 10_000
_REFITS_A_TASK = 50


class Weight(Section):
    """The weight of the cells inside all the ranges given, ends included."""

    weight: float = Field(ge=0)
    ages: tuple[int, int] | None = None
    years: tuple[int, int] | None = None
    birth_years: tuple[int, int] | None = None


class Keys(ModelKeys):
    link: Link | None = None
    clip: int | None = Field(None, ge=0)
    weights: tuple[Weight, ...] = ()
    jump_off: Literal["fitted", "observed"] = "fitted"
    drift_uncertainty: bool = True
    cohort_order: tuple[Annotated[int, Field(ge=0, le=3)], Annotated[int, Field(ge=0, le=2)]] | None = None
    bootstrap: int = Field(0, ge=0, le=_MOST_REFITS)

    def default_ages(self, model: str) -> tuple[int, int]:
        return FAMILIES[model].default_ages

    def fit_seconds(self, model: str) -> float:
        family = FAMILIES[model]
        return (1 + self.bootstrap) * (0.04 if family.free_loading and family.has_cohort_effect else 0.003)


def check(requests: Sequence[Request], cohorts: Sequence[str]) -> None:
    for request in requests:
        place, keys, family = f"cohorts.{request.name}", request.keys, FAMILIES[request.model]
        if request.experience is None:
            raise JobKeyError(
                f'{place}.model: "{request.model}" is fitted to `data`, which the cohort lacks. '
                "A `builtin` or `fitted` basis brings its own model, and lays it over a `table`."
            )
        if keys.cohort_order and not family.has_cohort_effect:
            raise JobKeyError(f"{place}.cohort_order: {family.title} has no cohort effect.")
        if 0 < keys.bootstrap < _FEWEST_REFITS:
            raise JobKeyError(f"{place}.bootstrap: give at least {_FEWEST_REFITS} refits, or 0 for none.")
        weights = _weights(request)
        with about(request.name, JobKeyError):
            clip = family.default_clip if keys.clip is None else keys.clip
            pose(request.experience, family, link=keys.link or family.link, clip=clip, weights=weights)


def build(requests: Sequence[Request], context: Context) -> Mapping[str, Cohort]:
    fits = context.cluster.map(_fit, requests, label="Fitting")
    tasks = [
        (request.name, model, request.experience, range(request.keys.bootstrap)[start:][:_REFITS_A_TASK])
        for request, model in zip(requests, fits, strict=True)
        for start in range(0, request.keys.bootstrap, _REFITS_A_TASK)
    ]
    refits: dict[str, list[StatisticalModel | None]] = defaultdict(list)
    made = context.cluster.map(_resample, [(context.seed, *task) for task in tasks], label="Bootstrapping")
    for (name, *_), some in zip(tasks, made, strict=True):
        refits[name] += some
    cohorts = {}
    for request, model in zip(requests, fits, strict=True):
        with about(request.name):
            whole = Bootstrap.gather(model, refits[request.name]) if request.keys.bootstrap else model
        cohorts[request.name] = whole.as_cohort()
    return cohorts


def _fit(request: Request) -> StatisticalModel:
    assert request.experience is not None
    options = request.keys.model_dump(exclude={"weights", "bootstrap"})
    with about(request.name):
        return fit(request.experience, request.model, weights=_weights(request), **options)


def _resample(task: tuple[int, str, StatisticalModel, Experience, range]) -> list[StatisticalModel | None]:
    seed, name, model, experience, numbers = task
    return replicates(model, experience, numbers, seed=seed, name=name)


def _weights(request: Request) -> Array | None:
    """Later rules overwrite earlier ones."""
    data = request.experience
    if data is None or not request.keys.weights:
        return None
    weights = np.ones(data.deaths.shape)
    axes = {"ages": data.ages[:, None], "years": data.years, "birth_years": birth_years(data)}
    for number, rule in enumerate(request.keys.weights, start=1):
        cells = np.ones(weights.shape, bool)
        for key, values in axes.items():
            if limits := getattr(rule, key):
                cells &= (values >= limits[0]) & (values <= limits[1])
        if not cells.any():
            raise JobKeyError(f"cohorts.{request.name}.weights.{number}: no fitted cell is in these ranges.")
        weights[cells] = rule.weight
    return weights
