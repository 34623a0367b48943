"""The forecast averaged over windows (Li, eq. 2.15), as a best estimate with its randomness."""

from dataclasses import dataclass, replace

import numpy as np

from longevity.mortality.basis import Basis, Grid
from longevity.mortality.cohort import Cohort
from longevity.mortality.model import Source
from longevity.mortality.saved import saved
from longevity.mortality.statistical.factors import FactorModel
from longevity.mortality.statistical.families import FAMILIES
from longevity.mortality.statistical.fitted import StatisticalModel, along_generations, closed_loadings
from longevity.mortality.statistical.walk import RandomWalk
from longevity.mortality.window.choice import Prior, WindowChoice
from longevity.mortality.window.study import Evidence
from longevity.notes import IN_SCENARIOS
from longevity.numerics.arrays import Array

_QUANTILES = (np.arange(500) + 0.5) / 500
_NOTABLE_YEARS = 0.25
_THIN_TAILS = (
    f"{IN_SCENARIOS}the window average is Gaussian, and the posterior has heavier tails: an annuity's 99.5% "
    "point may lie up to about 40% further from the mean."
)


@saved("window_average")
@dataclass(frozen=True, eq=False)
class WindowAverage:
    """A `BestEstimate` and a `Dynamics`.

    `trend` is the posterior mean: a straight line at each age, on the link scale. Around it run
    Gaussian random walks with unit variance a year and `loadings` [age, walk]. Their drifts have the
    covariance `drift_covariance`, which takes in the doubt over the window as well as that within each.
    """

    trend: StatisticalModel
    loadings: Array
    drift_covariance: Array
    history: dict[int, float]
    choice: WindowChoice

    def age_range(self, date: float) -> range:
        return self.trend.age_range(date)

    def basis(self, grid: Grid) -> Basis:
        return self.trend.basis(grid)

    @property
    def known_on(self) -> float:
        return self.trend.known_on

    def over(self, basis: Basis, *, name: str, catch_up: bool = True) -> FactorModel:
        """A drift with variance 1/n is learnt, year by year, as one estimated from n years would be."""
        trend, grid = self.trend, basis.grid
        trend.require_covered(grid)
        predictor = trend.predictor(grid.date + np.arange(basis.years, dtype=float))
        closed = closed_loadings(predictor, trend.at_single_ages(self.loadings), trend.link, trend.first_age)
        variances, directions = np.linalg.eigh(self.drift_covariance)
        loading = np.tensordot(directions.T, along_generations(closed, trend.first_age, grid.ages), axes=1)
        impulse = np.empty((basis.years, len(variances), len(variances)))
        last = trend.walk.years[-1]
        for i, variance in enumerate(variances):
            walk = RandomWalk(np.array([last - 1 / variance, last]), np.zeros((1, 2)), np.zeros(1), np.eye(1))
            step, scale = walk.innovations(grid.date, basis.years, catch_up=catch_up)
            loading[i] *= scale
            impulse[:, i] = np.outer(step, directions[:, i])
        source = Source(name, len(variances), self.history)
        basis = replace(basis, notes=(*basis.notes, _THIN_TAILS))
        return FactorModel(basis, (source,), trend.link, loading, impulse, np.ones(len(variances)))


def average(
    evidence: Evidence, sex: str, *, horizon: int | None = None, prior: Prior = 1.0, by_age: bool = True
) -> Cohort:
    """Weight each age's forecasts by its posterior at `horizon`, by default the longest that was scored."""
    data, study = evidence.observations, evidence.study
    choice, row = evidence.choice(sex, horizon=horizon, prior=prior, by_age=by_age), data.sexes.index(sex)
    weights = choice.weights
    trend = _trend(evidence, row, weights)
    pooled = _trend(evidence, row, replace(choice, by_age=False).weights)
    trend = replace(trend, notes=evidence.notes + _ragged_warning(trend, pooled))
    loadings, drift_covariance = _common_factors(evidence, row, weights)
    used = data.window(study.lengths[-1], study.end)
    history = RandomWalk.estimate(used.years, np.linalg.pinv(loadings) @ used.values[row].T).history
    model = WindowAverage(trend, loadings, drift_covariance, history, choice)
    mean_length = float(weights.mean(axis=0) @ study.lengths)
    description = (
        f"Bayesian {FAMILIES[data.model].title}, ages {trend.first_age}-{trend.last_age}, averaged over "
        f"windows of {study.lengths[0]}-{study.lengths[-1]} years to {study.end} by their "
        f"{choice.horizon}-year forecasts of {study.updating_years[0]}-{study.end} "
        f"(mean length {mean_length:.0f})"
    )
    statistics = {
        **_likelihood(choice),
        "mean_window": mean_length,
        "dic_window": study.lengths[int(choice.dic_ratio.argmin())],
        "fits": len(evidence.r_hat),
        "r_hat": float(evidence.r_hat.max()),
        "effective_draws": float(evidence.effective_draws.min()),
    }
    return Cohort(model, model, description, statistics)


