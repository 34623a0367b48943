"""The one place where hedges are accounted for, on simulated paths and on history alike."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from longevity.errors import ModelError
from longevity.hedging.strategy import Account, State, Strategy, View
from longevity.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Ledger:
    """One strategy's accounts as [date, scenario], in money discounted to time 0, after each date's trade.

    `holdings` is [date, instrument, scenario]. Nothing is traded at the last date: what is held then is
    marked to market. `gains`, `costs`, `claims` and `turnover` (the size traded) are totals since time 0.
    `premium` is the risk premium given up by the last date, by scenario.
    """

    times: Array
    holdings: Array
    cash: Array
    wealth: Array
    gains: Array
    costs: Array
    turnover: Array
    claims: Array
    liability: Array
    premium: Array
    notes: tuple[str, ...]

    @property
    def loss(self) -> Array:
        """The liability less the wealth that backs it. At the last date, this is the hedge error."""
        return self.liability - self.wealth


def simulate(
    states: Iterable[State[View]],
    strategies: Mapping[str, Strategy[View]],
    *,
    costs: Array | float = 0.0,
    wealth: float | None = None,
) -> dict[str, Ledger]:
    """Run every strategy along the same states, starting from `wealth` or else the book's value.

    `costs` is the share of an instrument's size that is lost in buying or selling it: one figure, or one
    for each instrument. `states` may be a generator, so that few dates are in memory at a time.
    """
    dates = iter(states)
    state = next(dates)
    rates = np.broadcast_to(costs, len(state.prices))
    desks = {name: _Desk(name, state, rates, wealth) for name in strategies}
    for following in dates:
        for name, desk in desks.items():
            desk.trade(state, strategies[name])
            desk.record(state)
            desk.settle(state, following)
        state = following
    for desk in desks.values():
        desk.record(state)
    return {name: desk.ledger() for name, desk in desks.items()}


class _Desk:
    """The running accounts of one strategy. Wealth is cash plus holdings, never a sum of gains."""

    def __init__(self, name: str, first: State, rates: Array, wealth: float | None) -> None:
        self.name, self.rates = name, rates
        self.holdings = np.zeros_like(first.prices)
        self.cash = first.liability if wealth is None else wealth - first.claims
        self.gains = self.costs = self.turnover = np.zeros_like(first.liability)
        self.notes: dict[str, None] = {}
        self.rows: list[tuple] = []

    def wealth(self, state: State) -> Array:
        return self.cash + _worth(self.holdings, state.prices)

    def trade(self, state: State, strategy: Strategy) -> None:
        decision = strategy.decide(state, Account(self.holdings, self.wealth(state)))
        self.notes.update(dict.fromkeys(decision.notes))
        if decision.holdings is self.holdings:
            return
        bought = decision.holdings - self.holdings
        traded = np.abs(bought) * state.sizes
        amount, cost = traded.sum(axis=0), np.einsum("i,is->s", self.rates, traded)
        if not np.isfinite(amount).all():
            raise ModelError(
                f'The strategy "{self.name}" gave holdings that are not finite at time {state.time:g}. '
                "Check the model's parameters and the instruments."
            )
        self.cash = self.cash - _worth(bought, state.prices) - cost
        self.costs, self.turnover = self.costs + cost, self.turnover + amount
        self.holdings = decision.holdings

    def settle(self, before: State, after: State) -> None:
        income = _worth(self.holdings, after.income - before.income)
        self.cash = self.cash + income - (after.claims - before.claims)
        self.gains = self.gains + income + _worth(self.holdings, after.prices - before.prices)

    def record(self, state: State) -> None:
        own = (self.holdings, self.cash, self.wealth(state), self.gains, self.costs, self.turnover)
        self.rows.append((state.time, *own, state.claims, state.liability, state.markups))

    def ledger(self) -> Ledger:
        times, holdings, cash, wealth, gains, costs, turnover, claims, liability, markups = (
            np.array(column, dtype=float) for column in zip(*self.rows, strict=True)
        )
        premium = np.tensordot(-np.diff(markups, axis=0), holdings[:-1, : markups.shape[1]], 2)
        return Ledger(
            times, holdings, cash, wealth, gains, costs, turnover, claims, liability, premium, (*self.notes,)
        )


def _worth(units: Array, each: Array) -> Array:
    return np.einsum("is,is->s", units, each)
