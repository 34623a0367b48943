"""Risk-neutral short rates: their bond prices and their paths. Rates are continuously compounded."""

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field
from scipy import special

from longevity.errors import ModelError
from longevity.keys import Typed
from longevity.numerics.arrays import Array

CIR_STEPS = 4
"""Exact transitions a year, between which a CIR rate is integrated by the trapezium rule."""


class RatePaths(NamedTuple):
    """At times 0, 1, ..., as [time, scenario]. `brownian` is the motion that drives a Gaussian rate."""

    rate: Array
    integral: Array
    brownian: Array


def running_total(steps: Array) -> Array:
    """Sums of [step, scenario] from the start: one more row."""
    return np.cumsum(np.pad(steps, ((1, 0), (0, 0))), axis=0)


class ShortRate(Typed):
    """`[market.rates]`. `reversion` and `sigma` are yearly, `level` is the long-run mean and `rate` today's.

    With `fit_curve` it is shifted so that every bond has the curve's price.
    """

    named_by = "model"

    reversion: float = Field(ge=0)
    sigma: float = Field(ge=0, lt=1)
    level: float = Field(0.0, gt=-1, lt=1)
    rate: float = Field(0.0, gt=-1, lt=1)
    fit_curve: bool = True

    def bond(self, term: ArrayLike, rate: ArrayLike | None = None) -> Array:
        """The price of 1 in `term` years when the short rate is `rate`, or today's."""
        constant, loading = self.affine(np.asarray(term, dtype=float))
        return np.exp(constant - loading * np.asarray(self.rate if rate is None else rate))

    @abstractmethod
    def affine(self, term: Array) -> tuple[Array, Array]:
        """A and B in the bond price exp(A - B r)."""

    @abstractmethod
    def variance(self, time: float) -> float:
        """Of the rate in `time` years, from today's."""

    @abstractmethod
    def simulate(self, generator: np.random.Generator, years: int, scenarios: int) -> RatePaths: ...

    def simulated_affine(self, years: int) -> tuple[Array, Array]:
        """As `affine`, for the paths of `simulate` and terms 0 to `years`."""
        return self.affine(np.arange(years + 1.0))

    def _require_level_and_rate(self) -> None:
        if {"level", "rate"} - self.model_fields_set:
            raise ValueError(f'{self.type} needs "level", its long-run mean, and "rate", its value today')


class Vasicek(ShortRate):
    """dr = reversion (level - r) dt + sigma dW. Fitted to the curve, it has no use for `level` or `rate`.

    >>> round(float(Vasicek(reversion=0.6, sigma=0.01, level=0.02 / 0.6, rate=0.04).bond(10)), 6)
    0.709373
    """

    type = "vasicek"

    def check(self) -> None:
        if not self.fit_curve:
            self._require_level_and_rate()

    def affine(self, term: Array) -> tuple[Array, Array]:
        loading = term * special.exprel(-self.reversion * term)
        return self.level * (loading - term) + self.integral_variance(term) / 2, loading

    def variance(self, time: float) -> float:
        return float(self.sigma**2 * time * special.exprel(-2 * self.reversion * time))

    def integral_variance(self, term: Array) -> Array:
        return self.sigma**2 * self._loading_integrals(term)[1]

    def integral_covariance(self, term: Array) -> Array:
        """The covariance of the integrated rate with its own Brownian motion."""
        return self.sigma * self._loading_integrals(term)[0]

    def simulate(self, generator: np.random.Generator, years: int, scenarios: int) -> RatePaths:
        """Exact, the integral included."""
        shock, other = generator.standard_normal((years, 2, scenarios)).swapaxes(0, 1)
        shared, variance = self._loading_integrals(np.array(1.0))
        integral_noise = self.sigma * (shared * shock + np.sqrt(variance - shared**2) * other)
        rate_noise = self.sigma * shock - self.reversion * integral_noise
        gap, kept = np.full((years + 1, scenarios), self.rate - self.level), np.exp(-self.reversion)
        for year in range(years):
            gap[year + 1] = kept * gap[year] + rate_noise[year]
        yearly = self.level + special.exprel(-self.reversion) * gap[:-1] + integral_noise
        return RatePaths(self.level + gap, running_total(yearly), running_total(shock))

    def _loading_integrals(self, term: Array) -> tuple[Array, Array]:
        """The integrals of B and of its square. The usual closed forms cancel when reversion is slow."""
        z = -self.reversion * term
        squared = (2 * special.hyp1f1(1, 4, 2 * z) - special.hyp1f1(1, 4, z)) * term**3 / 3
        return special.hyp1f1(1, 3, z) * term**2 / 2, squared


