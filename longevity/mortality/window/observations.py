"""The quantities that the Bayesian models observe: log death rates, or logits of q, for each sex."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from longevity.errors import InputError
from longevity.mortality.experience import Experience
from longevity.mortality.statistical.problem import GROUPED_AGES
from longevity.numerics.arrays import Array, Integers, Mask

Model = Literal["lee_carter", "cbd"]

FEWEST_AGES = 5
DEATHS_FOR_NONE = 0.5


@dataclass(frozen=True, eq=False)
class WindowData:
    """`values` are [sex, year, age]. `years` leaves out those with no data, so it may have gaps."""

    model: Model
    sexes: tuple[str, ...]
    years: Integers
    ages: Integers
    widths: Integers
    values: Array
    notes: tuple[str, ...] = ()

    @property
    def middles(self) -> Array:
        """Each age group's mean whole age."""
        return self.ages + (self.widths - 1) / 2

    def extends(self, other: "WindowData") -> bool:
        """Whether these are the `other` observations, with or without later years."""
        count = len(other.years)
        return (
            (self.model, self.sexes) == (other.model, other.sexes)
            and np.array_equal(self.middles, other.middles)
            and np.array_equal(self.years[:count], other.years)
            and np.array_equal(self.values[:, :count], other.values)
        )

    def until(self, year: int) -> "WindowData":
        kept = self.years <= year
        return replace(self, years=self.years[kept], values=self.values[:, kept])

    def window(self, length: int, end: int) -> "WindowData":
        """The last `length` years with data, up to the year `end`."""
        known = self.until(end)
        return replace(self, years=known.years[-length:], values=known.values[:, -length:])


def observe(model: Model, by_sex: Mapping[str, Experience], *, end: int | None = None) -> WindowData:
    """Transform the experience of one or two sexes, with the same ages and years, up to the year `end`."""
    first = next(iter(by_sex.values()))
    for other in by_sex.values():
        if not (np.array_equal(other.ages, first.ages) and np.array_equal(other.years, first.years)):
            raise InputError(
                f"{other.source}: the sexes are fitted together and need the same ages and years."
            )
    if len(first.ages) < FEWEST_AGES:
        raise InputError(
            f"{first.source}: the Bayesian models need at least {FEWEST_AGES} ages. Widen `ages`."
        )
    used = np.any([experience.observed for experience in by_sex.values()], axis=(0, 1))
    if end is not None:
        used &= first.years <= end
    rates = np.array([_positive_rates(experience, used, sex).T for sex, experience in by_sex.items()])
    # The logit of q = 1 - exp(-m) is log(exp(m) - 1).
    values = np.log(rates if model == "lee_carter" else np.expm1(rates))
    empty = sum(int((experience.deaths[:, used] == 0).sum()) for experience in by_sex.values())
    notes = _notes(empty, grouped=bool((first.widths > 1).any()))
    return WindowData(model, tuple(by_sex), first.years[used], first.ages, first.widths, values, notes)


def _notes(empty: int, *, grouped: bool) -> tuple[str, ...]:
    notes = []
    if empty:
        notes.append(
            f"{empty} cell(s) with no deaths were given half a death, because the Bayesian models observe "
            "the logarithm of the rate. Narrow `ages` to leave them out."
        )
    if grouped:
        notes.append(GROUPED_AGES)
    return tuple(notes)


def _positive_rates(experience: Experience, used: Mask, sex: str) -> Array:
    none = experience.deaths == 0
    unusable = (~experience.observed | (none & experience.rates_only)) & used
    if unusable.any():
        row, column = np.argwhere(unusable)[0]
        raise InputError(
            f"{experience.source} has no positive {sex} death rate at age {experience.ages[row]} in "
            f"{experience.years[column]}, and the Bayesian models need every age in each year that they use. "
            "Narrow `ages`, or add the year to `exclude_years`."
        )
    return np.where(none, DEATHS_FOR_NONE, experience.deaths)[:, used] / experience.exposure[:, used]
