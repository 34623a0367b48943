"""Best-estimate mortality seen from one valuation date.

A generation is the lives of one whole age at that date. Arrays are [age, time]: row `i` follows the
generation `ages[i]` along its diagonal, and column `t` is the year from `t` to `t + 1` after the
date. They hold the force of mortality summed over that year, `-log(1 - q)`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from longevity.numerics.arrays import Array, Integers, Mask

LAST_AGE = 120
"""The age at which q is 1, unless a table says otherwise."""

CERTAIN_DEATH = 1e4
"""The force that stands for q = 1. It is finite so that sums and differences stay numbers."""


def force_from_q(q: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.minimum(-np.log1p(-np.minimum(q, 1.0)), CERTAIN_DEATH)


def q_from_force(force: Array) -> Array:
    return -np.expm1(-force)


def survival_from_force(force: Array) -> Array:
    """Survival to times 0, 1, ..., from yearly forces shaped [age, time, ...]: one more column."""
    start = np.zeros_like(force[:, :1])
    return np.exp(-np.concatenate([start, np.cumsum(force, axis=1)], axis=1))


@dataclass(frozen=True)
class Grid:
    """The generations to project, and from when.

    `date` is in decimal years: the end of 31 December 2025 is 2026.0, so time 0 to 1 is the year 2026.
    """

    date: float
    ages: range

    @property
    def new_year(self) -> float:
        """How far into each projection year the calendar year ends: 1 at 31 December."""
        return 1 - self.date % 1

    def attained_ages(self, last_age: int) -> Integers:
        """The age during each [age, time] cell, until the youngest generation has reached `last_age`."""
        return np.add.outer(np.asarray(self.ages), np.arange(last_age + 1 - self.ages.start))


@dataclass(frozen=True, eq=False)
class Basis:
    """The best-estimate force of each generation. Every row ends in `CERTAIN_DEATH`.

    `selection` is the ratio of select to ultimate q, as [attained age from 0, years since selection].
    `notes` are what the report must say about the basis.

    A life between birthdays meets a table's rates in other cells than its generation does. So a table
    leaves its own forces here, and what a model adds to `force` is added to them. `by_birth_year` is each
    generation's, as [age, time from -1]. `by_calendar_year` is [before or after New Year, age, time],
    where the date is not the end of a year.
    """

    grid: Grid
    force: Array
    selection: Array | None = None
    by_birth_year: Array | None = None
    notes: tuple[str, ...] = ()
    by_calendar_year: Array | None = None

    @property
    def years(self) -> int:
        return self.force.shape[1]

    @cached_property
    def open(self) -> Mask:
        """The cells before death is certain: the only ones that a model or a stress may move."""
        return np.logical_and.accumulate(self.force < CERTAIN_DEATH, axis=1)

    @cached_property
    def span(self) -> Integers:
        """The number of open years of each generation."""
        return self.open.sum(axis=1)

    @property
    def survival(self) -> Array:
        return survival_from_force(self.force)

    def with_force(self, force: Array, *notes: str) -> "Basis":
        """This basis with other forces in its open cells."""
        return replace(self, force=np.where(self.open, force, CERTAIN_DEATH), notes=(*self.notes, *notes))

    def adjusted(self, change: Callable[[Array, Integers], Array], *notes: str) -> "Basis":
        """This basis with `change(force, attained age)` made to every open rate, the table's own too."""
        ages = np.add.outer(np.asarray(self.grid.ages), np.arange(-1, self.years))

        def changed(force: Array) -> Array:
            return np.where(force < CERTAIN_DEATH, change(force, ages[:, -force.shape[1] :]), CERTAIN_DEATH)

        force, births, parts = changed(self.force), self.by_birth_year, self.by_calendar_year
        if parts is not None:
            whole_year = changed(over_the_year(parts, self.grid))
            parts = np.stack([changed(part) for part in parts])
            force = with_difference(force, over_the_year(parts, self.grid), whole_year)
        births = None if births is None else changed(births)
        return replace(self.with_force(force, *notes), by_birth_year=births, by_calendar_year=parts)

    def scaled(self, multiplier: float) -> "Basis":
        """This basis with every open q multiplied, up to 1."""
        if multiplier == 1:
            return self
        return self.adjusted(lambda force, _: force_from_q(multiplier * q_from_force(force)))


def by_calendar_year(grid: Grid, at_year_end: Callable[[Grid], Basis]) -> Basis:
    """The basis of rates that each cover a calendar year, from the bases at the year ends on either side."""
    start = grid.date // 1
    earlier = at_year_end(replace(grid, date=start))
    if grid.date == start:
        return earlier
    later = at_year_end(replace(grid, date=start + 1))
    parts = np.full((2, len(grid.ages), max(earlier.years, later.years)), CERTAIN_DEATH)
    parts[0, :, : earlier.years], parts[1, :, : later.years] = earlier.force, later.force
    return replace(earlier, grid=grid, force=over_the_year(parts, grid), by_calendar_year=parts)


def over_the_year(parts: Array, grid: Grid) -> Array:
    """The force summed over each projection year, from the forces before and after New Year."""
    summed = grid.new_year * parts[0] + (1 - grid.new_year) * parts[1]
    return np.where(parts.max(axis=0) < CERTAIN_DEATH, summed, CERTAIN_DEATH)


def with_difference(force: Array, own: Array, table: Array) -> Array:
    """`force`, which a model made of the force `table`, for a life that has `own` in place of that."""
    certain = (own >= CERTAIN_DEATH) | ((force >= CERTAIN_DEATH) & (table < CERTAIN_DEATH))
    return np.where(own == table, force, np.where(certain, CERTAIN_DEATH, own + (force - table)))


class BestEstimate(Protocol):
    """A table or a fitted trend: whatever can give a basis at a date."""

    def age_range(self, date: float) -> range:
        """The whole ages, at `date`, of the generations that it covers."""

    def basis(self, grid: Grid) -> Basis: ...
