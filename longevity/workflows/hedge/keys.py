"""The keys of a hedge job on a real book."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from longevity.keys import JobKeyError, Section
from longevity.market.curve import HORIZON
from longevity.workflows.hedge.strategies import Rebalancing, StrategyKeys
from longevity.workflows.instruments import InstrumentSection
from longevity.workflows.schema import MOST_SCENARIOS, BookJob, CohortKeys, Correlation

Cost = Annotated[float, Field(ge=0, lt=1)]
Scenarios = Annotated[int, Field(ge=2, le=MOST_SCENARIOS)]


class HeldSection(InstrumentSection):
    """An instrument with its own cost of dealing. With `ages` it stands for one at each of those ages."""

    cost: Cost | None = None
    ages: tuple[Annotated[int, Field(ge=0)], ...] | None = Field(None, min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _check_at_first_age(cls, values: object) -> object:
        if (
            not isinstance(values, dict)
            or not isinstance(values.get("ages"), list | tuple)
            or not values["ages"]
        ):
            return values
        if "age" in values:
            raise ValueError('"age" and "ages" are alternatives: keep one')
        return {**values, "age": values["ages"][0]}


class Truth(Section):
    """The model that makes the paths, where it is not the one that the hedger believes."""

    cohorts: dict[str, CohortKeys] = Field(default_factory=dict)
    correlation: Correlation | dict[str, dict[str, Correlation]] | None = None


class Study(Section):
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
    unobserved_years: Literal["uncertain", "as_expected"] = "as_expected"
    horizon: Annotated[int, Field(ge=1, lt=HORIZON)] | Literal["run_off"] = 10
    target: Literal["value", "cash_flows"] = "value"
    rebalance: Rebalancing = 1
    cost: Cost = 0.0
    sample_deaths: bool | None = None
    training_scenarios: Annotated[int, Field(ge=100, le=2_000_000)] = 10_000
    split: bool = True
    store_paths: bool = True
    instruments: dict[str, HeldSection] = Field(min_length=1)
    strategies: dict[Annotated[str, Field(min_length=1)], StrategyKeys] = Field(min_length=1)
    truth: Truth | None = None
    study: Study | None = None

    @property
    def each_instrument(self) -> dict[str, HeldSection]:
        return each_instrument(self.instruments)

    @property
    def each_strategy(self) -> dict[str, StrategyKeys]:
        return each_strategy(self.strategies)


def each_instrument(instruments: Mapping[str, HeldSection]) -> dict[str, HeldSection]:
    """The instruments, with one of its own for each of a table's `ages`."""
    found: dict[str, HeldSection] = {}
    for name, section in instruments.items():
        copies = [(f"{name}_{age}", section.model_copy(update={"age": age})) for age in section.ages or ()]
        for own_name, copy in copies or [(name, section)]:
            if own_name in found:
                raise JobKeyError(f'instruments.{name}: two instruments would be called "{own_name}".')
            found[own_name] = copy
    return found


def each_strategy(strategies: Mapping[str, StrategyKeys]) -> dict[str, StrategyKeys]:
    """The strategies, after the one that all are measured against."""
    baseline = StrategyKeys(type="unhedged")
    if strategies.get("unhedged", baseline).type != "unhedged":
        raise JobKeyError('strategies.unhedged: this name is kept for type = "unhedged". Choose another.')
    return {"unhedged": baseline, **strategies}
