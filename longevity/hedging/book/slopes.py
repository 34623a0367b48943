"""How a cohort's forces answer to shocks, held in as few directions as each generation needs."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from longevity.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Slopes:
    """The change in force for a unit of shock `k` is the sum over `r` of `directions[age, k, r]` times
    `moves[r, age, time, scenario]`, where the last axis may have length 1.

    Each generation's directions are orthonormal. A random field has a shock for every age, but only one
    or two directions for any one generation.
    """

    moves: Array
    directions: Array

    @classmethod
    def of(cls, changes: Array) -> "Slopes":
        """From the changes in force, as [shock, age, time, scenario or 1]."""
        shocks, ages, _, scenarios = changes.shape
        if scenarios > 1 or shocks <= 2:
            return cls(np.ascontiguousarray(changes), np.broadcast_to(np.eye(shocks), (ages, shocks, shocks)))
        left = changes[..., 0].transpose(1, 0, 2).copy()
        directions, moves = list[Array](), list[Array]()
        negligible = 1e-24 * np.einsum("akt,akt->a", left, left)
        for _ in range(shocks):  # Gram-Schmidt, taking the year that has most left
            squares = np.einsum("akt,akt->at", left, left)
            largest = squares.max(axis=1)
            if moves and (largest <= negligible).all():
                break
            scale = np.divide(1, np.sqrt(largest), out=np.zeros(ages), where=largest > negligible)
            directions.append(left[np.arange(ages), :, squares.argmax(axis=1)] * scale[:, None])
            moves.append(np.einsum("ak,akt->at", directions[-1], left))
            left -= directions[-1][:, :, None] * moves[-1][:, None, :]
        return cls(np.stack(moves)[..., None], np.stack(directions, axis=2))

    @classmethod
    def joined(cls, parts: Sequence["Slopes"]) -> "Slopes":
        """The shocks of each of `parts` in turn."""
        if len(parts) == 1:
            return parts[0]
        shape = np.broadcast_shapes(*(part.moves.shape[1:] for part in parts))
        moves = np.concatenate([np.broadcast_to(part.moves, (len(part.moves), *shape)) for part in parts])
        directions = np.zeros((shape[0], sum(part.directions.shape[1] for part in parts), len(moves)))
        shock = move = 0
        for part in parts:
            _, shocks, count = part.directions.shape
            directions[:, shock : shock + shocks, move : move + count] = part.directions
            shock, move = shock + shocks, move + count
        return cls(moves, directions)

    @classmethod
    def none(cls, ages: int, years: int) -> "Slopes":
        return cls.of(np.zeros((0, ages, years, 1)))


def on_times(values: Array, years: int, *, start: int = 0, fill: float = 0.0) -> Array:
    """`values`, shaped [..., time, scenario], laid from year `start` in an array of `years` years."""
    if start == 0 and values.shape[-2] == years:
        return values
    laid = np.full((*values.shape[:-2], years, values.shape[-1]), fill)
    kept = values[..., : max(years - start, 0), :]
    laid[..., start : start + kept.shape[-2], :] = kept
    return laid
