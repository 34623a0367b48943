"""Each strategy's figures, with their standard errors, from the stored scenarios."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from longevity.hedging import effectiveness
from longevity.hedging.papers.problem import STATISTICS
from longevity.numerics import estimates
from longevity.numerics.arrays import Array
from longevity.numerics.estimates import Estimate
from longevity.variables import hedge as stored
from longevity.variables.variable import Variable, dataset, template

LEVEL = 0.995
TAIL = 0.95

NEEDED = (
    *(stored.LOSS, stored.VALUE, stored.CLAIMS, stored.DEALING, stored.TURNOVER),
    *(stored.PREMIUM, stored.CAUSE, stored.FINAL, stored.LIMIT),
)
"""What `measured` reads, where a result has it."""

_OF_SCENARIOS = {
    stored.VARIANCE_LEFT: stored.CAUSE,
    stored.SIMULATED: stored.FINAL,
    stored.AGAINST_OPTIMAL: stored.FINAL,
    stored.SIMULATED_LIMIT: stored.LIMIT,
}


def final_losses(result: xr.Dataset) -> Array:
    """As [strategy, scenario]. The first strategy is the one that the others are measured against."""
    return result["final_loss"].values if "final_loss" in result else result["loss"].isel(time=-1).values


def shape(result: xr.Dataset) -> xr.Dataset:
    """That of `measured(result)`, for which no scenario is read."""
    pairs = [*stored.MEASURES.values(), *(pair for pair, of in _OF_SCENARIOS.items() if of.name in result)]
    variables = [stored.LIABILITY, *(variable for pair in pairs for variable in pair)]
    return template(variables, **_labels(result, variables))


def measured(result: xr.Dataset) -> xr.Dataset:
    losses = final_losses(result)
    each = _by_measure(result, losses)
    found: dict[Any, Any] = {pair: [own[key] for own in each] for key, pair in stored.MEASURES.items()}
    if "loss_by_cause" in result:
        found[stored.VARIANCE_LEFT] = [
            [effectiveness.variance_share(part, loss, losses[0]) for part in parts]
            for loss, parts in zip(losses, result["loss_by_cause"].values, strict=True)
        ]
    if "final_loss" in result:
        found[stored.SIMULATED] = [_statistics(loss) for loss in losses]
        found[stored.AGAINST_OPTIMAL] = _against_optimal(result["strategy"].values.tolist(), losses)
    if "limit_loss" in result:
        found[stored.SIMULATED_LIMIT] = [_statistics(loss) for loss in result["limit_loss"].values]
    figures = {stored.LIABILITY: (result["book_value"][0, 0] + result["claims"][0, 0]).values}
    for (value, error), own in found.items():
        figures[value], figures[error] = np.vectorize(lambda e: (e.value, e.error), [float, float])(own)
    return dataset(figures, **_labels(result, figures))


def by_strategy(result: xr.Dataset) -> pd.DataFrame:
    """The measures that every hedge has, each followed by its standard error."""
    columns = {
        key + ending: result[variable.name].to_series()
        for key, pair in stored.MEASURES.items()
        for ending, variable in zip(("", "_error"), pair, strict=True)
    }
    return pd.DataFrame(columns)


def _labels(result: xr.Dataset, variables: Iterable[Variable]) -> dict[str, Any]:
    dims = dict.fromkeys(dim for variable in variables for dim in variable.dims)
    return {dim: list(STATISTICS) if dim == "statistic" else result[dim].values for dim in dims}


def _by_measure(result: xr.Dataset, losses: Array) -> list[dict[str, Estimate]]:
    costs = result["dealing_cost"].values + (result["premium_cost"].values if "premium_cost" in result else 0)
    # A problem's hedges are judged at its horizon only; a book's capital is a one-year figure.
    early = losses if "final_loss" in result else result["loss"].sel(time=1).values
    turnover, found = result["turnover"].values, []
    for row, loss in enumerate(losses):
        variance = effectiveness.variance(loss)
        deviation = np.sqrt(variance.value)
        figures = {
            "variance_reduction": effectiveness.variance_reduction(loss, losses[0]),
            "std": Estimate.normal(deviation, variance.error / (2 * deviation or 1.0)),
            "mean_loss": estimates.mean(loss),
            "tail_loss": estimates.expected_shortfall(loss, TAIL),
            "quantile_995": estimates.quantile(loss, LEVEL),
            "cost": estimates.mean(costs[row]),
            "turnover": estimates.mean(turnover[row]),
            "capital": estimates.quantile(early[row], LEVEL),
            "capital_released": effectiveness.capital_released(early[row], early[0], LEVEL),
        }
        found.append(figures)
    return found


def _statistics(loss: Array) -> list[Estimate]:
    """In the order of `STATISTICS`."""
    return [estimates.mean(loss), effectiveness.variance(loss), estimates.mean(loss**2)]


def _against_optimal(names: list[str], losses: Array) -> list[Estimate]:
    """For a strategy that ignores memory, the variance of its loss less that of its optimal twin."""
    return [
        effectiveness.variance(loss - losses[names.index(name.replace("markov_", "optimal_"))])
        if name.startswith("markov_")
        else Estimate.normal(np.nan, np.nan)
        for name, loss in zip(names, losses, strict=True)
    ]
