"""`model = "volterra"`: given parameters over any basis, or a fit to the cohort's data."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from longevity.errors import InputError
from longevity.keys import JobKeyError, Section
from longevity.models.given_or_fitted import GivenOrFitted, check_sources, laid_over
from longevity.models.spec import CohortSpec
from longevity.mortality.cohort import Cohort
from longevity.mortality.intensity.volterra.dynamics import Observed, Scaling, Volterra
from longevity.mortality.intensity.volterra.fitted import require_fittable
from longevity.mortality.intensity.volterra.memory import require_enough_years
from longevity.mortality.intensity.volterra.process import Diffusion, Process

_HELD_IN_A_FIT = {"alpha", "reversion", "scaling", "kernel", "diffusion"}


class VolterraParameters(Section):
    """With `sigma` they are the whole model. Without it they are held while the rest is fitted."""

    sigma: float | None = None
    alpha: float | None = None
    reversion: float | None = None
    level: float = 0.0
    x0: float | None = None
    eta: float = 1.0
    diffusion: Diffusion = "vasicek"
    scaling: Scaling | None = None
    kernel: Literal["constant", "fractional", "exponential", "gamma"] | None = None
    decay: float = 0.0
    kernel_scale: float = 1.0
    history: tuple[float, ...] | None = Field(None, min_length=1, max_length=5000)
    history_step: float = 1.0
    steps: int = 4
    formal: bool = False
    observed: Observed | None = None

    @model_validator(mode="after")
    def _refuse_keys_that_would_be_ignored(self) -> Self:
        if self.kernel in ("constant", "exponential") and self.alpha not in (None, 1):
            raise ValueError(f'the {self.kernel} kernel has alpha = 1. Use kernel = "fractional" or "gamma"')
        if self.kernel in ("constant", "fractional") and self.decay:
            raise ValueError(f'the {self.kernel} kernel has no decay. Use kernel = "exponential" or "gamma"')
        if self.kernel in ("fractional", "gamma") and self.alpha is None and self.sigma is not None:
            raise ValueError(f"the {self.kernel} kernel needs `alpha`")
        if "steps" in self.model_fields_set and self.diffusion != "cir":
            raise ValueError("`steps` applies to CIR only: Vasicek is simulated exactly")
        if "observed" in self.model_fields_set and self.diffusion == "cir":
            raise ValueError("`observed` applies to Vasicek only: CIR is seen at each of its `steps`")
        if "history_step" in self.model_fields_set and self.history is None:
            raise ValueError("`history_step` needs a `history`")
        return self

    def dynamics(self) -> Volterra:
        """The model as given; in a fit, one that serves to check the values held."""
        others = {"scaling", "kernel", "steps", "history", "observed"}
        given = self.model_dump(exclude=others, exclude_none=True)
        if self.history is not None:
            given = {"x0": self.history[0], **given, "history": np.array(self.history)}
        process = Process(**{"sigma": 0.0, **given})
        return Volterra(process, self.scaling or "additive", self.steps, self.observed or "yearly")


class VolterraIntensity(GivenOrFitted):
    """Mortality with long memory: see docs/models/volterra.md."""

    name = family = "volterra"

    parameters: VolterraParameters = Field(default_factory=VolterraParameters)
    jump_off: Literal["fitted", "observed"] = "fitted"
    drift_uncertainty: bool = True

    @property
    def fit_seconds(self) -> float:
        return 0.1 if self.parameters.sigma is None else 0.01

    @property
    def cell_seconds(self) -> float:
        steps = self.parameters.steps
        return 4e-9 * steps * (1 + steps / 8) if self.parameters.diffusion == "cir" else super().cell_seconds

    def check(self, spec: CohortSpec) -> None:
        with spec.about("parameters", JobKeyError):
            self.parameters.dynamics()
        if self.parameters.sigma is not None:
            trend_keys = {"jump_off"} if spec.experience is None else set()
            check_sources(spec, fit_keys={"drift_uncertainty", *trend_keys})
        elif fault := _fit_fault(spec):
            raise spec.fault(fault)

    def build(self, spec: CohortSpec) -> Cohort:
        given = self.parameters
        if given.sigma is not None:
            dynamics = given.dynamics()
            return laid_over(spec, dynamics, dynamics.description, jump_off=self.jump_off)
        # Imported here: the optimiser is slow to load, and given parameters need none.
        from longevity.mortality.intensity.volterra.fit import fit

        return fit(
            spec.require_data(),
            scaling=given.scaling or "proportional",
            diffusion=given.diffusion,
            alpha=1.0 if given.kernel == "constant" else given.alpha,
            reversion=given.reversion,
            jump_off=self.jump_off,
            drift_uncertainty=self.drift_uncertainty,
        )

    def for_pricing(self) -> Self:
        """Unless it is told otherwise, an option's holder sees X itself, as in the paper."""
        if self.parameters.observed or self.parameters.sigma is None or self.parameters.diffusion == "cir":
            return self
        seen = self.parameters.model_copy(update={"observed": "continuously"})
        return self.model_copy(update={"parameters": seen})


def _fit_fault(spec: CohortSpec) -> str | None:
    given = spec.model.parameters
    if spec.experience is None:
        return "a Volterra model needs `data` to be fitted to, or `parameters` that include `sigma`."
    if extra := sorted(given.model_fields_set - _HELD_IN_A_FIT):
        return (
            f"without `sigma` the model is fitted, and a fit cannot hold `{extra[0]}`. "
            "Add `sigma` to give the whole model, or keep only alpha, reversion, diffusion and scaling."
        )
    if given.kernel in ("exponential", "gamma"):
        return (
            "only the fractional and constant kernels can be fitted. For the others give `parameters`, "
            "with `sigma`."
        )
    try:
        require_fittable(given.diffusion, given.scaling, given.alpha)
        require_enough_years(int(spec.experience.observed.any(axis=0).sum()))
    except InputError as error:
        return str(error)
    return None
