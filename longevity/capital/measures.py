"""Capital read off the losses, over all scenarios at once."""

from collections.abc import Callable
from dataclasses import astuple
from typing import NamedTuple

import numpy as np

from longevity.capital import allocation
from longevity.capital.internal_model import InternalModel, Losses
from longevity.numerics import estimates
from longevity.numerics.arrays import Array

ESTIMATES = ("value", "error", "low", "high")


class Measures(NamedTuple):
    """Three by [risk, horizon, estimate], two by [model, horizon, ...], and three by item.

    The items are the parts of the book and then, as one more, the sampling and interest risk, which are not
    split over it.
    """

    value_at_risk: Array
    expected_shortfall: Array
    mean_loss: Array
    model_value_at_risk: Array
    flat_shock: Array
    standalone: Array
    allocated: Array
    allocated_shortfall: Array


def measures(losses: Losses, model: InternalModel, level: float) -> Measures:
    by_model = _each(losses.models, estimates.quantile, level)
    flat = [
        [allocation.equivalent_flat_shock(each.parts[0], each.valuer.bases, loss) for loss in figures[:, 0]]
        for each, figures in zip(model.view.models.values(), by_model, strict=True)
    ]
    total, systematic = (losses.risks[model.risks.index(risk), 0] for risk in ("total", "systematic"))
    items = np.vstack([losses.parts, total - systematic])
    return Measures(
        _each(losses.risks, estimates.quantile, level),
        _each(losses.risks, estimates.expected_shortfall, level),
        _each(losses.risks, estimates.mean),
        by_model,
        np.array(flat),
        np.array([np.quantile(loss, level) for loss in items]),
        allocation.quantile_contributions(items, total, level),
        allocation.shortfall_contributions(items, total, level),
    )


def _each(samples: Array, measure: Callable[..., estimates.Estimate], *level: float) -> Array:
    return np.array([[astuple(measure(sample, *level)) for sample in row] for row in samples])
