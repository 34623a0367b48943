"""A regime's curves: the one that it values on, and that one shocked up and down."""

from dataclasses import dataclass, replace

import numpy as np

from longevity.capital.regimes import InterestShocks, Regime, Schedule
from longevity.market.curve import MONTHS, Curve
from longevity.numerics.arrays import Array


@dataclass(frozen=True)
class Extrapolation:
    """Market rates hold to `first_smoothing_point`; forward rates then converge at `speed` to `ultimate`.

    Rates are annual effective. The last liquid forward rate defaults to that of the last market year.
    """

    ultimate: float
    first_smoothing_point: float
    speed: float = 0.11
    last_liquid_forward: float | None = None


@dataclass(frozen=True, eq=False)
class RiskFree:
    """A valuation curve, the `basic` one without a volatility adjustment or a spread, and how they are
    extrapolated. The `spread`, at a curve's `MONTHS`, lies over the extrapolation and takes no part in it."""

    curve: Curve
    basic: Curve
    extrapolation: Extrapolation | None = None
    spread: Array | None = None

    def under(self, regime: Regime) -> "RiskFree":
        if not regime.smooths_extrapolation or self.extrapolation is None:
            return self
        return replace(self, curve=self._under_spread(self.curve), basic=self._smoothed(self.basic))

    def shocked(self, shocks: InterestShocks, *, up: bool) -> Curve:
        """The basic rates are shocked; any adjustment or spread stays on top, unchanged."""
        basic = self.basic.spot(MONTHS)
        change = (_risen if up else _fallen)(basic, shocks) - basic
        moved = self.curve.moved(lambda _, spot: spot + change)
        if shocks.ultimate_shift is None or self.extrapolation is None:
            return moved
        return self._under_spread(moved, shocks.ultimate_shift * (1 if up else -1))

    def _under_spread(self, curve: Curve, ultimate_shift: float = 0.0) -> Curve:
        if self.spread is None:
            return self._smoothed(curve, ultimate_shift)
        return self._smoothed(curve.shifted(-self.spread), ultimate_shift).shifted(self.spread)

    def _smoothed(self, curve: Curve, ultimate_shift: float = 0.0) -> Curve:
        """`curve` extrapolated as from 2027. A given last liquid forward moves as the last year's does."""
        rule = self.extrapolation
        assert rule is not None
        point, ultimate = rule.first_smoothing_point, np.log1p(rule.ultimate + ultimate_shift)

        def last_forward(of: Curve) -> float:
            return float(np.log(of.discount(point - 1) / of.discount(point)))

        liquid = last_forward(curve)
        if rule.last_liquid_forward is not None:
            liquid += np.log1p(rule.last_liquid_forward) - last_forward(self.basic)
        beyond = np.maximum(MONTHS - point, 0)
        forward = ultimate * beyond - (liquid - ultimate) * np.expm1(-rule.speed * beyond) / rule.speed
        return Curve(np.log(curve.discount(np.minimum(MONTHS, point))) - forward, curve.description)


def _monthly(schedule: Schedule) -> Array:
    return np.interp(MONTHS, list(schedule), list(schedule.values())) / 100


def _risen(spot: Array, shocks: InterestShocks) -> Array:
    rise = spot * _monthly(shocks.up) + _monthly(shocks.up_shift)
    return spot + (rise if shocks.least_rise is None else np.maximum(rise, shocks.least_rise))


def _fallen(spot: Array, shocks: InterestShocks) -> Array:
    fallen = spot * (1 - _monthly(shocks.down)) - _monthly(shocks.down_shift)
    return np.minimum(spot, fallen) if shocks.floor is None else np.maximum(fallen, _monthly(shocks.floor))
