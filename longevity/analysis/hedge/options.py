"""The options of a hedge, which are also a hedge job's keys."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from longevity.analysis.options import MOST_SCENARIOS, Simulated
from longevity.hedging.papers.problem import HedgingProblem
from longevity.hedging.strategies.base import BookStrategy, Rebalancing
from longevity.keys import Section
from longevity.market.curve import HORIZON
from longevity.notes import Note
from longevity.numerics import estimates
from longevity.valuation.instruments.instrument import Cost
from longevity.valuation.instruments.named import Traded

Scenarios = Annotated[int, Field(ge=2, le=MOST_SCENARIOS)]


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


class TrialOptions(Simulated):
    scenarios: Scenarios = 10_000
    cost: Cost = 0.0
    store_paths: bool = True

    @property
    def notes(self) -> tuple[Note, ...]:
        needed = estimates.scenarios_advised(0.995)
        few = f"With {self.scenarios:,} scenarios the 99.5% points are unreliable: use at least {needed:,}."
        return (Note(few, subject="scenarios"),) * (self.scenarios < needed)


class ProblemOptions(TrialOptions):
    problem: HedgingProblem


class HedgeOptions(TrialOptions):
    horizon: Annotated[int, Field(ge=1, lt=HORIZON)] | Literal["run_off"] = 10
    target: Literal["value", "cash_flows"] = "value"
    rebalance: Rebalancing = 1
    sample_deaths: bool | None = None
    training_scenarios: Annotated[int, Field(ge=100, le=2_000_000)] = 10_000
    split: bool = True
    instruments: dict[str, Traded] = Field(min_length=1)
    strategies: dict[Annotated[str, Field(min_length=1)], BookStrategy] = Field(min_length=1)
    study: WrongLaws | None = None
