"""The compiled steps of the Gibbs sampler (Li, section 2.9.1, corrected).

For each sex, `y[year, age] = static[age] + indexes[:, year] @ loadings[:, age] + noise`, and the indexes
of all sexes follow one random walk with drift. Lee-Carter draws `static` and `loadings`; CBD holds them
fixed. Index `k` of sex `g` is row `g * factors + k`. Each age's mean has been taken out of `y`, and so
out of `static`.
"""

import math
from typing import NamedTuple

import numpy as np

from longevity.mortality.window.matrices import cholesky, lower_inverse, product, transposed
from longevity.mortality.window.smoother import draw_indexes
from longevity.numerics.arrays import Array
from longevity.numerics.compiled import kernel, step


class Data(NamedTuple):
    """One window's data, and the priors' scales."""

    by_year: Array  # [sex, year, age]
    by_age: Array  # [sex, age, year]
    squares: Array  # [sex, age]
    gaps: Array  # [year - 1]
    noise_scale: Array  # [sex, age]
    walk_scale: Array  # [index]
    direction: Array  # [sex, age]: Lee-Carter's loadings keep to this side
    free_loadings: bool


class ChainState(NamedTuple):
    """The parameters that one sweep hands to the next. The steps change them in place."""

    static: Array  # [sex, age]
    loadings: Array  # [sex, factor, age]
    noise: Array  # [sex, age], variances
    drift: Array  # [index, 1]
    covariance: Array  # [index, index]


class ChainOutput(NamedTuple):
    """Where a chain writes: each kept draw, as in `gibbs.Draws`, and three sums over them."""

    level: Array
    slope: Array
    walk_variance: Array
    noise: Array
    walk: Array  # [draw, index, (covariance with each index..., drift)]
    deviance: Array  # [draw, sex]
    static_sum: Array
    loadings_sum: Array
    indexes_sum: Array


