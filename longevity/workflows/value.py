"""The value job: its keys and its size."""

from longevity.analysis.basis import count_cells
from longevity.analysis.book import all_ages
from longevity.analysis.value.valuation import ValueAnalysis, ValueOptions
from longevity.mortality.basis import LAST_AGE
from longevity.numerics.streams import BLOCK
from longevity.readers.files import InputFiles
from longevity.workflows.inputs import read_portfolio
from longevity.workflows.plan import Workload
from longevity.workflows.schema import BookJob


class JobKeys(BookJob, ValueOptions):
    pass


def prepare(job: JobKeys, files: InputFiles) -> ValueAnalysis:
    return ValueAnalysis(read_portfolio(job, files), job)


def size(analysis: ValueAnalysis) -> Workload:
    job, portfolio = analysis.options, analysis.portfolio
    ages, cohorts = all_ages(portfolio.ages), len(portfolio.inputs.cohorts)
    cube_bytes = 8 * cohorts * len(ages) * (LAST_AGE + 2 - ages.start)
    stored = job.scenarios * (8 * (cohorts + 2) + cube_bytes * job.store_cube)
    scenarios = job.scenarios * analysis.scenario_seconds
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
