"""Rules of increase on their price indexes, as the increases that a projection expects."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from longevity.market.curve import MONTHS
from longevity.market.increases import IncreaseRule, limited
from longevity.market.inflation import PriceIndex, month_named
from longevity.numerics.arrays import Array
from longevity.valuation.assumptions import Cumulative, Increase

_SAME_TIME = 1e-6


@dataclass(frozen=True, eq=False)
class Indexation:
    """`now` is the valuation date, in `calendar_time`."""

    now: float = 0.0
    indexes: Mapping[str, PriceIndex] = field(default_factory=dict)
    rules: Mapping[str, IncreaseRule] = field(default_factory=dict)

    @cached_property
    def increases(self) -> dict[str, Increase]:
        return {name: self._increase(rule) for name, rule in self.rules.items()}

    def shifted(self, change: float) -> "Indexation":
        """With `change` added to every index's zero-coupon rates."""
        return replace(self, indexes={name: index.shifted(change) for name, index in self.indexes.items()})

    def first(self, rule: IncreaseRule) -> float | None:
        """The years to the rule's next increase, if they fall in a fixed month. Tomorrow's is at 0."""
        if rule.month is None:
            return None
        return max(((rule.month - 1) / 12 - self.now + _SAME_TIME) % 1 - _SAME_TIME, 0.0)

    def missing_fixings(self, rule: IncreaseRule) -> Iterator[str]:
        """The months that the rule needs, and that its index passes over although it has later fixings."""
        if rule.index is None or not len(fixed_at := self.indexes[rule.index].fixed_at):
            return
        first = self.first(rule)
        earliest = self.now + (0 if first is None else first - 1) - rule.lag / 12
        if first is None:
            yield from [month_named(earliest)] * bool(earliest < fixed_at[0] - _SAME_TIME)
            return
        for time in np.arange(earliest, fixed_at[-1] + _SAME_TIME):
            yield from [month_named(time)] * bool(np.abs(fixed_at - time).min() > _SAME_TIME)

    def _increase(self, rule: IncreaseRule) -> Increase:
        first = self.first(rule)
        if rule.index is None:
            return Increase(np.full(len(MONTHS), rule.rate), first)
        index, today = self.indexes[rule.index], self.now - rule.lag / 12
        # Level around a fixed date, so that interpolation does not mix in other months' fixings.
        ends: Array = today + (MONTHS if first is None else first + np.round(MONTHS - first))
        deviation = index.volatility * np.sqrt(index.unpublished(ends - 1, ends))
        yearly = limited(index.ratio(ends - 1, ends) - 1, deviation, rule.floor, rule.cap)
        if not rule.cumulative:
            return Increase(yearly, first)
        known = MONTHS[today - MONTHS >= index.fixed_at.min(initial=np.inf) - _SAME_TIME]
        past = np.log(index.ratio(today - known, today)) if len(known) else None
        ahead = np.log(index.ratio(today, today + MONTHS))
        return Increase(yearly, first, Cumulative(ahead, rule.floor, rule.cap, index.volatility, past))
