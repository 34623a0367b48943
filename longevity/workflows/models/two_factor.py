"""`model = "two_factor"`: its own best estimate, shocks over any basis, or a fit to data."""

from collections.abc import Mapping, Sequence
from typing import ClassVar, Literal

from pydantic import Field

from longevity.keys import JobKeyError, Section
from longevity.mortality.cohort import Cohort
from longevity.mortality.intensity.two_factor.model import TwoFactor
from longevity.workflows.models.family import Context, ModelKeys, Request
from longevity.workflows.models.given_or_fitted import about, check_sources, laid_over, listed


class Parameters(Section):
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


class Keys(ModelKeys):
    parameters: Parameters | None = None
    target: Literal["projected", "period"] = "projected"

    cell_seconds: ClassVar[float] = 3e-9

    def default_ages(self, model: str) -> tuple[int, int]:
        """Two exponentials cannot follow a life from its twenties closely."""
        return 40, 99

    def fit_seconds(self, model: str) -> float:
        return 0.3 if self.parameters is None else 0.01


def check(requests: Sequence[Request], cohorts: Sequence[str]) -> None:
    for request in requests:
        given = request.keys.parameters
        check_sources(request, fit_keys={"target"}, needs_basis=not (given and given.x2))
        if given is None:
            continue
        place = f"cohorts.{request.name}.parameters"
        if given.x2 and (request.experience is not None or request.best_estimate is not None):
            raise JobKeyError(
                f"{place}.x2: with it the model is its own best estimate, but the cohort has another. Remove "
                "`x2` to lay the shocks over that basis, or remove the basis."
            )
        if given.x2 and "x1" not in given.model_fields_set:
            raise JobKeyError(f"{place}.x1: this key is needed with `x2`.")
        with about(f"{request.name}.parameters", JobKeyError):
            TwoFactor(**given.model_dump())


def build(requests: Sequence[Request], context: Context) -> Mapping[str, Cohort]:
    built = context.cluster.map(_build, list(requests), label="Fitting two-factor models")
    return dict(zip((request.name for request in requests), built, strict=True))


def _build(request: Request) -> Cohort:
    given = request.keys.parameters
    with about(request.name):
        if given is not None:
            model = TwoFactor(**given.model_dump())
            description = f"the two-factor model ({listed(given.model_dump(exclude_unset=True))})"
            return Cohort(model, model, description) if given.x2 else laid_over(request, model, description)
        # Imported here: the optimiser is slow to load, and given parameters need none.
        from longevity.mortality.intensity.two_factor.fit import fit_two_factor

        assert request.experience is not None
        return fit_two_factor(request.experience, target=request.keys.target)
