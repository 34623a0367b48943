"""`model = "gaussian_field"` or `"chi_square_field"`: given parameters over any basis, or a fit to data."""

from typing import Any, Literal

from longevity.errors import InputError
from longevity.keys import JobKeyError, Section
from longevity.models.given_or_fitted import WithLimits, check_sources, laid_over, listed
from longevity.models.spec import CohortSpec
from longevity.mortality.cohort import Cohort
from longevity.mortality.experience import Experience
from longevity.mortality.intensity.field import chi_square, gaussian


class FieldParameters(Section):
    theta: float
    alpha: float
    sigma: float | None = None
    scaling: Literal["additive", "proportional"] = "additive"
    amplitude: float = 1.0
    age_slope: float = 0.0
    start: Literal["stationary"] | float | dict[int, float] = "stationary"

    @property
    def terms(self) -> dict[str, Any]:
        return self.model_dump(exclude_unset=True) | {
            "start": None if self.start == "stationary" else self.start
        }


class FieldModel(WithLimits):
    """See docs/models/fields.md. The optimiser is slow to load, so only a fit imports it."""

    family = "field"

    parameters: FieldParameters | None = None

    def dynamics(self, given: dict[str, Any]) -> gaussian.GaussianField | chi_square.ChiSquareField:
        raise NotImplementedError

    def estimate(self, data: Experience) -> Cohort:
        raise NotImplementedError

    @property
    def cell_seconds(self) -> float:
        return 3.5e-8

    def check(self, spec: CohortSpec) -> None:
        check_sources(spec, fit_keys=set(WithLimits.model_fields))
        if self.parameters is not None:
            with spec.about("parameters", JobKeyError):
                self.dynamics(self.parameters.terms)

    def build(self, spec: CohortSpec) -> Cohort:
        if self.parameters is None:
            return self.estimate(spec.require_data())
        field, written = self.dynamics(self.parameters.terms), self.parameters.model_dump(exclude_unset=True)
        return laid_over(spec, field, f"a {field.title} ({listed(written)})")


class GaussianRandomField(FieldModel):
    """Shocks that are Gaussian, and correlated over both time and generations."""

    name = "gaussian_field"

    def dynamics(self, given: dict[str, Any]) -> gaussian.GaussianField:
        if given.get("sigma") is None:
            raise InputError("the Gaussian field needs `sigma`.")
        if "amplitude" in given:
            raise InputError("`amplitude` belongs to the chi-square field. Use `sigma`.")
        return gaussian.GaussianField(**given)

    def estimate(self, data: Experience) -> Cohort:
        from longevity.mortality.intensity.field.fit import fit_gaussian_field

        return fit_gaussian_field(data, limits=self.limits)


class ChiSquareRandomField(FieldModel):
    """The square of a Gaussian field, so that the force of mortality stays positive."""

    name = "chi_square_field"

    def dynamics(self, given: dict[str, Any]) -> chi_square.ChiSquareField:
        if "scaling" in given:
            raise InputError(
                "`scaling` belongs to the Gaussian field: the chi-square field is always proportional."
            )
        if given.pop("sigma", None) is not None:
            given["notes"] = (
                "`sigma` cancels in the chi-square field and has no effect. `amplitude` sets its noise.",
            )
        return chi_square.ChiSquareField(**given)

    def estimate(self, data: Experience) -> Cohort:
        from longevity.mortality.intensity.field.fit import fit_chi_square_field

        return fit_chi_square_field(data, limits=self.limits)
