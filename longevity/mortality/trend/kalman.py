"""The Kalman filter, which learns a population's own noise and distrusts years of war or pandemic."""

import math
from typing import NamedTuple

import numpy as np

from longevity.errors import ModelError
from longevity.mortality.trend.observations import Observations
from longevity.mortality.trend.system import Matrices, System
from longevity.numerics.arrays import Array
from longevity.numerics.compiled import kernel, step

OUTLIER = 2.5
"""The standard deviations of excess deaths beyond which a year is taken to be exceptional."""

_AFTERMATH, _AFTERMATH_YEARS = 1.0, 2  # the same in the years after one, since wars and pandemics last
_LONGEST_RUN = 5  # years, after which an excess is taken to last
_THIN = 0.03**2  # the noise at which an age counts half in a band's mean
_FACTOR_SPREAD = 0.3


class Filtered(NamedTuple):
    """Each array's first axis is the year.

    `states` are the estimates after each year's `surprises`, and `errors` the surprises times their inverse
    covariance, whose diagonal is `precisions`. A year was weighed with the squared `factors` of the shock
    and the white noise, and with `exceptional` times the matrix of that name; `factors` ends with the next
    year's. The last three are those of `update`, for each year that is kept.
    """

    log_likelihood: float
    states: Array
    surprises: Array
    errors: Array
    precisions: Array
    factors: Array
    exceptional: Array
    whiteners: Array
    responses: Array
    covariances: Array


def run_filter(
    system: System,
    observations: Observations,
    *,
    own_noise: bool = True,
    exceptional: Array | None = None,
    keep: bool = False,
) -> Filtered:
    """Each year is weighed with the factors that the years before it gave, so one more year of data is
    exactly one more step. `exceptional` is found unless it is given. Without `keep`, only the last year's
    matrices are kept. The log-likelihood leaves out its constant."""
    start, years = np.zeros(system.size), len(observations.years)
    start[system.level] = system.basis.T @ observations.start
    given = np.full(years, np.nan) if exceptional is None else exceptional.copy()
    given[0] = 0.0  # the first year has no forecast to exceed
    data = np.ascontiguousarray(observations.values), np.ascontiguousarray(observations.variances)
    filtered = Filtered(*_filter(system.matrices, start, *data, given, own_noise, years if keep else 1))
    if not np.isfinite(filtered.log_likelihood):
        raise ModelError("The local trend model's filter broke down. Check the data and the volatilities.")
    return filtered


@kernel
def predict(matrices: Matrices, covariance: Array) -> Array:
    """The state's covariance a year on."""
    later = _times(matrices.transition, _transposed(_times(matrices.transition, covariance)))
    _add(later.reshape(-1), 1.0, matrices.disturbance.reshape(-1))
    return later


@kernel
def update(design: Array, covariance: Array, passing: Array, noise: Array) -> tuple[Array, Array, Array]:
    """What a year's data do to a state of `covariance`, whatever they are: a whitener, a response and the
    covariance after. `passing` is the shock's, and `noise` each age's own variance, infinite if missing.

    The whitener turns the surprises into independent standard normals, and the state moves by those times
    the response, which is [normal, state]. Both come from one Cholesky elimination.
    """
    count, size = design.shape
    with_rates = _times(design, covariance)
    total = _times(design, _transposed(with_rates))
    rows = np.zeros((count, 2 * count + size))
    for i in range(count):
        for j in range(count):
            rows[i, j] = total[i, j] + passing[i, j]
        _add(rows[i, count : count + size], 1.0, with_rates[i])
        rows[i, i] += noise[i]
        rows[i, count + size + i] = 1.0
    whitener, response = np.zeros((count, count)), np.zeros((count, size))
    for i in range(count):
        if noise[i] == np.inf:
            rows[i] = 0.0
            continue
        _eliminate(rows, i, count + size + i + 1)
        _add(response[i], 1.0, rows[i, count : count + size])
        _add(whitener[i], 1.0, rows[i, count + size :])
    after = np.dot(response.T, response)
    for i in range(size):
        for j in range(size):
            after[i, j] = covariance[i, j] - after[i, j]
    return whitener, response, after


