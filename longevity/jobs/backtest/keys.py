"""The keys of a backtest job: see docs/backtests.md."""

from datetime import date
from typing import Annotated, Any, Literal

from pydantic import Field, model_validator

from longevity.backtesting.record import FEWEST_YEARS
from longevity.hedging.strategies.base import BookStrategy, Rebalancing
from longevity.hedging.strategies.practice import KeyQDuration
from longevity.jobs.schema import MOST_COHORTS, Job
from longevity.readers.book import BookSource
from longevity.readers.curve import CurveSource
from longevity.readers.experience import DataSource
from longevity.valuation.instruments.instrument import Cost
from longevity.valuation.instruments.named import Traded

Year = Annotated[int, Field(ge=1700, le=2300)]
Level = Annotated[float, Field(gt=0.5, le=0.9999)]

_SEEN_THE_FUTURE = ("builtin", "fitted", "table")


class PopulationKeys(DataSource):
    """One `[cohorts.NAME]`: data alone, since the models are the job's."""

    data: str
    ages: tuple[int, int] | None = None
    years: tuple[int, int] | None = None
    exclude_years: tuple[int, ...] = ()
    index: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _refuse_hindsight(cls, values: Any) -> Any:
        for key in _SEEN_THE_FUTURE:
            if isinstance(values, dict) and key in values:
                raise ValueError(
                    f"a `{key}` basis has seen the future, so a backtest cannot use it. Give `data` to fit"
                )
        if isinstance(values, dict) and "model" in values:
            raise ValueError(
                "a backtest runs each model on every cohort. Give all cohorts the same `model` and keys, or "
                "list the models under `models` and not here"
            )
        return values


class JobKeys(Job):
    cohorts: dict[str, PopulationKeys] = Field(min_length=1, max_length=MOST_COHORTS)
    models: dict[str, dict[str, Any]] = Field({"lee_carter": {}}, min_length=1)
    curve: CurveSource
    interest: Literal["matched", "revalued"] = "matched"
    first_start: Year | None = None
    last_start: Year | None = None
    horizon: int = Field(10, ge=1, le=30)
    window: int = Field(30, ge=FEWEST_YEARS, le=300)
    lag: int = Field(1, ge=0, le=10)
    scenarios: int = Field(512, ge=128, le=20_000)
    book: BookSource | None = None
    valuation_date: date | None = None
    lives: int | None = Field(None, ge=1, le=40_000)
    sample_deaths: bool = False
    target: Literal["value", "cash_flows"] = "value"
    instruments: dict[str, Traded] = Field(default_factory=dict)
    premium: float = Field(0.0, gt=-1, lt=1)
    cost: Cost = 0.0
    rebalance: Rebalancing = 1
    strategies: dict[str, BookStrategy] = Field({"key_q_duration": KeyQDuration()})
    forecast_ages: Annotated[tuple[int, ...], Field(min_length=1)] | None = None
    levels: tuple[Level, ...] = Field((0.9, 0.95, 0.99, 0.995), min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _models_by_name(cls, values: Any) -> Any:
        models = values.get("models") if isinstance(values, dict) else None
        if isinstance(models, list | tuple) and all(isinstance(name, str) for name in models):
            return {**values, "models": {name: {} for name in models}}
        return values

    @model_validator(mode="before")
    @classmethod
    def _model_of_the_cohorts(cls, values: Any) -> Any:
        """Cohorts copied from another kind of job name their model. If they agree, it is the job's."""
        cohorts = values.get("cohorts") if isinstance(values, dict) and "models" not in values else None
        if not isinstance(cohorts, dict) or not all(isinstance(each, dict) for each in cohorts.values()):
            return values
        own = {*PopulationKeys.model_fields, *_SEEN_THE_FUTURE}
        models = [
            {"model": "lee_carter"} | {k: v for k, v in c.items() if k not in own} for c in cohorts.values()
        ]
        if not any("model" in each for each in cohorts.values()) or any(m != models[0] for m in models):
            return values
        data = {name: {k: v for k, v in each.items() if k in own} for name, each in cohorts.items()}
        return {**values, "cohorts": data, "models": {str(models[0]["model"]): models[0]}}

    @property
    def forecast_horizons(self) -> list[int]:
        return sorted({min(years, self.horizon) for years in (1, 5, 10, self.horizon)})
