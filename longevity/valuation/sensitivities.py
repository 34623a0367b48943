"""A projected book's value under other assumptions, with no second pass over its policies."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from longevity.contracts import members
from longevity.contracts.policies import Policies
from longevity.market.curve import Curve
from longevity.mortality.basis import Basis
from longevity.numerics.arrays import Array
from longevity.valuation.assumptions import Assumptions
from longevity.valuation.projection import Totals, project
from longevity.valuation.scenarios import ScenarioValuer, given
from longevity.valuation.weights import SurvivalWeights


def on_curves(book: Policies, assumptions: Assumptions, totals: Totals, curves: Mapping[str, Curve]) -> float:
    """The best estimate on other curves, by cohort. Only policies with a guaranteed minimum are projected."""
    old = assumptions.curves
    value: float = sum(
        float(flows @ np.exp(curves[name].log_discount - old[name].log_discount))
        for name, flows in totals.discounted.items()
    )
    value += sum(flows.sum() for flows in totals.linked.values())
    if book.guaranteed_minimum.any():
        guaranteed = members.settled(book).take(book.guaranteed_minimum > 0)
        for sign, each in ((1, curves), (-1, old)):
            linked = project(guaranteed, replace(assumptions, curves=each), collapse=False).totals.linked
            value += sign * sum(flows.sum() for flows in linked.values())
    return float(value)


def with_rates_scaled(
    exposure: SurvivalWeights, bases: Mapping[str, Basis], multipliers: Sequence[float]
) -> Array:
    """The collapsed book's value with every q multiplied by each of `multipliers`."""
    forces = {
        name: np.stack([basis.scaled(multiplier).force for multiplier in multipliers], axis=2)
        for name, basis in bases.items()
    }
    return ScenarioValuer([exposure], bases).values(given(forces), len(multipliers))[0]
