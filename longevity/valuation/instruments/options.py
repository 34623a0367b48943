"""Options on the survival index, and on swaps and bonds."""

from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar

import numpy as np

from longevity.numerics.arrays import Array, Integers
from longevity.numerics.lognormal import TINY, black
from longevity.valuation.derivatives.options import all_factors, one_factor, skew, smile
from longevity.valuation.derivatives.state import MarketState
from longevity.valuation.derivatives.variance import ComingRevision, cumulative
from longevity.valuation.instruments.instrument import (
    IndexInstrument,
    Mark,
    WithStrike,
    Year,
    Yearly,
    last_of,
)

_MOST_EXCESS_SKEWNESS = 0.6  # beyond it, a caplet one standard deviation out is marked about 50% wrong


class Option(IndexInstrument, WithStrike):
    is_option = True

    def can_mark(self, state: MarketState) -> bool:
        excess = state.variances[self.cohort].excess_skewness(self.age, self.maturity)
        return abs(excess) <= _MOST_EXCESS_SKEWNESS

    def is_exact(self, state: MarketState) -> bool:
        return state.variances[self.cohort].gaussian

    def fair_strikes(self, today: MarketState) -> Array:
        return self.survival(today)[:, 0]

    def revision(self, state: MarketState) -> ComingRevision:
        """How the generation's forces can move until the last cash flow."""
        return state.variances[self.cohort].revision(self.age, self.force(state), state.date, self.ends)


class Cap(Option, Yearly):
    """Pays the excess of S(t) over that year's `strike`, every year.

    >>> caplet = Cap(age=65, first_payment=20, maturity=20, strike=0.59)
    """

    type = "cap"
    call: ClassVar[bool] = True

    def mark(self, state: MarketState) -> Mark:
        revision, index, strikes = self.revision(state), self.survival(state), self.strikes[:, None]
        variance = revision.variance()[self.first :]
        if revision.proportional:
            variance = variance * skew(index, strikes, variance, cumulative(revision.scale)[self.first :])
        if revision.shortfall is not None:
            variance = variance * smile(index, strikes, variance, revision.shortfall[self.first :]) ** 2
        flows, delta = black(index, strikes, variance, call=self.call)
        return Mark(self.discount(state) * flows, self.discount(state) * delta)


class Floor(Cap):
    """Pays the shortfall of S(t) below that year's `strike`, every year.

    >>> floor = Floor(age=65, maturity=2, strike=(0.98, 0.96))
    """

    type = "floor"
    call = False


class ExpiringOption(Option):
    """An option on payments after `expiry`, settled then in cash at their value."""

    needs_certain_rates = True

    expiry: Year

    def check(self) -> None:
        if self.expiry >= self.maturity:
            raise ValueError(
                f"its expiry, year {self.expiry}, must be year 1 or later and before its maturity, "
                f"year {self.maturity}."
            )
        super().check()

    @property
    def ends(self) -> int:
        return self.expiry

    @property
    def terms(self) -> list[str]:
        return [*super().terms, f"expiry at {self.expiry}"]

    @abstractmethod
    def exercise(self, state: MarketState) -> tuple[Array, bool]:
        """The fixed side, discounted, and whether the holder pays it."""

    def underlying(self, state: MarketState) -> tuple[Array, ComingRevision]:
        """The floating payments, discounted, as [time, scenario], and how they can move until expiry."""
        total, revision = cumulative(self.force(state)), self.revision(state)
        if not self.pays_survival:
            with_expiry = revision.against(np.eye(len(total))[:, [self.expiry]])
            total = total + with_expiry - (total + with_expiry)[self.expiry]
            revision = revision.after(self.expiry)
        return last_of(self.maturity + 1, self.discount(state) * np.exp(-total[self.first :])), revision

    def mark(self, state: MarketState) -> Mark:
        seen = state.at(min(state.date, self.expiry))
        (payments, revision), (strike, call) = self.underlying(seen), self.exercise(seen)
        if state.date >= self.expiry:
            payoff = np.maximum((1 if call else -1) * (payments.sum(axis=0) - strike), 0)
            return Mark(payoff[None], np.zeros_like(payoff)[None])
        if revision.shortfall is not None:
            total = payments.sum(axis=0) + TINY
            variance = (payments / total * revision.against(payments / total)).sum(axis=0)
            shortfall = (payments * revision.shortfall).sum(axis=0) / total
            revision = replace(revision, scale=revision.scale * smile(total, strike, variance, shortfall))
        worth, delta = _on_sum(
            payments, strike, revision, self._rate_moves(state), call=call, nodes=state.nodes
        )
        if not self.pays_survival:
            delta[self.expiry] -= delta.sum(axis=0)
        return Mark(worth[None], delta)

    def _rate_moves(self, state: MarketState) -> Array:
        """How each payment's log moves against the fixed side's, for a standard shock to the short rate."""
        if state.rates is None:
            return np.zeros((1, 1))
        durations = state.rates.affine(np.maximum(np.arange(self.maturity + 1.0) - self.expiry, 0))[1]
        fixed = self.strikes[:, None] * state.discount[self.strike_dates] + TINY
        against = durations[:, None] - durations[self.strike_dates] @ fixed / fixed.sum(axis=0)
        return against * np.sqrt(state.rates.variance(self.expiry - state.date))


