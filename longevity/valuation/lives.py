"""The mortality that each life of a book meets, year by year.

A life aged 65.3 spends the first 0.7 of each projection year at one age and the rest at the next, so it
needs two rows of rates: before and after its birthday. A select table needs both again for after the
policy's anniversary, and a table by calendar year for after New Year. The day of a future policy's
issue, or of a change of table at retirement, serves as an anniversary. Lives that share all their rows
share a profile.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from longevity.contracts.policies import NO_SPOUSE, Policies, Product
from longevity.errors import InputError
from longevity.mortality.basis import (
    CERTAIN_DEATH,
    Basis,
    force_from_q,
    over_the_year,
    q_from_force,
    with_difference,
)
from longevity.numerics.arrays import Array, Integers, Mask
from longevity.valuation.assumptions import Assumptions, MortalityShock
from longevity.valuation.ratings import RATINGS, Ratings, rated_force

NEVER = 1e9
"""The time into a projection year of a change of rate that does not happen."""


class Lives(NamedTuple):
    """Arrays by profile. Rates are forces, or q where deaths are uniform.

    `before` and `after` the birthday are [profile, anniversary passed, New Year passed, time]; an axis on
    which nothing depends has length 1. All are dead `horizon` years on.
    """

    before: Array
    after: Array
    horizon: Integers
    new_year: float
    uniform: bool


class Shares(NamedTuple):
    """How each profile follows its `generation`, which numbers the (cohort, whole age) pairs of all bases.

    `felt` is the change in its force for a change of 1 in the generation's, as [profile, anniversary passed,
    birthday passed, time]. That is 1 throughout unless it is `partial`. For a `rated` profile, `mean` is the
    share felt of all the changes up to each whole year.
    """

    generation: Integers
    felt: Array
    partial: Mask
    rated: Mask
    mean: Array


class Profiled(NamedTuple):
    """`profile` and `anniversary` are [first life or spouse, row]. No spouse has the profile `NO_SPOUSE`."""

    lives: Lives
    shares: Shares
    profile: Integers
    anniversary: Array


def generations_needed(book: Policies, covered: Mapping[str, range]) -> dict[str, range]:
    """The generations to project for each cohort with a life in the book: those on either side of its
    ages, and of a spouse's since the member retired."""
    youngest, oldest = np.full(len(book.cohorts), np.inf), np.full(len(book.cohorts), -np.inf)
    married = book.spouse_cohort != NO_SPOUSE
    for cohort, age, past in (
        (book.cohort, book.age, 0.0),
        (book.spouse_cohort[married], book.spouse_age[married], book.years_retired[married]),
    ):
        np.minimum.at(youngest, cohort, age - past)
        np.maximum.at(oldest, cohort, age)
    return {
        name: range(max(int(first), covered[name].start), min(int(np.ceil(last)) + 1, covered[name].stop))
        for name, first, last in zip(book.cohorts, youngest, oldest, strict=True)
        if first <= last
    }


def first_generations(bases: Mapping[str, Basis]) -> dict[str, int]:
    """The number of each cohort's youngest generation."""
    sizes = [len(basis.grid.ages) for basis in bases.values()]
    return dict(zip(bases, np.cumsum([0, *sizes]).tolist(), strict=False))


def profile_lives(book: Policies, assumptions: Assumptions) -> Profiled:
    """The profiles of the lives of a `settled` book."""
    married = book.spouse_cohort != NO_SPOUSE
    cohort, age, duration, ratings = _everyone(book, married)
    present = {int(index): book.cohorts[index] for index in np.flatnonzero(np.bincount(cohort))}
    longer = np.ceil(max(-ratings.shift.min(), 0))  # a life rated younger outlives the basis
    years = 1 + int(longer) + max(assumptions.bases[name].years for name in present.values())
    first = first_generations(assumptions.bases)
    profile, anniversary = np.empty(len(age), dtype=np.int64), np.empty(len(age))
    parts: list[tuple[Array, Array, Mask, Array, Integers]] = []
    new_year = NEVER
    for index, name in present.items():
        mine, basis = np.flatnonzero(cohort == index), assumptions.bases[name]
        own = ratings.at(mine)
        if name not in assumptions.before_retirement:
            own = own._replace(retires=np.zeros(len(mine)))
        anniversary[mine] = _anniversaries(name, basis, duration[mine], own.retires)
        kinds, own, inverse = _distinct(name, basis, age[mine], duration[mine], own)
        profile[mine] = inverse + sum(len(part[0]) for part in parts)
        stretches = 2 if (anniversary[mine] < NEVER).any() else 1
        met = _met(name, assumptions, book.names, kinds, own, stretches, years)
        parts.append((*met, first[name] + kinds.row))
        if basis.by_calendar_year is not None:
            new_year = basis.grid.new_year
    force, felt, rated, mean, generation = (_joined(list(each)) for each in zip(*parts, strict=True))
    horizon = 1 + np.argmax((force[:, :, :, 0] >= CERTAIN_DEATH).all(axis=(1, 2)), axis=1)
    uniform = assumptions.fractional_ages == "uniform_deaths"
    before, after = np.moveaxis(q_from_force(force) if uniform else force, 3, 0).copy()
    profiles, anniversaries = np.full((2, len(book)), NO_SPOUSE), np.full((2, len(book)), NEVER)
    for both, each in ((profiles, profile), (anniversaries, anniversary)):
        both[0], both[1, married] = each[: len(book)], each[len(book) :]
    shares = Shares(generation, felt, (felt != 1).any(axis=(1, 2, 3)), rated, mean)
    return Profiled(Lives(before, after, horizon, new_year, uniform), shares, profiles, anniversaries)


