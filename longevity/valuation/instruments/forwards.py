"""Forwards and swaps: a floating leg against a strike, for no price."""

import numpy as np

from longevity.errors import InputError
from longevity.numerics.arrays import Array
from longevity.valuation.derivatives.state import MarketState
from longevity.valuation.instruments.instrument import IndexInstrument, Mark, WithStrike, Yearly


class QForward(IndexInstrument, WithStrike):
    """Pays the `strike` less the generation's realised q in the last year, at age `age + maturity - 1`.

    >>> QForward(cohort="NLD-M", age=65, maturity=10, notional=1e6).description
    'q-forward on NLD-M aged 65, to year 10, notional 1,000,000'
    """

    type = "q_forward"
    is_forward = True

    @property
    def name(self) -> str:
        return "q-forward"

    @property
    def pays_survival(self) -> bool:
        return False

    def fair_strikes(self, today: MarketState) -> Array:
        """The expected q. It exceeds the forward q, which counts each path in proportion to its survivors."""
        force, variance = self.force(today), today.variances[self.cohort]
        revision = variance.revision(self.age, force, today.date, self.maturity, rough=True)
        with_earlier_years = revision.scale[-1] * (revision.matrix[-1, :-1] @ revision.scale[:-1])
        return -np.expm1(-force[-1] - with_earlier_years)

    def offered_strikes(self, today: MarketState) -> Array:
        return self.fair_strikes(today) * (1 - self.premium)

    def floating(self, today: MarketState) -> Array:
        return self.discount(today)[:, 0] * self.fair_strikes(today)

    def mark(self, state: MarketState) -> Mark:
        factor, q = self.discount(state), self.fair_strikes(state)
        return Mark(factor * (self.strikes[0] - q), np.array([[-1.0], [1.0]]) * factor * (1 - q))


class SForward(IndexInstrument, WithStrike):
    """Pays S(maturity) less the `strike`.

    >>> forward = SForward(age=65, maturity=20, strike=0.52)
    """

    type = "s_forward"
    is_forward = is_linear = True

    @property
    def name(self) -> str:
        return super().name.replace("s forward", "S-forward")

    def fair_strikes(self, today: MarketState) -> Array:
        return self.survival(today)[:, 0]

    def mark(self, state: MarketState) -> Mark:
        factors, index = self.discount(state), self.survival(state)
        return Mark(factors * (index - self.strikes[:, None]), factors * index)


class IndexSwap(SForward, Yearly):
    """Pays S(t) less that year's `strike`, every year. Fair strikes differ by year unless `level`.

    >>> swap = IndexSwap(age=65, maturity=25, notional=1e6, premium=0.02)
    """

    type = "index_swap"

    level: bool = False

    def offered_strikes(self, today: MarketState) -> Array:
        if not self.level:
            return super().offered_strikes(today)
        return np.full(len(self.times), self.fair_rate(today)) * (1 + self.premium)


class BespokeSwap(WithStrike):
    """Pays at each year's end the book's own cash flows of that year, with interest, less its `strike`.

    `notional` is the share of the book that is swapped.

    >>> half = BespokeSwap(maturity=30, notional=0.5, premium=0.04)
    """

    type = "bespoke_swap"
    is_forward = is_linear = True
    strike_range = (-np.inf, np.inf)

    @property
    def first(self) -> int:
        return 1

    def fair_strikes(self, today: MarketState) -> Array:
        return (self._book_flows(today) / self.discount(today))[:, 0]

    def floating(self, today: MarketState) -> Array:
        return np.abs(self._book_flows(today)[:, 0])

    def mark(self, state: MarketState) -> Mark:
        flows = self._book_flows(state) - self.discount(state) * self.strikes[:, None]
        return Mark(flows, flows[:0])

    def _book_flows(self, state: MarketState) -> Array:
        if state.book is None:
            raise InputError("a bespoke swap pays the book's own cash flows, so the job needs a [book].")
        flows = state.book(state.forces)[: self.maturity]
        return np.pad(flows, ((0, self.maturity - len(flows)), (0, 0)))
