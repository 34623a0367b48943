"""The backtest job: its keys and its size."""

from functools import partial
from typing import Any

import numpy as np
from pydantic import Field, model_validator

from longevity.analysis.backtest.book import timeless
from longevity.analysis.backtest.curves import dated_curves
from longevity.analysis.backtest.options import BacktestOptions
from longevity.analysis.backtest.populations import Population
from longevity.analysis.backtest.stages import BacktestAnalysis
from longevity.analysis.book_basis import BookKeys
from longevity.jobs.plan import Workload
from longevity.jobs.schema import MOST_COHORTS, Job
from longevity.models import registry
from longevity.models.families.populations import FactorKeys, Portfolio
from longevity.models.model import Model
from longevity.readers.book import BookSource, read_book
from longevity.readers.curve import CurveSource
from longevity.readers.experience import DataSource, read_population
from longevity.readers.files import InputFiles
from longevity.variables import backtest as stored

_SEEN_THE_FUTURE = ("builtin", "fitted", "table")
_DATE_SECONDS = 0.008


class PopulationKeys(DataSource):
    """One `[cohorts.NAME]`: its data and its ties to other cohorts. The models are the job's."""

    data: str
    ages: tuple[int, int] | None = None
    years: tuple[int, int] | None = None
    exclude_years: tuple[int, ...] = ()
    index: str | None = None
    group: str | None = Field(None, min_length=1)
    reference: str | None = None
    parameters: FactorKeys | None = None

    @model_validator(mode="before")
    @classmethod
    def _refuse_hindsight(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        for key in _SEEN_THE_FUTURE:
            if key in values:
                raise ValueError(
                    f"a `{key}` basis has seen the future, so a backtest cannot use it. Give `data` to fit"
                )
        if "reference" in values and values.get("model") == Portfolio.name:
            return {key: value for key, value in values.items() if key != "model"}
        if "model" in values or ("parameters" in values and "reference" not in values):
            raise ValueError(
                "a backtest runs each model on every cohort but a portfolio, which names its `reference`. "
                "Give the others the same `model` and keys, or list the models under `models` and not here"
            )
        return values


class JobKeys(Job, BacktestOptions, BookKeys):
    cohorts: dict[str, PopulationKeys] = Field(min_length=1, max_length=MOST_COHORTS)
    models: dict[str, dict[str, Any]] = Field({"lee_carter": {}}, min_length=1)
    curve: CurveSource
    book: BookSource | None = None

    @model_validator(mode="before")
    @classmethod
    def _models_by_name(cls, values: Any) -> Any:
        models = values.get("models") if isinstance(values, dict) else None
        if isinstance(models, list | tuple) and all(isinstance(name, str) for name in models):
            return {**values, "models": {name: {} for name in models}}
        return values

    @model_validator(mode="before")
    @classmethod
    def _model_of_the_cohorts(cls, values: Any) -> Any:
        """Cohorts copied from another kind of job name their model. If they agree, it is the job's."""
        cohorts = values.get("cohorts") if isinstance(values, dict) and "models" not in values else None
        if not isinstance(cohorts, dict) or not all(isinstance(each, dict) for each in cohorts.values()):
            return values
        own = {*PopulationKeys.model_fields, *_SEEN_THE_FUTURE} - {"parameters"}
        plain = {name: each for name, each in cohorts.items() if "reference" not in each}
        given = [{key: value for key, value in each.items() if key not in own} for each in plain.values()]
        models = [{"model": "lee_carter"} | each for each in given]
        if not any(each.keys() & {"model", "trend_risk"} for each in given) or models.count(models[0]) < len(
            models
        ):
            return values
        data = {name: {k: v for k, v in each.items() if k in own} for name, each in plain.items()}
        return {**values, "cohorts": cohorts | data, "models": {str(models[0]["model"]): models[0]}}


def prepare(job: JobKeys, files: InputFiles) -> BacktestAnalysis:
    models = {label: _model(label, keys, files) for label, keys in job.models.items()}
    both_sexes = any(model.both_sexes for model in models.values())
    populations = {name: _population(keys, files, both_sexes) for name, keys in job.cohorts.items()}
    book = partial(read_book, files, job.book, valuation_date=job.valuation_date) if job.book else None
    basis = timeless(job, files, populations, job)
    return BacktestAnalysis.of(populations, models, dated_curves(files, job.curve), book, basis, job)


def size(analysis: BacktestAnalysis) -> Workload:
    inputs, job = analysis.inputs, analysis.options
    starts = [inputs.starts_of(name, job.horizon) for name in inputs.programmes]
    cells = sum(len(each[:: job.hedge_every.get(model, 1)]) for each in starts for model in analysis.models)
    fits = sum(len(series.dates) * len(task.models) for task in analysis.fits for series in task.series)
    stored_bytes = sum(8 * np.prod([len(analysis.coords[dim]) for dim in v.dims]) for v in stored.BY_CELL)
    return Workload(
        seconds=sum(task.seconds for task in analysis.fits)
        + cells * job.horizon * _DATE_SECONDS * max(job.scenarios / 2000, 1),
        counts={
            "cohorts": len(inputs.populations),
            "fits": fits,
            "cells": cells,
            "hedges": cells * len(analysis.coords["strategy"]),
        },
        client_memory=5e8 + 2e4 * fits + 4 * stored_bytes,
        worker_memory=5e8 + 1e5 * job.scenarios,
        disk=5e6 + 1e4 * fits + 2 * stored_bytes,
    )


def _model(label: str, keys: dict[str, Any], files: InputFiles) -> Model:
    own = {key: value for key, value in keys.items() if key != "model"}
    return registry.from_keys(keys.get("model", label), own, place=f"models.{label}").reading(files)


def _population(keys: PopulationKeys, files: InputFiles, both_sexes: bool) -> Population:
    data = read_population(files, keys, other_sex=both_sexes)
    chosen = data.window(ages=keys.ages, years=keys.years, exclude_years=keys.exclude_years)
    portfolio = None
    if keys.reference is not None:
        portfolio = Portfolio(reference=keys.reference, parameters=keys.parameters or FactorKeys())
    return Population.of(chosen, index=keys.index, group=keys.group, portfolio=portfolio)
