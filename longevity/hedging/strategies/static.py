"""Static strategies: optimise on the scenarios of time 0, then hold."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from longevity.errors import InputError
from longevity.hedging.static.optimum import Objective, optimise, radius_from_confidence
from longevity.hedging.strategies.base import BookStrategy, Outset, Started
from longevity.hedging.strategy import Hold
from longevity.numerics.arrays import Array

_USUAL_WEIGHT = 5.0


class Static(BookStrategy):
    """The least mean loss plus `risk_weight` times its variance, or its CVaR at `level`, at the horizon.

    The weight is by default Li's 5 on CVaR. On variance, where a weight depends on the unit of money, it is 5
    over the standard deviation of the unhedged loss. Only with `short_sales` may a holding be negative.

    >>> tail = Static(risk="cvar", level=0.99)
    """

    type = "static"
    trains = True

    risk: Literal["variance", "cvar"] = "variance"
    risk_weight: float | None = Field(None, gt=0)
    level: float = Field(0.95, gt=0, lt=1)
    short_sales: bool = False

    def check(self) -> None:
        if "level" in self.model_fields_set and self.risk != "cvar":
            raise ValueError('"level" is that of the CVaR, so it needs risk = "cvar"')

    def divergence(self, outset: Outset) -> float:
        """How far from the model's law the worst one may be."""
        return 0.0

    def start(self, outset: Outset) -> Started:
        radius, outcomes = self.divergence(outset), outset.outcomes()
        usual = _USUAL_WEIGHT / ((float(outcomes[0].std()) or 1.0) if self.risk == "variance" else 1.0)
        objective = Objective(self.risk, self.risk_weight or usual, self.level, radius)
        held = self._optimum(objective, outcomes, outset.instruments, outset.dealing)
        risk = "variance" if self.risk == "variance" else f"{100 * self.level:g}% CVaR"
        worst = f", in the worst law within a divergence of {radius:.4g}" if radius else ""
        rule = f"Least mean loss plus {objective.risk_weight:.3g} times its {risk}{worst}; set once"
        return Started(held, rule, optimum=(held.holdings, objective))

    def _optimum(self, objective: Objective, outcomes: Array, names: Sequence[str], dealing: Array) -> Hold:
        loss, gains = outcomes[0], outcomes[1:]
        if not np.ptp(loss):
            return Hold(np.zeros(len(gains)), ("It holds nothing, because the book has no risk.",))
        charges = np.broadcast_to(dealing, len(gains))[:, None]
        sides = np.ones((len(gains), 1))
        if self.short_sales:
            best = optimise(loss, gains, objective, short_sales=True, names=names)
            if not charges.any():
                return Hold(best.holdings, best.notes)
            # A charge is linear only once it is known which side of each instrument is taken.
            sides[best.holdings < 0] = -1
        best = optimise(loss, sides * gains - charges, objective, names=names)
        held = Hold(sides[:, 0] * best.holdings + 0.0, best.notes)
        if best.holdings.any() or not np.ptp(gains, axis=1).any():
            return held
        remedy = (
            "" if self.short_sales else ", or because the book needs their other side (short_sales = true)"
        )
        return replace(
            held, notes=(*held.notes, f"It holds nothing, because the instruments cost too much{remedy}.")
        )


class RobustStatic(Static):
    """As `Static`, in the worst law within a Kullback-Leibler divergence of `radius` from the model's.

    By default the radius covers, with the chance `confidence`, the error in `parameters` estimated from
    `data_years` years: drift, variance and, with basis risk, the level of the book against the index.

    >>> robust = RobustStatic(risk="cvar", confidence=0.9)
    """

    type = "robust_static"

    confidence: float = Field(0.95, gt=0, lt=1)
    radius: float | None = Field(None, gt=0)
    data_years: int | None = Field(None, ge=2)
    parameters: int | None = Field(None, ge=1)

    def check(self) -> None:
        if self.radius and self.model_fields_set & {"confidence", "data_years", "parameters"}:
            raise ValueError('confidence, data_years and parameters set the radius: give them or "radius"')
        super().check()

    def divergence(self, outset: Outset) -> float:
        if self.radius:
            return self.radius
        if (years := self.data_years or outset.data_years) is None:
            raise InputError('its model was not fitted to data, so give "data_years" or "radius".')
        parameters = self.parameters or 2 + outset.basis_risk
        return radius_from_confidence(self.confidence, parameters=parameters, years=years)