def shocked_force(cohort: str, force: Array, ages: Integers, shock: MortalityShock) -> Array:
    """Forces shaped [generation, time] after a shock. `ages` are the generations' in the first year."""
    time = np.broadcast_to(np.arange(force.shape[1]), force.shape)
    return _changed(force, shock(cohort, q_from_force(force), ages[:, None] + time, time))


class _Kinds(NamedTuple):
    """By profile: its row of the basis, whether its birth year is the next row's, and its completed policy
    years, which are negative before issue."""

    row: Integers
    earlier_born: Integers
    since: Integers


def _everyone(book: Policies, married: Mask) -> tuple[Integers, Array, Array, Ratings]:
    """The cohort, age, duration and ratings of the first lives, then of the spouses."""

    def both(name: str) -> Any:
        return np.concatenate([getattr(book, name), getattr(book, f"spouse_{name}")[married]])

    duration = book.duration - book.starts_in
    duration = np.concatenate([duration, np.where(book.first_death, duration, np.inf)[married]])
    vests = np.where(book.product == Product.ANNUITY, book.deferral, 0.0)
    retires = np.pad(np.where(np.isfinite(book.retires_in), book.retires_in, vests), (0, int(married.sum())))
    multiplier, shift, addition, factors = map(both, RATINGS)
    return both("cohort"), both("age"), duration, Ratings(multiplier, shift, addition, factors, retires)


def _select_years(basis: Basis) -> int:
    return 0 if basis.selection is None else basis.selection.shape[1]


def _anniversaries(name: str, basis: Basis, duration: Array, retires: Array) -> Array:
    """How far into each projection year a life moves to its next policy year, or retires, if that matters."""
    part = np.minimum(duration, _select_years(basis)) % 1
    if ((retires > 0) & (duration < _select_years(basis))).any():
        raise InputError(
            f'Cohort "{name}" has a table before retirement, which a life on select rates or not yet insured '
            "cannot use. Put such lives in a cohort of their own."
        )
    return np.where(retires % 1 > 0, retires % 1, np.where(part > 0, 1 - part, NEVER))


def _distinct(
    name: str, basis: Basis, age: Array, duration: Array, ratings: Ratings
) -> tuple[_Kinds, Ratings, Integers]:
    """The profiles, and each life's."""
    ages, date = basis.grid.ages, basis.grid.date
    if age.min() < ages.start or age.max() > ages[-1]:
        raise InputError(
            f'Cohort "{name}" has lives aged {age.min():g} to {age.max():g}, '
            f"but its basis covers ages {ages.start} to {ages[-1]}."
        )
    whole = age.astype(np.int64)
    earlier_born = np.zeros_like(whole)
    if basis.by_birth_year is not None:
        # The allowance keeps a birthday on 31 December, computed with rounding, in its own year.
        earlier_born += np.ceil(date - age - 1e-6) < np.ceil(date - whole - 1e-6)
    since = np.floor(np.minimum(duration, _select_years(basis))).astype(np.int64)
    kinds = _Kinds(whole - ages.start, earlier_born, since)
    ratings = ratings._replace(retires=np.floor(ratings.retires) + 0.5 * (ratings.retires % 1 > 0))
    key = np.zeros_like(whole)
    for column in (*kinds, *ratings):
        if column.min() < column.max():
            codes = _codes(column)
            key = _codes(key * (codes.max() + 1) + codes)
    example = np.empty(key.max() + 1, dtype=np.int64)
    example[key] = np.arange(len(key))
    return _Kinds(*(c[example] for c in kinds)), ratings.at(example), key


