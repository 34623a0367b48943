"""Strategies run on common scenarios, and what each leaves of the risk split by its cause.

The yardstick is the risk-minimising hedge of the true model, reset every year at no cost.

- Sampling: what each life's own death adds, net of bespoke swaps.
- Basis: what the yardstick leaves of the rest. The instruments are on other populations, ages or terms than
  the book, or respond differently to a large shock.
- Rebalancing: what comes of holding anything but the yardstick, through trading less often, a simpler rule
  or a wrong model; and the costs of dealing.

The three add up to the loss in every scenario.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from longevity.hedging.book.deaths import Deaths
from longevity.hedging.book.market import BookMarket
from longevity.hedging.book.view import BookView
from longevity.hedging.simulator import Ledger, simulate
from longevity.hedging.strategies.minimum_variance import RiskMinimising
from longevity.hedging.strategy import State, Strategy
from longevity.numerics.arrays import Array

CAUSES = ("basis", "sampling", "rebalancing")

_YARDSTICK = ""


@dataclass(frozen=True, eq=False)
class Attributed:
    """`causes` is the loss at the horizon as [cause, scenario]."""

    ledger: Ledger
    causes: Array


def attribute(
    market: BookMarket,
    drivers: Mapping[str, Array],
    strategies: Mapping[str, Strategy[BookView]],
    *,
    costs: Array | float = 0.0,
    deaths: Deaths | None = None,
) -> dict[str, Attributed]:
    surprises: list[Array] = []

    def states() -> Iterator[State[BookView]]:
        for state in market.states(drivers, deaths):
            surprises.append(state.view.sampling_surprise())
            yield state

    def sampling(ledger: Ledger) -> Array:
        steps = np.diff(surprises, axis=0)
        return steps[:, 0].sum(axis=0) - np.einsum(
            "dis,dis->s", ledger.holdings[:-1, : steps.shape[1] - 1], steps[:, 1:]
        )

    yardstick = {_YARDSTICK: market.with_fund(RiskMinimising())}
    if market.true is None:
        ledgers = simulate(states(), {**strategies, **yardstick}, costs=costs)
        best = ledgers.pop(_YARDSTICK)
        basis = best.loss[-1] - best.costs[-1] - sampling(best)
    else:
        ledgers = simulate(states(), strategies, costs=costs)
        basis = simulate(market.informed.states(drivers), yardstick)[_YARDSTICK].loss[-1]
    found = {}
    for name, ledger in ledgers.items():
        own = sampling(ledger)
        found[name] = Attributed(ledger, np.array([basis, own, ledger.loss[-1] - basis - own]))
    return found
