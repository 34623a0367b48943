"""Reading capital off the scenarios: who it belongs to, and what flat shock would cost as much."""

from collections.abc import Mapping

import numpy as np

from longevity.capital.stresses import size_costing
from longevity.errors import ModelError
from longevity.mortality.basis import Basis
from longevity.numerics.arrays import Array
from longevity.valuation.sensitivities import with_rates_scaled
from longevity.valuation.weights import SurvivalWeights


def shortfall_contributions(parts: Array, total: Array, level: float) -> Array:
    """Euler's allocation of expected shortfall: each of `parts`' mean loss over the worst scenarios."""
    tail = len(total) * (1 - level)
    worst = np.argsort(-total, kind="stable")[: int(np.ceil(tail))]
    return parts[:, worst] @ np.minimum(tail - np.arange(len(worst)), 1) / tail


def quantile_contributions(parts: Array, total: Array, level: float) -> Array:
    """Euler's allocation of value-at-risk: each part's expected loss, given that the total is at its
    quantile.

    That is estimated by a line through the scenarios nearest the quantile. Lines fitted to parts add up to
    the line fitted to their sum, so the contributions add up exactly.
    """
    rank, reach = round(level * (len(total) - 1)), max(10, int(len(total) * (1 - level)))
    near = np.argsort(total, kind="stable")[max(rank - reach, 0) : rank + reach + 1]
    centred = total[near] - total[near].mean()
    spread = centred @ centred
    slopes = parts[:, near] @ centred / spread if spread > 1e-20 * (total[near] @ total[near]) else 0.0
    return parts[:, near].mean(axis=1) + slopes * (np.quantile(total, level) - total[near].mean())


def equivalent_flat_shock(exposure: SurvivalWeights, bases: Mapping[str, Basis], loss: float) -> float:
    """The relative change in every q, on the whole book, that costs `loss`; NaN if there is none."""

    def cost(change: float) -> float:
        return float(with_rates_scaled(exposure, bases, [1 + change])[0]) - exposure.value

    try:
        return size_costing(cost, loss, (-0.99, 3.0))
    except ModelError:
        return np.nan
