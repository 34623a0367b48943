"""Several models on the same data: adding them, and telling which fits can be compared."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from longevity.analysis.fit.parameters import statistical_model
from longevity.keys import JobKeyError, checked
from longevity.models import registry
from longevity.models.families.age_period_cohort import AgePeriodCohort
from longevity.models.model import Model
from longevity.models.spec import CohortSpec
from longevity.mortality.cohort import Cohort
from longevity.mortality.experience import Experience
from longevity.mortality.statistical.fitted import StatisticalModel
from longevity.notes import information


def experiences(specs: Mapping[str, CohortSpec]) -> dict[str, Experience]:
    return {name: spec.experience for name, spec in specs.items() if spec.experience}


def with_rivals(specs: Mapping[str, CohortSpec], models: Sequence[Any]) -> dict[str, CohortSpec]:
    """The cohorts, each one with data followed by a cohort NAME.MODEL for every other model."""
    rivals = [
        registry.from_keys(each, {}, place="compare") if isinstance(each, str) else registry.as_model(each)
        for each in models
    ]
    if not experiences(specs):
        raise JobKeyError("compare: no cohort has `data` to fit other models to.")
    cohorts = {}
    for name, spec in specs.items():
        cohorts[name] = spec
        if spec.experience is None or spec.model is None:
            continue
        own, *others = _on_the_same_cells([spec.model, *(m for m in rivals if m.label != spec.model.label)])
        if own is not spec.model:
            clipped = own.clip and "clip" not in spec.model.model_fields_set  # type: ignore[attr-defined]
            note = information(f"To see the same cells, all use clip = {own.clip}.")  # type: ignore[attr-defined]
            cohorts[name] = replace(spec, model=own, made=None, notes=(*spec.notes, *[note] * bool(clipped)))
        for model in others:
            if (rival := f"{name}.{model.label}") in specs:
                raise JobKeyError(f'compare: it adds a cohort "{rival}", but the job has one. Rename that.')
            cohorts[rival] = replace(spec, name=rival, model=model, ready=None, made=None)
    return cohorts


def _on_the_same_cells(models: list[Model]) -> list[Model]:
    """Likelihoods compare only on the same cells and law, so the statistical models share clip and link."""
    alike = [model for model in models if isinstance(model, AgePeriodCohort)]
    if not alike:
        return models
    shared = {"link": alike[0].structure.link, "clip": max(model.structure.default_clip for model in alike)}
    if alike[0] is models[0]:
        shared |= {key: value for key, value in alike[0].given.items() if key != "cohort_order"}
    return [checked(type(m), shared | m.given) if m in alike else m for m in models]


def groups(specs: Mapping[str, CohortSpec], cohorts: Mapping[str, Cohort]) -> tuple[list[str], list[str]]:
    """For each cohort, the first with the same data, and the first with the same cells and likelihood too."""
    data = experiences(specs)
    first: dict[Hashable, str] = {}
    same_data, same_likelihood = [], []
    for name, cohort in cohorts.items():
        model = statistical_model(cohort)
        cells: Hashable = name
        if name in data:
            cells = np.nan_to_num([data[name].deaths, data[name].exposure], nan=-1).tobytes()
        law: Hashable = name
        if isinstance(model, StatisticalModel) and isinstance(specs[name].model, AgePeriodCohort):
            law = model.method, model.clip, None if model.weights is None else model.weights.tobytes()
        same_data.append(first.setdefault(cells, name))
        same_likelihood.append(first.setdefault((cells, law), name))
    return same_data, same_likelihood
