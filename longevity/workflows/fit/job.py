"""The fit job's keys, and the order of its stages."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np
import xarray as xr
from pydantic import Field

from longevity.engine.cluster import Cluster
from longevity.engine.output import Output
from longevity.keys import JobKeyError
from longevity.market.curve import Curve
from longevity.mortality.basis import LAST_AGE
from longevity.mortality.cohort import Cohort
from longevity.mortality.statistical.fitted import StatisticalModel
from longevity.readers.curve import CurveSource, read_curve
from longevity.readers.files import InputFiles
from longevity.variables import basis
from longevity.variables import fit as stored
from longevity.variables.variable import dataset
from longevity.workflows import saved_models
from longevity.workflows.cohorts import CohortInput, build_cohorts, read_cohorts
from longevity.workflows.fit import comparison, life_tables, outlook, parameters
from longevity.workflows.models.registry import MODELS, family_of
from longevity.workflows.plan import Workload
from longevity.workflows.schema import CohortJob, decimal_year
from longevity.workflows.setting import by_cohort

_SECONDS_A_COHORT = 0.05


class JobKeys(CohortJob):
    valuation_date: date | None = None
    compare: tuple[str, ...] = ()
    annuity_age: int = Field(65, ge=0, lt=LAST_AGE)
    curve: CurveSource = CurveSource.model_validate({"rate": 0.03})
    scenarios: int = Field(2000, ge=0, le=200_000)


@dataclass(frozen=True, eq=False)
class FitPlan:
    job: JobKeys
    inputs: dict[str, CohortInput]
    date: float
    curve: Curve
    notes: tuple[str, ...]

    @property
    def workload(self) -> Workload:
        cohorts, cells = len(self.inputs), self.job.scenarios * (LAST_AGE - self.job.annuity_age)
        seconds = sum(
            each.fit_seconds + _SECONDS_A_COHORT + 50 * each.cell_seconds * cells
            for each in self.inputs.values()
        )
        return Workload(
            seconds, {"cohorts": cohorts}, client_memory=5e8 + 5e6 * cohorts, disk=5e6 + 1e6 * cohorts
        )

    def execute(self, cluster: Cluster, output: Output) -> Iterable[str]:
        job = self.job
        cohorts = build_cohorts(self.inputs, cluster, seed=job.seed)
        question = outlook.Question(self.date, job.annuity_age, self.curve, job.scenarios, job.seed)
        answers = cluster.map(outlook.project, list(cohorts.items()), shared=question, label="Projecting")
        outlooks = dict(zip(cohorts, answers, strict=True))
        bases = {name: each.basis for name, each in outlooks.items()}
        output.put(saved_models.FILE_NAME, saved_models.dump(cohorts))
        for name, content in life_tables.files(bases):
            output.put(name, content)
        output.write(self._overview(cohorts))
        output.write(life_tables.figures(bases))
        output.write(outlook.figures(outlooks, question))
        output.write(parameters.figures(cohorts, comparison.experiences(self.inputs)))
        for extra in self._family_figures(cohorts):
            output.write(extra)
        return by_cohort({name: each.notes for name, each in outlooks.items()})

    def _overview(self, cohorts: Mapping[str, Cohort]) -> xr.Dataset:
        models = [each.request.model if each.request else "" for each in self.inputs.values()]
        statistics = list(dict.fromkeys(key for cohort in cohorts.values() for key in cohort.statistics))
        same_data, same_likelihood = comparison.groups(self.inputs, cohorts)
        return dataset(
            {
                basis.DESCRIPTION: [cohort.description for cohort in cohorts.values()],
                stored.MODEL: models,
                stored.FAMILY: [MODELS.get(model, "") for model in models],
                stored.DATA_GROUP: same_data,
                stored.LIKELIHOOD_GROUP: same_likelihood,
                stored.STATISTIC: [
                    [float(cohort.statistics.get(key, np.nan)) for key in statistics]
                    for cohort in cohorts.values()
                ],
                stored.DOUBTFUL: [_doubtful(cohort) for cohort in cohorts.values()],
                stored.DATE: self.date,
            },
            cohort=list(cohorts),
            statistic=np.array(statistics, dtype=object),
        )

    def _family_figures(self, cohorts: Mapping[str, Cohort]) -> Iterable[xr.Dataset]:
        """A family's module may add variables of its own, with `stored(requests, cohorts)`."""
        requests = [each.request for each in self.inputs.values() if each.request]
        for family, model in {MODELS[request.model]: request.model for request in requests}.items():
            if figures := getattr(family_of(model), "stored", None):
                yield figures([request for request in requests if MODELS[request.model] == family], cohorts)


def prepare(job: JobKeys, files: InputFiles) -> FitPlan:
    for name in (name for name, keys in job.cohorts.items() if keys.measure):
        raise JobKeyError(
            f"cohorts.{name}.measure: a fit describes the real world. Give the measure in the job that "
            "loads the fit."
        )
    given = decimal_year(job.valuation_date) if job.valuation_date else None
    inputs = read_cohorts(job.cohorts, files, date=given)
    notes: tuple[str, ...] = ()
    if job.compare:
        cohorts, notes = comparison.with_rivals(inputs, job.compare)
        inputs = read_cohorts(cohorts, files, date=given)
    day = job.valuation_date or _end_of_data(inputs)
    curve = read_curve(files, job.curve, valuation_date=day).curve
    said = (*by_cohort({name: each.notes for name, each in inputs.items()}), *notes, *curve.notes)
    return FitPlan(job, inputs, decimal_year(day), curve, said)


def _doubtful(cohort: Cohort) -> bool:
    return isinstance(cohort.best_estimate, StatisticalModel) and bool(cohort.best_estimate.trend_warning)


def _end_of_data(inputs: Mapping[str, CohortInput]) -> date:
    years = [int(data.years[-1]) for data in comparison.experiences(inputs).values()]
    ready = (each.ready.best_estimate for each in inputs.values() if each.ready)
    years += [int(model.walk.years[-1]) for model in ready if isinstance(model, StatisticalModel)]
    if not years:
        raise JobKeyError(
            "valuation_date: no cohort has data to date the life tables by, so this key is needed."
        )
    return date(max(years), 12, 31)
