"""Lee-Carter and the other age-period-cohort models, fitted to a cohort's data."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from longevity.keys import JobKeyError, Section
from longevity.models.model import Context, Model
from longevity.models.spec import CohortSpec
from longevity.mortality.cohort import Cohort
from longevity.mortality.experience import Experience
from longevity.mortality.statistical.bootstrap import Bootstrap, replicates
from longevity.mortality.statistical.families import FAMILIES, Family, Link
from longevity.mortality.statistical.fit import fit
from longevity.mortality.statistical.fitted import StatisticalModel
from longevity.mortality.statistical.problem import birth_years, pose
from longevity.numerics.arrays import Array

_FEWEST_REFITS, _MOST_REFITS = 20, 10_000
_REFITS_A_TASK = 50


class Weight(Section):
    """The weight of the cells inside all the ranges given, ends included."""

    weight: float = Field(ge=0)
    ages: tuple[int, int] | None = None
    years: tuple[int, int] | None = None
    birth_years: tuple[int, int] | None = None


class AgePeriodCohort(Model):
    """The options that these models share: see docs/models/statistical.md."""

    family = "statistical"

    link: Link | None = None
    clip: int | None = Field(None, ge=0)
    weights: tuple[Weight, ...] = ()
    jump_off: Literal["fitted", "observed"] = "fitted"
    drift_uncertainty: bool = True
    cohort_order: tuple[Annotated[int, Field(ge=0, le=3)], Annotated[int, Field(ge=0, le=2)]] | None = None
    bootstrap: int = Field(0, ge=0, le=_MOST_REFITS)

    @property
    def structure(self) -> Family:
        return FAMILIES[self.name]

    @property
    def default_ages(self) -> tuple[int, int]:  # type: ignore[override]
        return self.structure.default_ages

    @property
    def fit_seconds(self) -> float:
        slow = self.structure.free_loading and self.structure.has_cohort_effect
        return (1 + self.bootstrap) * (0.04 if slow else 0.003)

    def check(self, spec: CohortSpec) -> None:
        data, structure = spec.require_data(), self.structure
        if self.cohort_order and not structure.has_cohort_effect:
            raise spec.fault(f"{structure.title} has no cohort effect.", "cohort_order")
        if 0 < self.bootstrap < _FEWEST_REFITS:
            raise spec.fault(f"give at least {_FEWEST_REFITS} refits, or 0 for none.", "bootstrap")
        with spec.about(kind=JobKeyError):
            clip = structure.default_clip if self.clip is None else self.clip
            pose(data, structure, link=self.link or structure.link, clip=clip, weights=_weights(spec))

    @classmethod
    def build_together(cls, specs: Sequence[CohortSpec], context: Context) -> Mapping[str, Cohort]:
        fits = context.cluster.map(_fit, specs, label="Fitting")
        tasks = [
            (spec.name, model, spec.experience, range(spec.model.bootstrap)[start:][:_REFITS_A_TASK])
            for spec, model in zip(specs, fits, strict=True)
            for start in range(0, spec.model.bootstrap, _REFITS_A_TASK)
        ]
        refits: dict[str, list[StatisticalModel | None]] = defaultdict(list)
        made = context.cluster.map(_resample, [(context.seed, *t) for t in tasks], label="Bootstrapping")
        for (name, *_), some in zip(tasks, made, strict=True):
            refits[name] += some
        cohorts = {}
        for spec, model in zip(specs, fits, strict=True):
            with spec.about():
                whole = Bootstrap.gather(model, refits[spec.name]) if spec.model.bootstrap else model
            cohorts[spec.name] = whole.as_cohort()
        return cohorts


class LeeCarter(AgePeriodCohort):
    """Log rates are an age effect plus a loading times one period index."""

    name = "lee_carter"


class CBD(AgePeriodCohort):
    """Cairns-Blake-Dowd: the logit of q is a straight line in age, whose level and slope move."""

    name = "cbd"


class APC(AgePeriodCohort):
    """Log rates are the sum of an age, a period and a cohort effect."""

    name = "apc"


class RenshawHaberman(AgePeriodCohort):
    """Lee-Carter with a cohort effect."""

    name = "renshaw_haberman"


class HuntVillegas(AgePeriodCohort):
    """Renshaw-Haberman with no trend in the cohort effect."""

    name = "hunt_villegas"


class M6(AgePeriodCohort):
    """Cairns-Blake-Dowd with a cohort effect."""

    name = "m6"


class M7(AgePeriodCohort):
    """M6 with a quadratic term in age."""

    name = "m7"


class Plat(AgePeriodCohort):
    """Plat's model for older ages: an age effect, two period indexes and a cohort effect."""

    name = "plat"


def _fit(spec: CohortSpec) -> StatisticalModel:
    options = spec.model.model_dump(exclude={"weights", "bootstrap"})
    with spec.about():
        return fit(spec.require_data(), spec.model.name, weights=_weights(spec), **options)


def _resample(task: tuple[int, str, StatisticalModel, Experience, range]) -> list[StatisticalModel | None]:
    seed, name, model, experience, numbers = task
    return replicates(model, experience, numbers, seed=seed, name=name)


def _weights(spec: CohortSpec) -> Array | None:
    """Later rules overwrite earlier ones."""
    data = spec.experience
    if data is None or not spec.model.weights:
        return None
    weights = np.ones(data.deaths.shape)
    axes = {"ages": data.ages[:, None], "years": data.years, "birth_years": birth_years(data)}
    for number, rule in enumerate(spec.model.weights, start=1):
        cells = np.ones(weights.shape, bool)
        for key, values in axes.items():
            if limits := getattr(rule, key):
                cells &= (values >= limits[0]) & (values <= limits[1])
        if not cells.any():
            raise spec.fault("no fitted cell is in these ranges.", f"weights.{number}")
        weights[cells] = rule.weight
    return weights
