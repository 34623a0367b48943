"""A backtest's cohorts, and which of them rest on others under each model."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from longevity.errors import did_you_mean
from longevity.keys import JobKeyError
from longevity.models import registry
from longevity.models.families.populations import Portfolio
from longevity.models.model import Model
from longevity.models.spec import CohortSpec
from longevity.mortality.experience import Experience


@dataclass(frozen=True, eq=False)
class Population:
    """`data` has every age, to settle on. `ages`, if chosen, and `exclude_years` bear on the fits alone.

    `index` is the cohort on which its instruments are written, if another.
    """

    data: Experience
    ages: tuple[int, int] | None = None
    exclude_years: tuple[int, ...] = ()
    index: str | None = None
    group: str | None = None
    portfolio: Portfolio | None = None

    @classmethod
    def of(cls, data: Experience, **ties: Any) -> "Population":
        """A window's choices mean what a job's `ages`, `years` and `exclude_years` do."""
        if (cut := data.cut) is None:
            return cls(data, **ties)
        ages = int(data.ages[0]), int(data.ages[-1] + data.widths[-1]) - 1
        whole = cut.whole.window(years=(int(data.years[0]), int(data.years[-1])))
        again = whole.window(ages=ages, exclude_years=cut.exclude_years)
        if not np.array_equal([again.deaths, again.exposure], [data.deaths, data.exposure], equal_nan=True):
            whole = data  # its figures were changed after it was cut
        return cls(whole.alone(), ages if cut.ages else None, cut.exclude_years, **ties)


@dataclass(frozen=True)
class Lineup:
    """One of a backtest's models: `portfolios` rest on other cohorts, and `model` is fitted to the rest."""

    model: Model
    portfolios: Mapping[str, Portfolio]

    @classmethod
    def of(cls, label: str, model: Model, populations: Mapping[str, Population]) -> "Lineup":
        """The portfolio model makes every cohort a portfolio but its reference, which takes Lee-Carter."""
        portfolios = {name: each.portfolio for name, each in populations.items() if each.portfolio}
        if isinstance(model, Portfolio):
            if model.reference is not None or not portfolios:
                require_cohort(model.reference, populations, f"models.{label}.reference")
                own = model.replaced(trend_risk=None, volatilities=None)
                portfolios = {name: own for name in populations if name != model.reference} | portfolios
            elif model.parameters.given:
                raise JobKeyError(f"models.{label}.parameters: give them where the `reference` is given.")
            if not portfolios:
                raise JobKeyError(f"models.{label}: add a cohort with the portfolio's own data.")
            model = registry.get("lee_carter", trend_risk=model.trend_risk, volatilities=model.volatilities)
        specs = [CohortSpec(name, each) for name, each in portfolios.items()]
        Portfolio.check_together(specs, list(populations))
        return cls(model, portfolios)

    @property
    def origin(self) -> dict[str, Any]:
        return self.model.origin | ({"portfolio": True} if self.portfolios else {})

    @property
    def fitted(self) -> "Lineup":
        """Without any `trend_risk`, which changes no fit."""
        if self.model.pooled_itself:
            return self
        return Lineup(self.model.replaced(trend_risk=None, volatilities=None), self.portfolios)

    def root(self, name: str) -> str:
        """The cohort itself, or the one at the end of its chain of references."""
        return self.root(str(self.portfolios[name].reference)) if name in self.portfolios else name


def require_cohort(name: str | None, cohorts: Mapping[str, Any], place: str) -> None:
    if name not in cohorts:
        cause = "this key is needed." if name is None else f'"{name}" is not a cohort.'
        raise JobKeyError(f"{place}: {cause} {did_you_mean(str(name or ''), cohorts)}")
