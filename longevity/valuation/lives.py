"""The mortality that each life of a book meets, year by year.

A life aged 65.3 spends the first 0.7 of each projection year at one age and the rest at the next, so it
needs two rows of rates: before and after its birthday. A select table needs both again for after the
policy's anniversary, and a table by calendar year for after New Year. Lives that share all their rows
share a profile.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from longevity.contracts.policies import NO_SPOUSE, Policies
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

_DURATIONS = 256  # longer than any select period

NEVER = 1e9
"""The time into a projection year of a change of rate that does not happen."""


class Lives(NamedTuple):
    """Arrays by profile. Rates are forces, or q where deaths are uniform.

    `before` and `after` the birthday are [profile, anniversary passed, New Year passed, time]; an axis on
    which nothing depends has length 1. `selection` is a `select` life's q over its generation's, as
    [profile, anniversary passed, birthday passed, time]. `generation` numbers the (cohort, whole age) pairs
    through all the bases in order. All are dead `horizon` years on.
    """

    before: Array
    after: Array
    selection: Array
    select: Mask
    generation: Integers
    horizon: Integers
    new_year: float
    uniform: bool


def generations_needed(book: Policies, covered: Mapping[str, range]) -> dict[str, range]:
    """The generations to project for each cohort with a life in the book: those on either side of its
    ages."""
    youngest, oldest = np.full(len(book.cohorts), np.inf), np.full(len(book.cohorts), -np.inf)
    married = book.spouse_cohort != NO_SPOUSE
    for cohort, age in ((book.cohort, book.age), (book.spouse_cohort[married], book.spouse_age[married])):
        np.minimum.at(youngest, cohort, age)
        np.maximum.at(oldest, cohort, age)
    return {
        name: range(int(first), min(int(np.ceil(last)) + 1, covered[name].stop))
        for name, first, last in zip(book.cohorts, youngest, oldest, strict=True)
        if first <= last
    }


def first_generations(bases: Mapping[str, Basis]) -> dict[str, int]:
    """The number of each cohort's youngest generation."""
    sizes = [len(basis.grid.ages) for basis in bases.values()]
    return dict(zip(bases, np.cumsum([0, *sizes]).tolist(), strict=False))


def profile_lives(book: Policies, assumptions: Assumptions) -> tuple[Lives, Integers, Integers]:
    """The profiles of the book's lives, then each policy's first life's and spouse's (or `NO_SPOUSE`)."""
    married = book.spouse_cohort != NO_SPOUSE
    cohort = np.concatenate([book.cohort, book.spouse_cohort[married]])
    age = np.concatenate([book.age, book.spouse_age[married]])
    duration = np.concatenate([book.duration, np.full(married.sum(), np.inf)])
    present = {int(index): book.cohorts[index] for index in np.flatnonzero(np.bincount(cohort))}
    years = 1 + max(assumptions.bases[name].years for name in present.values())
    first = first_generations(assumptions.bases)
    profile = np.empty(len(age), dtype=np.int64)
    generations: list[Integers] = []
    forces, selections, new_year = [], [], NEVER
    for index, name in present.items():
        mine, basis = cohort == index, assumptions.bases[name]
        row, earlier_born, since, inverse = _distinct(name, basis, age[mine], duration[mine])
        profile[mine] = inverse + sum(map(len, generations))
        force, whole_age = _ultimate(basis, row, earlier_born, years)[:, None], basis.grid.ages.start + row
        if basis.selection is None:
            ratio = np.ones((len(row), 1, 2, years))
        else:
            stretches = 2 if np.any(anniversaries(basis, duration[mine]) < NEVER) else 1
            ratio = _selection(basis.selection, whole_age, since, stretches, years)
            force = _changed(force, q_from_force(force) * ratio[:, :, None])
        if shock := assumptions.mortality_shock:
            ages = np.broadcast_to(whole_age[:, None, None, None] + np.arange(2), force.shape[:-1])
            force = shocked_force(name, force.reshape(-1, years), ages.ravel(), shock).reshape(force.shape)
        if basis.by_calendar_year is not None:
            new_year = basis.grid.new_year
        forces.append(force)
        selections.append(ratio)
        generations.append(first[name] + row)
    force, selection = _joined(forces), _joined(selections)
    horizon = 1 + np.argmax((force[:, :, :, 0] >= CERTAIN_DEATH).all(axis=(1, 2)), axis=1)
    uniform = assumptions.fractional_ages == "uniform_deaths"
    before, after = np.moveaxis(q_from_force(force) if uniform else force, 3, 0).copy()
    select = (selection != 1).any(axis=(1, 2, 3))
    lives = Lives(before, after, selection, select, np.concatenate(generations), horizon, new_year, uniform)
    spouse = np.full(len(book), NO_SPOUSE)
    spouse[married] = profile[len(book) :]
    return lives, profile[: len(book)], spouse


