"""Published mortality tables and improvement scales, and the basis that they give."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from longevity.errors import InputError
from longevity.mortality.basis import (
    CERTAIN_DEATH,
    LAST_AGE,
    Basis,
    Grid,
    by_calendar_year,
    force_from_q,
    q_from_force,
)
from longevity.mortality.closure import kannisto
from longevity.mortality.saved import saved
from longevity.notes import information
from longevity.numerics.arrays import Array, Integers

Closure = Literal["kannisto", "terminal"]

_SAVED_DIAGONALS_END = 2201  # the first release gave a table by calendar year every year of birth up to 2200


@saved("period_table")
@dataclass(frozen=True, eq=False)
class PeriodTable:
    """Ultimate q at consecutive ages from `first_age`.

    `select` is q as [age at selection from `first_select_age`, whole years since], NaN where not given.
    """

    name: str
    first_age: int
    q: Array
    select: Array | None = None
    first_select_age: int = 0


@saved("birth_year_table")
@dataclass(frozen=True, eq=False)
class BirthYearTable:
    """q as [age from `first_age`, birth year from `first_birth_year`], NaN where not given."""

    name: str
    first_age: int
    first_birth_year: int
    q: Array


@saved("calendar_year_table")
@dataclass(frozen=True, eq=False)
class CalendarYearTable:
    """q as [age from `first_age`, calendar year from `first_year`], NaN where not given."""

    name: str
    first_age: int
    first_year: int
    q: Array


@saved("improvement_scale")
@dataclass(frozen=True, eq=False)
class ImprovementScale:
    """Yearly falls in q, as [age from `first_age`, year from `first_year`]; one column if it has no years.

    The rate of year `y` takes q from year `y - 1` to `y`. Beyond its ages and years the nearest rate holds.
    """

    name: str
    first_age: int
    rate: Array
    first_year: int = 0

    def factor(self, ages: Integers, years: Integers, base_year: float) -> Array:
        """q in each of the calendar `years`, over q in the twelve months that start at `base_year`."""
        knots = np.arange(min(int(base_year), years.min()), max(int(base_year) + 1, years.max()) + 1)
        columns = np.clip(knots - self.first_year, 0, self.rate.shape[1] - 1)
        level = np.cumsum(np.log1p(-self.rate[:, columns]), axis=1)
        base, part = int(base_year) - knots[0], base_year % 1
        level -= (1 - part) * level[:, [base]] + part * level[:, [base + 1]]
        row = np.clip(ages - self.first_age, 0, len(self.rate) - 1)
        return np.exp(level[row, years - knots[0]])


@saved("period_rates")
@dataclass(frozen=True, eq=False)
class PeriodRates:
    """A period table, improved from `base_year` if a scale is given."""

    table: PeriodTable
    improvement: ImprovementScale | None = None
    base_year: float = 0
    closure: Closure = "kannisto"

    def age_range(self, date: float) -> range:
        first, q, _ = self._ultimate
        return range(first, first + len(q))

    def basis(self, grid: Grid) -> Basis:
        return self._basis(grid) if self.improvement is None else by_calendar_year(grid, self._basis)

    @property
    def by_age(self) -> Array:
        """The closed ultimate q before any improvement, from age 0, and NaN where it is not given."""
        first, q, _ = self._ultimate
        return np.concatenate([np.full(first, np.nan), q])

    def reaching(self, younger: Array) -> "PeriodRates":
        """With the ages under its first taken from `younger`, which is laid out as `by_age` is."""
        table, first = self.table, self._ultimate[0]
        start = int(np.argmax(np.isfinite(younger)))
        if start >= first or len(younger) < first:
            return self
        q = np.concatenate([younger[start:first], self.by_age[first : table.first_age], table.q])
        return replace(self, table=replace(table, first_age=start, q=q))

    def _basis(self, grid: Grid) -> Basis:
        first, table, notes = self._ultimate
        last = first + len(table) - 1
        ages = np.minimum(grid.attained_ages(last), last)
        q = table[ages - first]
        if self.improvement is not None:
            years = np.broadcast_to(int(grid.date) + np.arange(ages.shape[1]), ages.shape)
            q = np.where(q < 1, q * self.improvement.factor(ages, years, self.base_year), 1.0)
            notes += self._scale_notes(self.improvement, grid, last)
        return Basis(grid, force_from_q(q), selection=self._selection(first, table), notes=notes)

    @cached_property
    def _ultimate(self) -> tuple[int, Array, tuple[str, ...]]:
        """The closed ultimate rates and their first age, reaching down to the youngest select age."""
        table = self.table
        q, notes = _close(table.q, table.first_age, table.name, self.closure)
        if table.select is None or table.first_select_age >= table.first_age:
            return table.first_age, q, notes
        youngest = table.select[0, : table.first_age - table.first_select_age]
        if len(youngest) < table.first_age - table.first_select_age or np.isnan(youngest).any():
            return table.first_age, q, notes
        return table.first_select_age, np.concatenate([youngest, q]), notes

    def _selection(self, first: int, ultimate: Array) -> Array | None:
        select = self.table.select
        if select is None:
            return None
        ratio = np.ones((first + len(ultimate), select.shape[1]))
        for row, duration in np.argwhere(np.isfinite(select)):
            age = self.table.first_select_age + row + duration
            if first <= age < len(ratio) - 1 and ultimate[age - first] > 0:
                ratio[age, duration] = select[row, duration] / ultimate[age - first]
        return ratio

    @staticmethod
    def _scale_notes(scale: ImprovementScale, grid: Grid, last_age: int) -> tuple[str, ...]:
        oldest = scale.first_age + len(scale.rate) - 1
        if scale.first_age <= grid.ages.start and oldest >= last_age - 1:
            return ()
        return (
            f"{scale.name} covers ages {scale.first_age}-{oldest}; other ages take the nearest age's rate.",
        )


@saved("birth_year_rates")
@dataclass(frozen=True, eq=False)
class BirthYearRates:
    """A table by birth year: a life keeps the rates of its own year of birth throughout."""

    table: BirthYearTable
    closure: Closure = "kannisto"

    def age_range(self, date: float) -> range:
        ages = range(self.table.first_age, self.table.first_age + len(self.table.q))
        covered = [age for age in ages if np.isfinite(self._rates(date, age)[age - ages.start])]
        if not covered:
            raise InputError(f"{self.table.name} has no rates for anyone alive on the valuation date.")
        return range(covered[0], covered[-1] + 1)

    def basis(self, grid: Grid) -> Basis:
        force, notes = self.generations(grid)
        born = information(
            f"{self.table.name} is by year of birth, and a life aged exactly "
            f"{grid.ages.start} was born in {birth_year(grid.date, grid.ages.start)}. An age that is held "
            "fixed moves to the next year's rates when its date of birth passes 31 December."
        )
        if self.table.first_birth_year + self.table.q.shape[1] == _SAVED_DIAGONALS_END:
            notes += (
                f"{self.table.name} looks like a table by calendar year that the first release saved by year "
                "of birth, which can put its rates up to a year out. If so, run its fit job again.",
            )
        return Basis(grid, force[:, 1:].copy(), by_birth_year=force, notes=(*notes, born))

    def generations(self, grid: Grid) -> tuple[Array, tuple[str, ...]]:
        """Each generation's closed forces as [age, time from -1], and what closing them added."""
        rows = []
        notes: set[str] = set()
        for age in grid.ages:
            past, q = np.split(self._rates(grid.date, age), [age - self.table.first_age])
            given = np.flatnonzero(np.isfinite(q))
            if not given.size or given[-1] + 1 != given.size:
                raise InputError(f"{self.table.name} lacks rates for lives now aged {age}. Fill the gap.")
            # Closed with the past ages too, so that a birthday does not change the curve.
            past = past[past < 1]
            closed, said = _close(np.append(past, q[given]), age - len(past), self.table.name, self.closure)
            rows.append(force_from_q(closed[len(past) - 1 :] if len(past) else np.append(q[0], closed)))
            notes.update(said)
        force = np.full((len(rows), max(map(len, rows))), CERTAIN_DEATH)
        for target, row in zip(force, rows, strict=True):
            target[: len(row)] = row
        return force, tuple(sorted(notes)[:1])

    def _rates(self, date: float, age: int) -> Array:
        """q at all the table's ages, of the lives whose birthday number `age` is on `date`."""
        column = birth_year(date, age) - self.table.first_birth_year
        if not 0 <= column < self.table.q.shape[1]:
            return np.full(len(self.table.q), np.nan)
        return self.table.q[:, column]


