"""The parameters that the Gaussian and chi-square fields share, and where they start."""

from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np

from longevity.errors import ModelError
from longevity.mortality.basis import Grid
from longevity.mortality.intensity.age_profile import AgeProfile
from longevity.mortality.intensity.domain import FASTEST_RATE, require
from longevity.mortality.intensity.ornstein_uhlenbeck import unseen_years
from longevity.notes import information
from longevity.numerics.arrays import Array

REFERENCE_AGE = 65


@dataclass(frozen=True, eq=False, kw_only=True)
class Field:
    """`theta` is the rate of reversion in time and `alpha` that at which generations decorrelate.

    The size of the noise is multiplied by `exp(age_slope * (attained age - REFERENCE_AGE))`, and in a fitted
    field by `profile`.
    `start` is the intensity at the valuation date as a multiple of the surface, for all ages or by age;
    without it the field starts in its stationary law. A fitted field was last seen on `known_on`.
    `sheet` is the first and last age for which shocks are drawn, where that is more than the basis holds.
    """

    title: ClassVar[str]

    theta: float
    alpha: float
    age_slope: float = 0.0
    profile: AgeProfile | None = None
    start: float | dict[int, float] | None = None
    known_on: float | None = None
    sheet: tuple[int, int] | None = None
    history: dict[int, float] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        require(self.title, "theta", self.theta, at_least=1e-4, at_most=FASTEST_RATE)
        require(self.title, "alpha", self.alpha, above=0)
        require(self.title, "age_slope", self.age_slope, at_least=-0.5, at_most=0.5)
        if self.start == {}:
            raise ModelError(f"The {self.title}'s `start` lists no age. Give at least one.")
        if self.start is not None:
            for multiple in self.start.values() if isinstance(self.start, dict) else [self.start]:
                require(self.title, "start", multiple, at_least=0)

    def age_factor(self, attained: Array) -> Array:
        factor = np.exp(self.age_slope * (attained - REFERENCE_AGE))
        return factor if self.profile is None else factor * self.profile.at(attained)

    def shocked_ages(self, grid: Grid) -> range:
        first, last = self.sheet or (grid.ages[0], grid.ages[-1])
        return range(min(first, grid.ages.start), max(last + 1, grid.ages.stop))

    def start_variance(self, grid: Grid, *, catch_up: bool) -> float:
        """The variance of the unit field at time 0."""
        if self.start is None:
            return 1.0
        return float(-np.expm1(-2 * self.theta * unseen_years(grid.date, self.known_on, catch_up=catch_up)))

    def start_multiples(self, grid: Grid) -> Array:
        if not isinstance(self.start, dict):
            return np.full(len(grid.ages), 1.0 if self.start is None else self.start)
        ages = sorted(self.start)
        return np.interp(grid.ages, ages, [self.start[age] for age in ages])

    def start_notes(self, grid: Grid) -> tuple[str, ...]:
        if self.start is None:
            return (
                f"The {self.title} starts in its stationary law, so today's intensity is itself uncertain "
                "and comes to light in the first year. Set `start = 1` to start on the surface.",
            )
        if isinstance(self.start, dict) and set(grid.ages) - set(self.start):
            return (information("Ages that `start` does not list are interpolated from those that it does."),)
        return ()
