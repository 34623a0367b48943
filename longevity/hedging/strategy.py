"""The one interface of hedging strategies: state and history in, holdings out.

Money is discounted to time 0 by the bank account, and the last axis of every array is the scenario. A
strategy is handed one date's `State`, which holds nothing about later dates, so it cannot look ahead.
"""

from dataclasses import dataclass, field
from typing import Generic, Protocol, TypeVar

import numpy as np

from longevity.numerics.arrays import Array

View = TypeVar("View")


@dataclass(frozen=True, eq=False)
class State(Generic[View]):
    """The market and the book at one date, just after that date's payments.

    For one unit of each instrument, as [instrument, scenario]: `prices` is the value of what it has yet
    to pay, `income` all that it has paid since time 0, and `sizes` the amount on which dealing is charged.
    `liability` and `claims` are the same as the first two, for the book. `view` is whatever else the
    hedger knows at this date: each market has its own kind, and the strategies that read it.
    `markups` are the risk premiums in the first instruments' prices, the same in every scenario.
    """

    time: float
    prices: Array
    income: Array
    sizes: Array
    liability: Array
    claims: Array
    view: View
    markups: Array = field(default_factory=lambda: np.zeros(0))


@dataclass(frozen=True, eq=False)
class Account:
    """What a strategy's own past has left it with: units held, and their value plus cash."""

    holdings: Array
    wealth: Array


@dataclass(frozen=True, eq=False)
class Decision:
    """Units to hold until the next date, as [instrument, scenario], and what a user must be told."""

    holdings: Array
    notes: tuple[str, ...] = ()


class Strategy(Protocol[View]):
    def decide(self, state: State[View], account: Account) -> Decision: ...


@dataclass(frozen=True)
class InCash:
    def decide(self, state: State[View], account: Account) -> Decision:
        return Decision(np.zeros_like(account.holdings))


@dataclass(frozen=True, eq=False)
class Hold:
    """The same units, one figure for each instrument, at every date."""

    holdings: Array
    notes: tuple[str, ...] = ()

    def decide(self, state: State[View], account: Account) -> Decision:
        return Decision(np.broadcast_to(self.holdings[:, None], account.holdings.shape), self.notes)