class Swaption(ExpiringOption):
    """The right to an index swap from the year after `expiry` (Neocleous 2016, eq. 5.13).

    >>> receiver = Swaption(age=65, expiry=5, maturity=25, pay_fixed=False)
    """

    type = "swaption"

    pay_fixed: bool = True

    @property
    def first(self) -> int:
        return self.expiry + 1

    @property
    def terms(self) -> list[str]:
        return ["receive-fixed " * (not self.pay_fixed) + self.name, *super().terms[1:]]

    def exercise(self, state: MarketState) -> tuple[Array, bool]:
        return self.strikes @ self.discount(state), self.pay_fixed


class BondOption(ExpiringOption):
    """The right to buy (`call`) or sell a longevity bond for the `strike` at `expiry`.

    The bond pays S(t) at maturity, or with `coupons` in every year after expiry. Without
    `realised_survival` it is a new bond on those alive at expiry, and pays S(t) / S(expiry).

    >>> put = BondOption(age=65, expiry=5, maturity=20, call=False)
    """

    type = "bond_option"
    strike_range = (0, np.inf)

    call: bool = True
    coupons: bool = False
    realised_survival: bool = True

    @property
    def first(self) -> int:
        return self.expiry + 1 if self.coupons else self.maturity

    @property
    def strike_dates(self) -> Integers:
        return np.array([self.expiry])

    @property
    def pays_survival(self) -> bool:
        return self.realised_survival

    @property
    def terms(self) -> list[str]:
        return ["put " * (not self.call) + self.name, *super().terms[1:]]

    def fair_strikes(self, today: MarketState) -> Array:
        return self.underlying(today)[0].sum(axis=0) / today.discount[self.expiry]

    def exercise(self, state: MarketState) -> tuple[Array, bool]:
        return self.strikes[0] * state.discount[self.expiry], self.call


def _on_sum(
    payments: Array, strike: Array, revision: ComingRevision, with_rates: Array, *, call: bool, nodes: int
) -> Mark:
    if nodes > 1 and not revision.proportional and not with_rates.any():
        covariance, strikes = (
            revision.against(np.eye(len(payments))),
            np.broadcast_to(strike, payments[0].shape),
        )
        each = [
            all_factors(*own, covariance, call=call, nodes=nodes)
            for own in zip(payments.T, strikes, strict=True)
        ]
        return Mark(np.array([worth for worth, _ in each]), np.column_stack([delta for _, delta in each]))
    moves = revision.against(payments)
    variance = np.maximum((payments * moves).sum(axis=0), 1e-300)
    if revision.proportional:
        total = np.maximum(payments.sum(axis=0), 1e-100)
        force = (payments * cumulative(revision.scale)).sum(axis=0) / total
        moves = moves * skew(total, strike, variance / total**2, force)
    moves = moves + with_rates * (with_rates * payments).sum(axis=0)
    loading = moves / np.sqrt(np.maximum((payments * moves).sum(axis=0), 1e-300))
    return Mark(*one_factor(payments, strike, loading, call=call))
