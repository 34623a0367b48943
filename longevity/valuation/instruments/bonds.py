"""Instruments that are bought for a price and pay on survival."""

from typing import Self

import numpy as np
from pydantic import Field

from longevity.valuation.derivatives.state import MarketState, indexed_name
from longevity.valuation.instruments.instrument import IndexInstrument, Mark, Yearly


class ZeroCouponBond(IndexInstrument):
    """Pays S(maturity). It is issued at a yield `spread` below the curve, continuously compounded.

    >>> ZeroCouponBond(cohort="NLD-M", age=65, maturity=20, spread=0.002).description
    'Zero coupon bond on NLD-M aged 65, to year 20, notional 1'
    """

    type = "zero_coupon_bond"
    is_linear = True

    spread: float = Field(0.0, gt=-0.1, lt=0.1)

    def mark(self, state: MarketState) -> Mark:
        flows = self.discount(state) * self.survival(state)
        return Mark(flows, flows)

    def issue_price(self, today: MarketState, spread: float = 0.0) -> float:
        return super().issue_price(today, self.spread + spread)


class CouponBond(ZeroCouponBond, Yearly):
    """Pays S(t) every year and no principal, as the European Investment Bank's bond of 2004 was to.

    >>> CouponBond(age=65, first_payment=23, maturity=25).times
    array([23, 24, 25])
    """

    type = "coupon_bond"


class MortalityIndexed(IndexInstrument):
    """One life's contract whose value pays a dividend of interest plus the real-world force of mortality
    until death, and is `notional` at maturity if alive (Biffis, Denuit and Devolder, Example 4.1).

    >>> contract = MortalityIndexed(age=65, maturity=10, notional=100)
    """

    type = "mortality_indexed"
    can_be_held = False

    @property
    def pays_survival(self) -> bool:
        return False

    def can_mark(self, state: MarketState) -> bool:
        return False

    def is_exact(self, state: MarketState) -> bool:
        return False

    def struck(self, today: MarketState) -> Self:
        self.check_alive(today)
        return self

    def mark(self, state: MarketState) -> Mark:
        """On whole paths only. Dividends of (r + mu) V leave V only the drift phi mu: interest drops out."""
        paid = state.force(indexed_name(self.cohort), self.age, self.maturity)
        flows = np.exp((paid - self.force(state)).sum(axis=0))[None]
        return Mark(flows, flows[:0])
