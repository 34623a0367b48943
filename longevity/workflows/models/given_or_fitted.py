"""What the intensity models' families share: a cohort gives its parameters, or has them fitted."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Literal

from pydantic import Field

from longevity.errors import InputError
from longevity.keys import JobKeyError
from longevity.mortality.cohort import Cohort
from longevity.mortality.intensity.calibration.limits import Limits
from longevity.mortality.statistical.fitted import StatisticalModel
from longevity.workflows.models.family import ModelKeys, Request


class LimitKeys(ModelKeys):
    max_reversion: float = Field(Limits.max_reversion, gt=0.01, le=2)
    min_volatility: float = Field(Limits.min_volatility, ge=0, le=0.1)

    @property
    def limits(self) -> Limits:
        return Limits(max_reversion=self.max_reversion, min_volatility=self.min_volatility)


def check_sources(request: Request, *, fit_keys: set[str], needs_basis: bool = True) -> None:
    """Refuse a cohort with nothing to fit or to lay its model over, or with keys that would be ignored."""
    place, keys = f"cohorts.{request.name}", request.keys
    fitted, ready = request.experience is not None, request.best_estimate is not None
    if keys.parameters is None:
        if not fitted:
            raise JobKeyError(f'{place}: "{request.model}" needs `data` to be fitted to, or `parameters`.')
    elif unused := keys.model_fields_set & fit_keys:
        raise JobKeyError(
            f"{place}.{min(unused)}: it applies to a fit, but `parameters` are given. Remove it."
        )
    elif fitted and ready:
        raise JobKeyError(
            f"{place}: with a `table` and `parameters`, `data` is not used. Remove one of the three."
        )
    elif needs_basis and not (fitted or ready):
        raise JobKeyError(
            f"{place}: the parameters need a basis to be laid over: give `table`, `builtin`, `fitted` or "
            "`data`."
        )


def laid_over(
    request: Request,
    dynamics: Any,
    description: str,
    *,
    jump_off: Literal["fitted", "observed"] = "fitted",
) -> Cohort:
    """Given dynamics over the cohort's own basis, or over a Lee-Carter fit to its data.

    A fitted trend lends them its past shocks as their `history`, so that the correlation with other
    cohorts can be estimated.
    """
    trend, statistics = request.best_estimate, {}
    if trend is None:
        from longevity.mortality.statistical.fit import fit

        assert request.experience is not None
        trend = fitted = fit(request.experience, jump_off=jump_off)
        description, statistics = f"{description}, over {fitted.description}", fitted.statistics
    if isinstance(trend, StatisticalModel):
        dynamics = replace(dynamics, history=trend.walk.history)
    return Cohort(trend, dynamics, description, statistics)


def listed(parameters: dict[str, object]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in parameters.items())


@contextmanager
def about(place: str, kind: type[InputError] | None = None) -> Iterator[None]:
    """Name `place` in any complaint about the input."""
    try:
        yield
    except InputError as error:
        raise (kind or type(error))(f"cohorts.{place}: {error}") from None