def anniversaries(basis: Basis, duration: Array) -> Array | float:
    """How far into each projection year a life moves to its next select duration, if not at the end."""
    if basis.selection is None:
        return NEVER
    part = np.minimum(duration, basis.selection.shape[1]) % 1
    return np.where(part > 0, 1 - part, NEVER)


def shocked_force(cohort: str, force: Array, ages: Integers, shock: MortalityShock) -> Array:
    """Forces shaped [generation, time] after a shock. `ages` are the generations' in the first year."""
    time = np.broadcast_to(np.arange(force.shape[1]), force.shape)
    return _changed(force, shock(cohort, q_from_force(force), ages[:, None] + time, time))


def _distinct(name: str, basis: Basis, age: Array, duration: Array) -> tuple[Integers, ...]:
    """Each profile's row of the basis, whether its birth year is the next row's, and its select duration;
    then each life's profile."""
    ages, date = basis.grid.ages, basis.grid.date
    if age.min() < ages.start or age.max() > ages[-1]:
        raise InputError(
            f'Cohort "{name}" has lives aged {age.min():g} to {age.max():g}, '
            f"but its basis covers ages {ages.start} to {ages[-1]}."
        )
    whole = age.astype(np.int64)
    key = 2 * _DURATIONS * (whole - ages.start)
    if basis.by_birth_year is not None:
        # The allowance keeps a birthday on 31 December, computed with rounding, in its own year.
        key += _DURATIONS * (np.ceil(date - age - 1e-6) < np.ceil(date - whole - 1e-6))
    if basis.selection is not None:
        key += np.minimum(duration, basis.selection.shape[1]).astype(np.int64)
    used = np.bincount(key) > 0
    keys = np.flatnonzero(used)
    return keys // (2 * _DURATIONS), keys // _DURATIONS % 2, keys % _DURATIONS, (np.cumsum(used) - 1)[key]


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


def _selection(ratios: Array, age: Integers, since: Integers, stretches: int, years: int) -> Array:
    """The ratio at the age last birthday and the completed policy years, laid out as in `Lives`."""
    padded, time = np.pad(ratios, (0, 1), constant_values=1.0), np.arange(years)
    attained = age[:, None, None, None] + np.arange(2)[:, None] + time
    completed = since[:, None, None, None] + np.arange(stretches)[:, None, None] + time
    return padded[np.minimum(attained, len(padded) - 1), np.minimum(completed, padded.shape[1] - 1)]


def _joined(parts: list[Array]) -> Array:
    """The cohorts' profiles in one array, with each axis as long as any of them needs."""
    shape = np.broadcast_shapes(*(part.shape[1:] for part in parts))
    return np.concatenate([np.broadcast_to(part, (len(part), *shape)) for part in parts])


def _changed(force: Array, q: Array) -> Array:
    return np.where(force < CERTAIN_DEATH, force_from_q(q), CERTAIN_DEATH)