def _codes(column: Array | Integers) -> Integers:
    """Each value's rank among the distinct ones."""
    if column.dtype == float or np.ptp(column) > 2**16:
        return np.unique(column, return_inverse=True)[1]
    above = column - column.min()
    return (np.cumsum(np.bincount(above) > 0) - 1)[above]


def _met(
    name: str,
    assumptions: Assumptions,
    names: tuple[str, ...],
    kinds: _Kinds,
    ratings: Ratings,
    stretches: int,
    years: int,
) -> tuple[Array, Array, Mask, Array]:
    """A cohort's forces, as [profile, anniversary, New Year, birthday, time], and fields of `Shares`."""
    basis, time = assumptions.bases[name], np.arange(years)
    whole_age = basis.grid.ages.start + kinds.row
    force = _ultimate(basis, kinds.row, kinds.earlier_born, years)[:, None]
    usual = force[:, 0, 0, 0]
    attained = whole_age[:, None, None, None] + np.arange(2)[:, None] + time
    completed = kinds.since[:, None, None, None] + np.arange(stretches)[:, None, None] + time
    felt = np.ones((len(force), 1, 2, years))
    if basis.selection is not None:
        shifted = attained + np.round(ratings.shift).astype(np.int64)[:, None, None, None]
        felt = _selection(basis.selection, shifted, completed)
        force = _changed(force, q_from_force(force) * felt[:, :, None])
    if (rated := ratings.apply).any():
        force, slope = rated_force(name, assumptions, names, force, attained[:, :, None], ratings, stretches)
        felt = felt * slope[:, :, 0]
    if shock := assumptions.mortality_shock:
        ages = np.broadcast_to(whole_age[:, None, None, None] + np.arange(2), force.shape[:-1])
        force = shocked_force(name, force.reshape(-1, years), ages.ravel(), shock).reshape(force.shape)
    if kinds.since.min() < 0:
        force, felt = force * (completed >= 0)[:, :, None], felt * (completed >= 0)
        rated = rated | (kinds.since < 0)
    return force, felt, rated, _mean_share(felt, usual, rated)


def _mean_share(felt: Array, force: Array, rated: Mask) -> Array:
    mean = np.ones(force.shape)
    if rated.any():
        weights = np.where(force < CERTAIN_DEATH, force, 0.0)[rated, :-1] + 1e-12
        mean[rated, 1:] = np.cumsum(felt[rated, :, :, :-1].mean(axis=(1, 2)) * weights, axis=1)
        mean[rated, 1:] /= np.cumsum(weights, axis=1)
    return mean


def _ultimate(basis: Basis, row: Integers, earlier_born: Integers, years: int) -> Array:
    """Forces as [profile, New Year passed, birthday passed, time]."""

    def padded(force: Array, columns: int = years) -> Array:
        room = (0, 1), (0, columns - force.shape[1])
        return np.pad(force, room, constant_values=CERTAIN_DEATH)

    both = row[:, None] + np.arange(2)
    force = padded(basis.force)[both]
    if basis.by_birth_year is not None:
        table = padded(basis.by_birth_year, years + 2)
        own = np.where(earlier_born[:, None], table[row + 1, :-1], table[row, 1:])
        force = with_difference(force, np.stack([own[:, :-1], own[:, 1:]], axis=1), table[both, 1:-1])
    if basis.by_calendar_year is None:
        return force[:, None]
    whole = padded(over_the_year(basis.by_calendar_year, basis.grid))[both]
    return np.stack([with_difference(force, padded(part)[both], whole) for part in basis.by_calendar_year], 1)


def _selection(ratios: Array, attained: Integers, completed: Integers) -> Array:
    """The ratio of select to ultimate q at the age last birthday and the completed policy years."""
    padded = np.pad(ratios, (0, 1), constant_values=1.0)
    return padded[np.clip(attained, 0, len(padded) - 1), np.clip(completed, 0, padded.shape[1] - 1)]


def _joined(parts: list[Any]) -> Any:
    """The cohorts' profiles in one array, with each axis as long as any of them needs."""
    shape = np.broadcast_shapes(*(part.shape[1:] for part in parts))
    return np.ascontiguousarray(np.concatenate([np.broadcast_to(p, (len(p), *shape)) for p in parts]))


def _changed(force: Array, q: Array) -> Array:
    return np.where(force < CERTAIN_DEATH, force_from_q(q), CERTAIN_DEATH)