@kernel
def run_chain(
    data: Data, state: ChainState, record: ChainOutput, warm_up: int, thin: int, random: np.random.Generator
) -> None:
    """Discard `warm_up` draws, then fill `record`. A draw is taken every `thin` sweeps."""
    size, years = record.indexes_sum.shape
    normals = np.empty((size, years))
    for sweep in range(-warm_up * thin, len(record.level) * thin):
        for i in range(size):
            for t in range(years):
                normals[i, t] = random.standard_normal()
        precision, information = _evidence(data, state)
        indexes = draw_indexes(precision, information, state.drift, state.covariance, data.gaps, normals)
        for sex in range(len(state.noise)):
            deviance = _draw_age_terms(data, state, indexes, sex, random)
            record.deviance[max(sweep // thin, 0), sex] = deviance
        _draw_walk(data, state, indexes, random)
        if sweep >= 0 and sweep % thin == thin - 1:
            _keep(state, indexes, record, sweep // thin)


@step
def _evidence(data: Data, state: ChainState) -> tuple[Array, Array]:
    """What the data say of each year's indexes: F' V^-1 F, and F' V^-1 (y - static) as [index, year]."""
    sexes, factors, ages = state.loadings.shape
    years = data.by_age.shape[2]
    by_age, loadings, noise, static = data.by_age, state.loadings, state.noise, state.static
    precision = np.zeros((sexes * factors, sexes * factors))
    information = np.zeros((sexes * factors, years))
    for sex in range(sexes):
        for k in range(factors):
            row, offset = sex * factors + k, 0.0
            for x in range(ages):
                weight = loadings[sex, k, x] / noise[sex, x]
                offset += weight * static[sex, x]
                for j in range(factors):
                    precision[row, sex * factors + j] += weight * loadings[sex, j, x]
                for t in range(years):
                    information[row, t] += weight * by_age[sex, x, t]
            for t in range(years):
                information[row, t] -= offset
    return precision, information


@step
def _draw_age_terms(
    data: Data, state: ChainState, indexes: Array, sex: int, random: np.random.Generator
) -> float:
    """Draw one sex's noise variances, then Lee-Carter's age terms. Return the deviance between the two."""
    _, factors, ages = state.loadings.shape
    years = indexes.shape[1]
    noise, noise_scale = state.noise, data.noise_scale
    centred, means = np.empty((factors, years)), np.zeros(factors)
    for k in range(factors):
        for t in range(years):
            means[k] += indexes[sex * factors + k, t] / years
        for t in range(years):
            centred[k, t] = indexes[sex * factors + k, t] - means[k]
    cross = product(centred, data.by_year[sex])
    gram = product(centred, transposed(centred))
    squares = _residual_squares(data, state, sex, means, cross, gram)
    deviance = 0.0
    for x in range(ages):
        noise[sex, x] = (squares[x] + noise_scale[sex, x]) / (2 * random.standard_gamma(years / 2))
        deviance += years * math.log(2 * math.pi * noise[sex, x]) + squares[x] / noise[sex, x]
    if data.free_loadings:
        scale = _draw_loadings(data, state, sex, cross, gram[0, 0], random)
        for t in range(years):
            indexes[sex, t] = centred[0, t] * scale
    return deviance


@step
def _residual_squares(
    data: Data, state: ChainState, sex: int, means: Array, cross: Array, gram: Array
) -> Array:
    """Each age's sum of squared residuals, from the centred indexes' cross products."""
    _, factors, ages = state.loadings.shape
    years = data.by_age.shape[2]
    loadings, static, total = state.loadings, state.static, data.squares
    squares = np.empty(ages)
    for x in range(ages):
        square, bias = total[sex, x], static[sex, x]
        for k in range(factors):
            bias += loadings[sex, k, x] * means[k]
            square -= 2 * loadings[sex, k, x] * cross[k, x]
            for j in range(factors):
                square += loadings[sex, k, x] * gram[k, j] * loadings[sex, j, x]
        squares[x] = max(square, 0.0) + years * bias * bias
    return squares


@step
def _draw_loadings(
    data: Data, state: ChainState, sex: int, cross: Array, gram: float, random: np.random.Generator
) -> float:
    """Regress each age on the centred index. Return the factor taken out of the loadings to identify them.

    They are scaled to length 1 rather than to sum 1: in a window with no trend their sum passes through 0.
    """
    ages, years = data.by_age.shape[1], data.by_age.shape[2]
    loadings, static, noise, direction = state.loadings, state.static, state.noise, data.direction
    static_error, loading_error = 1 / math.sqrt(years), 1 / math.sqrt(gram)
    length, side = 0.0, 0.0
    for x in range(ages):
        deviation = math.sqrt(noise[sex, x])
        static[sex, x] = deviation * static_error * random.standard_normal()
        loading = (cross[0, x] * loading_error + deviation * random.standard_normal()) * loading_error
        loadings[sex, 0, x] = loading
        length += loading * loading
        side += loading * direction[sex, x]
    scale = math.copysign(math.sqrt(length), side)
    for x in range(ages):
        loadings[sex, 0, x] /= scale
    return scale


@step
def _draw_walk(data: Data, state: ChainState, indexes: Array, random: np.random.Generator) -> None:
    """Draw the covariance with the drift integrated out (Bartlett's decomposition), then the drift."""
    size, years = indexes.shape
    gaps, drift = data.gaps, state.drift
    span = 0.0
    for t in range(years - 1):
        span += gaps[t]
    shocks, bartlett, normals = np.empty((size, years - 1)), np.zeros((size, size)), np.empty((size, 1))
    for i in range(size):
        drift[i, 0] = (indexes[i, years - 1] - indexes[i, 0]) / span
        for t in range(years - 1):
            shocks[i, t] = (indexes[i, t + 1] - indexes[i, t] - gaps[t] * drift[i, 0]) / math.sqrt(gaps[t])
        bartlett[i, i] = math.sqrt(2 * random.standard_gamma((years - 2 - i) / 2))
        for j in range(i):
            bartlett[i, j] = random.standard_normal()
        normals[i, 0] = random.standard_normal() / math.sqrt(span)
    scatter = product(shocks, transposed(shocks))
    for i in range(size):
        scatter[i, i] += data.walk_scale[i]
    root = product(cholesky(scatter), transposed(lower_inverse(bartlett)))
    covariance, error = product(root, transposed(root)), product(root, normals)
    for i in range(size):
        drift[i, 0] += error[i, 0]
        for j in range(size):
            state.covariance[i, j] = covariance[i, j]


@step
def _keep(state: ChainState, indexes: Array, record: ChainOutput, draw: int) -> None:
    sexes, factors, ages = state.loadings.shape
    size, years = indexes.shape
    static, loadings, noise, drift, covariance = state
    levels, slopes, variances, noises, walk, _, static_sum, loadings_sum, indexes_sum = record
    for sex in range(sexes):
        first = sex * factors
        for x in range(ages):
            level, slope, variance = static[sex, x], 0.0, 0.0
            for k in range(factors):
                loading = loadings[sex, k, x]
                level += loading * indexes[first + k, years - 1]
                slope += loading * drift[first + k, 0]
                for j in range(factors):
                    variance += loading * covariance[first + k, first + j] * loadings[sex, j, x]
                loadings_sum[sex, k, x] += loading
            levels[draw, sex, x] = level
            slopes[draw, sex, x] = slope
            variances[draw, sex, x] = variance
            noises[draw, sex, x] = noise[sex, x]
            static_sum[sex, x] += static[sex, x]
    for i in range(size):
        for j in range(size):
            walk[draw, i, j] = covariance[i, j]
        walk[draw, i, size] = drift[i, 0]
        for t in range(years):
            indexes_sum[i, t] += indexes[i, t]
