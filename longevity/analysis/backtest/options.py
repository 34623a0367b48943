"""The options of a backtest: see docs/backtests.md."""

from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from longevity.analysis.options import Seeded
from longevity.backtesting.record import FEWEST_YEARS
from longevity.hedging.strategies.base import BookStrategy, Rebalancing
from longevity.hedging.strategies.practice import KeyQDuration
from longevity.valuation.instruments.instrument import Cost
from longevity.valuation.instruments.named import Traded

Year = Annotated[int, Field(ge=1700, le=2300)]
Level = Annotated[float, Field(gt=0.5, le=0.9999)]


class BacktestOptions(Seeded):
    interest: Literal["matched", "revalued"] = "matched"
    first_start: Year | None = None
    last_start: Year | None = None
    hedge_every: dict[str, Annotated[int, Field(ge=1)]] = Field(default_factory=dict)
    horizon: int = Field(10, ge=1, le=30)
    window: int = Field(30, ge=FEWEST_YEARS, le=300)
    lag: int = Field(1, ge=0, le=10)
    scenarios: int = Field(512, ge=128, le=20_000)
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

    @property
    def forecast_horizons(self) -> list[int]:
        return sorted({min(years, self.horizon) for years in (1, 5, 10, self.horizon)})
