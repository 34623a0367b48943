"""The sampling risk of a finite book with unequal amounts, at a cost that does not grow with the book.

The lives that carry most variance have their deaths drawn one by one. The rest are drawn together, from
the shifted gamma law with their exact variance and skewness. Deaths are drawn on best-estimate mortality,
independently of the systematic scenario.
"""

from dataclasses import dataclass

import numpy as np

from longevity.contracts import members
from longevity.contracts.policies import Policies
from longevity.numerics.arrays import Array
from longevity.valuation.assumptions import Assumptions
from longevity.valuation.deaths import sampling_noise

DRAWN_LIVES = 1000


@dataclass(frozen=True, eq=False)
class SamplingRisk:
    """`variance` and `third` are the cumulants of the rows that are not among the `largest`."""

    largest: Policies
    variance: float
    third: float
    until: float

    @classmethod
    def of(
        cls, book: Policies, cumulants: Array, until: float, *, lives: int = DRAWN_LIVES
    ) -> "SamplingRisk":
        """`cumulants` is each life's variance and third cumulant, from deaths up to `until`."""
        sizes = np.ceil(book.count) * members.lives_in(book)
        each = np.where(sizes <= lives, cumulants[:, 0] / np.maximum(sizes, 1), 0.0)
        top = np.flatnonzero(
            each >= max(np.partition(each, -min(lives, len(each)))[-min(lives, len(each))], 1e-300)
        )
        top = top[np.argsort(-each[top], kind="stable")]
        drawn = np.zeros(len(book), dtype=bool)
        drawn[top[np.cumsum(sizes[top]) <= lives]] = True
        drawn = members.over_life(book, drawn.astype(float)) > 0
        variance, third = cumulants[~drawn].sum(axis=0)
        return cls(book.take(drawn, ids=False), float(variance), float(third), until)

    def draw(self, assumptions: Assumptions, random: np.random.Generator, scenarios: int) -> Array:
        noise = sampling_noise(self.largest, assumptions, random, until=self.until, scenarios=scenarios)
        if abs(self.third) <= 1e-6 * self.variance**1.5:
            return noise + np.sqrt(self.variance) * random.standard_normal(scenarios)
        shape, scale = 4 * self.variance**3 / self.third**2, self.third / (2 * self.variance)
        return noise + scale * (random.standard_gamma(shape, scenarios) - shape)
