"""One cohort's mortality from a valuation date on: life tables, annuities and scenarios."""

import math
from collections.abc import Sequence
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from longevity.analysis.basis import Conventions, CurveLike, ValuationBasis
from longevity.analysis.book import BoundBook, project_book
from longevity.analysis.cube import Cube
from longevity.analysis.dates import as_date, decimal_year
from longevity.analysis.options import Simulated
from longevity.analysis.setting import set_up
from longevity.analysis.shown import notebook_table
from longevity.contracts.policies import COLUMNS, STAND_INS
from longevity.engine.cluster import Cluster
from longevity.errors import InputError, did_you_mean
from longevity.keys import checked
from longevity.models.spec import CohortSpec
from longevity.mortality.basis import Basis, Grid
from longevity.mortality.life_tables import life_expectancy, life_table, period_force, reaches_old_age
from longevity.notes import Note, gathered
from longevity.variables import value as stored
from longevity.variables.variable import dataset

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Ages = float | Sequence[float]
_YOUNGEST = 20
"""Where a model refuses its best estimate's youngest ages, its tables start at this age or above."""


class ProjectedMortality:
    """What `project(valuation_date)` returns. It serves as a cohort of a `ValuationBasis` at that date.

    >>> import longevity as lg
    >>> men = lg.builtin("NLD", "male").project("2025-12-31")
    >>> round(men.annuity(65, curve=0.03) - men.annuity(65, curve=0.03, timing="arrears"), 9)
    1.0
    """

    def __init__(self, spec: CohortSpec, valuation_date: date | str) -> None:
        self.spec, self.date = spec, as_date(valuation_date)
        self.ages = self._basis.grid.ages

    @property
    def notes(self) -> tuple[Note, ...]:
        return gathered([*self.spec.notes, *self._basis.notes], self.spec.name)

    @property
    def survival(self) -> xr.DataArray:
        """The chance, on the best estimate, that a life of each `age` at the date is alive at each `time`."""
        values = self._basis.survival[None]
        coords = {
            "cohort": [self.spec.name],
            "age": np.asarray(self.ages),
            "time": np.arange(values.shape[2]),
        }
        return dataset({stored.EXPECTED_SURVIVAL: values}, **coords)[stored.EXPECTED_SURVIVAL.name][0]

    def life_table(self, *, birth_year: int | None = None, age: int | None = None) -> pd.DataFrame:
        """`qx`, `lx` (from 100,000) and the complete expectation `ex`, indexed by age.

        It follows the lives born in `birth_year`, or aged `age` at the date, with their improvements to come.
        Given neither, it is the period table of the first twelve months.
        """
        if birth_year is not None and age is not None:
            raise InputError("`birth_year` and `age` are alternatives. Give one.")
        if birth_year is not None:
            age = math.ceil(decimal_year(self.date)) - 1 - birth_year
        if age is None:
            if not reaches_old_age(self._basis):
                raise InputError("This basis has no rates for the oldest ages. Give `birth_year` or `age`.")
            return life_table(self.ages.start, period_force(self._basis)[0])
        if age not in self.ages:
            raise InputError(
                f"These lives are aged {age} on {self.date}, and the basis covers ages {self.ages.start} to "
                f"{self.ages[-1]}."
            )
        return life_table(int(age), self._basis.force[int(age) - self.ages.start])

    def life_expectancy(self, age: int) -> float:
        """The complete expectation of life at a whole `age`, with improvements to come."""
        return float(self.life_table(age=age)["ex"].iloc[0])

    def annuity(self, age: Ages, *, curve: CurveLike, **terms: Any) -> Any:
        """The value of 1 a year: by default yearly, in advance and for life, as in a book.

        `terms` are a book's columns, such as `frequency`, `timing`, `term`, `deferral`, `guarantee` and
        `escalation`, or a basis's conventions. One exact age gives a float, and several a DataArray.
        """
        return self._factor(age, curve, product="annuity", **terms)

    def assurance(self, age: Ages, *, curve: CurveLike, **terms: Any) -> Any:
        """The value of 1 at the end of the period of death: for life, or within `term` years if given.

        `product="endowment"` or `"pure_endowment"` values those. Otherwise as `annuity`.
        """
        return self._factor(age, curve, **{"product": "term" if "term" in terms else "whole_life", **terms})

    def net_premium(self, age: Ages, *, curve: CurveLike, **terms: Any) -> Any:
        """The level yearly premium, paid in advance while the cover lasts, that pays for that `assurance`."""
        cover = self.assurance(age, curve=curve, **terms)
        return cover / (cover - self.assurance(age, curve=curve, premium=1.0, **terms))

    def simulate(
        self, scenarios: int, *, seed: int = 1, ages: tuple[int, int] | None = None, **conventions: Any
    ) -> xr.Dataset:
        """Lazy `survival` by (cohort, age, time, scenario), with `expected_survival`.

        `ages` are the youngest and oldest at the date, by default all. `conventions` are a basis's.
        """
        options = checked(Simulated, {"scenarios": scenarios, "seed": seed})
        if not options.scenarios:
            raise InputError("scenarios: give at least 1.")
        name, wanted = self.spec.name, range(ages[0], ages[1] + 1) if ages else self.ages
        if not wanted:
            raise InputError("ages: give the youngest, then the oldest.")
        self._require_real_world()
        with Cluster(small=True) as cluster:
            setting = set_up(self._alone(0.0, conventions), cluster, {name: wanted}, options)
        return Cube(setting.joint, (name,), seed).lazy(options.scenarios).assign_attrs(warnings=setting.notes)

    def summary(self) -> pd.DataFrame:
        """At every fifth age, the first year's q and the period and cohort expectations of life."""
        basis = self._basis
        period = life_expectancy(period_force(basis)) if reaches_old_age(basis) else np.nan
        columns = {"qx": -np.expm1(-basis.force[:, 0]), "period_ex": period}
        table = pd.DataFrame(
            columns | {"cohort_ex": life_expectancy(basis.force)}, pd.Index(self.ages, name="age")
        )
        return table[(table.index % 5 == 0) & (table.index <= 100)] if len(table) > 20 else table

    def plot(self, ages: Sequence[int] | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Survival curves from a few `ages` at the date."""
        from longevity.report.charts import draw, survival_chart

        usual = [age for age in (45, 65, 85) if age in self.ages] or [self.ages.start]
        return draw([survival_chart(self.survival.sel(age=list(ages or usual)))], ax)[0]

    def __repr__(self) -> str:
        return f"<ProjectedMortality from {self.date}: {self.spec.cohort.description[:130]}>"

    def _repr_html_(self) -> str:
        return notebook_table(f"Mortality from {self.date}", self.summary(), self.notes)

    @cached_property
    def _basis(self) -> Basis:
        """The real-world rates, from the youngest age that the model can project."""
        cohort, day = self.spec.cohort, decimal_year(self.date)
        ages = cohort.best_estimate.age_range(day)
        *tried, last = [ages.start, *range(max(ages.start + 1, _YOUNGEST), min(ages.stop, 71), 10)]
        for youngest in tried:
            try:
                return cohort.project(Grid(day, range(youngest, ages.stop)), name=self.spec.name).basis
            except InputError:
                continue
        return cohort.project(Grid(day, range(last, ages.stop)), name=self.spec.name).basis

    def _require_real_world(self) -> None:
        if self.spec.measure and self.spec.measure.given.quotes:
            raise InputError("A measure with quotes needs a curve. Simulate it through longevity.value.")

    def _alone(self, curve: CurveLike, conventions: dict[str, Any]) -> ValuationBasis:
        return ValuationBasis({self.spec.name: self}, curve=curve, **conventions)

    def _factor(self, age: Ages, curve: CurveLike, **terms: Any) -> Any:
        conventions = {
            key: terms.pop(key)
            for key in terms.keys() & {*Conventions.model_fields, "inflation", "increases"}
        }
        for key in terms.keys() - COLUMNS.keys() - STAND_INS.keys():
            raise InputError(f"{key}: it is no column of a book. {did_you_mean(key, COLUMNS)}")
        ages = np.atleast_1d(age)
        bound = BoundBook.of(
            pd.DataFrame({"cohort": self.spec.name, "age": ages, "amount": 1.0, **terms}),
            self._alone(curve, conventions),
        )
        with Cluster(small=True) as cluster:
            setting = set_up(bound.basis, cluster, bound.ages, Simulated())
            values = project_book(cluster, bound.book, bound.assumptions(setting), collapse=False).values
        return xr.DataArray(values, {"age": ages}, "age") if np.ndim(age) else float(values[0])
