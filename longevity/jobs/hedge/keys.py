"""The keys of a hedge job on a real book."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from longevity.analysis.basis import Correlation
from longevity.analysis.options import MOST_SCENARIOS
from longevity.hedging.strategies.base import BookStrategy, Rebalancing
from longevity.jobs.schema import BookJob, CohortKeys
from longevity.keys import Section
from longevity.market.curve import HORIZON
from longevity.valuation.instruments.instrument import Cost
from longevity.valuation.instruments.named import Traded

Scenarios = Annotated[int, Field(ge=2, le=MOST_SCENARIOS)]


class Truth(Section):
    """The model that makes the paths, where it is not the one that the hedger believes."""

    cohorts: dict[str, CohortKeys] = Field(default_factory=dict)
    correlation: Correlation | dict[str, dict[str, Correlation]] | None = None


class WrongLaws(Section):
    """The laws in which static hedges are tried. A drift error is in standard errors of the fitted drift."""

    drift_errors: tuple[float, ...] = Field((-2.0, -1.0, 0.0, 1.0, 2.0), min_length=1)
    variance_factors: tuple[Annotated[float, Field(gt=0, le=100)], ...] = Field(
        (1.0, 2.0, 3.0, 4.0), min_length=1
    )
    data_years: int | None = Field(None, ge=2)
    scenarios: Scenarios = 2000

    @model_validator(mode="after")
    def _check(self) -> Self:
        if any(len(set(values)) < len(values) for values in (self.drift_errors, self.variance_factors)):
            raise ValueError("a drift error or a variance factor is listed twice")
        return self


class BookHedgeKeys(BookJob):
    scenarios: Scenarios = 10_000
    horizon: Annotated[int, Field(ge=1, lt=HORIZON)] | Literal["run_off"] = 10
    target: Literal["value", "cash_flows"] = "value"
    rebalance: Rebalancing = 1
    cost: Cost = 0.0
    sample_deaths: bool | None = None
    training_scenarios: Annotated[int, Field(ge=100, le=2_000_000)] = 10_000
    split: bool = True
    store_paths: bool = True
    instruments: dict[str, Traded] = Field(min_length=1)
    strategies: dict[Annotated[str, Field(min_length=1)], BookStrategy] = Field(min_length=1)
    truth: Truth | None = None
    study: WrongLaws | None = None
