"""The compiled loop of the local trend model's scenarios."""

import numpy as np

from longevity.numerics.arrays import Array, Integers
from longevity.numerics.compiled import exp, inline, kernel, step

DEGREES_OF_FREEDOM = 7

# Student's quantile in odd powers of the normal's (Abramowitz and Stegun 26.7.5).
_TERMS = np.array([[1, 0, 0, 0], [1, 1, 0, 0], [3, 16, 5, 0], [-15, 17, 19, 3]]) / [[1], [4], [96], [384]]
_SERIES = float(DEGREES_OF_FREEDOM) ** -np.arange(4) @ _TERMS
_MOMENTS = np.cumprod(np.arange(1.0, 14, 2))
_A, _B, _C, _D = (_SERIES / np.sqrt(np.convolve(_SERIES, _SERIES) @ _MOMENTS)).tolist()

SLOPE = float(_MOMENTS[:4] @ [_A, _B, _C, _D])
"""That of `heavy_tailed`'s regression on its driver, which is just under 1."""


@inline
def heavy_tailed(z: float) -> float:
    """A standard normal turned into nearly Student's t, with mean 0 and variance 1."""
    square = z * z
    return z * (_A + square * (_B + square * (_C + square * _D)))


@kernel
def fill_forces(
    level: Array,
    loading: Array,
    impulse: Array,
    decay: Array,
    heavy: int,
    drivers: Array,
    span: Integers,
    out: Array,
) -> None:
    """As `statistical.kernels.evolve` and `fill_forces`, for many factors: a matrix product for each year.

    `loading` is [time, age, factor], and the first `heavy` drivers are heavy-tailed.
    """
    count, known, scenarios = drivers.shape
    factors, news = np.zeros((len(decay), scenarios)), np.empty((count, scenarios))
    shocks, rows = np.empty((len(span), scenarios)), len(span)
    for t in range(span.max()):
        if t < known:
            for d in range(count):
                for s in range(scenarios):
                    news[d, s] = heavy_tailed(drivers[d, t, s]) if d < heavy else drivers[d, t, s]
            _evolve(factors, decay, impulse[t], news)
        while span[rows - 1] <= t:
            rows -= 1
        np.dot(loading[t, :rows], factors, shocks[:rows])
        for age in range(rows):
            expected = level[age, t]
            for s in range(scenarios):
                out[age, t, s] = expected * exp(shocks[age, s])


@step
def _evolve(factors: Array, decay: Array, impulse: Array, news: Array) -> None:
    for f in range(len(decay)):
        kept = decay[f]
        for d in range(len(news)):
            weight = impulse[f, d]
            if weight != 0.0:
                for s in range(factors.shape[1]):
                    factors[f, s] = kept * factors[f, s] + weight * news[d, s]
                kept = 1.0
        if kept != 1.0:
            for s in range(factors.shape[1]):
                factors[f, s] *= kept
