"""Transforms that give a new survival curve, and keep the model's shocks around it."""

from dataclasses import dataclass, replace

import numpy as np
from pydantic import Field
from scipy import special

from longevity.errors import ModelError
from longevity.models.measures import PricingMeasure
from longevity.mortality.basis import Basis
from longevity.mortality.intensity.gaussian import GaussianModel
from longevity.mortality.intensity.volterra.cir import CirModel
from longevity.mortality.intensity.volterra.square_root import SquareRootModel
from longevity.mortality.measures.measure import Measure
from longevity.mortality.model import Deterministic, Dynamics, MortalityModel, Source
from longevity.mortality.statistical.factors import FactorModel
from longevity.notes import IN_SCENARIOS
from longevity.numerics.arrays import Array

_LARGE_CHANGE = 0.15
_RESCALINGS = 60
_EXTINCT = 30.0  # a cumulative force past which no value depends on the forces


class Esscher(PricingMeasure):
    """Paths are weighted by a generation's survival to the power `theta`, which if positive lengthens lives.

    With a `horizon` it is survival to that time (Wang, Chiu and Wong 2020, eq. 19). Without one, each
    maturity is its own horizon: survival is M(theta + 1) / M(theta), with M(x) its mean power x (eq. 20).

    >>> measure = Esscher(theta=2.0, horizon=20)
    """

    type = "esscher"
    premiums = ("theta",)

    theta: float = 0.0
    horizon: int | None = Field(None, ge=1)

    @property
    def description(self) -> str:
        at = f" at {self.horizon} years" if self.horizon else ""
        return f"the Esscher transform{at} with theta = {self.theta:.6g}"

    def beside_trend_risk(self) -> str:
        raise ModelError(
            "the Esscher transform has no closed form under `trend_risk`. Leave that out, or use "
            'type = "wang".'
        )

    def model(self, dynamics: Dynamics, basis: Basis, *, name: str, catch_up: bool) -> MortalityModel:
        model = dynamics.over(basis, name=name, catch_up=catch_up)
        if isinstance(model, GaussianModel):
            return self._gaussian(model)
        if isinstance(model, CirModel | SquareRootModel) and self.horizon:
            raise ModelError(
                "an Esscher transform at one horizon needs a Gaussian model. Leave `horizon` out."
            )
        if isinstance(model, SquareRootModel):
            return Shifted.to(model, model.powered(self.theta + 1) - model.powered(self.theta))
        if isinstance(model, CirModel):
            forward = _cir_force(model, self.theta + 1) - _cir_force(model, self.theta)
            return Shifted.to(model, model.frame.force + forward)
        raise ModelError(
            "the Esscher transform needs a Gaussian or Volterra-CIR intensity, whose transform is known in "
            'closed form. For other models use type = "wang", or "lee_carter" for that model.'
        )

    def _gaussian(self, model: GaussianModel) -> GaussianModel:
        covariance = model.variance()
        if self.horizon:
            exposures = map(model.exposure, range(len(model.mean)))
            covariance = np.array([np.tensordot(e, e[: self.horizon + 1][-1], axes=2) for e in exposures])
        try:
            changed = model.shifted(-self.theta * np.diff(covariance, axis=1))
        except ModelError:
            raise ModelError(
                f"with theta = {self.theta:.4g}, the Esscher transform makes survival rise at old ages, "
                "where its variance is largest. Lower theta, give a `horizon` or a shorter one, or leave out "
                "the oldest lives."
            ) from None
        longer = changed.basis.survival.sum(axis=1) / model.basis.survival.sum(axis=1) - 1
        worst = np.abs(longer).argmax()
        if abs(longer[worst]) < _LARGE_CHANGE:
            return changed
        note = (
            f"The Esscher transform changes the expectation of life at age {model.basis.grid.ages[worst]} by "
            f"{longer[worst]:+.0%}. One theta does not suit all ages: calibrate it at the age to be priced."
        )
        return replace(changed, basis=changed.basis.with_force(changed.basis.force, note))