@saved("calendar_year_rates")
@dataclass(frozen=True, eq=False)
class CalendarYearRates:
    """A table by calendar year: a rate holds from 1 January to 31 December, and the last year's for ever."""

    table: CalendarYearTable
    closure: Closure = "kannisto"

    def age_range(self, date: float) -> range:
        if date <= self.table.first_year - 1:
            raise InputError(
                f"{self.table.name} starts in {self.table.first_year}, so it has no rates for the valuation "
                "date. Give its earlier years, or a later date."
            )
        earlier, later = (self._diagonals(end).age_range(end) for end in (date // 1, -(-date // 1)))
        return range(max(earlier.start, later.start), min(earlier.stop, later.stop))

    def basis(self, grid: Grid) -> Basis:
        return by_calendar_year(grid, self._basis)

    def _basis(self, grid: Grid) -> Basis:
        (force, notes), table = self._diagonals(grid.date).generations(grid), self.table
        if grid.date < table.first_year:
            notes += (f"{table.name} starts in {table.first_year}; that year's rates are used until then.",)
        return Basis(grid, force[:, 1:].copy(), notes=notes)

    def _diagonals(self, year_end: float) -> BirthYearRates:
        """The table by birth year: those born at the end of year b are aged x throughout year b + x + 1."""
        table = self.table
        ages = table.first_age + np.arange(len(table.q))
        born = birth_year(year_end, ages[-1]) + np.arange(len(ages))
        column = np.clip(np.add.outer(ages, born) + 1 - table.first_year, 0, table.q.shape[1] - 1)
        q = np.take_along_axis(table.q, column, axis=1)
        return BirthYearRates(BirthYearTable(table.name, table.first_age, int(born[0]), q), self.closure)


TableRates = PeriodRates | BirthYearRates | CalendarYearRates


def birth_year(date: float, age: int) -> int:
    """That of a life whose birthday number `age` is on `date`."""
    return int(np.ceil(date - age)) - 1


def _close(q: Array, first_age: int, name: str, closure: Closure) -> tuple[Array, tuple[str, ...]]:
    """End the rates with q = 1, keeping every published one, and say what was added."""
    certain = np.flatnonzero(q >= 1)
    if certain.size:
        return q[: certain[0] + 1], ()
    last = first_age + len(q) - 1
    ends = f"{name} ends at age {last} with q = {q[-1]:.4g}, below 1. It is closed"
    if closure == "terminal" or last >= LAST_AGE - 1:
        return np.append(q, 1.0), (f"{ends} with q = 1 at age {last + 1}.",)
    added = q_from_force(kannisto(force_from_q(q), LAST_AGE - 1 - last)[len(q) :])
    return np.concatenate([q, added, [1.0]]), (f"{ends} by Kannisto's curve, with q = 1 at age {LAST_AGE}.",)
