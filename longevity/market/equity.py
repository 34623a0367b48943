"""A lognormal fund that earns the short rate, and the value of a minimum guaranteed on it."""

import numpy as np
from pydantic import Field
from scipy import special

from longevity.keys import Section
from longevity.market.short_rate import Cir, ShortRate, Vasicek, running_total
from longevity.numerics.arrays import Array
from longevity.numerics.lognormal import black

_NODES = 128
_REACH = 16.0  # of the Fourier integral, in units of one over the standard deviation


class Equity(Section):
    """dS / S = r dt + volatility dW from 1, where W has `correlation` with the short rate's shocks.

    >>> fund = Equity(volatility=0.15)
    """

    volatility: float = Field(ge=0, le=1)
    correlation: float = Field(0.0, ge=-1, le=1)

    def simulate(self, generator: np.random.Generator, rate_brownian: Array) -> Array:
        """The discounted index, exactly, at the times and scenarios of `rate_brownian`."""
        own = running_total(generator.standard_normal(rate_brownian[1:].shape))
        brownian = self.correlation * rate_brownian + np.sqrt(1 - self.correlation**2) * own
        return np.exp(self.volatility * brownian - self.volatility**2 / 2 * np.arange(len(own))[:, None])

    def forward_variance(self, time: Array, rates: ShortRate | None) -> Array:
        """The variance in Black's formula. Under CIR none is exact: this one is, at the money."""
        variance = self.volatility**2 * time
        if isinstance(rates, Cir):
            return (2 * special.ndtri(self.floored(time, np.ones_like(time), rates) / 2)) ** 2
        if isinstance(rates, Vasicek):
            with_rates = self.correlation * self.volatility * rates.integral_covariance(time)
            return variance + rates.integral_variance(time) + 2 * with_rates
        return variance

    def floored(self, time: Array, floor: Array, rates: ShortRate | None) -> Array:
        """The value today of the larger of the fund and a minimum whose present value is `floor`."""
        if not isinstance(rates, Cir):
            return _black_maximum(floor, self.forward_variance(time, rates))
        # Lewis's (2001) integral, less that of a lognormal law with the same transform at a half.
        time, floor = np.maximum(time, 1e-9)[..., None], np.maximum(floor, 1e-300)[..., None]
        variance = self.volatility**2 * time - 8 * _log_moment(rates, time, 0.5)
        variance = np.maximum(variance, 1e-24)
        points, weights = special.roots_legendre(_NODES)
        half_width = _REACH / 2 / np.sqrt(variance)
        u = half_width * (points + 1)
        size = u**2 + 0.25
        transform = np.exp(_log_moment(rates, time, 0.5 - 1j * u) - self.volatility**2 * time * size / 2)
        excess = (floor ** (0.5 - 1j * u) * (transform - np.exp(-variance * size / 2))).real / size
        return _black_maximum(floor, variance)[..., 0] - (half_width * excess) @ weights / np.pi


def _black_maximum(floor: Array, variance: Array) -> Array:
    return floor + black(np.ones(()), floor, variance, call=True)[0]


def _log_moment(rates: Cir, time: Array, power: complex | np.ndarray) -> Array:
    """The log of the mean of a power of the discount factor over its own mean."""
    (constant, loading), (bond_constant, bond_loading) = rates.affine(time, power), rates.affine(time)
    return constant - loading * rates.rate - power * (bond_constant - bond_loading * rates.rate)
