"""The fit job: its keys and its size."""

from longevity.analysis.dates import decimal_year
from longevity.analysis.fit.fits import FitAnalysis, FitOptions, end_of_data
from longevity.jobs.cohorts import read_cohorts
from longevity.jobs.plan import Workload
from longevity.jobs.schema import CohortJob
from longevity.models.pooled import Pool
from longevity.mortality.basis import LAST_AGE
from longevity.mortality.experience import Experience
from longevity.readers.curve import CurveSource, read_curve
from longevity.readers.experience import read_experience
from longevity.readers.files import InputFiles

_SECONDS_A_COHORT = 0.05
_SECONDS_A_POOLED_SERIES = 5.0


class JobKeys(CohortJob, FitOptions):
    curve: CurveSource = CurveSource.model_validate({"rate": 0.03})
    pool: Pool | None = None
    save_checks: bool = True


def prepare(job: JobKeys, files: InputFiles) -> FitAnalysis:
    cohorts = read_cohorts(
        job.cohorts, files, date=decimal_year(job.valuation_date) if job.valuation_date else None
    )
    curve = read_curve(files, job.curve, valuation_date=job.valuation_date or end_of_data(cohorts))
    series = job.pool.members(_whole_data(job, files)) if job.pool else []
    return FitAnalysis(cohorts, curve.curve, job, job.pool, series, job.save_checks)


def _whole_data(job: JobKeys, files: InputFiles) -> dict[str, Experience]:
    """Cut only to the years that a cohort names, since a pool looks further back than a fit."""
    return {
        name: read_experience(files, keys).window(years=keys.years, exclude_years=keys.exclude_years)
        for name, keys in job.cohorts.items()
        if keys.data
    }


def size(analysis: FitAnalysis) -> Workload:
    job, cohorts = analysis.options, analysis.cohorts.values()
    cells = job.scenarios * (LAST_AGE - job.annuity_age)
    return Workload(
        sum(each.fit_seconds + _SECONDS_A_COHORT + 50 * each.cell_seconds * cells for each in cohorts)
        + _SECONDS_A_POOLED_SERIES * len(analysis.series),
        {"cohorts": len(cohorts)},
        client_memory=5e8 + 5e6 * len(cohorts),
        disk=5e6 + 1e6 * len(cohorts),
    )
