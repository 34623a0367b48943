"""Rules for increasing pensions, and the increase to expect from an index within limits."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator
from scipy import special

from longevity.keys import Section
from longevity.numerics.arrays import Array

LARGEST_INCREASE = 0.3
"""A rate or a limit above this is taken for a per cent that was not divided by 100."""


class IncreaseRule(Section):
    """Yearly increases at a fixed `rate`, or by an `index` between a `floor` and a `cap`.

    They fall on the first of `month`, or else on anniversaries, and take the index of `lag` months before.
    With `cumulative` the limits compound over a whole deferment. docs/pensions.md has the formulas.

    >>> IncreaseRule(index="CPI", floor=0, cap=0.05, month=4, lag=7).description
    'CPI, at least 0.00% and at most 5.00% a year, each 1 April, on the index of 7 months before'
    """

    index: str | None = None
    rate: float | None = None
    floor: float | None = None
    cap: float | None = None
    month: int | None = Field(None, ge=1, le=12)
    lag: int = Field(0, ge=0, le=24)
    cumulative: bool = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.index is None) == (self.rate is None):
            raise ValueError("give one of index and rate")
        for key in ("rate", "floor", "cap"):
            if abs(size := getattr(self, key) or 0) > LARGEST_INCREASE:
                raise ValueError(f"{key} = {size:g} looks like per cent. Write a fraction: {size / 100:g}")
        if self.floor is not None and self.cap is not None and self.floor > self.cap:
            raise ValueError("floor is above cap")
        if self.rate is not None and (self.is_limited or self.lag):
            raise ValueError("floor, cap and lag are for an index, and have no effect on a fixed rate")
        return self

    @property
    def is_limited(self) -> bool:
        return self.floor is not None or self.cap is not None

    @property
    def description(self) -> str:
        import calendar

        limits = (("at least", self.floor), ("at most", self.cap))
        within = " and ".join(f"{word} {size:.2%}" for word, size in limits if size is not None)
        parts = [
            self.index or f"Fixed at {self.rate:.3%}",
            within and f"{within} a year{' over the whole deferment' * self.cumulative}",
            f"each 1 {calendar.month_name[self.month]}" if self.month else "on each anniversary",
            f"on the index of {self.lag} months before" * bool(self.lag),
        ]
        return ", ".join(filter(None, parts))


def limited(inflation: Array, deviation: Array, floor: float | None, cap: float | None) -> Array:
    """The mean of normal `inflation` held between the limits: floor + call(floor) - call(cap).

    >>> round(float(limited(np.array(0.03), np.array(0.015), 0, 0.05)), 7)
    0.0294914
    """

    def call(strike: float) -> Array:
        """Bachelier's formula."""
        d = np.clip((inflation - strike) / np.maximum(deviation, 1e-100), -40, 40)
        return (inflation - strike) * special.ndtr(d) + deviation * np.exp(-d * d / 2) / np.sqrt(2 * np.pi)

    floored = inflation if floor is None else floor + call(floor)
    return floored if cap is None else floored - call(cap)
