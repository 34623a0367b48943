"""A Volterra model calibrated to a population: Lee-Carter's age pattern on an index with memory."""

from dataclasses import dataclass, replace

import numpy as np

from longevity.errors import ModelError
from longevity.mortality.basis import CERTAIN_DEATH, Basis, Grid
from longevity.mortality.intensity.gaussian import GaussianModel
from longevity.mortality.intensity.shocks import FactorShocks
from longevity.mortality.intensity.volterra.memory import IndexWithMemory
from longevity.mortality.intensity.volterra.process import Diffusion
from longevity.mortality.intensity.volterra.square_root import SquareRootModel
from longevity.mortality.model import Source
from longevity.mortality.saved import saved
from longevity.mortality.statistical.fitted import StatisticalModel, along_generations, closed_force
from longevity.mortality.statistical.walk import lower_root
from longevity.numerics.arrays import Array


def require_fittable(diffusion: Diffusion, scaling: str | None, alpha: float | None) -> None:
    if diffusion == "cir" and scaling == "additive":
        raise ModelError(
            "a fitted square-root diffusion is the level of mortality, so it cannot be additive. "
            'Leave `scaling` out, or use diffusion = "vasicek".'
        )
    if diffusion == "cir" and (alpha or 1) > 1:
        raise ModelError(
            'a square-root diffusion needs alpha up to 1. Lower it, or use diffusion = "vasicek".'
        )


@saved("fitted_volterra")
@dataclass(frozen=True, eq=False)
class FittedVolterra:
    """A `BestEstimate` and a `Dynamics`, both given the whole observed history of the index.

    `index` is Lee-Carter's kappa over the number of age groups: the mean log death rate, less a constant.
    The best estimate is Lee-Carter's surface at the index's forecast. A forecast error adds to each force
    that force times the age's loading; or, where `additive_scale` is set, the same amount at every age.
    Under the `diffusion` "cir", the variance of a year's surprise is in proportion to the level of mortality.
    """

    pattern: StatisticalModel
    index: IndexWithMemory
    additive_scale: float | None = None
    notes: tuple[str, ...] = ()
    diffusion: Diffusion = "vasicek"

    def age_range(self, date: float) -> range:
        return self.pattern.age_range(date)

    def basis(self, grid: Grid) -> Basis:
        pattern, frame = self.pattern, self.pattern.basis(grid)
        years = np.arange(frame.years, dtype=float) + grid.date
        kappa = len(pattern.ages) * self._central(years) - pattern.walk.central(years)[0]
        predictor = pattern.predictor(years) + pattern.at_single_ages(pattern.loadings) * kappa
        force = np.minimum(closed_force(predictor, pattern.link, pattern.first_age), CERTAIN_DEATH)
        return frame.with_force(along_generations(force, pattern.first_age, grid.ages))

    @property
    def known_on(self) -> float:
        return float(self.index.years[-1] + 1)

    def over(self, basis: Basis, *, name: str, catch_up: bool = True) -> GaussianModel | SquareRootModel:
        """The model whose expected survival is that of `basis`."""
        self.pattern.require_covered(basis.grid)
        if self.additive_scale is None:
            relative = len(self.pattern.ages) * self.pattern.shock_loadings(basis)[0]
            loading = np.where(basis.open, relative * basis.force, 0.0)
        else:
            loading = np.full(basis.force.shape, self.additive_scale)
        errors = self._errors(basis.grid.date, basis.years, catch_up)
        basis, source = replace(basis, notes=(*basis.notes, *self.notes)), Source(name, 1, self.index.history)
        fixed = not self.pattern.drift_uncertainty
        if self.diffusion == "cir":
            return replace(SquareRootModel.over(basis, loading, errors, source), fixed_trend=fixed)
        shocks = FactorShocks(loading[None], errors[None, :, None, :])
        return replace(GaussianModel.from_survival(basis, shocks, (source,)), fixed_trend=fixed)

    def _central(self, years: Array) -> Array:
        """The index for the twelve months from each of `years`: as observed, then as forecast."""
        index = self.index
        count = max(int(np.ceil(years[-1] - index.years[-1])), 1)
        knots = np.append(index.years, index.years[-1] + np.arange(1, count + 1))
        return np.interp(years, knots, np.append(index.values, index.forecast(count)))

    def _errors(self, date: float, years: int, catch_up: bool) -> Array:
        """The index's forecast errors from `date`, as [time, date of the driver].

        Within a year, their covariance lies between those of the year ends on either side.
        """
        unseen, part = int(date) - 1 - int(self.index.years[-1]), date % 1
        earlier = self._errors_after(unseen, years, catch_up)
        if part == 0:
            return earlier
        later = self._errors_after(unseen + 1, years, catch_up)
        return lower_root((1 - part) * earlier @ earlier.T + part * later @ later.T)

    def _errors_after(self, unseen: int, years: int, catch_up: bool) -> Array:
        if unseen + years <= 0:
            return np.zeros((years, years))
        errors = self.index.errors(unseen + years, drift_uncertainty=self.pattern.drift_uncertainty)
        if unseen <= 0:
            return np.pad(errors, (-unseen, 0))
        if not catch_up:
            return errors[unseen:, unseen:]
        return np.linalg.cholesky(errors[unseen:] @ errors[unseen:].T).astype(float)
