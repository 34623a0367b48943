"""One generation of the two-factor model in continuous time (Propositions 4.2 and 4.3).

The printed variance (4.12b) cancels at small rates and short terms and is singular where a rate or their
sum is zero, so variances are integrals of `growth`, taken by Gauss-Legendre quadrature.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from longevity.errors import ModelError
from longevity.mortality.intensity.ornstein_uhlenbeck import growth
from longevity.numerics.arrays import Array
from longevity.numerics.volterra.quadrature import gauss

State = tuple[ArrayLike, ArrayLike]

_NODES = 64
_LONGEST = 200.0


@dataclass(frozen=True, eq=False)
class TwoFactorGeneration:
    """lambda = X1 + X2 with dX = rates X dt + dW, where dW has the yearly covariance `covariance`.

    The law does not depend on the date: at time t, pass the remaining `term` and the `state` (X1, X2).
    Without a state, X is `initial`.
    """

    rates: Array
    covariance: Array
    initial: Array

    def loadings(self, term: ArrayLike) -> tuple[Array, Array]:
        """Cumulative force per unit of X1 and of X2."""
        return growth(self.rates[0], term), growth(self.rates[1], term)

    def mean(self, term: ArrayLike, state: State | None = None) -> Array:
        """The mean of cumulative force: minus the thesis's M."""
        (first, second), (x1, x2) = self.loadings(term), self.initial if state is None else state
        return first * np.asarray(x1) + second * np.asarray(x2)

    def variance(self, term: ArrayLike) -> Array:
        """The variance of cumulative force: the thesis's V."""
        term, rule = np.asarray(term, dtype=float), gauss(_NODES)
        if not (term >= 0).all():
            raise ModelError("Survival needs a term of 0 or more.")
        return term * (self._variance_rate(term[..., None] * rule.nodes) @ rule.weights)

    def forward_force(self, term: ArrayLike, state: State | None = None) -> Array:
        """The rate at which expected survival falls. It is negative beyond `turning_point`."""
        first, second = (np.exp(rate * np.asarray(term)) for rate in self.rates)
        x1, x2 = self.initial if state is None else state
        return first * np.asarray(x1) + second * np.asarray(x2) - self._variance_rate(term) / 2

    def formula(self, term: ArrayLike, state: State | None = None) -> Array:
        """exp(M + V / 2) at any term, though it rises beyond the turning point and then explodes."""
        with np.errstate(over="ignore"):
            return np.exp(self.variance(term) / 2 - self.mean(term, state))

    def survival(self, term: ArrayLike, state: State | None = None) -> Array:
        """Expected survival. If it is rising, that is an error; from a given state, a `RuntimeWarning`."""
        if (self.forward_force(term, state) < 0).any():
            if state is None:
                raise ModelError(
                    f"The two-factor model's survival turns upward after {self.turning_point():.2f} years. "
                    "Choose a shorter term."
                )
            warnings.warn("Expected survival from this state is rising.", RuntimeWarning, stacklevel=2)
        return self.formula(term, state)

    def density(self, term: ArrayLike, state: State | None = None) -> Array:
        return self.survival(term, state) * self.forward_force(term, state)

    def state_law(self, term: float) -> tuple[Array, Array]:
        """The mean and covariance of X1, X2 and cumulative force at `term`."""
        rule = gauss(_NODES)
        lags, rates = term * rule.nodes, self.rates[:, None]
        effects = np.concatenate([np.eye(2)[:, :, None] * np.exp(rates * lags), growth(rates, lags)[None]])
        covariance = np.einsum("ain,ij,bjn,n->ab", effects, self.covariance, effects, term * rule.weights)
        return np.append(self.initial * np.exp(self.rates * term), self.mean(term)), covariance

    def turning_point(self) -> float:
        """The first term at which survival stops falling; infinite if it has none within two centuries."""
        from scipy.optimize import brentq

        terms = np.linspace(0, _LONGEST, 4001)
        with np.errstate(over="ignore", invalid="ignore"):
            rising = np.flatnonzero(self.forward_force(terms) < 0)
        if not rising.size:
            return float("inf")
        if rising[0] == 0:
            return 0.0
        return float(brentq(self.forward_force, terms[rising[0] - 1], terms[rising[0]], xtol=1e-12))

    def _variance_rate(self, term: ArrayLike) -> Array:
        (first, second), covariance = self.loadings(term), self.covariance
        return (
            covariance[0, 0] * first**2 + 2 * covariance[0, 1] * first * second + covariance[1, 1] * second**2
        )
