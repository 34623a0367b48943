"""Options on a sum of lognormal payments, and on a payment whose force of mortality is lognormal."""

import itertools

import numpy as np
from scipy import special

from longevity.numerics.arrays import Array
from longevity.numerics.lognormal import TINY, floored_log

_FAR = 12.0  # standard deviations beyond which no probability is left in a double
_NEWTON_STEPS = 8
_FACTORS_ACROSS = 4
_MOST_SKEW = 1.0
_SMILE_REACH = 3.0  # standard deviations


def skew(forward: Array, strike: Array, variance: Array, force: Array) -> Array:
    """What multiplies Black's variance when the cumulative `force` to come is lognormal rather than normal.

    Its volatility then falls as survival rises. To first order, it counts as it is midway to the strike.
    """
    reach = floored_log(strike) - floored_log(forward) + 1.5 * variance
    return np.exp(np.clip(-reach / np.maximum(force, 1e-12), -_MOST_SKEW, _MOST_SKEW))


def smile(forward: Array, strike: Array, variance: Array, shortfall: Array) -> Array:
    """What multiplies Black's volatility when shocks have heavy tails: the Gram-Charlier term in kurtosis,
    sized so that an option at the money loses the share `shortfall`."""
    away = (floored_log(strike) - floored_log(forward)) ** 2 / np.maximum(variance, 1e-30)
    return 1 + shortfall * (np.minimum(away, _SMILE_REACH**2) - 1)


def one_factor(forwards: Array, strike: Array, loading: Array, *, call: bool) -> tuple[Array, Array]:
    """As `black`, for the sum of `forwards` [payment, scenario] times exp(loading z - loading^2 / 2).

    The sum is convex in the standard normal z, so it is below the strike on one interval.
    """
    high = _crossing(forwards, strike, loading)
    low = np.full_like(high, -_FAR)
    if (loading < 0).any():
        low = np.minimum(-_crossing(forwards, strike, -loading), high)

    def chance(shift: Array | float) -> Array:
        if call:
            return special.ndtr(shift - high) + special.ndtr(low - shift)
        return special.ndtr(low - shift) - special.ndtr(high - shift)

    delta = forwards * chance(loading)
    return np.maximum(delta.sum(axis=0) - strike * chance(0.0), 0), delta


def all_factors(
    forwards: Array, strike: float, covariance: Array, *, call: bool, nodes: int
) -> tuple[float, Array]:
    """As `one_factor`, for one scenario's payments whose logs have any `covariance`.

    The integral is exact along the direction in which the sum moves most. Across it the integrand is
    smooth and nearly flat, and takes `nodes` Gauss-Hermite points on each of the largest factors left.
    """
    along = covariance @ forwards / np.sqrt(np.maximum(forwards @ covariance @ forwards, TINY))
    rest = covariance - np.outer(along, along)
    root = np.sqrt(forwards)
    sizes, vectors = np.linalg.eigh(rest * np.outer(root, root))
    kept = np.flatnonzero(sizes > 1e-14 * forwards @ np.diag(covariance))[-_FACTORS_ACROSS:]
    across = (rest * root) @ vectors[:, kept] / np.sqrt(sizes[kept])
    points, weights = special.roots_hermitenorm(nodes)
    grid = np.array(list(itertools.product(range(nodes), repeat=len(kept))), dtype=int)
    weight = (weights / weights.sum())[grid].prod(axis=1)
    moves = np.exp(across @ points[grid].T)
    moved = (forwards / (moves @ weight))[:, None] * moves
    value, delta = one_factor(moved, np.array([strike]), along[:, None], call=call)
    return float(value @ weight), delta @ weight


def _crossing(forwards: Array, strike: Array, loading: Array) -> Array:
    """The z above which the sum exceeds the strike. From the right, Newton's method cannot overshoot."""
    z = np.full(np.broadcast_shapes(forwards.shape[1:], strike.shape, loading.shape[1:]), _FAR)
    for _ in range(_NEWTON_STEPS):
        terms = forwards * np.exp(loading * (z - loading / 2))
        total = np.maximum(terms.sum(axis=0), TINY)
        slope = np.maximum((terms * loading).sum(axis=0) / total, TINY)
        z = np.clip(z - np.maximum(np.log(total) - floored_log(strike), 0) / slope, -_FAR, _FAR)
    return z
