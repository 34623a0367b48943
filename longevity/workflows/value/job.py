"""The value job's keys, its size, and the order of its stages."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from longevity.engine.cluster import Cluster
from longevity.engine.output import Output
from longevity.keys import JobKeyError
from longevity.mortality.basis import LAST_AGE
from longevity.numerics import estimates
from longevity.numerics.streams import BLOCK
from longevity.readers.files import InputFiles
from longevity.valuation.deaths import check_sampling
from longevity.workflows import explain
from longevity.workflows.plan import Workload
from longevity.workflows.portfolio import (
    Portfolio,
    all_ages,
    project_book,
    read_portfolio,
    store_best_estimates,
)
from longevity.workflows.schema import BookJob
from longevity.workflows.setting import count_cells, describe, scenario_chunk, set_up
from longevity.workflows.value import best_estimate, cube, distribution

_DEATH_SECONDS = 3e-8


class JobKeys(BookJob):
    sample_deaths: bool = False
    store_cube: bool = False


@dataclass(frozen=True, eq=False)
class ValuePlan:
    job: JobKeys
    portfolio: Portfolio

    @property
    def notes(self) -> tuple[str, ...]:
        needed = estimates.scenarios_advised(0.995)
        if 0 < self.job.scenarios < needed:
            few = (
                f"With {self.job.scenarios:,} scenarios the 99.5% point is unreliable: use at least "
                f"{needed:,}."
            )
            return (*self.portfolio.notes, few)
        return self.portfolio.notes

    @property
    def workload(self) -> Workload:
        job, portfolio = self.job, self.portfolio
        ages, cohorts = all_ages(portfolio.ages), len(job.cohorts)
        cube_bytes = 8 * cohorts * len(ages) * (LAST_AGE + 2 - ages.start)
        stored = job.scenarios * (8 * (cohorts + 2) + cube_bytes * job.store_cube)
        scenarios = job.scenarios * self._scenario_seconds
        return Workload(
            seconds=portfolio.inputs.fit_seconds + portfolio.projection_seconds + scenarios + stored * 5e-9,
            counts={
                "policies": len(portfolio.book),
                "cohorts": cohorts,
                "scenarios": job.scenarios,
                "cells": count_cells(portfolio.ages) * max(job.scenarios, 1),
            },
            worker_memory=5e8 + BLOCK * cube_bytes * (4 if job.store_cube or job.sample_deaths else 1),
            client_memory=portfolio.client_memory + 16 * job.scenarios * (cohorts + 4),
            disk=5e6 + 100 * len(portfolio.book) + stored,
        )

    @property
    def _scenario_seconds(self) -> float:
        portfolio = self.portfolio
        deaths = portfolio.projection_seconds + _DEATH_SECONDS * np.ceil(portfolio.book.count).sum()
        return portfolio.inputs.scenario_seconds(portfolio.ages) + (deaths if self.job.sample_deaths else 0)

    def execute(self, cluster: Cluster, output: Output) -> Iterable[str]:
        job, portfolio = self.job, self.portfolio
        setting = set_up(portfolio.inputs, cluster, portfolio.ages)
        assumptions = portfolio.assumptions(setting)
        projection = project_book(cluster, portfolio.book, assumptions)
        output.write(describe(portfolio.inputs, setting))
        store_best_estimates(output, portfolio, projection.values)
        explain.keep(output, portfolio.book, assumptions)
        output.write(best_estimate.figures(portfolio, assumptions, projection.totals))
        if job.scenarios:
            simulation = distribution.simulation_of(
                cluster, portfolio, setting, projection.totals, sample_deaths=job.sample_deaths
            )
            chunk = scenario_chunk(job.scenarios, self._scenario_seconds)
            distribution.store(cluster, output, simulation, scenarios=job.scenarios, chunk=chunk)
            survival = cube.Cube(setting.joint, portfolio.book.cohorts, job.seed)
            cube.store_fans(cluster, output, survival, portfolio.book, projection.values, job.scenarios)
            if job.store_cube:
                cube.store(cluster, output, survival, job.scenarios)
        else:
            output.write(distribution.none())
        return (*setting.notes, *portfolio.selection_notes(assumptions))


def prepare(job: JobKeys, files: InputFiles) -> ValuePlan:
    for key in ("sample_deaths", "store_cube"):
        if getattr(job, key) and not job.scenarios:
            raise JobKeyError(f"{key}: it needs scenarios. Set `scenarios` above 0.")
    portfolio = read_portfolio(job, files)
    if job.sample_deaths:
        check_sampling(portfolio.book)
    return ValuePlan(job, portfolio)
