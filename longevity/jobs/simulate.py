"""A job's scenarios as a lazy Dataset, for work in Python."""

from pathlib import Path

import xarray as xr

from longevity.analysis.cube import Cube
from longevity.analysis.setting import set_up
from longevity.analysis.value.valuation import ValueAnalysis
from longevity.engine.cluster import Cluster
from longevity.errors import InputError
from longevity.jobs.kinds import JobSource, load


def simulate(job: JobSource, *, folder: str | Path = ".") -> xr.Dataset:
    """A value job's `survival` by (cohort, age, time, scenario), backed by Dask, and its `expected_survival`.

    The cohorts are fitted now; a scenario is simulated only when it is asked for. These are the very
    scenarios that `run` values.
    """
    plan = load(job, folder).plan
    if not isinstance(plan, ValueAnalysis) or not plan.options.scenarios:
        raise InputError('Only a job with kind = "value" and scenarios above 0 can be simulated.')
    bound = plan.bound
    with Cluster(small=True) as cluster:
        setting = set_up(bound.basis, cluster, bound.ages, plan.options)
    cube = Cube(setting.joint, bound.book.cohorts, plan.options.seed).lazy(plan.options.scenarios)
    return cube.assign_attrs(warnings=[*plan.notes, *setting.notes])
