"""An insurer's own view when the drift of mortality is unknown (Biffis, Denuit and Devolder, Example 3.3)."""

from dataclasses import replace

import numpy as np
from pydantic import Field

from longevity.errors import ModelError
from longevity.models.measures import PricingMeasure
from longevity.models.measures.lee_carter import moved, require_lee_carter
from longevity.mortality.basis import Basis
from longevity.mortality.measures.unknown_drift import filtered
from longevity.mortality.model import Dynamics, MortalityModel
from longevity.mortality.statistical.fitted import StatisticalModel


class UnknownDrift(PricingMeasure):
    """A normal prior on Lee-Carter's drift, filtered through the fitted index and then along each path.

    The prior is on the yearly fall in log mortality, averaged over the fitted ages: its mean is
    `improvement`, and its standard deviation `deviation`.

    >>> sceptical = UnknownDrift(improvement=0.01, deviation=0.003)
    """

    type = "unknown_drift"

    improvement: float = Field(gt=-0.2, lt=0.2)
    deviation: float = Field(gt=0, lt=1)

    @property
    def description(self) -> str:
        return f"a prior of {self.improvement:.2%} +/- {self.deviation:.2%} on yearly improvement"

    def posterior(self, fit: StatisticalModel) -> tuple[float, float]:
        """The mean and variance of kappa's drift after the last year of data."""
        walk, unit = fit.walk, _improvement_per_drift(fit)
        if walk.covariance[0, 0] <= 0:
            raise ModelError("its fitted index has no volatility, so its drift is known already.")
        mean, variance = filtered(
            walk.years.astype(float),
            walk.values[0],
            mean=self.improvement / unit,
            variance=(self.deviation / unit) ** 2,
            sigma=np.sqrt(walk.covariance[0, 0]),
        )
        return float(mean[-1]), float(variance[-1])

    def model(self, dynamics: Dynamics, basis: Basis, *, name: str, catch_up: bool) -> MortalityModel:
        fit = require_lee_carter(dynamics, "the filter for an unknown drift")
        walk, (drift, variance) = fit.walk, self.posterior(fit)
        # The posterior is that of a flat prior after more years of data, and goes on updating as that would.
        worth = walk.covariance[0, 0] / variance
        longer = replace(walk, years=np.array([walk.years[-1] - worth, walk.years[-1]]))
        step, scale = longer.innovations(basis.grid.date, basis.years, catch_up=catch_up)
        beta, volatility = fit.shock_loadings(basis)[:1], np.sqrt(walk.covariance[0, 0])
        model = fit.over(basis, name=name, catch_up=catch_up)
        model = replace(model, loading=beta * scale, impulse=volatility * step[:, None, None])
        ahead = np.maximum(basis.grid.date + np.arange(basis.years) - walk.years[-1], 0)
        return moved(model, beta[0] * (drift - walk.drift[0]) * ahead)

    def figures(self, dynamics: Dynamics | None) -> dict[str, float]:
        """The fit's own rate of improvement, and the posterior."""
        fit = require_lee_carter(dynamics, "the filter for an unknown drift")
        unit, (drift, variance) = _improvement_per_drift(fit), self.posterior(fit)
        return super().figures(dynamics) | {
            "fitted_improvement": unit * float(fit.walk.drift[0]),
            "posterior_improvement": unit * drift,
            "posterior_deviation": abs(unit) * variance**0.5,
        }


def _improvement_per_drift(fit: StatisticalModel) -> float:
    return -float(fit.at_single_ages(fit.loadings).mean())
