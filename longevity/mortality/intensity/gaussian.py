"""The one model behind every Gaussian intensity: Volterra-Vasicek, the field, two-factor and forward.

Cumulative force is normal, so expected survival is `exp(-mean + variance / 2)` at every date.
A `row` is a generation's place in `basis.grid.ages`. An axis called `term` runs over the times
0, 1, ..., `basis.years`, as in `Basis.survival`.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from longevity.mortality.basis import Basis
from longevity.mortality.intensity.plausibility import checked_basis
from longevity.mortality.intensity.shocks import Shocks
from longevity.mortality.model import MortalityModel, Source, Unfolding
from longevity.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class _Variances:
    """`force` is [age, time]. `remaining` is [date, age, term]: of cumulative force, as seen on a date."""

    force: Array
    remaining: Array

    @classmethod
    def of(cls, shocks: Shocks, frame: Basis) -> "_Variances":
        ages, years = frame.force.shape
        force, news = np.zeros((ages, years)), np.zeros((years + 1, ages, years + 1))
        with np.errstate(over="ignore", invalid="ignore"):  # `checked_basis` names an overflow
            for row, span in enumerate(frame.span):
                response = shocks.own_response(row)[:span, :, :span]
                total = np.cumsum(response, axis=0)
                force[row, :span] = np.einsum("tkd,tkd->t", response, response)
                news[:span, row, 1 : span + 1] = np.einsum("tkd,tkd->dt", total, total)
                news[:span, row, span + 1 :] = news[:span, row, span, None]
            return cls(force, np.cumsum(news[::-1], axis=0)[::-1])

    def convexity(self, date: int | slice) -> Array:
        """How far the forward force on `date` lies below the conditional mean force."""
        with np.errstate(invalid="ignore"):
            return np.diff(self.remaining[date], axis=-1) / 2


@dataclass(frozen=True, eq=False)
class GaussianModel(MortalityModel):
    """Yearly forces that are `mean` plus `shocks`. Build one by `from_mean` or `from_survival`.

    `frame` is the basis that the model was laid over. `basis` is expected survival; its notes give the
    chance of a negative force and any turning point, and a generation whose survival turns upward
    for good is closed there.
    """

    basis: Basis
    sources: tuple[Source, ...]
    mean: Array
    shocks: Shocks
    frame: Basis
    _variances: _Variances
    fixed_trend: bool = True

    @classmethod
    def from_mean(
        cls, basis: Basis, shocks: Shocks, sources: tuple[Source, ...], *, mean: Array | None = None
    ) -> "GaussianModel":
        """The model whose mean forces are `mean`, or those of `basis`. Convexity lifts expected survival."""
        return cls._build(
            basis, basis.force if mean is None else mean, shocks, sources, _Variances.of(shocks, basis)
        )

    @classmethod
    def from_survival(cls, basis: Basis, shocks: Shocks, sources: tuple[Source, ...]) -> "GaussianModel":
        """The model whose expected survival is that of `basis`."""
        variances = _Variances.of(shocks, basis)
        return cls._build(basis, basis.force + variances.convexity(0), shocks, sources, variances)

    @classmethod
    def _build(
        cls, frame: Basis, mean: Array, shocks: Shocks, sources: tuple[Source, ...], variances: _Variances
    ) -> "GaussianModel":
        mean = np.ascontiguousarray(mean, dtype=float)
        with np.errstate(invalid="ignore"):
            forward = mean - variances.convexity(0)
        basis = checked_basis(frame, forward, _negative_chance(mean, variances.force), variances.remaining[0])
        return cls(basis, sources, mean, shocks, frame, variances)

    def shifted(self, shift: Array, *notes: str) -> "GaussianModel":
        """The same shocks around a mean moved by `shift`, as [age, time]: a change of measure."""
        frame = replace(self.frame, notes=(*self.frame.notes, *notes))
        moved = self._build(frame, self.mean + shift, self.shocks, self.sources, self._variances)
        return replace(moved, fixed_trend=self.fixed_trend)

    def fill_paths(self, drivers: Array, out: Array) -> None:
        self.shocks.fill(drivers, self.mean, self.basis.span, out)

    def fill_conditional(self, drivers: Array, out: Array) -> None:
        self.shocks.fill(drivers, self._forward[drivers.shape[1]], self.basis.span, out)

    def unfolding(self, drivers: Array) -> Unfolding:
        fill = self.shocks.unfolding(drivers, self._forward, self.basis.span)
        return lambda date, out: fill(min(date, drivers.shape[1]), out)

    @cached_property
    def _forward(self) -> Array:
        """The forward forces on each date if no shock has come, as [date, age, time]."""
        return self.mean - self._variances.convexity(slice(None))

    def sensitivity(self, drivers: Array) -> Array:
        if drivers.shape[1] >= self.basis.years:
            return np.zeros((self.driver_count, *self.mean.shape, 1))
        impulse = self.shocks.impulse(drivers.shape[1], len(self.mean))
        return np.where(self.basis.open, impulse, 0.0)[..., None]

    def variance(self, *, date: int = 0) -> Array:
        """The variance of cumulative force, as [age, term], given the drivers of the first `date` years."""
        return self._variances.remaining[min(date, self.basis.years)]

    def exposure(self, row: int) -> Array:
        """One generation's cumulative force per unit of each driver, as [term, driver, date]."""
        response = np.where(self.frame.open[row, :, None, None], self.shocks.response(row), 0.0)
        return np.cumsum(np.concatenate([np.zeros_like(response[:1]), response]), axis=0)

    def covariance(self, row: int, other: int | None = None, *, dates: slice = slice(None)) -> Array:
        """The covariance of two generations' cumulative forces, as [term of `row`, term of `other`].

        Only the drivers of the years in `dates` count: `slice(0, t)` gives the part that is known at
        time `t`, and `slice(t, None)` the part that is still to come.
        """
        first = self.exposure(row)[:, :, dates]
        second = first if other is None else self.exposure(other)[:, :, dates]
        return np.tensordot(first, second, axes=([1, 2], [1, 2]))

    @cached_property
    def negative_chance(self) -> Array:
        """The chance that each open cell's force is negative, as [age, time]."""
        return np.where(self.basis.open, _negative_chance(self.mean, self._variances.force), 0.0)


def _negative_chance(mean: Array, variance: Array) -> Array:
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(variance > 0, special.ndtr(-mean / np.sqrt(variance)), mean < 0)