def _cir_force(model: CirModel, power: float) -> Array:
    """The yearly steps in -log M(power), without the deterministic part of the force."""
    process, scale = replace(model.process, eta=abs(power) * model.process.eta), model.scale
    if power < 0:
        scale = -np.broadcast_to(scale, model.frame.force.shape)
    try:
        scaled = CirModel.over(model.frame, process, scale, model.sources[0])
    except ModelError as error:
        raise ModelError(f"the Esscher transform does not exist for so negative a theta. {error}") from None
    return scaled.basis.force - model.frame.force


class Wang(PricingMeasure):
    """Expected survival S becomes Phi(Phi^-1(S) + `price_of_risk`), generation by generation.

    >>> quoted = Wang(quotes=[{"type": "coupon_bond", "age": 65, "maturity": 25, "spread": 0.002}])
    """

    type = "wang"
    premiums = ("price_of_risk",)

    price_of_risk: float = Field(0.0, ge=-5, le=5)

    @property
    def description(self) -> str:
        return f"the Wang transform with a price of risk of {self.price_of_risk:.6g}"

    def drift_only(self) -> Measure:
        return Wang(price_of_risk=0.0)

    def model(self, dynamics: Dynamics, basis: Basis, *, name: str, catch_up: bool) -> MortalityModel:
        model = dynamics.over(basis, name=name, catch_up=catch_up)
        if self.price_of_risk == 0:
            return model
        expected = expected_force(model)
        total = np.cumsum(expected, axis=1)
        if (total < 0).any():
            raise ModelError(
                "expected survival exceeds 1, so it has no Wang transform. Lower the volatility."
            )
        distorted = -special.log_ndtr(special.ndtri_exp(-total) + self.price_of_risk)
        target = np.diff(distorted, axis=1, prepend=0)
        if isinstance(model, Deterministic):
            return Deterministic(model.basis.with_force(target))
        if isinstance(model, GaussianModel):
            return model.shifted(np.where(model.basis.open, target - expected, 0))
        if isinstance(model, FactorModel):
            return _rescaled(model, target)
        return Shifted.to(model, target)


def expected_force(model: MortalityModel) -> Array:
    """The forward forces of expected survival, which for a statistical model is not its basis."""
    return model.conditional(np.zeros((model.driver_count, 0, 1)))[:, :, 0]


def _rescaled(model: FactorModel, target: Array) -> FactorModel:
    """The model whose forward forces are `target`. Scaling its forces keeps them positive on every path."""
    matters = model.basis.open & (np.cumsum(target, axis=1) < _EXTINCT)
    for _ in range(_RESCALINGS):
        expected = expected_force(model)
        ratio = np.divide(target, expected, out=np.ones_like(target), where=matters & (expected > 0))
        if (np.abs(ratio - 1) * expected * np.exp(-np.cumsum(target, axis=1).clip(0))).max() < 1e-13:
            return model
        model = replace(model, basis=model.basis.with_force(model.basis.force * ratio))
    raise ModelError("no level of mortality gives the transformed survival. Lower the price of risk.")


@dataclass(frozen=True, eq=False)
class Shifted(MortalityModel):
    """Another model's forces plus `shift`, as [age, time]."""

    basis: Basis
    sources: tuple[Source, ...]
    model: MortalityModel
    shift: Array

    @classmethod
    def to(cls, model: MortalityModel, target: Array) -> "Shifted":
        """The model whose forward forces are `target`."""
        shift = np.where(model.basis.open, target - expected_force(model), 0.0)
        note = (
            f"{IN_SCENARIOS}the pricing measure fixes expected survival only. They keep their real-world "
            "shocks around it, so a force that was never negative may now be."
        )
        return cls(model.basis.with_force(model.basis.force + shift, note), model.sources, model, shift)

    def fill_paths(self, drivers: Array, out: Array) -> None:
        self.model.fill_paths(drivers, out)
        out += self.shift[:, :, None]

    def fill_conditional(self, drivers: Array, out: Array) -> None:
        self.model.fill_conditional(drivers, out)
        out += self.shift[:, :, None]

    def sensitivity(self, drivers: Array) -> Array:
        return self.model.sensitivity(drivers)
