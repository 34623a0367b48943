"""Payments that are linear in survival, valued with their risks in one pass over a cohort's forces.

A leg is what one owner (the book, or an instrument) is due on one generation.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from longevity.mortality.basis import Basis
from longevity.numerics.arrays import Array, Integers, aligned_zeros
from longevity.numerics.compiled import exp, inline, kernel


class Leg(NamedTuple):
    """`weights` and `lagged` are as in `valuation.weights`, by time."""

    row: int
    owner: int
    weights: Array
    lagged: Array


@dataclass(frozen=True, eq=False)
class Legs:
    """One cohort's legs, in order of generation. `reach` is the last time at which each has weight."""

    basis: Basis
    rows: Integers
    owners: Integers
    weights: Array
    lagged: Array
    reach: Integers

    @classmethod
    def of(cls, basis: Basis, legs: Sequence[Leg]) -> "Legs":
        legs = sorted((leg for leg in legs if leg.weights[1:].any()), key=lambda leg: leg[:2])
        shape = (len(legs), basis.years + 1)
        weights = np.reshape([leg.weights for leg in legs], shape)
        return cls(
            basis,
            np.array([leg.row for leg in legs], dtype=np.int64),
            np.array([leg.owner for leg in legs], dtype=np.int64),
            weights,
            np.reshape([leg.lagged for leg in legs], shape),
            ((weights != 0) * np.arange(basis.years + 1)).max(axis=1),
        )

    def sweep(
        self, force: Array, moves: Array, since: int, date: int, paid: Array, remaining: Array
    ) -> Array:
        """Add each leg's surprise to its owner's row of `paid`, for payments after `since` and by `date`,
        and of `remaining`, for later ones.

        Return the change in each leg's value for each of `moves`, as [leg, direction, scenario].
        """
        ages, years, scenarios = force.shape
        if (ages, years) != self.basis.force.shape or moves.shape[1:] not in ((ages, years, 1), force.shape):
            raise ValueError(f"Forces {force.shape} and moves {moves.shape} do not fit the cohort's basis.")
        risks, scratch = aligned_zeros(len(self.rows), len(moves), scenarios), aligned_zeros(2, scenarios)
        legs = (self.rows, self.owners, self.weights, self.lagged, self.reach)
        sums = (paid, remaining, risks)
        _sweep(force, self.basis.force, self.basis.span, legs, moves, since, date, sums, scratch)
        return risks


@kernel
def _sweep(
    force: Array,
    base: Array,
    span: Integers,
    legs: tuple[Integers, Integers, Array, Array, Integers],
    moves: Array,
    since: int,
    date: int,
    sums: tuple[Array, Array, Array],
    scratch: Array,
) -> None:
    paid, remaining, risks = sums
    rows, owners, weights, lagged, reach = legs
    scenarios, by_path = force.shape[2], moves.shape[3] > 1
    saved, ratio = scratch[0], scratch[1]
    moved = np.empty((len(moves), moves.shape[3]))  # each direction's change in the force so far
    stop = 0
    while stop < len(rows):
        first, row = stop, rows[stop]
        while stop < len(rows) and rows[stop] == row:
            stop += 1
        saved[:], moved[:] = 0.0, 0.0
        for t in range(reach[first:stop].max()):
            if t < span[row]:
                expected = base[row, t]
                for s in range(scenarios):
                    saved[s] += expected - force[row, t, s]
            if t + 1 < since:
                continue
            for s in range(scenarios):
                ratio[s] = exp(saved[s])
            if t >= date:
                _add_moves(moved, moves, row, t)
            for leg in range(first, stop):
                weight, owner = weights[leg, t + 1], owners[leg]
                if t < date:
                    late = lagged[leg, t + 1]  # the part that is paid a year after it is known
                    _add_surprise(paid, owner, (weight - late) * (t >= since) + late * (t + 1 < date), ratio)
                    _add_surprise(remaining, owner, late * (t + 1 == date), ratio)
                elif weight != 0.0:
                    _add_surprise(remaining, owner, weight, ratio)
                    _add_risks(risks, leg, weight, moved, by_path, ratio)


@inline
def _add_moves(moved: Array, moves: Array, row: int, year: int) -> None:
    for direction in range(len(moves)):
        for s in range(moves.shape[3]):
            moved[direction, s] += moves[direction, row, year, s]


@inline
def _add_surprise(totals: Array, owner: int, weight: float, ratio: Array) -> None:
    if weight != 0.0:
        for s in range(len(ratio)):
            totals[owner, s] += weight * ratio[s] - weight


@inline
def _add_risks(risks: Array, leg: int, weight: float, moved: Array, by_path: bool, ratio: Array) -> None:
    for direction in range(len(moved)):
        if by_path:
            for s in range(len(ratio)):
                risks[leg, direction, s] -= weight * moved[direction, s] * ratio[s]
        else:
            scale = weight * moved[direction, 0]
            for s in range(len(ratio)):
                risks[leg, direction, s] -= scale * ratio[s]
