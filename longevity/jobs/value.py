"""The value job: its keys and its size."""

from longevity.analysis.basis import count_cells
from longevity.analysis.book import all_ages
from longevity.analysis.value.valuation import ValueAnalysis, ValueOptions
from longevity.jobs.inputs import read_bound_book
from longevity.jobs.plan import Workload
from longevity.jobs.schema import BookJob
from longevity.mortality.basis import LAST_AGE
from longevity.numerics.streams import BLOCK
from longevity.readers.files import InputFiles


class JobKeys(BookJob, ValueOptions):
    pass


def prepare(job: JobKeys, files: InputFiles) -> ValueAnalysis:
    return ValueAnalysis(read_bound_book(job, files), job)


def size(analysis: ValueAnalysis) -> Workload:
    job, bound = analysis.options, analysis.bound
    ages, cohorts = all_ages(bound.ages), len(bound.basis.cohorts)
    cube_bytes = 8 * cohorts * len(ages) * (LAST_AGE + 2 - ages.start)
    stored = job.scenarios * (8 * (cohorts + 2) + cube_bytes * job.store_cube)
    scenarios = job.scenarios * analysis.scenario_seconds
    return Workload(
        seconds=bound.basis.fit_seconds + bound.projection_seconds + scenarios + stored * 5e-9,
        counts={
            "policies": len(bound.book),
            "cohorts": cohorts,
            "scenarios": job.scenarios,
            "cells": count_cells(bound.ages) * max(job.scenarios, 1),
        },
        worker_memory=5e8 + BLOCK * cube_bytes * (4 if job.store_cube or job.sample_deaths else 1),
        client_memory=bound.client_memory + 16 * job.scenarios * (cohorts + 4),
        disk=5e6 + 100 * len(bound.book) + stored,
    )
