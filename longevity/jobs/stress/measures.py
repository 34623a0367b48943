"""Capital read off the stored losses, over all scenarios at once."""

from collections.abc import Callable, Sequence
from dataclasses import astuple

import numpy as np
import xarray as xr

from longevity.capital import allocation
from longevity.capital.internal_model import InternalModel
from longevity.jobs.stress.parts import Segment
from longevity.numerics import estimates
from longevity.numerics.arrays import Array
from longevity.variables import stress as stored
from longevity.variables.variable import dataset

_UNALLOCATED = "other"


def measures(
    losses: xr.Dataset, simulation: InternalModel, parts: Sequence[Segment], level: float
) -> xr.Dataset:
    by_risk, by_model = losses[stored.LOSS.name].values, losses[stored.MODEL_LOSS.name].values
    value_at_risk = _each(by_model, lambda sample: estimates.quantile(sample, level))
    flat = [
        [allocation.equivalent_flat_shock(model.parts[0], model.valuer.bases, loss) for loss in figures[:, 0]]
        for model, figures in zip(simulation.view.models.values(), value_at_risk, strict=True)
    ]
    found = dataset(
        {
            stored.VALUE_AT_RISK: _each(by_risk, lambda sample: estimates.quantile(sample, level)),
            stored.EXPECTED_SHORTFALL: _each(
                by_risk, lambda sample: estimates.expected_shortfall(sample, level)
            ),
            stored.MEAN_LOSS: _each(by_risk, estimates.mean),
            stored.MODEL_VALUE_AT_RISK: value_at_risk,
            stored.MODEL_BEST_ESTIMATE: [model.parts[0].value for model in simulation.view.models.values()],
            stored.MODEL_EXPECTED_VALUE: [model.expected[0, 0] for model in simulation.view.models.values()],
            stored.FLAT_SHOCK: flat,
            stored.CONFIDENCE: level,
        },
        estimate=["value", "error", "low", "high"],
    )
    total, systematic = (by_risk[simulation.risks.index(risk), 0] for risk in ("total", "systematic"))
    return found.merge(_allocation(losses[stored.PART_LOSS.name].values, total, systematic, parts, level))


def _each(samples: Array, measure: Callable[[Array], estimates.Estimate]) -> Array:
    return np.array([[astuple(measure(sample)) for sample in row] for row in samples])


def _allocation(
    losses: Array, total: Array, systematic: Array, parts: Sequence[Segment], level: float
) -> xr.Dataset:
    """Sampling and interest risk are not split over the book: they follow the parts as one more item."""
    losses = np.vstack([losses, total - systematic])
    return dataset(
        {
            stored.GROUPING: [*(part.grouping for part in parts), _UNALLOCATED],
            stored.PART_NAME: [*(part.name for part in parts), "sampling and interest"],
            stored.PART_BEST_ESTIMATE: [*(part.exposure.value for part in parts), 0.0],
            stored.STANDALONE: [np.quantile(loss, level) for loss in losses],
            stored.ALLOCATED: allocation.quantile_contributions(losses, total, level),
            stored.ALLOCATED_SHORTFALL: allocation.shortfall_contributions(losses, total, level),
        }
    )
