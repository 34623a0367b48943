"""A life's own mortality: its cohort's, moved along the table, multiplied and added to."""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from longevity.contracts.policies import NONE
from longevity.errors import InputError
from longevity.mortality.basis import CERTAIN_DEATH, Basis, force_from_q, q_from_force
from longevity.numerics.arrays import Array, Integers, Mask
from longevity.valuation.assumptions import Assumptions

RATINGS = ("mortality_multiplier", "age_shift", "mortality_addition", "age_factors")

_AGES = 400  # past any age that a projection reaches
_STEEPEST = 4.0
"""A limit on (1 - q) / (1 - rated q), which has none as a rated q nears 1, where hardly anyone is left."""

Named = TypeVar("Named")


class Ratings(NamedTuple):
    """Arrays by life or by profile. `retires` is the time left on the table before retirement."""

    multiplier: Array
    shift: Array
    addition: Array
    factors: Integers
    retires: Array

    def at(self, index: Any) -> "Ratings":
        return Ratings._make(column[index] for column in self)

    @property
    def apply(self) -> Mask:
        scaled = (self.multiplier != 1) | (self.factors != NONE)
        return scaled | (self.shift != 0) | (self.addition != 0) | (self.retires > 0)


def named(given: Mapping[str, Named], name: str, column: str) -> Named:
    if name not in given:
        known = ", ".join(given) or "none"
        raise InputError(f'The book\'s {column} names "{name}", which the basis lacks. It has: {known}.')
    return given[name]


def held(values: Array, length: int) -> Array:
    """`values` cut or stretched to `length`, with the last one holding."""
    return np.asarray(values, dtype=float)[np.minimum(np.arange(length), len(values) - 1)]


def rated_force(
    cohort: str,
    assumptions: Assumptions,
    names: tuple[str, ...],
    force: Array,
    attained: Integers,
    ratings: Ratings,
    stretches: int,
) -> tuple[Array, Array]:
    """The rated force, and its slope in the unrated one. Both are [profile, anniversary, New Year, birthday,
    time], as `force` and the `attained` ages are."""
    own = ratings.at(np.s_[:, None, None, None, None])
    q = moved = q_from_force(force)
    slope: Array = np.ones(1)
    if ratings.shift.any() or ratings.retires.any():
        moved = _on_other_rates(cohort, assumptions, q, attained, own, stretches)
        slope = np.divide(moved, q, out=np.zeros(moved.shape), where=q > 0)
    scale = own.multiplier * _by_age(assumptions, names, ratings.factors, attained)
    if assumptions.rate_the_force:
        scaled = q_from_force(scale * force_from_q(moved))
        slope = slope * (1 - scaled) / np.maximum(1 - moved, 1e-300)
    else:
        scaled = scale * moved
    rated = np.where(moved < 1, np.minimum(scaled + own.addition, 1.0), 1.0)
    rated[..., -1] = 1.0
    slope = (rated < 1) * scale * slope * np.minimum((1 - q) / np.maximum(1 - rated, 1e-300), _STEEPEST)
    return np.where(own.apply, force_from_q(rated), force), np.where(own.apply, slope, 1.0)


def _by_age(assumptions: Assumptions, names: tuple[str, ...], factors: Integers, ages: Integers) -> Array:
    if (factors == NONE).all():
        return np.ones(1)
    table = np.ones((len(names) + 1, _AGES))
    for index in np.unique(factors[factors != NONE]):
        table[index] = held(named(assumptions.age_factors, names[index], "age_factors"), _AGES)
    return table[factors[:, None, None, None, None], ages]


def _on_other_rates(
    cohort: str, assumptions: Assumptions, q: Array, attained: Integers, own: Ratings, stretches: int
) -> Array:
    """q with the base rate of a shifted age, or from before retirement, and the true age's improvements."""
    if cohort not in assumptions.base_rates:
        raise InputError(
            f'Cohort "{cohort}" needs base rates, for an age shift or a table before retirement.'
        )
    basis = assumptions.bases[cohort]
    base, attained = (
        _closed(assumptions.base_rates[cohort], basis),
        np.maximum(attained, basis.grid.ages.start),
    )
    known = (q < 1) & (base[attained] < 1) & (base[attained] > 0)
    improved = np.divide(q, base[attained], out=np.ones(known.shape), where=known)
    # A life rated younger outlives the table, and keeps the improvement that it last had.
    latest = np.maximum.accumulate(known * np.arange(q.shape[-1]), axis=-1)
    improved = np.take_along_axis(improved, latest, axis=-1)
    rates, changed = _between_ages(base, attained, own.shift), own.shift != 0
    if own.retires.any():
        table = np.pad(assumptions.before_retirement[cohort], (0, _AGES), constant_values=np.nan)[:_AGES]
        # Each year's second stretch begins on the day of retirement, unless that is a whole year away.
        begins = np.arange(q.shape[-1]) + 0.75 * np.arange(stretches)[:, None, None, None]
        working = begins < own.retires
        earlier = _between_ages(np.where(table < 1, table, base), attained, own.shift)
        rates, changed = np.where(working, earlier, rates), changed | working
    if np.isnan(np.where(changed, rates, 0)).any():
        raise InputError(
            f'Cohort "{cohort}" has no rate at age {(attained + own.shift).min():g}, to which an age_shift '
            "takes a life. Give it a table that starts younger."
        )
    return np.where(changed, np.where(rates < 1, np.minimum(improved * rates, 1.0), 1.0), q)


def _closed(base: Array, basis: Basis) -> Array:
    """Base rates to every age. Past their end they rise as the basis does."""
    along = np.pad(q_from_force(basis.force[0]), (basis.grid.ages.start, _AGES), mode="edge")[:_AGES]
    end = int(np.flatnonzero(~np.isnan(base))[-1])
    later = along[end + 1 :]
    scaled = np.minimum(later * base[end] / max(along[end], 1e-300), 1.0)
    return np.concatenate([base[: end + 1], np.where((later < 1) & (base[end] < 1), scaled, 1.0)])


def _between_ages(q: Array, ages: Integers, shift: Array) -> Array:
    """q at shifted ages, with the log of the force linear between whole ones."""
    whole = np.floor(shift).astype(np.int64)
    padded = np.append(q, np.nan)
    low, part = np.maximum(ages + whole, -1), shift - whole
    if not part.any():
        return padded[low]
    force = force_from_q(padded)
    between = force[low] ** (1 - part) * force[low + 1] ** part
    between = np.where(force[low + 1] < CERTAIN_DEATH, q_from_force(between), 1.0)
    return np.where(np.isnan(padded[low]) | (part == 0), padded[low], between)
