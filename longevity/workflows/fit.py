"""The fit job: its keys and its size."""

from longevity.analysis.dates import decimal_year
from longevity.analysis.fit.fits import FitAnalysis, FitOptions, end_of_data
from longevity.mortality.basis import LAST_AGE
from longevity.readers.curve import CurveSource, read_curve
from longevity.readers.files import InputFiles
from longevity.workflows.cohorts import read_cohorts
from longevity.workflows.plan import Workload
from longevity.workflows.schema import CohortJob

_SECONDS_A_COHORT = 0.05


class JobKeys(CohortJob, FitOptions):
    curve: CurveSource = CurveSource.model_validate({"rate": 0.03})


def prepare(job: JobKeys, files: InputFiles) -> FitAnalysis:
    cohorts = read_cohorts(job.cohorts, files, date=job.valuation_date and decimal_year(job.valuation_date))
    curve = read_curve(files, job.curve, valuation_date=job.valuation_date or end_of_data(cohorts))
    return FitAnalysis(cohorts, curve.curve, job)


def size(analysis: FitAnalysis) -> Workload:
    job, cohorts = analysis.options, analysis.cohorts.values()
    cells = job.scenarios * (LAST_AGE - job.annuity_age)
    return Workload(
        sum(each.fit_seconds + _SECONDS_A_COHORT + 50 * each.cell_seconds * cells for each in cohorts),
        {"cohorts": len(cohorts)},
        client_memory=5e8 + 5e6 * len(cohorts),
        disk=5e6 + 1e6 * len(cohorts),
    )
