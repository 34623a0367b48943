"""Several cohorts' fields, laid on one sheet of generations so that their shocks line up age by age."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from longevity.mortality.cohort import Cohort
from longevity.mortality.intensity.field.common import Field
from longevity.mortality.measures.measure import Changed
from longevity.mortality.model import Dynamics
from longevity.mortality.populations.portfolio import PortfolioShocks
from longevity.mortality.trend.overlay import TrendRisk

_WRAPPED: dict[type, str] = {Changed: "dynamics", PortfolioShocks: "reference", TrendRisk: "dynamics"}


def on_one_sheet(cohorts: Mapping[str, Cohort], ages: Mapping[str, range]) -> dict[str, Cohort]:
    """The cohorts, with every field among those in `ages` drawing its shocks for all their generations.

    Drivers are correlated by their number. Otherwise one book's youngest lives would move with another's
    youngest, whatever their ages.
    """
    fields = [name for name in ages if _has_field(cohorts[name].dynamics)]
    if len({ages[name] for name in fields}) < 2:
        return dict(cohorts)
    sheet = min(ages[name][0] for name in fields), max(ages[name][-1] for name in fields)
    laid = {name: replace(cohorts[name], dynamics=_laid(cohorts[name].dynamics, sheet)) for name in fields}
    return {**cohorts, **laid}


def _has_field(dynamics: Dynamics | None) -> bool:
    inner = _WRAPPED.get(type(dynamics))
    return _has_field(getattr(dynamics, inner)) if inner else isinstance(dynamics, Field)


def _laid(dynamics: Any, sheet: tuple[int, int]) -> Dynamics:
    if inner := _WRAPPED.get(type(dynamics)):
        return replace(dynamics, **{inner: _laid(getattr(dynamics, inner), sheet)})
    return replace(dynamics, sheet=sheet)
