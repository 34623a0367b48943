"""One window's fit, reduced to what the choice between windows needs: the unit of work of a study."""

import math
from dataclasses import dataclass

import numpy as np

from longevity.mortality.window.diagnostics import CONVERGED_BELOW, effective_draws, r_hat
from longevity.mortality.window.gibbs import Draws, Sampling, sample
from longevity.mortality.window.observations import WindowData
from longevity.numerics.arrays import Array
from longevity.numerics.compiled import exp, kernel

_DRAWS_FOR_R_HAT = 300  # of each chain, evenly spaced: more cost time and barely move it
_LONGER = 5


@dataclass(frozen=True)
class Window:
    """The last `length` years with data up to `end`, and the later years that its fit is to forecast."""

    length: int
    end: int
    targets: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class WindowFit:
    """Posterior means and scores, each with sex as its first axis.

    `log_density` gives, for each target year, the log predictive density of each age's observation
    (2.12). `walk_root` and `drift_root` are [sex, age, factor]: times their transposes, they give the
    covariance between ages of a year's shock and of the drift. `r_hat` is the largest over every age's
    level, slope and variances, and `effective_draws` the fewest over the drifts.
    """

    window: Window
    log_density: dict[int, Array]
    level: Array
    slope: Array
    walk_root: Array
    drift_root: Array
    dic: Array
    effective_parameters: Array
    r_hat: float
    effective_draws: float


def fit_window(observations: WindowData, window: Window, sampling: Sampling) -> WindowFit:
    """Nothing but `log_density[year]` depends on a year after the window's end."""
    data = observations.window(window.length, window.end)
    draws = sample(data, sampling)
    if (worst := _worst_r_hat(draws)) > CONVERGED_BELOW:
        # Where the model fits badly the posterior has a mode for each set of ages that it could follow.
        draws = sample(data, sampling, thin=_LONGER)
        worst = _worst_r_hat(draws)
    log_density = {
        year: predictive(draws, observations.window(1, year).values[:, 0], year - window.end)
        for year in window.targets
    }
    drifts = draws.drift.reshape(-1, draws.drift.shape[-1])
    mean_deviance = draws.deviance.mean(axis=(0, 1))
    effective = mean_deviance - _deviance(data.values - draws.fitted, draws.noise.mean(axis=(0, 1)))
    return WindowFit(
        window,
        log_density,
        level=draws.level.mean(axis=(0, 1)),
        slope=draws.slope.mean(axis=(0, 1)),
        walk_root=_by_age(draws.loadings, draws.covariance.mean(axis=(0, 1))),
        drift_root=_by_age(draws.loadings, np.atleast_2d(np.cov(drifts.T))),
        dic=mean_deviance + effective,
        effective_parameters=effective,
        r_hat=worst,
        effective_draws=float(effective_draws(draws.drift).min()),
    )


def predictive(draws: Draws, observed: Array, horizon: int) -> Array:
    """The log density of `observed`, [sex, age], `horizon` years after the window, age by age.

    The walk's steps are integrated out exactly, so only the parameters are averaged over.
    """
    parts = (draws.level, draws.slope, draws.walk_variance, draws.noise)
    level, slope, walk, noise = (part.reshape(-1, observed.size) for part in parts)
    flat = _log_mean_density(level, slope, walk, noise, observed.ravel(), float(horizon))
    return flat.reshape(observed.shape)


@kernel
def _log_mean_density(
    level: Array, slope: Array, walk: Array, noise: Array, observed: Array, horizon: float
) -> Array:
    count, size = level.shape
    nearest, total = np.full(size, np.inf), np.zeros(size)
    # The nearest draw is factored out, or a year such as 1945 would underflow in all of them.
    for draw in range(count):
        for x in range(size):
            error = observed[x] - level[draw, x] - horizon * slope[draw, x]
            distance = error * error / (horizon * walk[draw, x] + noise[draw, x])
            nearest[x] = distance if distance < nearest[x] else nearest[x]
    for draw in range(count):
        for x in range(size):
            error = observed[x] - level[draw, x] - horizon * slope[draw, x]
            precision = 1 / (horizon * walk[draw, x] + noise[draw, x])
            total[x] += math.sqrt(precision) * exp((nearest[x] - error * error * precision) / 2)
    for x in range(size):
        total[x] = math.log(total[x] / count) - (nearest[x] + math.log(2 * math.pi)) / 2
    return total


def _deviance(residuals: Array, noise: Array) -> Array:
    return np.sum(np.log(2 * np.pi * noise[:, None]) + residuals**2 / noise[:, None], axis=(1, 2))


def _by_age(loadings: Array, covariance: Array) -> Array:
    sexes, factors, _ = loadings.shape
    own = np.einsum("gigj->gij", covariance.reshape(sexes, factors, sexes, factors))
    return loadings.swapaxes(1, 2) @ np.linalg.cholesky(own)


def _worst_r_hat(draws: Draws) -> float:
    some = np.s_[:, :: max(draws.level.shape[1] // _DRAWS_FOR_R_HAT, 1)]
    watched = (
        draws.level[some],
        draws.slope[some],
        np.log(draws.walk_variance[some]),
        np.log(draws.noise[some]),
    )
    return max(float(r_hat(values).max()) for values in watched)
