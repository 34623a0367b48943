"""The backtest job: all the fits, then all the cells, then one store."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from longevity.backtesting import findings, forecasts, scorecard
from longevity.engine.cluster import Cluster
from longevity.engine.output import Output
from longevity.errors import InputError
from longevity.jobs.backtest.cases import DONE, FAILED, Case, Layout, Outcome, run_case
from longevity.jobs.backtest.fits import Series, make_fits, plan_fits
from longevity.jobs.backtest.keys import JobKeys
from longevity.jobs.backtest.study import BacktestInputs, read_study
from longevity.jobs.plan import Workload
from longevity.numerics.arrays import Array
from longevity.readers.files import InputFiles
from longevity.variables import backtest as stored
from longevity.variables.variable import dataset

__all__ = ["JobKeys", "prepare"]

_DATE_SECONDS = 0.008
_MODEL_PRICES = (
    "These instruments have no market prices. All prices here are the models' own, plus any stated premium."
)


@dataclass(frozen=True, eq=False)
class BacktestPlan:
    study: BacktestInputs
    fits: list[list[Series]]

    @property
    def notes(self) -> tuple[str, ...]:
        return (_MODEL_PRICES, *self.study.notes)

    @property
    def workload(self) -> Workload:
        study, job = self.study, self.study.job
        cells = len(job.models) * sum(len(study.starts_of(name, job.horizon)) for name in study.mandates)
        series = [each for task in self.fits for each in task]
        fits = sum(len(each.dates) for each in series)
        stored_bytes = sum(8 * np.prod([len(self._coords[dim]) for dim in v.dims]) for v in stored.BY_CELL)
        return Workload(
            seconds=sum(each.seconds for each in series)
            + cells * job.horizon * _DATE_SECONDS * max(job.scenarios / 2000, 1),
            counts={
                "cohorts": len(job.cohorts),
                "fits": fits,
                "cells": cells,
                "hedges": cells * len(study.strategies),
            },
            client_memory=5e8 + 2e4 * fits + 4 * stored_bytes,
            worker_memory=5e8 + 1e5 * job.scenarios,
            disk=5e6 + 1e4 * fits + 2 * stored_bytes,
        )

    @cached_property
    def _coords(self) -> dict[str, Any]:
        study, job = self.study, self.study.job
        return {
            "cohort": list(study.mandates),
            "model": list(job.models),
            "start": np.asarray(study.starts),
            "test": stored.TESTS,
            "strategy": study.strategies,
            "time": np.arange(job.horizon + 1),
            "instrument": study.instruments,
            "quantity": list(forecasts.QUANTITIES),
            "horizon": job.forecast_horizons,
            "age": study.forecast_ages,
            "score": list(forecasts.SCORES),
            "level": list(job.levels),
        }

    def execute(self, cluster: Cluster, output: Output) -> Iterable[str]:
        study, job = self.study, self.study.job
        fits = make_fits(cluster, output, self.fits, job.seed)
        sizes = {dim: len(labels) for dim, labels in self._coords.items()}
        layout = Layout(job, study.curves, study.starts, study.forecast_ages, study.strategies, sizes)
        names = [(cohort, model) for cohort in study.mandates for model in job.models]
        cases = [Case.of(study, cohort, model, fits) for cohort, model in names]
        outcomes = [
            Outcome.unpacked(made)
            for made in output.remembered(cluster, run_case, cases, shared=layout, label="Cells")
        ]
        failures = _failure_notes(names, outcomes, study.starts)
        if not any(DONE in row for outcome in outcomes for row in outcome.status):
            raise InputError(f"Every cell of the backtest failed. {failures[0]}")

        def by_cell(parts: list[Any]) -> Any:
            return np.reshape(parts, (sizes["cohort"], sizes["model"], *np.shape(parts[0])))

        values = {v: by_cell([outcome.arrays[v.name] for outcome in outcomes]) for v in stored.BY_CELL}
        values[stored.STATUS] = by_cell([outcome.status for outcome in outcomes])
        values[stored.REASON] = by_cell([np.array(outcome.reasons, dtype=object) for outcome in outcomes])
        values[stored.INDEX] = [job.cohorts[name].index or name for name in study.mandates]
        values[stored.LAG] = job.lag
        result = dataset(values, **self._coords)
        output.write(result.merge(_by_model(result)))
        origins = {series.label: series.request.model.origin for task in self.fits for series in task}
        types = {name: each.type for name, each in job.strategies.items()}
        output.put(scorecard.FILE_NAME, scorecard.dump(result, origins, types, window=job.window))
        return [*failures, *_scale_notes(study, values[stored.LIABILITY]), *_cell_notes(names, outcomes)]


def prepare(job: JobKeys, files: InputFiles) -> BacktestPlan:
    study = read_study(job, files)
    return BacktestPlan(study, plan_fits(study, files))


def _by_model(result: xr.Dataset) -> xr.Dataset:
    each = [result.isel(model=[number]) for number in range(result.sizes["model"])]
    counts = np.array([findings.ranks(one)["counts"].tolist() for one in each])
    shape = (len(each), result.sizes["quantity"], result.sizes["horizon"], findings.RANK_BINS)
    values = {
        stored.MEAN_VALUE_AT_RISK: np.array([findings.capital(one)["mean_value_at_risk"] for one in each]),
        stored.FORECAST_RANKS: counts[:, :-1].reshape(shape),
        stored.LOSS_RANKS: counts[:, -1],
    }
    return dataset(values, tenth=np.arange(1, findings.RANK_BINS + 1))


def _failure_notes(names: list[tuple[str, str]], outcomes: list[Outcome], starts: range) -> list[str]:
    """One for each cohort's models that failed alike."""
    alike = defaultdict(list)
    for (cohort, model), outcome in zip(names, outcomes, strict=True):
        if failed := [row for row, status in enumerate(outcome.status) if FAILED in status]:
            reason = next(filter(None, outcome.reasons[failed[0]])).rstrip(".")
            alike[cohort, tuple(starts[row] for row in failed), reason].append(model)
    return [
        f"{cohort} under {', '.join(models)}: {len(years)} start year(s) failed, from {years[0]} to "
        f"{years[-1]}, and what failed is left out of the figures. In the first, {reason}."
        for (cohort, years, reason), models in alike.items()
    ]


def _scale_notes(study: BacktestInputs, liability: Array) -> list[str]:
    """`liability` is [cohort, model, start]."""
    done = {name: own[np.isfinite(own)] for name, own in zip(study.mandates, liability, strict=True)}
    return [
        f"{name}: the liability runs from {own.min():,.0f} to {own.max():,.0f}. Losses are shares of it, so "
        "the cells in which it is near zero dominate the hedges' figures."
        for name, own in done.items()
        if own.size and np.ptp(own) > 9 * np.abs(own).min()
    ]


def _cell_notes(names: list[tuple[str, str]], outcomes: list[Outcome]) -> list[str]:
    found = defaultdict(list)
    for (_, model), outcome in zip(names, outcomes, strict=True):
        for source, text in outcome.warnings:
            found[source, model].append(text)
    return [
        f"{source} gave a warning in {len(texts):,} cell(s) under {model}, such as {texts[0]}"
        for (source, model), texts in found.items()
    ]
