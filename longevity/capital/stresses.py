"""A user's own stress: instant changes to mortality rates, to the curve and to inflation."""

import itertools
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator
from scipy import optimize

from longevity.capital.losses import RUN_OFF
from longevity.errors import ModelError
from longevity.keys import Section
from longevity.market.curve import Curve
from longevity.numerics.arrays import Array, Integers
from longevity.valuation.indexation import Indexation

TWIST_YEARS = 30
MOST_STRESSES = 2_000

LIMITS = {
    "level": (-0.99, 10.0),
    "trend": (-0.2, 0.2),
    "pandemic": (0.0, 100.0),
    "pandemic_added": (0.0, 0.5),
    "cure": (0.0, 0.99),
    "rate_shift": (-0.1, 0.1),
    "rate_twist": (-0.1, 0.1),
    "inflation_shift": (-0.1, 0.1),
}
"""The sizes that a stress may have. They keep a per cent from being read as a fraction."""

_QUALIFIERS = {
    "pandemic_year": ("pandemic", "pandemic_added"),
    "cure_start": ("cure",),
    "cure_years": ("cure",),
    "ages": ("level", "trend", "pandemic", "pandemic_added", "cure"),
}

Year = Annotated[int, Field(ge=1, lt=RUN_OFF)]
if TYPE_CHECKING:
    Sizes = Any  # a number wherever it is used: `points` takes lists apart
else:
    Sizes = float | Annotated[tuple[float, ...], Field(min_length=1)]


