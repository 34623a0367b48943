"""The `[strategies.NAME]` tables, which hedge and backtest jobs share."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from longevity.errors import InputError
from longevity.hedging.book.minimum_variance import ByGeneration, RiskMinimising
from longevity.hedging.book.practice import Delta, KeyQDuration
from longevity.hedging.book.view import BookView
from longevity.hedging.static.hedge import Static
from longevity.hedging.static.optimum import radius_from_confidence
from longevity.hedging.strategy import OnDates, Strategy, Unhedged
from longevity.keys import Section

Rebalancing = Annotated[int, Field(ge=1)] | Literal["never"] | tuple[Annotated[int, Field(ge=0)], ...]
"""Every so many years, never after today, or at the listed whole years from today."""

_STATIC = {"risk", "risk_weight", "level", "short_sales"}
_KEYS = {
    "unhedged": set(),
    "key_q_duration": {"rebalance", "shift"},
    "delta": {"rebalance"},
    "risk_minimising": {"rebalance", "by_generation"},
    "minimum_variance": {"rebalance"},
    "mean_variance": {"rebalance", "risk_weight"},
    "static": _STATIC,
    "robust_static": _STATIC | {"confidence", "radius", "data_years", "parameters"},
}


def trading_dates(rebalance: Rebalancing, horizon: int) -> list[int]:
    """The dates before the horizon on which a strategy may trade.

    >>> trading_dates(4, 10), trading_dates("never", 10), trading_dates((5, 2), 10)
    ([0, 4, 8], [0], [0, 2, 5])
    """
    if isinstance(rebalance, int):
        return list(range(0, horizon, rebalance))
    dates = sorted({0, *(rebalance if isinstance(rebalance, tuple) else ())})
    if dates[-1] >= horizon:
        raise InputError(f"year {dates[-1]} is not before the horizon, year {horizon}.")
    return dates


class StrategyKeys(Section):
    """One strategy: see docs/hedging.md."""

    type: Literal[
        "unhedged",
        "key_q_duration",
        "delta",
        "risk_minimising",
        "minimum_variance",
        "mean_variance",
        "static",
        "robust_static",
    ]
    rebalance: Rebalancing | None = None
    shift: Literal["absolute", "relative"] = "relative"
    by_generation: bool = False
    risk: Literal["variance", "cvar"] = "variance"
    risk_weight: float | None = Field(None, gt=0)
    level: float = Field(0.95, gt=0, lt=1)
    short_sales: bool = False
    confidence: float = Field(0.95, gt=0, lt=1)
    radius: float | None = Field(None, gt=0)
    data_years: int | None = Field(None, ge=2)
    parameters: int | None = Field(None, ge=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        given, taken = self.model_fields_set - {"type"}, _KEYS[self.type]
        for key in sorted(given - taken):
            raise ValueError(
                f'"{key}" is no key of {self.type}, which takes: {", ".join(sorted(taken)) or "none"}'
            )
        if "radius" in given and given & {"confidence", "data_years", "parameters"}:
            raise ValueError('confidence, data_years and parameters set the radius: give them or "radius"')
        if "level" in given and self.risk != "cvar":
            raise ValueError('"level" is that of the CVaR, so it needs risk = "cvar"')
        if self.type == "mean_variance" and self.risk_weight is None:
            raise ValueError(
                'mean_variance needs "risk_weight", the weight on variance for each unit of money'
            )
        return self

    @property
    def is_static(self) -> bool:
        return self.type in ("static", "robust_static")

    def dynamic(self, dates: Sequence[int], horizon: int) -> Strategy[BookView]:
        """Any strategy but a static one, trading on `dates`."""
        periods = (*dates, horizon)
        strategies: dict[str, Strategy[BookView]] = {
            "unhedged": Unhedged(),
            "key_q_duration": KeyQDuration(self.shift),
            "delta": Delta(),
            "risk_minimising": ByGeneration() if self.by_generation else RiskMinimising(),
            "minimum_variance": RiskMinimising(periods),
            "mean_variance": RiskMinimising(periods, self.risk_weight or 0.0),
        }
        return OnDates(strategies[self.type], dates)

    def static(self, data_years: int | None, *, basis_risk: bool = False) -> Static:
        """The static strategy, for a model fitted to `data_years` years. Drift and variance are uncertain,
        and so, with `basis_risk`, is the level of the book against the index."""
        radius, years = self.radius or 0.0, self.data_years or data_years
        if self.type == "robust_static" and not radius:
            if years is None:
                raise InputError('its model was not fitted to data, so give "data_years" or "radius".')
            parameters = self.parameters or 2 + basis_risk
            radius = radius_from_confidence(self.confidence, parameters=parameters, years=years)
        return Static(self.risk, self.risk_weight, self.level, radius, self.short_sales)