class HullWhite(Vasicek):
    """The random part of a Hull-White rate. An `Economy` adds the shift that fits its curve.

    >>> rates = HullWhite(reversion=0.05, sigma=0.008)
    """

    type = "hull_white"

    def check(self) -> None:
        if {"level", "rate"} & self.model_fields_set or not self.fit_curve:
            raise ValueError(
                "hull_white takes its level and rate from the curve: give reversion and sigma only"
            )


class Cir(ShortRate):
    """dr = reversion (level - r) dt + sigma sqrt(r) dW (Cox, Ingersoll and Ross).

    >>> rates = Cir(reversion=0.3, sigma=0.08, level=0.03, rate=0.02)
    """

    type = "cir"

    def check(self) -> None:
        self._require_level_and_rate()
        if not (min(self.reversion, self.sigma, self.level) > 0 and self.rate >= 0):
            raise ModelError(
                "A CIR short rate is never negative: its reversion, level and sigma must be above 0, and its "
                "rate 0 or more. Fitted to the curve, it is shifted and may then be negative."
            )

    def variance(self, time: float) -> float:
        faded = -np.expm1(-self.reversion * time)
        return float(
            self.sigma**2 * faded / self.reversion * (self.rate * (1 - faded) + self.level * faded / 2)
        )

    def affine(self, term: Array, power: Any = 1.0) -> tuple[Array, Array]:
        """A and B in exp(A - B r), the mean of the discount factor to a `power`, which may be complex."""
        root = np.sqrt(self.reversion**2 + 2 * power * self.sigma**2)
        excess = 2 * power / (root + self.reversion)  # (root - reversion) / sigma^2, without cancellation
        faded = -np.expm1(-root * term) / root
        shortfall = -(self.sigma**2) * excess * faded / 2
        constant = -self.reversion * self.level * (excess * term + 2 * np.log1p(shortfall) / self.sigma**2)
        return constant, power * faded / (1 + shortfall)

    def simulated_affine(self, years: int) -> tuple[Array, Array]:
        """As `affine`, for the paths of `simulate`: their trapezium rule then biases no bond price."""
        scale, kept, freedom = self._transition
        constant, loading = np.zeros((2, years * CIR_STEPS + 1))
        for step in range(years * CIR_STEPS):
            at_end = loading[step] + 0.5 / CIR_STEPS
            constant[step + 1] = constant[step] - freedom / 2 * np.log1p(2 * scale * at_end)
            loading[step + 1] = kept * at_end / (1 + 2 * scale * at_end) + 0.5 / CIR_STEPS
        return constant[::CIR_STEPS], loading[::CIR_STEPS]

    def simulate(self, generator: np.random.Generator, years: int, scenarios: int) -> RatePaths:
        scale, kept, freedom = self._transition
        rate = np.full((years * CIR_STEPS + 1, scenarios), float(self.rate))
        for step in range(years * CIR_STEPS):
            rate[step + 1] = scale * generator.noncentral_chisquare(freedom, kept / scale * rate[step])
        integral = running_total(rate[1:] + rate[:-1])[::CIR_STEPS] / (2 * CIR_STEPS)
        return RatePaths(rate[::CIR_STEPS], integral, np.zeros_like(integral))

    @property
    def _transition(self) -> tuple[float, float, float]:
        """One step's scale, decay and degrees of freedom of the noncentral chi-square law."""
        scale = self.sigma**2 * special.exprel(-self.reversion / CIR_STEPS) / (4 * CIR_STEPS)
        return scale, np.exp(-self.reversion / CIR_STEPS), 4 * self.reversion * self.level / self.sigma**2
