"""Premiums in the drift of an intensity model, which keep it in its own family."""

from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field
from scipy.linalg import toeplitz

from longevity.errors import ModelError
from longevity.models.measures import PricingMeasure
from longevity.mortality.basis import Basis
from longevity.mortality.intensity.shocks import FactorShocks
from longevity.mortality.intensity.two_factor.model import TwoFactor
from longevity.mortality.intensity.volterra.dynamics import Volterra
from longevity.mortality.intensity.volterra.fitted import FittedVolterra
from longevity.mortality.intensity.volterra.square_root import SquareRootModel
from longevity.mortality.model import Dynamics, MortalityModel
from longevity.numerics.volterra.kernels import Kernel


class AffineRetaining(PricingMeasure):
    """Adds `phi` times the variance (Wang, Chiu and Wong 2020, section 3.3) or the volatility (section 4.1)
    to the drift of a Volterra process. A negative `phi` lengthens lives.

    >>> measure = AffineRetaining(phi=-0.5, per="volatility")
    """

    type = "affine_retaining"
    premiums = ("phi",)

    per: Literal["variance", "volatility"] = Field(None)  # type: ignore[arg-type]
    phi: float = 0.0

    def check(self) -> None:
        if self.per is None:
            raise ValueError('it needs "per", "variance" or "volatility": the two differ by the factor sigma')
        super().check()

    @property
    def description(self) -> str:
        return f"the affine-retaining transform with phi = {self.phi:.6g} per unit of {self.per}"

    def model(self, dynamics: Dynamics, basis: Basis, *, name: str, catch_up: bool) -> MortalityModel:
        if isinstance(dynamics, Volterra):
            process = dynamics.process.affine_retaining(self.phi, per=self.per)
            return replace(dynamics, process=process).over(basis, name=name, catch_up=catch_up)
        if not isinstance(dynamics, FittedVolterra):
            raise ModelError('the affine-retaining transform needs model = "volterra".')
        model, index = dynamics.over(basis, name=name, catch_up=catch_up), dynamics.index
        drift = self.phi * index.sigma ** (2 if self.per == "variance" else 1)
        response = Kernel(index.alpha).resolvent(index.reversion, np.arange(basis.years + 1.0), integrals=2)
        if isinstance(model, SquareRootModel):
            if self.per == "volatility":
                raise ModelError(
                    "a premium per unit of volatility does not keep CIR affine. Give it per variance."
                )
            return model.with_premium(drift * np.tril(toeplitz(np.diff(np.diff(response), prepend=0))))
        assert isinstance(model.shocks, FactorShocks)
        return model.shifted(model.shocks.loadings[0] * drift * np.diff(response))


class TwoFactorPremium(PricingMeasure):
    """Slows the second factor's growth by `zeta` times its volatility (Neocleous 2016, eq. 4.22).

    >>> measure = TwoFactorPremium(zeta=0.5)
    """

    type = "two_factor"
    premiums = ("zeta",)

    zeta: float = 0.0

    @property
    def description(self) -> str:
        return f"a market price of risk of zeta = {self.zeta:.6g}"

    def model(self, dynamics: Dynamics, basis: Basis, *, name: str, catch_up: bool) -> MortalityModel:
        if not isinstance(dynamics, TwoFactor):
            raise ModelError('the market price of risk zeta needs model = "two_factor".')
        return replace(dynamics, zeta=dynamics.zeta + self.zeta).over(basis, name=name, catch_up=catch_up)
