"""`model = "gaussian_field"` or `"chi_square_field"`: given parameters over any basis, or a fit to data."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Literal

from longevity.errors import InputError
from longevity.keys import JobKeyError, Section
from longevity.mortality.cohort import Cohort
from longevity.mortality.intensity.field.chi_square import ChiSquareField
from longevity.mortality.intensity.field.gaussian import GaussianField
from longevity.workflows.models.family import Context, Request
from longevity.workflows.models.given_or_fitted import LimitKeys, about, check_sources, laid_over, listed


class Parameters(Section):
    theta: float
    alpha: float
    sigma: float | None = None
    scaling: Literal["additive", "proportional"] = "additive"
    amplitude: float = 1.0
    age_slope: float = 0.0
    start: Literal["stationary"] | float | dict[int, float] = "stationary"

    def dynamics(self, model: str) -> GaussianField | ChiSquareField:
        given: dict[str, Any] = self.model_dump(exclude_unset=True) | {
            "start": None if self.start == "stationary" else self.start
        }
        if model == "gaussian_field":
            if self.sigma is None:
                raise InputError("the Gaussian field needs `sigma`.")
            if "amplitude" in given:
                raise InputError("`amplitude` belongs to the chi-square field. Use `sigma`.")
            return GaussianField(**given)
        if "scaling" in given:
            raise InputError(
                "`scaling` belongs to the Gaussian field: the chi-square field is always proportional."
            )
        if given.pop("sigma", None) is not None:
            given["notes"] = (
                "`sigma` cancels in the chi-square field and has no effect. `amplitude` sets its noise.",
            )
        return ChiSquareField(**given)


class Keys(LimitKeys):
    parameters: Parameters | None = None

    cell_seconds: ClassVar[float] = 3.5e-8


def check(requests: Sequence[Request], cohorts: Sequence[str]) -> None:
    for request in requests:
        check_sources(request, fit_keys=set(LimitKeys.model_fields))
        if request.keys.parameters is not None:
            with about(f"{request.name}.parameters", JobKeyError):
                request.keys.parameters.dynamics(request.model)


def build(requests: Sequence[Request], context: Context) -> Mapping[str, Cohort]:
    built = context.cluster.map(_build, list(requests), label="Fitting random fields")
    return dict(zip((request.name for request in requests), built, strict=True))


def _build(request: Request) -> Cohort:
    given = request.keys.parameters
    with about(request.name):
        if given is not None:
            field = given.dynamics(request.model)
            return laid_over(
                request, field, f"a {field.title} ({listed(given.model_dump(exclude_unset=True))})"
            )
        # Imported here: the optimiser is slow to load, and given parameters need none.
        from longevity.mortality.intensity.field.fit import fit_chi_square_field, fit_gaussian_field

        assert request.experience is not None
        fit = fit_gaussian_field if request.model == "gaussian_field" else fit_chi_square_field
        return fit(request.experience, limits=request.keys.limits)
