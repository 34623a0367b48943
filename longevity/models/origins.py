"""Which model made a saved cohort's dynamics, where the file does not say: it is read from their tags."""

from collections.abc import Mapping
from typing import Any

from longevity.mortality.statistical.families import FAMILIES

_GIVEN = {"parameters": "given"}
_BY_TAG: dict[str, dict[str, Any]] = {
    "bootstrap": {"bootstrap": True},
    "li_lee_shocks": {"model": "li_lee"},
    "fitted_volterra": {"model": "volterra"},
    "volterra": {"model": "volterra"} | _GIVEN,
    "forward_mortality": {"model": "forward"},
    "local_trend_shocks": {"model": "local_trend"},
    "portfolio_shocks": {"portfolio": True},
    "trend_risk": {"trend_risk": "pooled"},
    "window_average": {"model": "a Bayesian model"},
}
_INNER = ("model", "pattern", "reference", "dynamics")


def origin_of(cohort: Mapping[str, Any]) -> dict[str, Any]:
    """`cohort` holds the saved fields. The result is as `Cohort.origin`."""
    origin, description = _of_dynamics(cohort.get("dynamics")), cohort.get("description", "")
    if "a Gaussian field (" in description or "a chi-square field (" in description:
        origin |= _GIVEN
    return origin | {"laid_over": True} if origin and ", with the shocks of " in description else origin


def _of_dynamics(saved: Mapping[str, Any] | None) -> dict[str, Any]:
    if saved is None:
        return {}
    tag, fields = saved["type"], saved["fields"]
    if tag == "statistical_model":
        return _of_statistical(fields)
    if tag not in _BY_TAG:
        return {"model": tag}
    inner = _of_dynamics(next((fields[key] for key in _INNER if key in fields), None))
    return inner | _BY_TAG[tag] | ({"parameters": "held"} if fields.get("additive_scale") else {})


def _of_statistical(fields: Mapping[str, Any]) -> dict[str, Any]:
    usual = FAMILIES.get(fields["family"])
    options = {
        "link": usual and fields["link"] != usual.link and fields["link"],
        "jump_off": fields.get("jump_off") and "observed",
        "weights": bool(fields.get("weights")),
    }
    fixed = {} if fields.get("drift_uncertainty", True) else {"drift_uncertainty": False}
    return {"model": fields["family"]} | {key: value for key, value in options.items() if value} | fixed
