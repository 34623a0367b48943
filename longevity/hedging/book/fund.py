"""Unit-linked benefits: what the fund's path does to their value, and the units that match them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from longevity.contracts.policies import Policies
from longevity.hedging.book.position import Position, Values
from longevity.hedging.guarantee import guaranteed_fund
from longevity.numerics.arrays import Array
from longevity.valuation.liability import Liability
from longevity.valuation.scenarios import FillForces, ScenarioValuer


@dataclass(frozen=True, eq=False)
class FundState:
    """By scenario: the fund's discounted `price`; the linked benefits' worth, `paid` and `remaining`, over
    what it would be at today's values; and the `units` of fund that match 1 of the remaining."""

    price: Array
    paid: Array
    remaining: Array
    units: Array

    def revalue(self, whole: Values, linked: Values) -> Values:
        """The book's values and risks, given those of its `linked` part, both at today's values."""
        paid, remaining, risks = whole.paid.copy(), whole.remaining.copy(), dict(whole.risks)
        paid[0] += (self.paid - 1) * linked.paid[0]
        remaining[0] += (self.remaining - 1) * linked.remaining[0]
        for cohort, own in linked.risks.items():
            risk, moves = risks[cohort], risks[cohort].moves.copy()
            legs = np.flatnonzero((risk.owners == 0) & np.isin(risk.rows, own.rows))
            moves[legs] += (self.remaining - 1) * own.moves[np.isin(own.rows, risk.rows[legs])]
            risks[cohort] = replace(risk, moves=moves)
        return Values(whole.date, paid, remaining, risks)


@dataclass(frozen=True, eq=False)
class Fund:
    """A lognormal fund worth 1 today, and the benefits that are linked to it.

    `position` holds those benefits alone, and `book` is the whole book with every other amount set to 0.
    They fall in `groups`, whose minimums for each unit of the fund are `floors`: [group, time], discounted.
    """

    volatility: float
    position: Position
    book: Policies
    groups: Sequence[Liability]
    floors: Array

    def at(self, shocks: Array, fill: FillForces) -> FundState:
        """The state after the yearly standard normal `shocks`, as [year, scenario]."""
        date, scenarios = shocks.shape
        surprises = self._valuer.surprises(fill, scenarios)[:, : self.floors.shape[1]]
        times = np.arange(surprises.shape[1])
        variance = self.volatility**2 * times.astype(float)[:, None]
        logs = np.cumsum(np.pad(self.volatility * (shocks - self.volatility / 2), ((1, 0), (0, 0))), axis=0)
        known = np.exp(logs)[np.minimum(times, date)]
        ahead = np.maximum(variance - self.volatility**2 * date, 0)
        sums = np.zeros((3, len(times), scenarios))
        for group, surprise, floor in zip(self.groups, surprises, self.floors[:, times, None], strict=True):
            flows = group.expected[times, None] + surprise
            today = guaranteed_fund(np.ones(1), floor, variance)[0]
            worth, delta = guaranteed_fund(known, floor, ahead)
            sums += [flows, flows * worth / today, flows * delta / today]
        past, future = sums[:, : date + 1].sum(axis=1), sums[:, date + 1 :].sum(axis=1)
        return FundState(np.exp(logs[-1]), _ratio(past)[1], *_ratio(future)[1:])

    @cached_property
    def _valuer(self) -> ScenarioValuer:
        return ScenarioValuer([group.exposure for group in self.groups], self.position.liability.bases)


def _ratio(sums: Array) -> Array:
    return np.divide(sums, sums[0], out=np.ones_like(sums), where=sums[0] != 0)
