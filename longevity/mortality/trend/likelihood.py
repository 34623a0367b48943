"""The summed likelihood of several populations, with its exact gradient in the volatilities."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from longevity.mortality.trend.kalman import Filtered, run_filter
from longevity.mortality.trend.observations import Observations
from longevity.mortality.trend.system import System
from longevity.mortality.trend.volatilities import BOUNDS, Volatilities
from longevity.numerics.arrays import Array

_LOGGED = np.array([low > 0 for low, _ in BOUNDS.values()])
_BUMP = 1e-6


def as_vector(values: Sequence[float]) -> Array:
    """The parameters of `BOUNDS`, with the positive ones as logs."""
    return np.where(_LOGGED, np.log(np.where(_LOGGED, values, 1.0)), values)


@dataclass(frozen=True, eq=False)
class SeriesLikelihood:
    """What exceptional years add to the covariance is held as it was found under `start`."""

    start: Volatilities
    observed: Sequence[Observations]
    exceptional: Sequence[Array]

    @classmethod
    def at(cls, start: Volatilities, observed: Sequence[Observations]) -> "SeriesLikelihood":
        system = System(observed[0].ages, start)
        return cls(start, observed, [run_filter(system, o, own_noise=False).exceptional for o in observed])

    @property
    def origin(self) -> Array:
        return as_vector([getattr(self.start, name) for name in BOUNDS])

    def volatilities(self, vector: Array) -> Volatilities:
        values = np.where(_LOGGED, np.exp(vector), vector)
        return replace(self.start, **dict(zip(BOUNDS, values.tolist(), strict=True)))

    def __call__(self, vector: Array) -> tuple[float, Array]:
        """The summed log-likelihood, and each series' gradient as [series, parameter]."""
        system = self._system(vector)
        bumped = [_matrices(self._system(vector + step)) for step in _BUMP * np.eye(len(vector))]
        slopes = (np.array(bumped) - _matrices(system)) / _BUMP
        total, gradients = 0.0, []
        for observations, exceptional in zip(self.observed, self.exceptional, strict=True):
            filtered = run_filter(system, observations, own_noise=False, exceptional=exceptional, keep=True)
            total += filtered.log_likelihood
            gradients.append(_score(system, filtered))
        return total, np.array(gradients) @ slopes.T

    def _system(self, vector: Array) -> System:
        ages = self.observed[0].ages
        return _Held(ages, self.volatilities(vector), System(ages, self.start))


@dataclass(frozen=True, eq=False)
class _Held(System):
    start: System

    @property
    def exceptional(self) -> Array:
        return self.start.exceptional


def _matrices(system: System) -> Array:
    """All that the likelihood depends on, in the order of `_score`."""
    noise = system.shock + np.diag(system.white)
    return np.concatenate(
        [each.ravel() for each in (system.transition, system.disturbance, noise, system.prior)]
    )


def _score(system: System, filtered: Filtered) -> Array:
    """The log-likelihood's derivatives by `_matrices`, in one pass back (Koopman and Shephard 1992).

    `pulls` and `curvatures` are the gradient and minus the Hessian of the log-likelihood from each year on,
    by the state that was expected for that year.
    """
    transition, design, whiteners = system.transition, system.design, filtered.whiteners
    years, size = filtered.states.shape
    gains, whitened = filtered.responses.mT @ whiteners, whiteners @ design
    steps, information = transition - transition @ gains @ design, whitened.mT @ whitened
    pulls, curvatures = np.zeros((years + 1, size)), np.zeros((years + 1, size, size))
    for t in reversed(range(years)):
        pulls[t] = filtered.errors[t] @ design + pulls[t + 1] @ steps[t]
        curvatures[t] = information[t] + steps[t].T @ curvatures[t + 1] @ steps[t]
    later, back, carried = pulls[1:], pulls[1:] @ transition, curvatures[1:] @ transition
    smoothed = filtered.states + np.einsum("tij,tj->ti", filtered.covariances, back)
    by_transition = later.T @ smoothed - (carried @ filtered.covariances).sum(axis=0)
    by_disturbance = (later.T @ later - curvatures[1:].sum(axis=0)) / 2
    errors = filtered.errors - np.einsum("ti,tij->tj", back, gains)
    spread = whiteners.mT @ whiteners + (transition @ gains).mT @ (carried @ gains)
    by_noise = (errors.T @ errors - spread.sum(axis=0)) / 2
    by_prior = (np.outer(pulls[0], pulls[0]) - curvatures[0]) / 2
    return np.concatenate([each.ravel() for each in (by_transition, by_disturbance, by_noise, by_prior)])
