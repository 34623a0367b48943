"""The stress job: its keys and its size."""

from collections.abc import Mapping
from typing import Any

from longevity.analysis.basis import ValuationBasis, count_cells
from longevity.analysis.capital.options import CapitalOptions
from longevity.analysis.capital.stages import CapitalAnalysis
from longevity.capital import basis_risk
from longevity.jobs.inputs import read_basis, read_bound_book
from longevity.jobs.plan import Workload
from longevity.jobs.schema import BookJob, CohortKeys
from longevity.keys import JobKeyError, checked
from longevity.readers.files import InputFiles
from longevity.valuation.instruments.named import index_ages

_SEARCH_PASSES = 15


class JobKeys(BookJob, CapitalOptions):
    pass


def prepare(job: JobKeys, files: InputFiles) -> CapitalAnalysis:
    bound = read_bound_book(job, files)
    models = {
        name: _basis_under(job, files, name, keys) for name, keys in job.models.items() if job.scenarios
    }
    return CapitalAnalysis(bound, job, files, models)


def size(analysis: CapitalAnalysis) -> Workload:
    job, bound, others, instruments = analysis.options, analysis.bound, analysis.others, analysis.instruments
    books, cohorts, stresses = (bound, *others.values()), len(bound.basis.cohorts), len(job.named_stresses)
    passes = (12 if instruments else 4) * len(analysis.regimes) + stresses + _SEARCH_PASSES * len(job.reverse)
    passes += (2 + len(job.horizons) + len(others)) * bool(job.scenarios)
    fits = sum(each.basis.fit_seconds for each in books)
    models = sum(each.basis.scenario_seconds(each.ages) for each in books)
    scenario = (len(job.horizons) + 1) * (models + 2e-5 + 2e-5 * len(instruments))
    simulated = job.scenarios + basis_risk.SCENARIOS * bool(index_ages(instruments))
    series = cohorts + len(job.age_bands) + 6 + len(job.horizons) * (6 + len(others))
    return Workload(
        seconds=fits + passes * bound.projection_seconds + simulated * scenario,
        counts={
            "policies": len(bound.book),
            "cohorts": cohorts,
            "stresses": stresses,
            "scenarios": job.scenarios,
            "cells": count_cells(bound.ages) * max(job.scenarios, 1),
        },
        worker_memory=7e8,
        client_memory=bound.client_memory + 24 * series * job.scenarios,
        disk=5e6 + 100 * len(bound.book) + 8 * series * job.scenarios,
    )


def _basis_under(job: JobKeys, files: InputFiles, name: str, changes: Mapping[str, Any]) -> ValuationBasis:
    """With `changes` made to every cohort. A change of `model` drops the old model's own keys."""
    if fixed := sorted({"curve", "currency", "exchange_rate"} & changes.keys()):
        raise JobKeyError(f"models.{name}.{fixed[0]}: only mortality can differ between models.")
    cohorts = {}
    for cohort, keys in job.cohorts.items():
        dropped = set(keys.model_extra or ()) if "model" in changes else set()
        kept = {key: getattr(keys, key) for key in keys.model_fields_set - dropped}
        cohorts[cohort] = checked(CohortKeys, {**kept, **changes}, place=f"models.{name}")
    try:
        return read_basis(job.model_copy(update={"cohorts": cohorts}), files)
    except JobKeyError as error:
        raise JobKeyError(f"models.{name}: {error}") from None
