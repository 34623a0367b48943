"""How the local trend model varies with age."""

from functools import lru_cache

import numpy as np

from longevity.numerics.arrays import Array, Integers

YOUNGEST = 20
_CENTRE, _HALF_RANGE = 72.0, 17.0
_FADE_FROM, _FADE_TO = 85.0, 110.0
_YOUNG_FROM, _YOUNG_TO, _YOUNG_FACTOR = 55.0, 30.0, 2.0


def scaled(ages: Integers) -> Array:
    """From -1 at 55 to 1 at 89, the ages that are pooled, and level outside them."""
    return np.clip((ages - _CENTRE) / _HALF_RANGE, -1.0, 1.0)


def fading(ages: Integers) -> Array:
    """The share of any lasting change that an age takes: all of it up to 85, and none from 110."""
    return np.clip((_FADE_TO - ages) / (_FADE_TO - _FADE_FROM), 0.0, 1.0)


def unsettled(ages: Integers) -> Array:
    """How much more than at 55 young adults' mortality moves, by accidents, drugs and epidemics."""
    return np.interp(ages, [_YOUNG_TO, _YOUNG_FROM], [_YOUNG_FACTOR, 1.0])


def long_run_trend(ages: Integers) -> Array:
    """The yearly change in the log death rate to which every population's tends."""
    return (-0.015 + 0.004 * scaled(ages)) * fading(ages)


def smooth_covariance(ages: Integers, deviation: Array | float, reach: float) -> Array:
    spread = np.broadcast_to(deviation, ages.shape)
    return np.outer(spread, spread) * np.exp(-0.5 * (np.subtract.outer(ages, ages) / reach) ** 2)


@lru_cache(maxsize=32)
def polynomials(count: int) -> Array:
    """Orthonormal polynomials on `count` ages, as [age, degree]: enough for a curve of log death rates."""
    degrees = min(3 + count // 7, count)
    basis, triangle = np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, count), degrees - 1))
    basis = np.ascontiguousarray(basis * np.sign(np.diag(triangle)))
    basis.flags.writeable = False
    return basis


def extended(values: Array, first_age: int, ages: Integers) -> Array:
    """Lasting changes, [..., fitted age], at any `ages`: above the last fitted age they fade."""
    last = first_age + values.shape[-1] - 1
    return values[..., np.clip(ages, first_age, last) - first_age] * beyond(ages, last)


def beyond(ages: Integers, last_age: int) -> Array:
    """The share of the last fitted age's changes that each age takes: 1 up to that age."""
    return np.where(ages <= last_age, 1.0, fading(ages) / max(float(fading(np.array(last_age))), 1e-9))
