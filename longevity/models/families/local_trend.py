"""The local trend model, whose volatilities are pooled over populations."""

from dataclasses import replace

from longevity.keys import JobKeyError
from longevity.models import pooled, stored
from longevity.models.model import Model
from longevity.models.spec import CohortSpec
from longevity.mortality.cohort import Cohort
from longevity.mortality.trend.fit import fit
from longevity.mortality.trend.observations import observe
from longevity.mortality.trend.volatilities import known_in


class LocalTrend(Model):
    """Rates whose trend changes at each age, as much as trends have changed across many populations."""

    name = "local_trend"
    family = "local_trend"
    pooled_itself = True

    @property
    def fit_seconds(self) -> float:
        return 0.02

    @property
    def cell_seconds(self) -> float:
        return 2 * CohortSpec.CELL_SECONDS

    def check(self, spec: CohortSpec) -> None:
        data = spec.require_data()
        with spec.about(kind=JobKeyError):
            known_in(pooled.sets_of(self.volatilities), int(observe(data).years[-1]))

    def build(self, spec: CohortSpec) -> Cohort:
        return fit(spec.require_data(), pooled.sets_of(self.volatilities))

    def builtin(self, population: str, sex: str) -> Cohort:
        if self.volatilities is not None:
            raise JobKeyError("it was fitted with the shipped volatilities. To use your own, give `data`.")
        # The job that fitted it pooled its own volatilities, and they are the shipped ones.
        return replace(stored.builtin(population, sex, file="local_trend.json"), origin={"model": self.name})
