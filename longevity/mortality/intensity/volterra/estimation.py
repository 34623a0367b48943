"""The Hurst exponent, and the rest of `IndexWithMemory`, by restricted maximum likelihood.

The likelihood is that of the index with its unknown line projected out. Fitting the line first would make
the remainder look as if it reverted, and ignoring the noise would make it look rough. For each `alpha` and
`reversion`, one eigendecomposition gives the best `sigma` and `noise`.

Fifty years say little about reversion, yet a chance estimate of it can halve the long-term risk. So it is
kept only if the likelihood rejects zero at the 5% level. The interval and the Markov test leave it free.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from longevity.errors import ModelError
from longevity.mortality.intensity.volterra.memory import IndexWithMemory, require_enough_years
from longevity.numerics.arrays import Array, Integers
from longevity.numerics.volterra.kernels import Kernel
from longevity.numerics.volterra.noise import yearly_covariance

ALPHAS = (0.51, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.3, 1.4, 1.49)
"""Where the profile likelihood is found: Hurst exponents from 0.01 to 0.99."""

_ROOT_REVERSIONS = (0.0, 0.1, 0.2, 0.35, 0.6, 1.0)
"""Square roots of the reversions tried first. Above 1 a year, X could not be told from the noise."""

_LOG_NOISE_RATIOS = (-14.0, 10.0)
_Z95 = float(special.ndtri(0.975))


class _Point(NamedTuple):
    log_likelihood: float
    alpha: float
    reversion: float
    sigma: float
    noise: float


@dataclass(frozen=True, eq=False)
class MemoryFit:
    """`statistics` holds the estimates and, unless `alpha` was held, the Hurst exponent's 95% profile
    interval and the likelihood-ratio test of `alpha` = 1."""

    index: IndexWithMemory
    statistics: dict[str, float]


def estimate(
    years: Integers,
    values: Array,
    *,
    alpha: float | None = None,
    reversion: float | None = None,
    largest_alpha: float = ALPHAS[-1],
) -> MemoryFit:
    """Fit an index observed in the rising `years`. `alpha` and `reversion` are held where given."""
    alphas = tuple(each for each in ALPHAS if each <= largest_alpha)
    profile, best = _Likelihood(years, values, reversion, alphas).maximised(alpha)
    chosen, tests = best, {}
    if alpha is None:
        markov = 2 * (best.log_likelihood - profile[ALPHAS.index(1.0)].log_likelihood)
        tests = {
            "hurst_low": _interval_end(profile, best) - 0.5,
            "hurst_high": _interval_end(profile[::-1], best) - 0.5,
            "markov_statistic": markov,
            "markov_p_value": float(special.chdtrc(1, markov)),
        }
    if reversion is None:
        _, without = _Likelihood(years, values, 0.0, alphas).maximised(alpha)
        tests["reversion_statistic"] = max(2 * (best.log_likelihood - without.log_likelihood), 0.0)
        if tests["reversion_statistic"] < _Z95**2:
            chosen = without
    estimates = {name: getattr(chosen, name) for name in ("alpha", "reversion", "sigma", "noise")}
    statistics = {
        "hurst": chosen.alpha - 0.5,
        **tests,
        **estimates,
        "index_log_likelihood": chosen.log_likelihood,
    }
    return MemoryFit(IndexWithMemory(years, values, **estimates), statistics)


def _interval_end(profile: list[_Point], best: _Point) -> float:
    """The first alpha along `profile` that is not rejected. The root of the deviance is nearly linear."""
    direction = profile[-1].alpha - profile[0].alpha
    points = [*(point for point in profile if (best.alpha - point.alpha) * direction > 0), best]
    roots = np.sqrt(2 * (best.log_likelihood - np.array([point.log_likelihood for point in points])))
    inside = int(np.argmax(roots <= _Z95))
    if inside == 0:
        return points[0].alpha
    return float(
        np.interp(_Z95, roots[[inside, inside - 1]], [points[inside].alpha, points[inside - 1].alpha])
    )


@lru_cache(maxsize=8)
def _contrasts(since: tuple[int, ...]) -> Array:
    return np.linalg.qr(np.vander(since, 2), mode="complete").Q[:, 2:]


@lru_cache(maxsize=512)
def _spectrum(since: tuple[int, ...], alpha: float, reversion: float) -> tuple[Array, Array]:
    """It does not depend on the data, and fits to windows of one length try mostly the same points."""
    process, contrasts = (
        yearly_covariance(Kernel(alpha), reversion, since[-1] + 1, nodes=8),
        _contrasts(since),
    )
    return np.linalg.eigh(contrasts.T @ process[np.ix_(since, since)] @ contrasts)


class _Likelihood:
    def __init__(
        self, years: Integers, values: Array, reversion: float | None, alphas: tuple[float, ...] = ALPHAS
    ) -> None:
        require_enough_years(len(years))
        self.since, self.reversion, self.alphas = tuple((years - years[0]).tolist()), reversion, alphas
        self.departures = values @ _contrasts(self.since)
        if not np.linalg.norm(self.departures) > 1e-7 * max(float(np.linalg.norm(values)), 1e-3):
            raise ModelError(
                "The level of mortality follows a straight line exactly, so there is no randomness to fit. "
                "Use observed rather than projected rates, or give the parameters."
            )

    def at(self, alpha: float, reversion: float) -> _Point:
        """The maximum over `sigma` and `noise`."""
        spectrum, axes = _spectrum(self.since, float(alpha), float(reversion))
        squares, count = (self.departures @ axes) ** 2, len(spectrum)
        low, high = _LOG_NOISE_RATIOS
        for _ in range(3):
            logs = np.linspace(low, high, 25)
            variances = np.maximum(spectrum, 0) + np.exp(logs)[:, None]
            scales = (squares / variances).sum(axis=1) / count
            deviances = count * (1 + np.log(2 * np.pi * scales)) + np.log(variances).sum(axis=1)
            best = int(deviances.argmin())
            low, high = logs[max(best - 1, 0)], logs[min(best + 1, len(logs) - 1)]
        sigma, noise = np.sqrt(scales[best] * np.exp([0, logs[best]]))
        return _Point(-float(deviances[best]) / 2, float(alpha), float(reversion), float(sigma), float(noise))

    def maximised(self, alpha: float | None) -> tuple[list[_Point], _Point]:
        """The profile over `alphas`, or at `alpha` alone, and the maximum."""
        profile = [self.best_at(each) for each in (self.alphas if alpha is None else (alpha,))]
        return profile, self.polished(max(profile)) if alpha is None else profile[0]

    def best_at(self, alpha: float) -> _Point:
        """The maximum over everything but `alpha`."""
        if self.reversion is not None:
            return self.at(alpha, self.reversion)
        tried = [self.at(alpha, root**2) for root in _ROOT_REVERSIONS]
        best = tried.index(max(tried))

        def loss(root: float) -> float:
            tried.append(self.at(alpha, root**2))
            return -tried[-1].log_likelihood

        around = _ROOT_REVERSIONS[max(best - 1, 0) : best + 2]
        optimize.minimize_scalar(loss, bounds=(around[0], around[-1]), options={"xatol": 0.01})
        return max(tried)

    def polished(self, start: _Point) -> _Point:
        """The maximum near `start`, and never a point worse than it."""
        tried = [start]

        def loss(point: Array) -> float:
            tried.append(self.at(point[0], point[1] ** 2 if self.reversion is None else self.reversion))
            return -tried[-1].log_likelihood

        corner = np.array([start.alpha, np.sqrt(start.reversion)][: 2 if self.reversion is None else 1])
        bounds = np.array([(self.alphas[0], self.alphas[-1]), (0.0, _ROOT_REVERSIONS[-1])])[: len(corner)]
        inward = np.diag(np.where(corner < bounds.mean(axis=1), 0.04, -0.04))
        options = {
            "initial_simplex": [corner, *(corner + inward)],
            "xatol": 2e-3,
            "fatol": 1e-3,
            "maxfev": 80,
        }
        optimize.minimize(loss, corner, method="Nelder-Mead", bounds=bounds, options=options)
        return max(tried)
