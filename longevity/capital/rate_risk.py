"""Interest-rate risk in the internal model: fixed flows, assets and unit-linked guarantees, revalued."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from longevity.market.curve import HORIZON
from longevity.market.economy import Economy, MarketPaths
from longevity.numerics.arrays import Array
from longevity.numerics.lognormal import black
from longevity.valuation.market import LinkedLeg

_YEARS = np.arange(HORIZON + 1)


@dataclass(frozen=True, eq=False)
class RateRisk:
    """`mismatch` is the fixed liabilities' discounted flows less the assets', by whole year.

    Equity risk is left out: a guarantee is valued on the scenario's rates, and averaged over the fund's
    own shocks up to the horizon. Units with no guarantee keep their value whatever rates do.
    """

    economy: Economy
    mismatch: Array
    linked: Sequence[LinkedLeg] = ()

    def losses(self, surprises: Array, market: MarketPaths, horizon: int) -> tuple[Array, Array]:
        """The loss on interest alone, and what interest adds to the loss on mortality.

        `surprises` is as from `ScenarioValuer`, for the whole book and then for each of `linked`.
        """
        ratio, start = market.discount_ratio(horizon), market.discount_ratio(0)[:, :1]
        times = min(surprises.shape[1], len(ratio))
        whole, *legs = surprises[:, :times]
        alone, cross = self.mismatch @ (ratio - start), whole * (ratio[:times] - 1)
        left, in_all = self._variances(horizon)
        for leg, own in zip(self.linked, legs, strict=True):
            worth = self._worth(leg, ratio, left)
            alone += leg.values.sum(axis=0) @ (worth - self._worth(leg, start, in_all))
            cross += own * (worth - ratio)[:times]
        return alone, cross.sum(axis=0)

    def _worth(self, leg: LinkedLeg, ratio: Array, variance: Array) -> Array:
        """The leg's value over its best estimate, as [year of payment, scenario]."""
        worth, expected = np.ones_like(ratio), leg.values.sum(axis=0)
        for minimum, values in zip(leg.minimums, leg.values, strict=True):
            if minimum > 0:
                due = np.flatnonzero(values > 0)
                floor = minimum * leg.discount[due, None]
                moved = _floored(floor * ratio[due], variance[due]) / _floored(floor, self._forward[0, due])
                worth[due] += (values[due] / expected[due])[:, None] * (moved - 1)
        return worth

    def _variances(self, horizon: int) -> tuple[Array, Array]:
        """Of the fund's log forward price, by year of payment: given rates to the horizon, and in all."""
        forward, uncorrelated, own = self._forward
        after = np.maximum(_YEARS - horizon, 0)
        return forward[after] + own - own[after], forward[after] + uncorrelated - uncorrelated[after]

    @cached_property
    def _forward(self) -> Array:
        """That variance today; the same were the fund not correlated with rates; and the fund's own."""
        equity, rates = self.economy.equity, self.economy.rates
        if equity is None:
            return np.zeros((3, len(_YEARS)))
        funds = ((equity, rates), (equity.replaced(correlation=0.0), rates), (equity, None))
        return np.array([fund.forward_variance(_YEARS.astype(float), under) for fund, under in funds])


def _floored(floor: Array, variance: Array) -> Array:
    """The worth of the larger of a fund worth 1 and a minimum worth `floor`, as [year, scenario]."""
    return floor + black(np.ones(()), floor, variance[:, None], call=True)[0]
