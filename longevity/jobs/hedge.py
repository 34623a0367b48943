"""The hedge job: its keys and its size. It has two forms, told apart by whether it has a `[problem]`."""

import numpy as np
from pydantic import ConfigDict, Field

from longevity.analysis.basis import Correlation, ValuationBasis
from longevity.analysis.hedge.book import HedgeAnalysis
from longevity.analysis.hedge.options import HedgeOptions, ProblemOptions, TrialOptions
from longevity.analysis.hedge.problem import STORED_DATES, ProblemAnalysis
from longevity.errors import did_you_mean
from longevity.hedging.strategies.base import with_baseline
from longevity.jobs.inputs import read_basis, read_bound_book
from longevity.jobs.plan import Workload
from longevity.jobs.schema import BookJob, CohortKeys, Job
from longevity.keys import JobKeyError, Section, checked
from longevity.readers.files import InputFiles
from longevity.valuation.instruments.instrument import IndexInstrument


class JobKeys(TrialOptions, Job):
    """The other keys are those of `BookHedgeKeys` or of `ProblemKeys`."""

    model_config = ConfigDict(extra="allow")


class Truth(Section):
    """The model that makes the paths, where it is not the one that the hedger believes."""

    cohorts: dict[str, CohortKeys] = Field(default_factory=dict)
    correlation: Correlation | dict[str, dict[str, Correlation]] | None = None


class BookHedgeKeys(HedgeOptions, BookJob):
    truth: Truth | None = None


class ProblemKeys(ProblemOptions, Job):
    pass


def prepare(job: JobKeys, files: InputFiles) -> HedgeAnalysis | ProblemAnalysis:
    if "problem" in job.given:
        return ProblemAnalysis(checked(ProblemKeys, job.given))
    keys = checked(BookHedgeKeys, job.given)
    return HedgeAnalysis(read_bound_book(keys, files), keys, _read_truth(keys, files))


def size(analysis: HedgeAnalysis | ProblemAnalysis) -> Workload:
    return _book_size(analysis) if isinstance(analysis, HedgeAnalysis) else _problem_size(analysis.options)


def _read_truth(job: BookHedgeKeys, files: InputFiles) -> ValuationBasis | None:
    if job.truth is None:
        return None
    for name in job.truth.cohorts.keys() - job.cohorts.keys():
        raise JobKeyError(
            f"truth.cohorts.{name}: it is not a cohort of the job. {did_you_mean(name, job.cohorts)}"
        )
    correlation = job.correlation if job.truth.correlation is None else job.truth.correlation
    changed = job.replaced(cohorts=job.cohorts | job.truth.cohorts, correlation=correlation)
    try:
        return read_basis(changed, files)
    except JobKeyError as error:
        raise JobKeyError("\n".join(f"truth.{line}" for line in str(error).splitlines())) from None


def _book_size(analysis: HedgeAnalysis) -> Workload:
    job, bound, dates = analysis.options, analysis.bound, analysis.horizon + 1
    count, strategies = len(analysis.instruments), len(with_baseline(job.strategies))
    deaths = 2 * bound.projection_seconds + 2.5e-8 * np.ceil(bound.book.count).sum()
    each_date = (
        3 * bound.basis.scenario_seconds(analysis.ages) + deaths * analysis.sampled + 2e-6 * strategies
    )
    trials = job.scenarios * dates * (2 if analysis.truth else 1)
    trials += 2 * job.training_scenarios * any(each.trains for each in job.strategies.values())
    if job.study:
        trials += 2 * job.study.scenarios * len(job.study.drift_errors) * len(job.study.variance_factors)
    ages = {each.age for each in IndexInstrument.among(analysis.instruments).values()}
    paths = 1 + count + len(bound.basis.cohorts) * len(ages)
    each_path = 8 * strategies * dates * (2 + job.store_paths * paths)
    return Workload(
        seconds=bound.basis.fit_seconds + bound.projection_seconds + trials * each_date,
        counts={
            "policies": len(bound.book),
            "instruments": count,
            "strategies": strategies,
            "dates": dates,
            "scenarios": job.scenarios,
        },
        worker_memory=8e8 + 3 * 256 * each_path,
        client_memory=bound.client_memory + 16 * job.scenarios * (strategies + 2) * (dates + 6),
        disk=5e6 + job.scenarios * each_path,
    )


def _problem_size(job: ProblemOptions) -> Workload:
    problem, dates = job.problem, len(job.problem.times)
    stored_bytes = 8 * job.scenarios * problem.strategy_count * (STORED_DATES + 1)
    return Workload(
        seconds=problem.step_seconds * (dates - 1) * job.scenarios,
        counts={"strategies": problem.strategy_count, "dates": dates, "scenarios": job.scenarios},
        worker_memory=8e8,
        client_memory=5e8 + 4 * stored_bytes,
        disk=5e6 + stored_bytes * (len(problem.instruments) + 3),
    )
