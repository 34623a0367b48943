"""What the intensity models' families share: a cohort gives its parameters, or has them fitted."""

from dataclasses import replace
from typing import Any, Literal

from pydantic import Field

from longevity.models.model import Model
from longevity.models.spec import CohortSpec
from longevity.mortality.cohort import Cohort
from longevity.mortality.intensity.calibration.limits import Limits
from longevity.mortality.statistical.fitted import StatisticalModel


class GivenOrFitted(Model):
    criteria_note = "An intensity model shows the Lee-Carter fit that it rests on."


class WithLimits(GivenOrFitted):
    max_reversion: float = Field(Limits.max_reversion, gt=0.01, le=2)
    min_volatility: float = Field(Limits.min_volatility, ge=0, le=0.1)

    @property
    def limits(self) -> Limits:
        return Limits(max_reversion=self.max_reversion, min_volatility=self.min_volatility)


def check_sources(spec: CohortSpec, *, fit_keys: set[str], needs_basis: bool = True) -> None:
    """Refuse a cohort with nothing to fit or to lay its model over, or with keys that would be ignored."""
    model, fitted, ready = spec.model, spec.experience is not None, spec.ready is not None
    if model.parameters is None:
        if not fitted:
            raise spec.fault(f'"{model.name}" needs `data` to be fitted to, or `parameters`.')
    elif unused := model.model_fields_set & fit_keys - set(Model.model_fields):
        raise spec.fault("it applies to a fit, but `parameters` are given. Remove it.", min(unused))
    elif fitted and ready:
        raise spec.fault("with a `table` and `parameters`, `data` is not used. Remove one of the three.")
    elif needs_basis and not (fitted or ready):
        raise spec.fault(
            "the parameters need a basis to be laid over: give `table`, `builtin`, `fitted` or `data`."
        )


def laid_over(
    spec: CohortSpec,
    dynamics: Any,
    description: str,
    *,
    jump_off: Literal["fitted", "observed"] = "fitted",
) -> Cohort:
    """Given dynamics over the cohort's own basis, or over a Lee-Carter fit to its data.

    A fitted trend lends them its past shocks as their `history`, so that the correlation with other
    cohorts can be estimated.
    """
    trend, statistics = spec.best_estimate, {}
    if trend is None:
        from longevity.mortality.statistical.fit import fit

        assert spec.experience is not None
        trend = fitted = fit(spec.experience, jump_off=jump_off)
        description, statistics = f"{description}, over {fitted.description}", fitted.statistics
    if isinstance(trend, StatisticalModel):
        dynamics = replace(dynamics, history=trend.walk.history)
    return Cohort(trend, dynamics, description, statistics)


def listed(parameters: dict[str, object]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in parameters.items())