def _likelihood(choice: WindowChoice) -> dict[str, float]:
    """An average has no likelihood, so these are of its heaviest window, at the posterior means."""
    best = int(choice.weights.mean(axis=0).argmax())
    effective = float(choice.effective_parameters[best])
    deviance = float(choice.dic[best]) - 2 * effective
    return {
        "deviance": deviance,
        "log_likelihood": -deviance / 2,
        "npar": round(effective),
        "nobs": int(choice.lengths[best]) * len(choice.weights),
    }


def _trend(evidence: Evidence, row: int, weights: Array) -> StatisticalModel:
    """The mean forecast, as a model whose one index counts the years from the end of the data."""
    data, end = evidence.observations, evidence.study.end
    level = np.einsum("xj,jx->x", weights, [fit.level[row] for fit in evidence.latest])
    slope = np.einsum("xj,jx->x", weights, [fit.slope[row] for fit in evidence.latest])
    clock = RandomWalk(np.array([end - 1, end]), np.array([[-1.0, 0.0]]), np.ones(1), np.zeros((1, 1)))
    link = FAMILIES[data.model].link
    return StatisticalModel(data.model, link, data.ages, data.widths, level, slope[:, None], clock)


def _ragged_warning(trend: StatisticalModel, pooled: StatisticalModel) -> tuple[str, ...]:
    """Neighbouring ages can choose different windows, and the closure magnifies that at the oldest."""
    age, gap = trend.retirement_age, trend.life_expectancy() - pooled.life_expectancy()
    if abs(gap) < _NOTABLE_YEARS:
        return ()
    return (
        f"Each age has its own window weights, which changes the cohort life expectancy at {age} by "
        f"{gap:+.2f} years. Check the improvement at the oldest ages, or set `by_age = false`.",
    )


def _common_factors(evidence: Evidence, row: int, weights: Array) -> tuple[Array, Array]:
    """The principal components of the mixture's yearly shock, and the covariance of their drifts.

    The posterior gives each age's window alone. To join them, a scenario takes the same quantile of the
    length at every age: were the ages to choose apart, the doubt over the window would cancel in a lifetime.
    """
    ages, lengths = weights.shape
    chosen = np.minimum((weights.cumsum(axis=1) < _QUANTILES[:, None, None]).sum(axis=2), lengths - 1)

    def picked(by_length: list[Array]) -> Array:
        return np.array(by_length)[chosen, np.arange(ages)]

    def covariance(roots: Array) -> Array:
        return np.tensordot(roots, roots, axes=([0, 2], [0, 2])) / len(roots)

    walk = picked([fit.walk_root[row] for fit in evidence.latest])
    drift = covariance(picked([fit.drift_root[row] for fit in evidence.latest]))
    drift += np.cov(picked([fit.slope[row] for fit in evidence.latest]).T, bias=True)
    variances, vectors = (part[..., -walk.shape[2] :] for part in np.linalg.eigh(covariance(walk)))
    loadings = vectors * np.sqrt(variances)
    # Turn the walks so that the first alone moves the general level, upwards, and a second steepens it.
    terms = np.vander(evidence.observations.middles, walk.shape[2], increasing=True)
    turn, triangle = np.linalg.qr(loadings.T @ terms)
    loadings = loadings @ (turn * np.sign(np.diag(triangle)))
    inverse = np.linalg.pinv(loadings)
    return loadings, inverse @ drift @ inverse.T
