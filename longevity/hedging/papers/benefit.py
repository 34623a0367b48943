"""An amount that is fixed, linked to a stock, or both: the f(S) of the papers."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator

from longevity.hedging.guarantee import guaranteed_fund
from longevity.hedging.papers.problem import Amount, HedgingProblem, Positive, Rate, Volatility
from longevity.keys import Section
from longevity.numerics.arrays import Array

# Evenly spaced, because a guarantee's kink spoils Gauss-Hermite.
_NORMALS = np.linspace(-8, 8, 401)
_WEIGHTS = np.exp(-(_NORMALS**2) / 2) / np.exp(-(_NORMALS**2) / 2).sum()


class Promise(Section):
    """The benefit is the larger of `amount` and `units` of the stock."""

    amount: Amount = 0.0
    units: Amount = 0.0

    @model_validator(mode="after")
    def _check_benefit(self) -> Self:
        if not (self.amount or self.units):
            raise ValueError('give a fixed "amount", "units" of the stock, or both for a guaranteed minimum')
        return self


class StockProblem(HedgingProblem):
    """A problem with a constant `rate` of interest and a lognormal stock."""

    rate: Rate
    stock: Positive = 100.0
    stock_volatility: Volatility = 0.2

    def benefit_of(self, promise: Promise) -> "Benefit":
        return Benefit(
            units=promise.units,
            minimum=promise.amount,
            stock=self.stock,
            volatility=self.stock_volatility,
            rate=self.rate,
        )


@dataclass(frozen=True, kw_only=True)
class Benefit:
    """The larger of `minimum` and `units` of a lognormal stock whose price today is `stock`.

    `rate` is the continuously compounded rate of interest.
    """

    units: float
    minimum: float
    stock: float
    volatility: float
    rate: float

    def worth(self, stock: ArrayLike, time: float, due: ArrayLike) -> tuple[Array, Array]:
        """The value at `time` of the amount paid at `due`, and the stock that matches it. The value and
        `stock` are discounted to time 0."""
        due = np.asarray(due)
        floor, variance = (
            self.minimum * np.exp(-self.rate * due),
            self.volatility**2 * np.maximum(due - time, 0),
        )
        value, delta = guaranteed_fund(self.units * np.asarray(stock), floor, variance)
        return value, self.units * delta


def lognormal_nodes(benefit: Benefit, time: float, excess_drift: float = 0.0) -> tuple[Array, Array]:
    """Discounted prices of the stock at `time`, and their probabilities."""
    deviation = benefit.volatility * np.sqrt(time)
    return benefit.stock * np.exp(excess_drift * time + deviation * (_NORMALS - deviation / 2)), _WEIGHTS
