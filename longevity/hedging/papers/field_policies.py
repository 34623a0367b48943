"""Policies on one generation of a random field: their value, hedge ratios and residual risk.

These are Propositions 4.5-4.7 of Biagini, Botero and Schreiber. Values are discounted to time 0.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from longevity.hedging.papers.benefit import Benefit, Promise, lognormal_nodes
from longevity.hedging.papers.problem import Age, Amount, Positive, Rate
from longevity.keys import Section
from longevity.mortality.intensity.field.generation import Affine, Generation
from longevity.numerics.arrays import Array
from longevity.numerics.volterra.quadrature import gauss

_NODES = 24


class PolicyTerms(Promise):
    """`FieldPolicies` as they are given. `intensity` is their generation's today, if not the mean."""

    product: Literal["pure_endowment", "annuity", "term"]
    age: Age
    lives: int = Field(ge=1, le=10**9)
    weight: Positive = 1.0
    term: Positive | None = None
    intensity: Amount | None = None


class Surface(Section):
    """The mean intensity at time t of those now aged x is exp(level + by_age (x + t) - improvement t)."""

    level: float = Field(lt=0)
    by_age: Rate
    improvement: Rate = 0.0


class Reserve(NamedTuple):
    """For one life that is alive: the value of its later payments, and the derivatives of that."""

    value: Array
    by_stock: Array
    by_intensity: Array


@dataclass(frozen=True, eq=False)
class FieldPolicies:
    """`lives` alike, each due `weight` times the benefit: at the `term` if alive, as a continuous yearly
    rate while alive until then, or at death before then."""

    generation: Generation
    product: Literal["pure_endowment", "annuity", "term"]
    benefit: Benefit
    term: float
    lives: int
    weight: float = 1.0

    def schedule(self, time: Array) -> tuple[Array, Array, Affine]:
        """The dates of payment after each `time`, their weights and survival to them: [time, date, 1]."""
        start = np.minimum(time, self.term)[:, None, None]
        if self.product == "pure_endowment":
            due, weights = np.full_like(start, self.term), 1.0 * (start < self.term)
        else:
            # In the root of the time ahead, a guarantee's value is smooth.
            root, _, weight = (column[:, None] for column in gauss(_NODES))
            due, weights = start + (self.term - start) * root**2, (self.term - start) * 2 * root * weight
        return due, self.weight * weights, self.generation.affine(start, due)

    def reserve(
        self, time: float, stock: Array, intensity: Array, schedule: tuple[Array, Array, Affine] | None = None
    ) -> Reserve:
        """Given the discounted `stock` and the `intensity`, by scenario. `schedule` is that of `time`."""
        due, weights, affine = schedule or row(self.schedule(np.array([time])), 0)
        value, delta = self.benefit.worth(stock, time, due)
        chance = affine.survival(intensity) * weights
        slope = affine.slope * chance
        if self.product == "term":
            hazard = affine.density_level + affine.density_loading * intensity
            chance, slope = chance * hazard, slope * hazard + affine.density_loading * chance
        return Reserve(
            (chance * value).sum(axis=0), (chance * delta).sum(axis=0), (slope * value).sum(axis=0)
        )

    def residual_risk(self, intensity: float) -> float:
        """The variance that individual deaths add to the cost, given the intensity at time 0."""
        times, _, time_weights = (self.term * column for column in gauss(_NODES))
        schedules, total = self.schedule(times), 0.0
        laws = zip(times, time_weights, *self.generation.surviving_law(times, intensity), strict=True)
        for index, (time, time_weight, intensities, chances) in enumerate(laws):
            due, weights, affine = row(schedules, index)
            stock, stock_chances = lognormal_nodes(self.benefit, time)
            paying = affine.density(intensities) if self.product == "term" else affine.survival(intensities)
            at_risk = (paying * weights).T @ self.benefit.worth(stock, time, due)[0]
            if self.product == "term":
                at_risk -= self.weight * self.benefit.worth(stock, time, time)[0]
            total += time_weight * (chances * intensities) @ at_risk**2 @ stock_chances
        return float(self.lives * total)


def row(schedules: tuple[Array, Array, Affine], index: int) -> tuple[Array, Array, Affine]:
    due, weights, affine = schedules
    return due[index], weights[index], Affine(**{name: part[index] for name, part in vars(affine).items()})
