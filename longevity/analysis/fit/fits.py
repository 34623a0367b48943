"""`compare_fits`: its options, the order of its stages, and its result."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from pydantic import Field

from longevity.analysis.basis import CurveLike, curve_on, specs_of
from longevity.analysis.dates import decimal_year
from longevity.analysis.fit import comparison, life_tables, outlook, parameters
from longevity.analysis.options import Seeded
from longevity.analysis.result import AnalysisResult, Where, perform
from longevity.engine.cluster import Cluster
from longevity.engine.recording import Store
from longevity.keys import JobKeyError, checked
from longevity.market.curve import Curve
from longevity.models import pooled
from longevity.models import stored as models_file
from longevity.models.building import build_cohorts, by_family, check_cohorts
from longevity.models.spec import CohortSpec
from longevity.mortality.basis import LAST_AGE
from longevity.mortality.cohort import Cohort
from longevity.mortality.experience import Experience
from longevity.mortality.statistical.fitted import StatisticalModel
from longevity.mortality.trend.volatilities import Volatilities
from longevity.mortality.unobserved import last_year_of
from longevity.notes import by_cohort, gathered
from longevity.variables import basis
from longevity.variables import fit as stored
from longevity.variables.variable import dataset

if TYPE_CHECKING:
    import pandas as pd


class FitOptions(Seeded):
    valuation_date: date | None = None
    compare: tuple[Any, ...] = ()
    annuity_age: int = Field(65, ge=0, lt=LAST_AGE)
    scenarios: int = Field(2000, ge=0, le=200_000)


class FitComparison(AnalysisResult):
    """Fits side by side. A job loads a cohort from the saved folder with `fitted`."""

    kind = "fit"

    def summary(self) -> "pd.DataFrame":
        """Each cohort's goodness of fit, and its life expectancies and annuity at the annuity's age."""
        import pandas as pd

        from longevity.report.fit import summary

        figures = pd.DataFrame.from_dict(summary(self.dataset)["cohorts"], orient="index")
        return figures.dropna(axis=1, how="all").rename_axis("cohort")

    def _preview(self) -> "pd.DataFrame":
        return self.summary()


def compare_fits(
    cohorts: Mapping[str, Any],
    *,
    compare: Sequence[Any] = (),
    valuation_date: date | str | None = None,
    annuity_age: int = 65,
    curve: CurveLike = 0.03,
    scenarios: int = 2000,
    seed: int = 1,
    title: str | None = None,
    cluster: Where = None,
) -> FitComparison:
    """Life tables, parameters and one annuity under each of the fits or tables in `cohorts`, by name.

    `compare` lists further models, or their names, to fit to each cohort's data. The annuity is 1 a year in
    advance from `annuity_age`, at `valuation_date`, which is by default the end of the data.
    """
    keys = {"compare": compare, "valuation_date": valuation_date, "annuity_age": annuity_age}
    options = checked(FitOptions, keys | {"scenarios": scenarios, "seed": seed, "title": title})
    specs = specs_of(cohorts)
    discount = curve_on(curve, options.valuation_date or end_of_data(specs)).curve
    return perform(FitComparison, FitAnalysis(specs, discount, options), cluster)


@dataclass(frozen=True, eq=False)
class FitAnalysis:
    """With a `pool`, the volatilities of `series` are stored, and serve the cohorts that name no others."""

    given: Mapping[str, CohortSpec]
    curve: Curve
    options: FitOptions
    pool: pooled.Pool | None = None
    series: Sequence[Experience] = ()
    save_checks: bool = True

    def __post_init__(self) -> None:
        for spec in (spec for spec in self.given.values() if spec.measure):
            cause = "a fit describes the real world. Give the measure in the job that loads the fit."
            raise spec.fault(cause, "measure")
        check_cohorts(self._using((Volatilities(0),)) if self.pool else self.cohorts)

    @cached_property
    def cohorts(self) -> Mapping[str, CohortSpec]:
        return (
            comparison.with_rivals(self.given, self.options.compare) if self.options.compare else self.given
        )

    @property
    def date(self) -> float:
        return decimal_year(self.options.valuation_date or end_of_data(self.given))

    @property
    def notes(self) -> tuple[str, ...]:
        said = by_cohort({name: spec.notes for name, spec in self.cohorts.items()})
        return (*said, *gathered(self.curve.notes, "curve"))

    @property
    def keys(self) -> dict[str, Any]:
        return self.options.model_dump(include=FitOptions.model_fields.keys() - {"compare"})

    def execute(self, cluster: Cluster, output: Store) -> Iterable[str]:
        job = self.options
        specs = self.cohorts
        if self.pool:
            (sets,) = cluster.map(self.pool.estimate, [self.series], label="Pooling")
            output.put(pooled.FILE_NAME, pooled.dump(sets))
            specs = self._using(sets)
        specs = build_cohorts(specs, cluster, seed=job.seed)
        cohorts = {name: spec.cohort for name, spec in specs.items()}
        question = outlook.Question(self.date, job.annuity_age, self.curve, job.scenarios, job.seed)
        answers = cluster.map(outlook.project, list(cohorts.items()), shared=question, label="Projecting")
        prospects = dict(zip(cohorts, answers, strict=True))
        bases = {name: each.basis for name, each in prospects.items()}
        kept = cohorts if self.save_checks else {name: replace(c, checks=()) for name, c in cohorts.items()}
        output.put(models_file.FILE_NAME, models_file.dump(kept))
        for name, content in life_tables.files(bases):
            output.put(name, content)
        output.write(self._overview(cohorts))
        output.write(life_tables.figures(bases))
        output.write(outlook.figures(prospects, question))
        output.write(parameters.figures(cohorts, comparison.experiences(specs)))
        for family in by_family(specs):
            output.write(family[0].model.diagnostics(family, cohorts))
        return by_cohort({name: each.notes for name, each in prospects.items()})

    def _using(self, sets: pooled.Sets) -> dict[str, CohortSpec]:
        return {
            name: replace(spec, model=spec.model.replaced(volatilities=sets))
            if spec.model and spec.model.volatilities is None
            else spec
            for name, spec in self.cohorts.items()
        }

    def _overview(self, cohorts: Mapping[str, Cohort]) -> xr.Dataset:
        models = [spec.model for spec in self.cohorts.values()]
        statistics = list(dict.fromkeys(key for cohort in cohorts.values() for key in cohort.statistics))
        same_data, same_likelihood = comparison.groups(self.cohorts, cohorts)
        return dataset(
            {
                basis.DESCRIPTION: [cohort.description for cohort in cohorts.values()],
                stored.MODEL: [model.label if model else "" for model in models],
                stored.FAMILY: [model.family if model else "" for model in models],
                stored.CRITERIA_NOTE: [model.criteria_note if model else "" for model in models],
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


def _doubtful(cohort: Cohort) -> bool:
    return isinstance(cohort.best_estimate, StatisticalModel) and bool(cohort.best_estimate.trend_warning)


def end_of_data(specs: Mapping[str, CohortSpec]) -> date:
    years = [int(data.years[-1]) for data in comparison.experiences(specs).values()]
    years += [year for spec in specs.values() if spec.ready and (year := last_year_of(spec.ready))]
    if not years:
        check_cohorts(specs)  # a model that lacks its data is the likelier fault
        raise JobKeyError(
            "valuation_date: no cohort has data to date the life tables by, so this key is needed."
        )
    return date(max(years), 12, 31)
