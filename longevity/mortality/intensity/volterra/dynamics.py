"""A Volterra process with given parameters, laid over any basis."""

from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from longevity.errors import ModelError
from longevity.mortality.basis import Basis
from longevity.mortality.intensity.domain import require_scaling
from longevity.mortality.intensity.gaussian import GaussianModel
from longevity.mortality.intensity.shocks import FactorShocks
from longevity.mortality.intensity.volterra.cir import CirModel
from longevity.mortality.intensity.volterra.process import NAMES, Process
from longevity.mortality.model import MortalityModel, Source
from longevity.mortality.saved import saved
from longevity.numerics.arrays import Array
from longevity.numerics.volterra.noise import yearly_responses, yearly_root

Scaling = Literal["additive", "proportional"]
Observed = Literal["yearly", "continuously"]


@saved("volterra")
@dataclass(frozen=True, eq=False)
class Volterra:
    """The force is the basis's plus `eta` X (additive, as in the paper) or times 1 + `eta` X (proportional).

    X's clock starts at the valuation date, so there is nothing to catch up. `steps` is the number of steps
    a year in which CIR is simulated; Vasicek is exact without any. `history` holds the past shocks that
    correlate it with other cohorts, as in `Source`.

    A Vasicek X that is `observed` continuously has the same law, but shows more of its future by each date
    than its yearly integrals do. That raises an option's price, and takes several drivers a year.
    """

    process: Process
    scaling: Scaling = "additive"
    steps: int = 4
    observed: Observed = "yearly"
    history: dict[int, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        require_scaling("Volterra model", self.scaling)
        if not 1 <= self.steps <= 52:
            raise ModelError(f"steps = {self.steps} must be from 1 to 52 a year.")
        if self.process.batch_shape:
            raise ModelError("A cohort has one history, not a batch of them.")

    @property
    def description(self) -> str:
        process = self.process
        given = "" if process.history is None else ", given its history"
        name = NAMES[process.diffusion]
        return f"Volterra-{name}, {self.scaling}, Hurst exponent {process.alpha - 0.5:.3g}{given}"

    def over(self, basis: Basis, *, name: str, catch_up: bool = True) -> MortalityModel:
        process, scale = self.process, self._scale(basis)
        if process.diffusion == "cir":
            return CirModel.over(basis, process, scale, Source(name, self.steps, self.history))
        loading = process.eta * np.broadcast_to(scale, basis.force.shape)
        mean = process.mean(basis.years).integrals(periods=basis.years)[:, 0]
        law = process.kernel, process.reversion, basis.years
        weights = yearly_root(*law)[:, None] if self.observed == "yearly" else yearly_responses(*law)
        shocks = FactorShocks(loading[None], process.sigma * weights[None])
        return GaussianModel.from_mean(
            basis.with_force(basis.force + loading * mean),
            shocks,
            (Source(name, weights.shape[1], self.history),),
        )

    def _scale(self, basis: Basis) -> Array:
        """What multiplies `eta` X in each cell; one row if all generations share it."""
        if self.scaling == "additive":
            return np.ones((1, basis.years))
        return np.where(basis.open, basis.force, 0.0)
