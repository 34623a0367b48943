"""The local trend model in state-space form.

    log m(x, t) = L(x, t) + gamma(t - x) + shock(x, t) + white(x, t)
    L(x, t) = L(x, t - 1) + M(x) + T(x, t - 1) + epsilon(x, t)
    T(x, t) = phi T(x, t - 1) + eta(x, t)

The state holds the coefficients of L, T and M on polynomials in age, then the autoregressive part of the
youngest generation's gamma, then gamma at each age. L and M are net of the common long-run trend.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from longevity.mortality.trend.ages import fading, polynomials, scaled, smooth_covariance, unsettled
from longevity.mortality.trend.volatilities import Volatilities
from longevity.numerics.arrays import Array, Integers

_DRIFT_REACH, _EXCEPTIONAL_REACH = 30.0, 12.0
_SHOCK_RANK = 4
_PANDEMIC_AGE, _WAR_AGE = 75, 30
# What is assumed of the first year's curve: any line, with long bends and slight short ones.
_CURVE = ((0.5, 20.0), (0.05, 6.0), (0.01, 0.1))


class Matrices(NamedTuple):
    """A `System` for compiled code. `shock_root` times its transpose is nearly `shock`, and `exceptional`
    is the pattern of the covariance that a year of war or pandemic adds."""

    design: Array
    transition: Array
    disturbance: Array
    prior: Array
    shock: Array
    white: Array
    bands: Array
    shock_root: Array
    exceptional: Array


@dataclass(frozen=True, eq=False)
class System:
    ages: Integers
    volatilities: Volatilities

    @cached_property
    def basis(self) -> Array:
        return polynomials(len(self.ages))

    @cached_property
    def level(self) -> slice:
        return slice(0, self.basis.shape[1])

    @cached_property
    def trend(self) -> slice:
        return slice(self.level.stop, self.level.stop + min(2 + len(self.ages) // 10, self.level.stop))

    @cached_property
    def drift(self) -> slice:
        return slice(self.trend.stop, self.trend.stop + min(3 + len(self.ages) // 30, self.level.stop))

    @cached_property
    def newest(self) -> int:
        return self.drift.stop

    @cached_property
    def cohorts(self) -> slice:
        return slice(self.newest + 1, self.newest + 1 + len(self.ages))

    @property
    def size(self) -> int:
        return self.cohorts.stop

    @cached_property
    def matrices(self) -> Matrices:
        values, vectors = np.linalg.eigh(self.basis.T @ self.shock @ self.basis)
        root = (self.basis @ vectors * np.sqrt(np.maximum(values, 0)))[:, -_SHOCK_RANK:].copy()
        return Matrices(
            self.design,
            self.transition,
            self.disturbance,
            self.prior,
            self.shock,
            self.white,
            self.bands,
            root,
            self.exceptional,
        )

    @cached_property
    def design(self) -> Array:
        """From the state to L + gamma at each age."""
        design = np.eye(len(self.ages), self.size, self.cohorts.start)
        design[:, self.level] = self.basis
        return design

    @cached_property
    def transition(self) -> Array:
        """From the state to what is expected a year later."""
        transition, young = np.eye(self.size), self.cohorts.start
        for part in (self.trend, self.drift):
            transition[: part.stop - part.start, part] = np.eye(part.stop - part.start)
        transition[self.trend] *= self.volatilities.trend_persistence
        transition[young:] = np.eye(len(self.ages), self.size, young - 1)
        transition[self.newest : young + 1] *= self.volatilities.cohort_persistence
        return transition

    @cached_property
    def shock_shape(self) -> Array:
        v = self.volatilities
        return v.shock * np.exp(-v.shock_tilt * scaled(self.ages)) * unsettled(self.ages)

    @cached_property
    def shock(self) -> Array:
        return smooth_covariance(self.ages, self.shock_shape, self.volatilities.shock_reach)

    @property
    def bands(self) -> Array:
        """Weights on the ages at which excess deaths are looked for: a pandemic's, and if fitted a war's."""
        centres = [_PANDEMIC_AGE, _WAR_AGE] if self.ages[0] <= _WAR_AGE else [_PANDEMIC_AGE]
        return np.exp(-0.5 * (np.subtract.outer(centres, self.ages) / _EXCEPTIONAL_REACH) ** 2)

    @property
    def exceptional(self) -> Array:
        """A pandemic has an age pattern of its own, so half as much again as its shape may take any other."""
        shape = self.shock_shape
        return np.outer(shape, shape) + smooth_covariance(self.ages, shape, _EXCEPTIONAL_REACH) / 2

    @cached_property
    def white(self) -> Array:
        """The variance at each age."""
        return (self.volatilities.white * unsettled(self.ages)) ** 2

    @cached_property
    def disturbance(self) -> Array:
        """The covariance of what a year adds to the state."""
        v, added = self.volatilities, np.zeros((self.size, self.size))
        steps = v.level * fading(self.ages) * unsettled(self.ages)
        added[self.level, self.level] = self._projected(self.level, steps, v.level_reach)
        added[self.trend, self.trend] = self._projected(self.trend, v.trend * self._shape, v.trend_reach)
        young = slice(self.newest, self.newest + 2)
        added[young, young] = v.cohort**2 + np.diag([0.0, v.generation**2])
        return added

    @cached_property
    def prior(self) -> Array:
        """The state's covariance before any data: T and gamma are stationary."""
        v, prior = self.volatilities, np.zeros((self.size, self.size))
        prior[self.level, self.level] = sum(self._projected(self.level, *bend) for bend in _CURVE)
        prior[[0, 1], [0, 1]] += len(self.ages)
        prior[self.trend, self.trend] = self.disturbance[self.trend, self.trend] / (
            1 - v.trend_persistence**2
        )
        prior[self.drift, self.drift] = self._projected(self.drift, v.drift * self._shape, _DRIFT_REACH)
        place = np.append(0, np.arange(len(self.ages)))
        lasting = v.cohort_persistence ** np.abs(np.subtract.outer(place, place))
        prior[self.newest :, self.newest :] = v.cohort**2 / (1 - v.cohort_persistence**2) * lasting
        prior[self.cohorts, self.cohorts] += v.generation**2 * np.eye(len(self.ages))
        return prior

    @cached_property
    def _shape(self) -> Array:
        tilt = np.exp(-self.volatilities.trend_tilt * scaled(self.ages))
        return tilt * fading(self.ages) * unsettled(self.ages)

    def _projected(self, part: slice, deviation: Array | float, reach: float) -> Array:
        basis = self.basis[:, : part.stop - part.start]
        return basis.T @ smooth_covariance(self.ages, deviation, reach) @ basis
