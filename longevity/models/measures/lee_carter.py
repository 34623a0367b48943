"""The change of measure that keeps a Lee-Carter model in its class (Biffis, Denuit and Devolder)."""

from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from longevity.errors import InputError, ModelError
from longevity.market.curve import Curve
from longevity.models.measures import Found, PricingMeasure
from longevity.mortality.basis import CERTAIN_DEATH, Basis, BestEstimate
from longevity.mortality.cohort import Cohort
from longevity.mortality.measures.measure import Measure
from longevity.mortality.model import Dynamics, MortalityModel
from longevity.mortality.statistical.factors import FactorModel
from longevity.mortality.statistical.fitted import StatisticalModel, along_generations
from longevity.mortality.tables import PeriodRates
from longevity.mortality.trend.overlay import without_trend_risk
from longevity.numerics.arrays import Array
from longevity.readers.files import InputFiles
from longevity.readers.mortality_table import TableSource, read_table

_LARGEST_CHANGE = 7.0  # in the log of a force
_CHECKED_YEARS = 20
_POOR_MATCH = 0.1  # in the log of a force


class AnnuityTable(TableSource):
    """`age_shifts` maps a first year of birth to the years added to the age of those born from then on."""

    age_shifts: dict[int, int] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _check_shifts(self) -> Self:
        if not self.table:
            raise ValueError('it needs "table", the file of the annuity table')
        if self.age_shifts and self.improvement:
            raise ValueError("age_shifts stand in for improvement: give one or the other")
        return self


class LeeCarterChange(PricingMeasure):
    """The drift of kappa becomes delta - `eta` sigma, and the intensity is multiplied by exp(a + b kappa).

    That is equations 3.8 and 5.1, with b = beta (`loading_factor` - 1) and kappa measured from its expected
    value in the year that ends on the valuation date. a is `level`; an `annuity_table` sets it by age, with
    `eta` and any `loading_factor` that is left out.

    >>> loaded = LeeCarterChange(eta=0.2, level=-0.1)
    """

    type = "lee_carter"
    premiums = ("eta", "level")

    eta: float = 0.0
    level: float = 0.0
    loading_factor: float = Field(1.0, gt=0)
    annuity_table: AnnuityTable | None = None
    _level_by_age: Array | None = None

    @classmethod
    def by_age(cls, eta: float, loading_factor: float, levels: Array) -> Self:
        """With `levels` from the first fitted age."""
        change = cls(eta=eta, loading_factor=loading_factor)
        change._level_by_age = levels
        return change

    @property
    def is_given(self) -> bool:
        return super().is_given or bool(self.model_fields_set & {"annuity_table", "loading_factor"})

    def check(self) -> None:
        if self.annuity_table and (super().is_given or self.quotes):
            raise ValueError("annuity_table sets eta and level: leave out those and the quotes")
        super().check()

    def read(self, files: InputFiles, place: str) -> BestEstimate | None:
        if self.annuity_table is None:
            return None
        table = read_table(files, self.annuity_table)
        if self.annuity_table.age_shifts and not isinstance(table, PeriodRates):
            raise InputError(f"{place}measure: a table by birth year takes no age_shifts. Leave them out.")
        return table

    def calibrated(
        self, cohort: Cohort, table: BestEstimate | None, name: str, date: float, curve: Curve, catch_up: bool
    ) -> Found:
        from longevity.models.measures.annuity_table import match_table

        if table is None or self.annuity_table is None:
            return super().calibrated(cohort, table, name, date, curve, catch_up)
        shifts = self.annuity_table.age_shifts
        factor = self.loading_factor if "loading_factor" in self.model_fields_set else None
        match = match_table(cohort, table, date=date, age_shifts=shifts, loading_factor=factor)
        figures = {
            "table_drift": float(match.walk.drift[0]),
            "table_variance": float(match.walk.covariance[0, 0]),
            "table_error": match.error,
        }
        poor = f"The pricing measure misses the annuity table's forces by {match.error:.0%} in the mean."
        calm = (
            f"Matching the annuity table leaves mortality {match.measure.loading_factor:.0%} of its "
            "volatility, so options are nearly worthless. Set loading_factor = 1 to keep the population's."
        )
        said = {poor: match.error > _POOR_MATCH, calm: factor is None and match.measure.loading_factor < 0.5}
        return match.measure, figures, tuple(note for note, applies in said.items() if applies)

    @property
    def description(self) -> str:
        level = f"a = {self.level:.6g}" if self._level_by_age is None else "a by age"
        return (
            f"the Lee-Carter change with eta = {self.eta:.6g}, {level} and loadings times "
            f"{self.loading_factor:.6g}"
        )

    def figures(self, dynamics: Dynamics | None) -> dict[str, float]:
        walk = require_lee_carter(dynamics, "the Lee-Carter change").walk
        drift, variance = float(walk.drift[0]), float(walk.covariance[0, 0])
        figures = super().figures(dynamics)
        if self._level_by_age is not None:
            del figures["level"]
        priced = drift - self.eta * variance**0.5
        return figures | {"drift": drift, "variance": variance, "risk_neutral_drift": priced}

    def drift_only(self) -> Measure:
        return LeeCarterChange(eta=self.eta)

    def model(self, dynamics: Dynamics, basis: Basis, *, name: str, catch_up: bool) -> MortalityModel:
        fit = require_lee_carter(dynamics, "the Lee-Carter change")
        model = fit.over(basis, name=name, catch_up=catch_up)
        drift, volatility = fit.walk.drift[0], np.sqrt(fit.walk.covariance[0, 0])
        faster = self.loading_factor * (drift - self.eta * volatility) - drift
        # The first year's index is already one step of the walk ahead, so its shock carries a premium too.
        change = self.level + fit.shock_loadings(basis)[0] * faster * np.arange(1, basis.years + 1)
        if self._level_by_age is not None:
            by_age = np.repeat(self._level_by_age[:, None], basis.years, axis=1)
            change += along_generations(by_age, fit.first_age, basis.grid.ages)
        return replace(moved(model, change), loading=self.loading_factor * model.loading)


def require_lee_carter(dynamics: Dynamics | None, what: str) -> StatisticalModel:
    dynamics = without_trend_risk(dynamics)
    if not (isinstance(dynamics, StatisticalModel) and dynamics.family == "lee_carter"):
        raise ModelError(f'{what} needs model = "lee_carter". The Wang transform suits any model.')
    if dynamics.link != "log":
        raise ModelError(f"{what} needs the log link, on which the model is one of the force of mortality.")
    return dynamics


def moved(model: FactorModel, change: Array) -> FactorModel:
    """The model with `change`, as [age, time], added to the log of its forces."""
    change = np.where(model.basis.open, change, 0.0)
    if np.abs(change[:, :_CHECKED_YEARS]).max() > _LARGEST_CHANGE:
        raise ModelError(
            f"the measure moves mortality over a thousandfold in {_CHECKED_YEARS} years. Lower its premiums."
        )
    force = np.minimum(model.basis.force * np.exp(change), CERTAIN_DEATH)
    return replace(model, basis=model.basis.with_force(force))
