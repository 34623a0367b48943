"""Every loss of the internal model, in a run of scenarios."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from longevity.capital.holdings import Hedges
from longevity.capital.losses import Revaluation
from longevity.capital.rate_risk import RateRisk
from longevity.capital.sampling import SamplingRisk
from longevity.errors import ModelError
from longevity.mortality.joint import JointModel
from longevity.numerics.arrays import Array
from longevity.numerics.streams import BLOCK, blocks, stream
from longevity.valuation.assumptions import Assumptions

Workspaces = Mapping[str | None, dict[str, Array]]
"""By model; and under None, for the parts."""


@dataclass(frozen=True, eq=False)
class View:
    """The book and its hedges under one account of mortality.

    `models` holds the main one first. `split` is that one on the parts of the book.
    """

    models: Mapping[str, Revaluation]
    split: Revaluation
    hedges: Hedges | None
    rates: RateRisk | None

    def under(self, joints: Mapping[str, JointModel]) -> "View":
        """The same book and contracts, with other randomness for each of `models`."""
        main = joints[next(iter(self.models))]
        return replace(
            self,
            models={name: replace(model, joint=joints[name]) for name, model in self.models.items()},
            split=replace(self.split, joint=main),
            hedges=self.hedges and self.hedges.under(main.models),
        )

    @cached_property
    def with_linked(self) -> Revaluation:
        """The whole book, and then each unit-linked leg."""
        main = next(iter(self.models.values()))
        legs = self.rates.linked if self.rates else ()
        return replace(main, parts=[*main.parts, *(leg.exposure for leg in legs)])


class Losses(NamedTuple):
    """As [risk, horizon, scenario], [part, scenario] at the first horizon, and [model, horizon, scenario]."""

    risks: Array
    parts: Array
    models: Array


@dataclass(frozen=True, eq=False)
class InternalModel:
    """`one_year` serves a horizon of one year, and `view` any other. The first `cohorts` parts make up the
    book. `sampling` is by horizon, or empty. `retained` is the model of what reinsurance leaves, with the
    hedges."""

    seed: int
    horizons: Sequence[int]
    view: View
    one_year: View
    cohorts: int
    assumptions: Assumptions
    sampling: Sequence[SamplingRisk]
    retained: "InternalModel | None" = None

    @property
    def risks(self) -> list[str]:
        view = self.view
        optional = {"sampling": self.sampling, "interest": view.rates, "total": True, "net": view.hedges}
        own = ["systematic", *(name for name, present in optional.items() if present)]
        return [*own, *self._retained_risks]

    @property
    def _retained_risks(self) -> list[str]:
        """The last is `net`, whether or not there are hedges."""
        return [*(f"retained_{name}" for name in self.retained.risks[:-1]), "net"] if self.retained else []

    def losses(self, scenarios: range) -> Losses:
        valued = [(None, self.view.split), *self.view.models.items()]
        workspaces = {name: each.valuer.workspace(BLOCK) for name, each in valued}
        made = [self._block(number, workspaces) for number in blocks(scenarios)]
        parts, models, interest, cross, gains = (
            np.concatenate(arrays, axis=-1)[..., : len(scenarios)] for arrays in zip(*made, strict=True)
        )
        if not np.isfinite(models).all():
            raise ModelError(
                "A scenario's loss is not a number: a mortality model's volatility is too large."
            )
        sampling = np.zeros_like(interest)
        for index, risk in enumerate(self.sampling):
            random = stream(self.seed, "sampling risk", scenarios.start, int(risk.until))
            sampling[index] = risk.draw(self.assumptions, random, len(scenarios))
        total = models[0] + sampling + interest + cross
        swapped = self.view.hedges.swapped_for_life if self.view.hedges else 0.0
        risks = {
            "systematic": models[0],
            "sampling": sampling,
            "interest": interest,
            "total": total,
            "net": total - gains - swapped * sampling,
        }
        if self.retained:
            risks |= dict(zip(self._retained_risks, self.retained.losses(scenarios).risks, strict=True))
        return Losses(np.array([risks[name] for name in self.risks]), parts, models)

    def _block(self, number: int, workspaces: Workspaces) -> tuple[Array, ...]:
        """The parts' and the models' systematic losses; then, by horizon, the loss on interest alone, its
        interplay with mortality, and the hedges' gain."""
        main, rates = next(iter(self.view.models)), self.view.rates
        market = rates.economy.block(self.seed, number) if rates else None
        models = np.zeros((len(self.view.models), len(self.horizons), BLOCK))
        interest, cross, gains = np.zeros((3, len(self.horizons), BLOCK))
        later = self._drivers(self.view, number, max(self.horizons)) if max(self.horizons) > 1 else {}
        for index, horizon in enumerate(self.horizons):
            view = self.one_year if horizon == 1 else self.view
            drivers = self._drivers(view, number, 1) if horizon == 1 else later
            for row, (name, model) in enumerate(view.models.items()):
                if row == index == 0:
                    parts = view.split.losses(drivers[main], horizon, workspaces[None])
                    models[row, index] = parts[: self.cohorts].sum(axis=0)
                else:
                    models[row, index] = model.losses(drivers[name], horizon, workspaces[name])[0]
            if rates and market:
                surprises = view.with_linked.surprises(drivers[main], horizon)
                interest[index], cross[index] = rates.losses(surprises, market, horizon)
            if view.hedges:
                gains[index] = view.hedges.gains(drivers[main], horizon, market)
        return parts, models, interest, cross, gains

    def _drivers(self, view: View, number: int, years: int) -> dict[str, dict[str, Array]]:
        return {
            name: model.joint.block(self.seed, number, years=years) for name, model in view.models.items()
        }
