"""The internal model: live through a scenario to a horizon, then revalue what is left.

A loss is what has been paid plus the reserve at the horizon, discounted to today, less its expectation
today. The reserve rests on conditional survival, so nothing is simulated twice.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from longevity.market.curve import HORIZON
from longevity.mortality.joint import JointModel
from longevity.numerics.arrays import Array
from longevity.valuation.scenarios import FillForces, ScenarioValuer, at_date, on_paths
from longevity.valuation.weights import SurvivalWeights

RUN_OFF = HORIZON


@dataclass(frozen=True, eq=False)
class Revaluation:
    """The systematic losses of the `parts` of a book under one joint model."""

    joint: JointModel
    parts: Sequence[SurvivalWeights]

    @cached_property
    def valuer(self) -> ScenarioValuer:
        return ScenarioValuer(self.parts, {name: model.basis for name, model in self.joint.models.items()})

    @cached_property
    def expected(self) -> Array:
        """Each part's expected value, as [part, 1]. Under a statistical model it is not the best estimate."""
        return self.valuer.values(self._today, 1)

    def losses(
        self, drivers: Mapping[str, Array], horizon: int, workspace: dict[str, Array] | None = None
    ) -> Array:
        """As [part, scenario]."""
        return self.valuer.values(self._at(drivers, horizon), _count(drivers), workspace) - self.expected

    def surprises(self, drivers: Mapping[str, Array], horizon: int) -> Array:
        """Each part's value less its best estimate, as [part, time of payment, scenario]."""
        return self.valuer.surprises(self._at(drivers, horizon), _count(drivers))

    @property
    def _today(self) -> FillForces:
        models = self.joint.models
        return at_date(models, {name: np.zeros((m.driver_count, 0, 1)) for name, m in models.items()}, 0)

    def _at(self, drivers: Mapping[str, Array], horizon: int) -> FillForces:
        models = self.joint.models
        return on_paths(models, drivers) if horizon >= self.joint.years else at_date(models, drivers, horizon)


def _count(drivers: Mapping[str, Array]) -> int:
    return next(iter(drivers.values())).shape[2]
