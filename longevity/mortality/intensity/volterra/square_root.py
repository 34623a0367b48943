"""The scenarios of a fitted Volterra model with a square-root diffusion, in yearly steps.

X is the level of mortality as a multiple of its forecast: X[t] = 1 + sum over s of errors[t, s] Z[s]. Year
s's surprise Z[s] is normal, and its variance is X[s] as expected a year before. `errors` is that of the
fitted index, so the surprises carry its memory, its yearly noise and the revision of its trend. The model is
affine: log survival is linear in the past surprises, by a Riccati recursion that is exact.
"""

from dataclasses import dataclass, replace

import numpy as np

from longevity.errors import ModelError
from longevity.mortality.basis import Basis
from longevity.mortality.model import MortalityModel, Source
from longevity.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class SquareRootModel(MortalityModel):
    """Forces of `mean + loading * (X - level)`, both [age, time], with expected survival that of `basis`.

    `level` is the mean of X, which only a pricing measure moves from 1. `convexity` is how far each year's
    surprise lowers each forward force, per unit of its variance, as [age, time, year of the surprise].
    X's variance and the forces are floored at 0, which `basis` ignores.
    """

    basis: Basis
    sources: tuple[Source, ...]
    mean: Array
    loading: Array
    level: Array
    errors: Array
    convexity: Array
    fixed_trend: bool = False

    @classmethod
    def over(cls, basis: Basis, loading: Array, errors: Array, source: Source) -> "SquareRootModel":
        convexity, level = _convexity(loading, errors), np.ones(basis.years)
        return cls(basis, (source,), basis.force + convexity @ level, loading, level, errors, convexity)

    def with_premium(self, feedback: Array) -> "SquareRootModel":
        """Under a measure that adds `feedback @ X` to X; `feedback` is [year, the same or an earlier one]."""
        gain = np.tril(np.linalg.inv(np.eye(len(feedback)) - feedback))
        level, errors = gain @ self.level, gain @ self.errors
        mean, convexity = self.mean + self.loading * (level - self.level), _convexity(self.loading, errors)
        forward = mean - convexity @ level
        if (level < 0).any() or (forward[self.basis.open] < 0).any():
            raise ModelError("the premium makes the square-root diffusion's mortality negative. Lower it.")
        basis = self.basis.with_force(forward)
        return replace(self, basis=basis, mean=mean, level=level, errors=errors, convexity=convexity)

    def powered(self, power: float) -> Array:
        """The yearly steps in minus the log of the mean of survival to that `power`."""
        return power * self.mean - _convexity(power * self.loading, self.errors) @ self.level

    def fill_paths(self, drivers: Array, out: Array) -> None:
        np.multiply(self.loading[:, :, None], self.errors @ self._surprises(drivers), out=out)
        out += self.mean[:, :, None]
        np.maximum(out, 0, out=out)

    def fill_conditional(self, drivers: Array, out: Array) -> None:
        date = drivers.shape[1]
        to_come = self.convexity[:, :, date:]
        slopes = self.loading[:, :, None] * self.errors[:, :date] - to_come @ self.errors[date:, :date]
        np.matmul(slopes, self._surprises(drivers), out=out)
        out += (self.mean - to_come @ self.level[date:])[:, :, None]
        np.maximum(out, 0, out=out)

    def _surprises(self, drivers: Array) -> Array:
        surprises = np.array(drivers[0], dtype=float)
        for year in range(len(surprises)):
            expected = self.level[year] + self.errors[year, :year] @ surprises[:year]
            surprises[year] *= np.sqrt(np.maximum(expected, 0))
        return surprises


def _convexity(loading: Array, errors: Array) -> Array:
    # By [year of the surprise, age, maturity]: first psi, then, from the last year back, half its square.
    terms = np.cumsum(errors.T[:, None] * loading, axis=2)
    with np.errstate(over="ignore", invalid="ignore"):
        for year in reversed(range(len(errors))):
            later = np.tensordot(errors[year + 1 :, year], terms[year + 1 :], axes=1)
            terms[year] = (terms[year] - later) ** 2 / 2
    if not np.isfinite(terms).all():
        raise ModelError("the square-root diffusion's expected survival overflows. Lower any premium.")
    return np.ascontiguousarray(np.diff(terms, axis=2, prepend=0).transpose(1, 2, 0))