class Stress(Section):
    """An instant change, or a grid of them where sizes are lists. Sizes are fractions: see docs/capital.md.

    Every q is multiplied by 1 + `level` and falls by a further `trend` each year. In `pandemic_year` it rises
    by the share `pandemic` and by `pandemic_added`. It falls by the share `cure` over `cure_years` from
    `cure_start`. Year 1 starts at the valuation date. `ages`, as (youngest, oldest), and `cohorts` limit
    the stress. `rate_shift` and `rate_twist` move spot rates, and `inflation_shift` the zero-coupon rates of
    every price index.

    >>> list(Stress(level=[-0.2, 0.15], rate_shift=0.01).points("Grid"))
    ['Grid: level -0.2', 'Grid: level 0.15']
    """

    level: Sizes = 0.0
    trend: Sizes = 0.0
    pandemic: Sizes = 0.0
    pandemic_added: Sizes = 0.0
    pandemic_year: Year = 1
    cure: Sizes = 0.0
    cure_start: Year = 1
    cure_years: Year = 1
    ages: tuple[int, int] | None = None
    rate_shift: Sizes = 0.0
    rate_twist: Sizes = 0.0
    inflation_shift: Sizes = 0.0
    cohorts: Annotated[tuple[str, ...], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        count = 1
        for key, (low, high) in LIMITS.items():
            sizes = getattr(self, key) if key in self.axes else (getattr(self, key),)
            count *= len(sizes)
            if not all(low <= size <= high for size in sizes):
                raise ValueError(
                    f"`{key}` must be from {low:g} to {high:g}, as a fraction: write 0.05 for 5%"
                )
        if count > MOST_STRESSES:
            raise ValueError(f"the grid has {count:,} points, and the most is {MOST_STRESSES:,}")
        if self.ages and self.ages[0] > self.ages[1]:
            raise ValueError("`ages` is [youngest, oldest]")
        sized = self.model_fields_set & LIMITS.keys() | {getattr(self, "vary", "")} - {""}
        if not sized:
            raise ValueError(f"a stress needs at least one of: {', '.join(LIMITS)}")
        for key, needs in _QUALIFIERS.items():
            if key in self.model_fields_set and not sized & set(needs):
                raise ValueError(f"`{key}` has no effect without {' or '.join(needs)}")
        return self

    @property
    def axes(self) -> list[str]:
        return [key for key in LIMITS if isinstance(getattr(self, key), tuple)]

    def points(self, name: str) -> dict[str, "Stress"]:
        """By name; the points of a grid add their sizes to it."""
        found = {}
        for sizes in itertools.product(*(getattr(self, key) for key in self.axes)):
            point = dict(zip(self.axes, sizes, strict=True))
            label = ", ".join(f"{key} {size:g}" for key, size in point.items())
            found[f"{name}: {label}" if point else name] = self.replaced(**point)
        return found

    @property
    def moves_mortality(self) -> bool:
        return any((self.level, self.trend, self.pandemic, self.pandemic_added, self.cure))

    @property
    def moves_inflation(self) -> bool:
        return "inflation_shift" in (*self.model_fields_set, getattr(self, "vary", ""))

    def mortality(self, cohort: str, q: Array, age: Integers, time: Integers) -> Array:
        if not self._concerns(cohort):
            return q
        year = time + 1
        cured = self.cure * np.clip((year - self.cure_start + 1) / self.cure_years, 0, 1)
        shocked = q * (1 + self.level) * (1 - self.trend) ** year * (1 - cured)
        shocked = shocked + (year == self.pandemic_year) * (self.pandemic * shocked + self.pandemic_added)
        return (
            shocked
            if self.ages is None
            else np.where((age >= self.ages[0]) & (age <= self.ages[1]), shocked, q)
        )

    def curves(self, curves: Mapping[str, Curve]) -> dict[str, Curve]:
        """A twist lowers the shortest rate by `rate_twist`, and raises those from `TWIST_YEARS` by as
        much."""

        def move(maturity: Array, spot: Array) -> Array:
            return spot + self.rate_shift + self.rate_twist * (2 * np.minimum(maturity / TWIST_YEARS, 1) - 1)

        moved = bool(self.rate_shift or self.rate_twist)
        return {
            name: curve.moved(move) if moved and self._concerns(name) else curve
            for name, curve in curves.items()
        }

    def indexation(self, cohort: str, base: Indexation) -> Indexation:
        return base.shifted(self.inflation_shift) if self.inflation_shift and self._concerns(cohort) else base

    def _concerns(self, cohort: str) -> bool:
        return self.cohorts is None or cohort in self.cohorts


class ReverseStress(Stress):
    """A stress whose size `vary` is left open, to be found from the `loss`, in money, that it must cause.

    >>> million = ReverseStress(loss=1e6, vary="level")
    """

    loss: float = Field(gt=0)
    vary: Literal[
        "level", "trend", "pandemic", "pandemic_added", "cure", "rate_shift", "rate_twist", "inflation_shift"
    ]

    @model_validator(mode="after")
    def _check_open(self) -> Self:
        if self.axes or self.vary in self.model_fields_set:
            raise ValueError(f"leave `{self.vary}` out, since it is what is sought, and give no lists")
        return self


def size_costing(loss: Callable[[float], float], target: float, limits: tuple[float, float]) -> float:
    """The size of shock, between `limits` on either side of 0, at which `loss` first reaches `target`.

    The search widens from 0 in both directions, so of two answers it finds the nearer to its start.
    """
    inner, worst = 0.0, loss(0.0)
    if worst >= target:
        raise ModelError(f"the rest of the stress already costs {worst:,.2f}.")
    for reach in (0.02, 0.1, 0.25, 0.5, 0.75, 1.0):
        losses = {limit: loss(reach * limit) for limit in limits if limit}
        worst = max(worst, *losses.values())
        roots = [
            optimize.brentq(
                lambda size: loss(size) - target, inner * limit, reach * limit, xtol=1e-13, rtol=1e-10
            )
            for limit, cost in losses.items()
            if cost >= target
        ]
        if roots:
            return float(min(roots, key=abs))
        inner = reach
    raise ModelError(
        f"no size from {limits[0]:g} to {limits[1]:g} costs that much; the most found is {worst:,.2f}."
    )
