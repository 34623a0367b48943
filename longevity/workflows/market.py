"""The `[market]` table: random interest rates and equity."""

from typing import Literal, Self

from pydantic import Field, model_validator

from longevity.errors import ModelError
from longevity.keys import Section
from longevity.market.curve import Curve
from longevity.market.economy import Economy
from longevity.market.equity import Equity
from longevity.market.short_rate import Cir, HullWhite, ShortRate, Vasicek


class RatesSection(Section):
    """`rate` is today's short rate. A fitted Vasicek or Hull-White rate has no use for it or for `level`."""

    model: Literal["vasicek", "cir", "hull_white"]
    reversion: float = Field(ge=0)
    sigma: float = Field(ge=0, lt=1)
    level: float | None = Field(None, gt=-1, lt=1)
    rate: float | None = Field(None, gt=-1, lt=1)
    fit_curve: bool = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        given = [self.level is not None, self.rate is not None]
        if self.model == "hull_white" and (any(given) or not self.fit_curve):
            raise ValueError(
                "hull_white takes its level and rate from the curve: give reversion and sigma only"
            )
        if (self.model == "cir" or not self.fit_curve) and not all(given):
            raise ValueError(f'{self.model} needs "level", its long-run mean, and "rate", its value today')
        self.short_rate()
        return self

    def short_rate(self) -> ShortRate:
        if self.model == "hull_white":
            return HullWhite(reversion=self.reversion, sigma=self.sigma)
        model = Cir if self.model == "cir" else Vasicek
        return model(reversion=self.reversion, sigma=self.sigma, level=self.level or 0, rate=self.rate or 0)


class EquitySection(Section):
    volatility: float = Field(ge=0, le=1)
    correlation: float = Field(0.0, ge=-1, le=1)


class MarketSection(Section):
    """`[market.rates]` and `[market.equity]`: see docs/market.md."""

    rates: RatesSection | None = None
    equity: EquitySection | None = None

    def economy(self, curve: Curve) -> Economy:
        try:
            return Economy(
                curve,
                self.rates.short_rate() if self.rates else None,
                Equity(**self.equity.model_dump()) if self.equity else None,
                fitted=self.rates is None or self.rates.fit_curve,
            )
        except ModelError as error:
            raise ModelError(f"[market]: {error}") from None
