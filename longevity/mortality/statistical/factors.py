"""Gaussian factors laid over a basis on the link scale: the randomness of every statistical model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from longevity.mortality.basis import Basis, q_from_force
from longevity.mortality.model import MortalityModel, Source
from longevity.mortality.statistical import kernels
from longevity.mortality.statistical.families import Link
from longevity.numerics.arrays import Array

_KEPT_BYTES = 8e6


@dataclass(frozen=True, eq=False)
class FactorModel(MortalityModel):
    """The predictor of cell [age, t] is the basis's plus `loading[:, age, t] @ x[t]`.

    The factors start at zero and follow `x[t] = decay * x[t - 1] + impulse[t] @ drivers[:, t]`.
    `loading` is [factor, age, time], `impulse` is [time, factor, driver] and `decay` is [factor]:
    1 for a random walk, the coefficient for an AR(1). All three are C-contiguous.
    """

    basis: Basis
    sources: tuple[Source, ...]
    link: Link
    loading: Array
    impulse: Array
    decay: Array
    fixed_trend: bool = False

    def fill_paths(self, drivers: Array, out: Array) -> None:
        self._fill(self.level, self.loading, drivers, out)

    def fill_conditional(self, drivers: Array, out: Array) -> None:
        self._fill(*self.forward_terms(drivers.shape[1]), drivers, out)

    def sensitivity(self, drivers: Array) -> Array:
        """The exact derivative of `conditional` in each of the coming year's drivers, at zero."""
        count, date, scenarios = drivers.shape
        if date >= self.basis.years:
            return np.zeros((count, *self.basis.force.shape, 1))
        force = self.conditional(np.concatenate([drivers, np.zeros((count, 1, scenarios))], axis=1))
        response = np.einsum("fat,fd->dat", self.forward_terms(date + 1)[1], self.impulse[date])
        response *= self.basis.open & (np.arange(self.basis.years) >= date)
        slope = (force if self.link == "log" else q_from_force(force))[None]
        # In place where it fits: a second array of this size is a fifth of a Lee-Carter hedge's time.
        return np.multiply(response[..., None], slope, out=slope if count == 1 else None)

    @cached_property
    def level(self) -> Array:
        """The exponential of the basis's predictor."""
        force = np.where(self.basis.open, self.basis.force, 0.0)
        return np.ascontiguousarray(force if self.link == "log" else np.expm1(np.minimum(force, 500.0)))

    def forward_terms(self, date: int) -> tuple[Array, Array]:
        """The level and loading that give realised forces before `date` and forward forces from it."""
        kept = self._forward_terms
        terms = kept.get(date)
        if terms is None:
            terms = self.level.copy(), self.loading.copy()
            shocks = self.impulse @ self.impulse.swapaxes(1, 2)
            kernels.forward_terms(*terms, shocks, self.decay, self.basis.span, self.link == "logit", date)
            # Callers cycle through the dates, so dropping the oldest entry would miss every time.
            if len(kept) > 1 and len(kept) * (self.level.nbytes + self.loading.nbytes) > _KEPT_BYTES:
                kept.popitem()
            kept[date] = terms
        return terms

    @cached_property
    def _forward_terms(self) -> dict[int, tuple[Array, Array]]:
        return {}

    def _fill(self, level: Array, loading: Array, drivers: Array, out: Array) -> None:
        self.check_shapes(drivers, out)
        factors = kernels.evolve(self.impulse, self.decay, drivers)
        kernels.fill_forces(level, loading, factors, self.basis.span, self.link == "logit", out)

    def check_shapes(self, drivers: Array, out: Array) -> None:
        """The compiled loops check no bounds."""
        years, _, count = self.impulse.shape
        if (
            len(drivers) != count
            or drivers.shape[1] > years
            or out.shape != (*self.level.shape, drivers.shape[2])
        ):
            raise ValueError(f"drivers {drivers.shape} and forces {out.shape} do not fit this model")
