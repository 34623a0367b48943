"""Several models on the same data: adding them to a job, and telling which fits can be compared."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from longevity.errors import FOR_INFORMATION, did_you_mean
from longevity.keys import JobKeyError
from longevity.mortality.cohort import Cohort
from longevity.mortality.experience import Experience
from longevity.mortality.statistical.families import FAMILIES
from longevity.readers.experience import DataSource
from longevity.workflows.cohorts import CohortInput
from longevity.workflows.fit.parameters import statistical_model
from longevity.workflows.models.registry import MODELS
from longevity.workflows.schema import CohortKeys
from longevity.workflows.setting import by_cohort

_DATA_KEYS = {*DataSource.model_fields, "exclude_years", "multiplier"}
_STATISTICAL_KEYS = {"weights", "jump_off", "drift_uncertainty", "bootstrap"}


def experiences(inputs: Mapping[str, CohortInput]) -> dict[str, Experience]:
    return {
        name: each.request.experience
        for name, each in inputs.items()
        if each.request and each.request.experience
    }


def with_rivals(
    inputs: Mapping[str, CohortInput], models: Sequence[str]
) -> tuple[dict[str, CohortKeys], tuple[str, ...]]:
    """The job's cohorts, each one with data followed by a cohort NAME.MODEL for every other model."""
    for model in models:
        if model not in MODELS:
            raise JobKeyError(f'compare: "{model}" is not a model. {did_you_mean(model, MODELS)}')
    if not experiences(inputs):
        raise JobKeyError("compare: no cohort has `data` to fit other models to.")
    cohorts, notes = {}, {}
    for name, each in inputs.items():
        cohorts[name] = each.keys
        if each.request is None or (data := each.request.experience) is None:
            continue
        written = each.keys.model_dump(exclude_unset=True)
        window = {"ages": (int(data.ages[0]), int(data.ages[-1] + data.widths[-1] - 1))}
        window["years"] = int(data.years[0]), int(data.years[-1])
        source = {key: written[key] for key in written.keys() & _DATA_KEYS} | window
        shared = _shared_options(written, [each.request.model, *models])
        if each.request.model in FAMILIES:
            cohorts[name] = CohortKeys.model_validate(written | shared)
            if shared["clip"] and "clip" not in written:
                notes[name] = [f"{FOR_INFORMATION}to see the same cells, all use clip = {shared['clip']}."]
        for model in (model for model in models if model != each.request.model):
            if f"{name}.{model}" in inputs:
                raise JobKeyError(
                    f'compare: it adds a cohort "{name}.{model}", but the job has one. Rename that.'
                )
            options = shared if model in FAMILIES else {}
            cohorts[f"{name}.{model}"] = CohortKeys.model_validate(source | options | {"model": model})
    return cohorts, by_cohort(notes)


def _shared_options(written: Mapping[str, Any], models: Sequence[str]) -> dict[str, Any]:
    """Likelihoods compare only on the same cells and law, so the statistical models share clip and link."""
    families = [FAMILIES[model] for model in models if model in FAMILIES]
    if not families:
        return {}
    defaults = {"link": families[0].link, "clip": max(family.default_clip for family in families)}
    own = written.keys() & {*_STATISTICAL_KEYS, *defaults} if models[0] in FAMILIES else set()
    return defaults | {key: written[key] for key in own}


def groups(inputs: Mapping[str, CohortInput], cohorts: Mapping[str, Cohort]) -> tuple[list[str], list[str]]:
    """For each cohort, the first with the same data, and the first with the same cells and likelihood too."""
    data = experiences(inputs)
    first: dict[Hashable, str] = {}
    same_data, same_likelihood = [], []
    for name, cohort in cohorts.items():
        request, model = inputs[name].request, statistical_model(cohort)
        cells: Hashable = name
        if name in data:
            cells = np.nan_to_num([data[name].deaths, data[name].exposure], nan=-1).tobytes()
        law: Hashable = name
        if model and request and request.model in FAMILIES:
            law = model.method, model.clip, None if model.weights is None else model.weights.tobytes()
        same_data.append(first.setdefault(cells, name))
        same_likelihood.append(first.setdefault((cells, law), name))
    return same_data, same_likelihood
