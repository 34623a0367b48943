"""`model = "two_factor"`: its own best estimate, shocks over any basis, or a fit to data."""

from typing import Literal

from pydantic import Field

from longevity.keys import JobKeyError, Section
from longevity.models.given_or_fitted import GivenOrFitted, check_sources, laid_over, listed
from longevity.models.spec import CohortSpec
from longevity.mortality.cohort import Cohort
from longevity.mortality.intensity.two_factor.model import TwoFactor


class TwoFactorParameters(Section):
    alpha1: float
    alpha2: float
    beta: float
    sigma1: float
    sigma2: float
    gamma: float
    rho: float
    x1: float = 0.0
    x2: dict[int, float] = Field(default_factory=dict)
    zeta: float = 0.0
    elapsed: float = 0.0


class TwoFactorIntensity(GivenOrFitted):
    """A force of mortality with a common and an age-dependent factor: see docs/models/two_factor.md."""

    name = family = "two_factor"
    default_ages = (40, 99)  # two exponentials cannot follow a life from its twenties closely

    parameters: TwoFactorParameters | None = None
    target: Literal["projected", "period"] = "projected"

    @property
    def fit_seconds(self) -> float:
        return 0.3 if self.parameters is None else 0.01

    @property
    def cell_seconds(self) -> float:
        return 3e-9

    def check(self, spec: CohortSpec) -> None:
        given = self.parameters
        check_sources(spec, fit_keys={"target"}, needs_basis=not (given and given.x2))
        if given is None:
            return
        if given.x2 and (spec.experience is not None or spec.ready is not None):
            raise spec.fault(
                "with it the model is its own best estimate, but the cohort has another. Remove "
                "`x2` to lay the shocks over that basis, or remove the basis.",
                "parameters.x2",
            )
        if given.x2 and "x1" not in given.model_fields_set:
            raise spec.fault("this key is needed with `x2`.", "parameters.x1")
        with spec.about("parameters", JobKeyError):
            TwoFactor(**given.model_dump())

    def build(self, spec: CohortSpec) -> Cohort:
        if (given := self.parameters) is not None:
            model = TwoFactor(**given.model_dump())
            description = f"the two-factor model ({listed(given.model_dump(exclude_unset=True))})"
            return Cohort(model, model, description) if given.x2 else laid_over(spec, model, description)
        # Imported here: the optimiser is slow to load, and given parameters need none.
        from longevity.mortality.intensity.two_factor.fit import fit_two_factor

        return fit_two_factor(spec.require_data(), target=self.target)
