"""The posterior of a two-sex Lee-Carter or CBD model on one window, by Gibbs sampling.

Priors are flat on the age terms, the drift and the first index, and Jeffreys' on the variances, with
one change. Jeffreys' priors leave this posterior improper: the likelihood stays positive as a variance
goes to zero, and a long chain sinks there. So each sum of squares starts from `PRIOR_WEIGHT` of a year
at its least-squares variance.
"""

from dataclasses import dataclass

import numpy as np

from longevity.errors import ModelError
from longevity.mortality.window.observations import WindowData
from longevity.mortality.window.sweeps import ChainOutput, ChainState, Data, run_chain
from longevity.numerics.arrays import Array
from longevity.numerics.streams import stream

PRIOR_WEIGHT = 0.5
_SMALLEST_VARIANCE = 1e-10  # for smoothed rates that the model fits exactly
_DISPERSION = 5.0  # chains start with variances from this many times too small to as many too large


@dataclass(frozen=True)
class Sampling:
    """Each chain makes `sweeps` sweeps and discards the first tenth."""

    chains: int = 2
    sweeps: int = 1000
    seed: int = 1

    @property
    def warm_up(self) -> int:
        return self.sweeps // 10


@dataclass(frozen=True, eq=False)
class Draws:
    """Posterior draws, with [chain, draw] as leading axes.

    By [sex, age]: `level` is the fitted value in the window's last year, `slope` its yearly drift,
    `walk_variance` the yearly variance of its random walk and `noise` the variance of an observation.
    None of these depends on how Lee-Carter is identified. `loadings` [sex, factor, age] and `fitted`
    [sex, year, age] are at the posterior means of the parameters.
    """

    level: Array
    slope: Array
    walk_variance: Array
    noise: Array
    drift: Array
    covariance: Array
    deviance: Array
    loadings: Array
    fitted: Array


def sample(window: WindowData, sampling: Sampling, *, thin: int = 1) -> Draws:
    """The draws depend on the window's own data and the seed alone.

    With `thin`, the chains are that many times longer, and give the same number of draws.
    """
    data, start = least_squares(window)
    sexes, years, ages = window.values.shape
    size, shape = len(start.drift), (sampling.chains, sampling.sweeps - sampling.warm_up)
    level, slope, walk_variance, noise = np.empty((4, *shape, sexes, ages))
    walk, deviance = np.empty((*shape, size, size + 1)), np.empty((*shape, sexes))
    sums = np.zeros_like(start.static), np.zeros_like(start.loadings), np.zeros((size, years))
    for chain, factor in enumerate(_DISPERSION ** np.linspace(-1, 1, sampling.chains)):
        state = ChainState(*(part.copy() for part in start))
        state = state._replace(noise=state.noise / factor, covariance=state.covariance * factor)
        random = stream(sampling.seed, "window", years, int(window.years[-1]), chain)
        kept = [part[chain] for part in (level, slope, walk_variance, noise, walk, deviance)]
        run_chain(data, state, ChainOutput._make([*kept, *sums]), sampling.warm_up, thin, random)
    if not np.isfinite(deviance).all():
        raise ModelError(
            f"The Gibbs sampler broke down on the years {window.years[0]}-{window.years[-1]}. "
            "Check their rates, or use longer `windows`."
        )
    static, loadings, indexes = (total / np.prod(shape) for total in sums)
    centre = window.values.mean(axis=1)
    level += centre
    fitted = (centre + static)[:, None] + indexes.reshape(sexes, -1, years).swapaxes(1, 2) @ loadings
    return Draws(
        level, slope, walk_variance, noise, walk[..., -1], walk[..., :-1], deviance, loadings, fitted
    )


def least_squares(window: WindowData) -> tuple[Data, ChainState]:
    """The window as the sampler takes it, and the least-squares estimates from which its chains spread."""
    sexes, years, _ = window.values.shape
    centre = window.values.mean(axis=1)
    centred = np.ascontiguousarray(window.values - centre[:, None])
    if window.model == "lee_carter":
        static = np.zeros_like(centre)
        loadings = np.linalg.svd(centred, full_matrices=False)[2][:, :1]
        loadings = loadings * np.where(loadings.sum(axis=2, keepdims=True) < 0, -1.0, 1.0)
    else:
        static = -centre
        terms = np.array([np.ones(len(window.ages)), window.middles - window.middles.mean()])
        loadings = np.tile(terms / np.linalg.norm(terms, axis=1, keepdims=True), (sexes, 1, 1))
    indexes = (centred - static[:, None]) @ loadings.swapaxes(1, 2)  # the loadings are orthonormal
    noise = np.mean((centred - static[:, None] - indexes @ loadings) ** 2, axis=1) + _SMALLEST_VARIANCE
    gaps = np.diff(window.years).astype(float)
    steps = np.diff(indexes.swapaxes(1, 2).reshape(-1, years))
    drift = steps.sum(axis=1, keepdims=True) / gaps.sum()
    variance = np.mean((steps - gaps * drift) ** 2 / gaps, axis=1) + _SMALLEST_VARIANCE
    data = Data(
        by_year=centred,
        by_age=np.ascontiguousarray(centred.swapaxes(1, 2)),
        squares=np.sum(centred**2, axis=1),
        gaps=gaps,
        noise_scale=PRIOR_WEIGHT * noise,
        walk_scale=PRIOR_WEIGHT * variance,
        direction=np.ascontiguousarray(loadings[:, 0]),
        free_loadings=window.model == "lee_carter",
    )
    return data, ChainState(static, np.ascontiguousarray(loadings), noise, drift, np.diag(variance))
