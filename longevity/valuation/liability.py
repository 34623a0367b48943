"""The collapsed book as a stream of yearly payments that can be split at a date or cut short."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from longevity.market.curve import HORIZON, on_whole_years
from longevity.mortality.basis import Basis
from longevity.numerics.arrays import Array, Mask
from longevity.valuation.projection import Totals
from longevity.valuation.scenarios import FillForces, ScenarioValuer, given
from longevity.valuation.weights import Pairs, SurvivalWeights


@dataclass(frozen=True, eq=False)
class Liability:
    """`expected[t]` is the best estimate of what is paid after time `t - 1` and by time `t`, discounted.

    `exposure` says how that moves with survival relative to `bases`.
    """

    expected: Array
    exposure: SurvivalWeights
    bases: Mapping[str, Basis]

    @classmethod
    def of(cls, totals: Totals, bases: Mapping[str, Basis]) -> "Liability":
        """From `valuation.projection.project(book, assumptions).totals` and `assumptions.bases`."""
        return cls(on_whole_years(totals.monthly, "next"), totals.exposure, bases)

    def until(self, time: float) -> "Liability":
        """Only what is paid by `time`."""
        return self.scaled(np.arange(HORIZON + 1) <= time)

    def scaled(self, factors: Array | Mask) -> "Liability":
        """With the payments of each time multiplied, as by a change of discount factors."""
        factors = np.pad(factors, (0, max(HORIZON + 2 - len(factors), 0))).astype(float)
        old = self.exposure
        lagged = {name: weights * factors[1 : weights.shape[1] + 1] for name, weights in old.lagged.items()}
        single = {
            name: (weights - old.lagged.get(name, 0)) * factors[: weights.shape[1]] + lagged.get(name, 0)
            for name, weights in old.single.items()
        }
        joint = {
            names: Pairs(pairs.rows, pairs.weights * factors[: pairs.weights.shape[1]])
            for names, pairs in old.joint.items()
        }
        expected = self.expected * factors[: HORIZON + 1]
        return Liability(expected, SurvivalWeights(float(expected.sum()), single, lagged, joint), self.bases)

    def flows(self, forces: Mapping[str, Array]) -> Array:
        """What is paid by times 1, 2, ..., as [year, scenario]: the floating leg of a bespoke swap."""
        scenarios = forces[next(iter(self.bases))].shape[2]
        surprises = self._valuer.surprises(given(forces), scenarios)[0, 1 : HORIZON + 1]
        return self.expected[1 : len(surprises) + 1, None] + surprises

    def two_life_surprises(self, fill: FillForces, scenarios: int) -> Array:
        """The part of the flows that is a product of two lives' surprises, as [time, scenario]."""
        whole, linear = self._valuer.surprises(fill, scenarios)
        return whole - linear

    @cached_property
    def _valuer(self) -> ScenarioValuer:
        return ScenarioValuer([self.exposure, replace(self.exposure, joint={})], self.bases)
