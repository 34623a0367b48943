"""The payments of a treaty that do not depend on who dies: a swap's schedule, and the cost of default."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from longevity.contracts.policies import Policies, Timing
from longevity.market.curve import MONTHS, Curve
from longevity.numerics.arrays import Array
from longevity.valuation.assumptions import Assumptions
from longevity.valuation.indexation import Indexation
from longevity.valuation.projection import Totals, project
from longevity.valuation.weights import SurvivalWeights, merged


class FixedLeg(Protocol):
    def discounted(self, today: Assumptions, indexation: Indexation) -> Mapping[str, Array]:
        """By cohort, the present value of what is still to be paid at each of a curve's `MONTHS`."""


@dataclass(frozen=True, eq=False)
class AgreedMortality:
    """The pensions of `book` on the mortality agreed at `inception`, in `calendar_time`, times `size`.

    They follow the same increases as the real pensions, so inflation moves both legs of the swap.
    """

    book: Policies
    agreed: Assumptions
    inception: float
    size: float = 1.0

    def discounted(self, today: Assumptions, indexation: Indexation) -> Mapping[str, Array]:
        passed = round(12 * (indexation.now - self.inception))
        curves = {name: _earlier(curve, passed) for name, curve in today.curves.items()}
        increases = replace(indexation, now=self.inception).increases
        then = replace(self.agreed, curves=curves, exchange_rates=today.exchange_rates, increases=increases)
        found: dict[str, Array] = {}
        for timing in (Timing.ADVANCE, Timing.ARREARS):
            flows = project(
                self.book.take(self.book.timing == timing), then, collapse=False
            ).totals.discounted
            left = {name: self.size * np.pad(each[passed:], (0, passed)) for name, each in flows.items()}
            for each in left.values() if passed and timing == Timing.ARREARS else ():
                each[0] = 0.0  # paid on the valuation date, for the period that ends then
            found = merged(found, left, np.add)
        return found


@dataclass(frozen=True, eq=False)
class AgreedAmounts:
    """Fixed `amounts` at `times` from the valuation date, in the currency of `cohort`."""

    times: Array
    amounts: Array
    cohort: str

    def discounted(self, today: Assumptions, indexation: Indexation) -> Mapping[str, Array]:
        rate = today.exchange_rates.get(self.cohort, 1.0)
        values = rate * self.amounts * today.curves[self.cohort].discount(self.times)
        month = np.minimum(12 * self.times, len(MONTHS) - 2).astype(int)
        later = values * (12 * self.times - month)
        flows = np.bincount(month, values - later, len(MONTHS)) + np.bincount(month + 1, later, len(MONTHS))
        return {self.cohort: flows.astype(float)}


def expected_default(owed: Array, probability: float, recovery: float) -> float:
    """The present value lost if the reinsurer may fail in each year. `owed` is its discounted net payments
    at a curve's `MONTHS`. It fails in the middle of a year, and costs nothing if it is then owed money.

    >>> owed = np.where(MONTHS == 2, 100.0, 0.0)
    >>> round(expected_default(owed, 0.1, 0.5), 6)
    9.5
    """
    exposure = np.maximum(np.cumsum(owed[::-1])[::-1][6::12], 0)
    return float((1 - recovery) * probability * (1 - probability) ** np.arange(len(exposure)) @ exposure)


@dataclass(frozen=True, eq=False)
class Certain:
    """What a net book pays whoever dies: each swap's schedule with its loading, and by cohort the allowance
    for `default`, which is held at today's value."""

    legs: Sequence[tuple[float, FixedLeg]] = ()
    default: Mapping[str, float] = field(default_factory=dict)

    def totals(self, today: Assumptions, indexation: Indexation) -> Totals:
        """To add to those of the retained book."""
        flows = {name: lost * (MONTHS == 0) for name, lost in self.default.items() if lost}
        for loading, leg in self.legs:
            paid = {name: loading * each for name, each in leg.discounted(today, indexation).items()}
            flows = merged(flows, paid, np.add)
        exposures = {name: SurvivalWeights(float(each.sum())) for name, each in flows.items()}
        return Totals(exposures=exposures, discounted=flows)


def _earlier(curve: Curve, months: int) -> Curve:
    """The curve for times counted from so many `months` ago, which still discounts to today."""
    return Curve(np.pad(curve.log_discount, (months, 0))[: len(MONTHS)]) if months else curve
