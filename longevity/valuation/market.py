"""The collapsed book under random interest and equity, which are independent of mortality."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from longevity.contracts import members
from longevity.contracts.policies import Policies
from longevity.market.curve import HORIZON, Curve, on_whole_years
from longevity.market.economy import MarketPaths
from longevity.market.equity import Equity
from longevity.numerics.arrays import Array
from longevity.valuation.assumptions import Assumptions
from longevity.valuation.projection import Totals, project
from longevity.valuation.weights import SurvivalWeights

_MINIMUM_STEP = 0.02  # between the logs of the guaranteed minimums that scenarios tell apart


def discounted_flows(expected: Array, surprises: Array) -> Array:
    """A part's discounted flows as [whole year, scenario], from their expectation and
    `ScenarioValuer.surprises`."""
    flows = np.repeat(expected[:, None], surprises.shape[1], axis=1)
    flows[: len(surprises)] += surprises[: len(flows)]
    return flows


def linked_benefits(book: Policies) -> Iterator[tuple[float, Policies]]:
    """The book's unit-linked benefits alone, in groups with nearly one minimum for each unit of the fund."""
    chosen = book.unit_linked & (book.amount + book.surrender_value > 0)
    if not chosen.any():
        return
    linked = members.settled(book).take(chosen)
    zero = np.broadcast_to(0.0, len(linked))
    benefits = replace(linked, premium=zero, expense=zero, acquisition_expense=zero, initial_commission=zero)
    if linked.surrender_value.any():
        yield 0.0, replace(benefits, amount=zero, guaranteed_minimum=zero).take(linked.surrender_value > 0)
    benefits = replace(benefits, surrender_value=zero).take(linked.amount > 0)
    minimum = benefits.guaranteed_minimum / benefits.amount
    group = np.where(minimum > 0, np.round(np.log(np.maximum(minimum, 1e-6)) / _MINIMUM_STEP), -np.inf)
    for label in np.unique(group):
        mine = group == label
        weights = (benefits.amount * benefits.count)[mine] + 1e-300
        yield float(np.average(minimum[mine], weights=weights)), benefits.take(mine)


def linked_totals(assumptions: Assumptions, group: tuple[float, Policies]) -> tuple[float, Totals]:
    """One of `linked_benefits`, valued."""
    return group[0], project(group[1], assumptions).totals


@dataclass(frozen=True, eq=False)
class LinkedLeg:
    """One cohort's unit-linked benefits: their exposure, and their value as [minimum, whole year]."""

    exposure: SurvivalWeights
    minimums: Array
    values: Array
    discount: Array

    @classmethod
    def of(cls, cohort: str, groups: list[tuple[float, Totals]], curve: Curve) -> "LinkedLeg":
        mine = [(minimum, totals) for minimum, totals in groups if cohort in totals.linked]
        return cls(
            sum((totals.exposures[cohort] for _, totals in mine), SurvivalWeights()),
            np.array([minimum for minimum, _ in mine]),
            np.array([on_whole_years(totals.linked[cohort], "shared") for _, totals in mine]),
            curve.discount(np.arange(HORIZON + 1)),
        )

    def correction(self, surprises: Array, market: MarketPaths) -> Array:
        """What the benefits are worth in each scenario, less their worth had they been fixed amounts."""
        expected, ratio, fund = self.values.sum(axis=0), market.discount_ratio(), market.equity()
        years = np.flatnonzero(expected > 0)
        floors = np.outer(self.minimums, self.discount[years])
        today = (market.economy.equity or Equity(volatility=0.0)).floored(
            np.broadcast_to(years, floors.shape), floors, market.economy.rates
        )
        moved = np.zeros((len(years), ratio.shape[1]))
        for floor, share in zip(floors, self.values[:, years] / expected[years] / today, strict=True):
            moved += share[:, None] * np.maximum(fund[years], floor[:, None] * ratio[years])
        return ((moved - ratio[years]) * discounted_flows(expected, surprises)[years]).sum(axis=0)


def expected_flows(totals: Totals) -> Mapping[str, Array]:
    """Each cohort's discounted flows, fixed and linked, at whole years."""
    return {
        name: on_whole_years(flows + totals.linked.get(name, 0.0), "shared")
        for name, flows in totals.discounted.items()
    }