@kernel
def _filter(
    m: Matrices, state: Array, values: Array, variances: Array, exceptional: Array, own_noise: bool, kept: int
) -> tuple[float, Array, Array, Array, Array, Array, Array, Array, Array, Array]:
    years, count = values.shape
    size, covariance, log_likelihood, run = len(state), m.prior, 0.0, 0
    states, factors = np.zeros((years, size)), np.ones((years + 1, 2))
    surprises, errors, precisions = (
        np.zeros((years, count)),
        np.zeros((years, count)),
        np.zeros((years, count)),
    )
    whiteners, responses = np.zeros((kept, count, count)), np.zeros((kept, count, size))
    covariances, information = np.zeros((kept, size, size)), np.full(2, _FACTOR_SPREAD**-2)
    for t in range(years):
        if t:
            state, covariance = np.dot(m.transition, states[t - 1]), predict(m, covariance)
        expected, noise, passing = np.dot(m.design, state), np.zeros(count), np.zeros((count, count))
        for x in range(count):
            surprises[t, x] = values[t, x] - expected[x] if variances[t, x] < np.inf else 0.0
            noise[x] = variances[t, x] + factors[t, 1] * m.white[x]
        _add(passing.reshape(-1), factors[t, 0], m.shock.reshape(-1))
        if math.isnan(exceptional[t]):
            limit = _AFTERMATH if 0 < run <= _AFTERMATH_YEARS else OUTLIER
            added = _excess_variance(m, covariance, passing, noise, surprises[t], limit)
            run = run + 1 if added > 0 else 0
            exceptional[t] = added if run <= _LONGEST_RUN else 0.0
        _add(passing.reshape(-1), exceptional[t], m.exceptional.reshape(-1))
        whitener, response, after = update(m.design, covariance, passing, noise)
        normals, covariance = np.dot(whitener, surprises[t]), after
        _add(states[t], 1.0, state)
        for k in range(count):
            _add(states[t], normals[k], response[k])
            _add(errors[t], normals[k], whitener[k])
            for x in range(k + 1):
                precisions[t, x] += whitener[k, x] ** 2
            if whitener[k, k] != 0:
                log_likelihood += math.log(whitener[k, k]) - normals[k] ** 2 / 2
        factors[t + 1, 0], factors[t + 1, 1] = factors[t, 0], factors[t, 1]
        if own_noise and exceptional[t] == 0:
            _learn(m, whitener, errors[t], precisions[t], factors[t + 1], information)
        place = t - years + kept
        if place >= 0:
            _add(whiteners[place].reshape(-1), 1.0, whitener.reshape(-1))
            _add(responses[place].reshape(-1), 1.0, response.reshape(-1))
            _add(covariances[place].reshape(-1), 1.0, after.reshape(-1))
    return (
        log_likelihood, states, surprises, errors, precisions, factors, exceptional, whiteners, responses,
        covariances,
    )  # fmt: skip


@step
def _eliminate(rows: Array, i: int, stop: int) -> None:
    """Make row `i`, up to the column `stop`, a row of the Cholesky factor, as those above it are."""
    # Unsigned, so that no index needs a test for wrapping round; and four rows to each load and store.
    columns, fours = range(np.uint64(i), np.uint64(stop)), i - i % 4
    for k in range(0, fours, 4):
        a, b, c, d = rows[k, i], rows[k + 1, i], rows[k + 2, i], rows[k + 3, i]
        for j in columns:
            rows[i, j] -= a * rows[k, j] + b * rows[k + 1, j] + c * rows[k + 2, j] + d * rows[k + 3, j]
    for k in range(fours, i):
        a = rows[k, i]
        for j in columns:
            rows[i, j] -= a * rows[k, j]
    scale = 1 / math.sqrt(rows[i, i])
    for j in columns:
        rows[i, j] *= scale


@step
def _excess_variance(
    m: Matrices, covariance: Array, passing: Array, noise: Array, surprises: Array, limit: float
) -> float:
    """How much of `m.exceptional` brings each band's mean surprise back to `limit` standard deviations."""
    added = 0.0
    for band in m.bands:
        weights, excess, variance = np.zeros(len(band)), 0.0, 0.0
        for x in range(len(band)):
            if noise[x] < np.inf:
                weights[x] = band[x] / (noise[x] + _THIN)
                excess, variance = excess + weights[x] * surprises[x], variance + weights[x] ** 2 * noise[x]
        variance += _form(covariance, np.dot(weights, m.design)) + _form(passing, weights)
        if excess > limit * math.sqrt(variance):
            added = max(added, ((excess / limit) ** 2 - variance) / _form(m.exceptional, weights))
    return added


@step
def _form(matrix: Array, vector: Array) -> float:
    return np.dot(np.dot(matrix, vector), vector)


@step
def _learn(
    m: Matrices, whitener: Array, errors: Array, precisions: Array, factors: Array, information: Array
) -> None:
    """One step of Fisher's scoring in the log of each factor, from its lognormal prior."""
    whitened = np.dot(whitener, m.shock_root)
    share, scores = np.dot(whitened.T, whitened), np.zeros(2)
    for i in range(len(share)):
        pull = 0.0
        for x in range(len(errors)):
            pull += errors[x] * m.shock_root[x, i]
        scores[0] += factors[0] * (pull**2 - share[i, i])
        for j in range(len(share)):
            information[0] += 2 * (factors[0] * share[i, j]) ** 2
    for x in range(len(errors)):
        scores[1] += factors[1] * m.white[x] * (errors[x] ** 2 - precisions[x])
        information[1] += 2 * (factors[1] * m.white[x] * precisions[x]) ** 2
    for i in range(2):
        factors[i] *= math.exp(2 * min(max(scores[i] / information[i], -_FACTOR_SPREAD), _FACTOR_SPREAD))


@step
def _add(total: Array, weight: float, values: Array) -> None:
    for i in range(len(total)):
        total[i] += weight * values[i]


@step
def _times(sparse: Array, dense: Array) -> Array:
    product = np.zeros((len(sparse), dense.shape[1]))
    for i in range(len(sparse)):
        for k in range(len(dense)):
            weight = sparse[i, k]
            if weight != 0.0:
                for j in range(dense.shape[1]):
                    product[i, j] += weight * dense[k, j]
    return product


@step
def _transposed(matrix: Array) -> Array:
    turned = np.zeros((matrix.shape[1], matrix.shape[0]))
    for i in range(len(turned)):
        for j in range(len(matrix)):
            turned[i, j] = matrix[j, i]
    return turned
