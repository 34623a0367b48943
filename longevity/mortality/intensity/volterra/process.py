"""The affine Volterra process X that drives mortality, and its moments in continuous time.

    X(t) = x0 + int K(t - s) reversion (level - X(s)) ds + int K(t - s) sqrt(a(X(s))) dW(s)

with a = sigma^2 (Vasicek) or sigma^2 X (CIR). The force of mortality is a base force plus `eta` X. Times are
in years from today, which is the end of the history if there is one.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from longevity.errors import ModelError, did_you_mean
from longevity.mortality.saved import saved
from longevity.numerics.arrays import Array
from longevity.numerics.volterra.history import Extension
from longevity.numerics.volterra.kernels import Kernel
from longevity.numerics.volterra.riccati import Solution, solve

Diffusion = Literal["vasicek", "cir"]
NAMES = {"vasicek": "Vasicek", "cir": "CIR"}


@dataclass(frozen=True)
class SmoothHistory:
    """X as a function of the time since it began, `years` ago."""

    path: Callable[[Array], Array]
    years: float


@saved("volterra_process")
@dataclass(frozen=True, eq=False, kw_only=True)
class Process:
    """The parameters of X (Wang, Chiu and Wong 2020, section 3), checked.

    `history` holds X from `x0` until today, every `history_step` years; as [time, path] it is a batch, and
    results gain that last axis. `premium` adds `premium * a(X)` to the drift. `formal` admits CIR with
    `alpha` above 1, whose equations have solutions although no non-negative process is known to fit them.
    """

    sigma: float
    alpha: float = 1.0
    decay: float = 0.0
    kernel_scale: float = 1.0
    reversion: float = 0.0
    level: float = 0.0
    x0: float = 0.0
    eta: float = 1.0
    diffusion: Diffusion = "vasicek"
    premium: float = 0.0
    formal: bool = False
    history: Array | SmoothHistory | None = None
    history_step: float = 1.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, float | np.ndarray) and not np.isfinite(value).all():
                raise ModelError(f"{name} must be finite.")
        if self.diffusion not in ("vasicek", "cir"):
            hint = did_you_mean(self.diffusion, ["vasicek", "cir"])
            raise ModelError(f'diffusion = "{self.diffusion}" is unknown. {hint}')
        for name in ("sigma", "reversion", "eta"):
            if getattr(self, name) < 0:
                raise ModelError(f"{name} = {getattr(self, name):g} must be 0 or more.")
        if self.history_step <= 0:
            raise ModelError(f"history_step = {self.history_step:g} must be a positive number of years.")
        if not np.allclose(self.extension.start, self.x0, rtol=1e-9, atol=0):
            raise ModelError(
                f"The history starts at {self.extension.start[0]:g} but x0 = {self.x0:g}. "
                "x0 is the first value of the history, which runs from the oldest value to today's."
            )
        if self.diffusion == "cir":
            self._check_cir()

    def _check_cir(self) -> None:
        lowest = self.history.min() if isinstance(self.history, np.ndarray) else self.x0
        if min(lowest, self.level) < 0:
            raise ModelError(
                "A CIR process is never negative, so x0, level and the history must be 0 or more. "
                'Use diffusion = "vasicek" for one that may be.'
            )
        if self.alpha > 1 and not self.formal:
            raise ModelError(
                f"CIR with alpha = {self.alpha:g}, above 1, is not a valid model: its kernel rises, so X can "
                "turn negative, where its variance has no meaning. Use alpha up to 1 or diffusion = "
                '"vasicek"; or set formal = true for a solution that is not a survival probability.'
            )

    @property
    def notes(self) -> tuple[str, ...]:
        """What must be said beside any figure from this process."""
        if self.diffusion == "vasicek" or self.alpha <= 1:
            return ()
        return (
            "These figures are formal only. No non-negative CIR process with alpha above 1 is "
            "known to exist, so they solve the model's equations but are not probabilities.",
        )

    @cached_property
    def kernel(self) -> Kernel:
        return Kernel(self.alpha, self.decay, self.kernel_scale)

    @cached_property
    def extension(self) -> Extension:
        if isinstance(self.history, SmoothHistory):
            return Extension.of_function(self.kernel, self.history.path, self.history.years)
        if self.history is not None and not len(self.history):
            raise ModelError("The history is empty. Give at least today's value, or leave it out.")
        return Extension.of_samples(
            self.kernel, [self.x0] if self.history is None else self.history, self.history_step
        )

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return self.history.shape[1:] if isinstance(self.history, np.ndarray) else ()

    @property
    def variance(self) -> tuple[float, float]:
        """The constant and the slope of a(X): the paper's A0 and A1."""
        return (0.0, self.sigma**2) if self.diffusion == "cir" else (self.sigma**2, 0.0)

    @property
    def drift(self) -> tuple[float, float]:
        """The constant and the slope of the drift, premium included: the paper's b0 and B."""
        constant, slope = self.variance
        return self.reversion * self.level + self.premium * constant, self.premium * slope - self.reversion

    def mean(self, horizon: float) -> Solution:
        """The expected path of X, given the history."""
        constant, slope = self.drift
        return solve(self.kernel, horizon, forcing=constant, linear=slope, offset=self.extension)

    def psi(self, horizon: float, *, weights: ArrayLike = 1.0) -> Solution:
        """The loading of log E[exp(-int weights eta X)] on a shock, by time to maturity (equation 11).

        `weights` is a number, a batch of them, or [years to maturity, batch].
        """
        forcing = -self.eta * np.asarray(weights, dtype=float)
        return solve(
            self.kernel, horizon, forcing=forcing, linear=self.drift[1], quadratic=self.variance[1] / 2
        )

    def affine_retaining(self, phi: float, *, per: Literal["variance", "volatility"]) -> "Process":
        """The process under a measure that adds `phi` a(X) to the drift (section 3.3), or `phi` sigma (4.1).

        The paper uses one symbol for both, and they differ by the factor sigma.
        """
        if per == "variance":
            return replace(self, premium=self.premium + phi)
        if self.diffusion == "cir":
            raise ModelError(
                "A premium per unit of volatility does not keep CIR affine. Give it per variance."
            )
        return replace(self, premium=self.premium + phi / (self.sigma or math.inf))
