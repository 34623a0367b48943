"""The book with its assets and hedges, and what a stress does to each. Every policy is revalued."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from longevity.capital.basis_risk import BasisRisk
from longevity.capital.holdings import JOB_CURVE, Asset, Hedges, asset_value
from longevity.capital.stresses import LIMITS, ReverseStress, Stress, size_costing
from longevity.contracts.policies import Policies
from longevity.market.curve import Curve
from longevity.numerics.arrays import Array, Integers
from longevity.valuation.assumptions import Assumptions, MortalityShock
from longevity.valuation.indexation import Indexation
from longevity.valuation.projection import Totals, project_batch
from longevity.valuation.reinsurance import Certain
from longevity.valuation.sensitivities import on_curves


@dataclass(frozen=True, eq=False)
class BalanceSheet:
    """Mappings of curves here hold the cohorts' and, under `JOB_CURVE`, the basis's own `curve`.

    `map_batches(function, book, shared=, label=)` gives each batch's rows with `function(shared, batch)`,
    wherever the caller has that run. Where `book` is what reinsurance leaves, `totals` include the `certain`
    payments of the treaties.
    """

    book: Policies
    assumptions: Assumptions
    totals: Totals
    curve: Curve
    map_batches: Callable[..., Iterator[tuple[Integers, Any]]]
    assets: Sequence[Asset] = ()
    hedges: Hedges | None = None
    basis_risk: BasisRisk | None = None
    indexation: Indexation = field(default_factory=Indexation)
    certain: Certain = field(default_factory=Certain)

    @cached_property
    def curves(self) -> dict[str, Curve]:
        return {**self.assumptions.curves, JOB_CURVE: self.curve}

    def by_cohort(
        self, function: Callable[[Any, Policies], Any], shared: Any, label: str
    ) -> Iterator[tuple[int, Any]]:
        """One pass over the policies: the number of each batch's cohort, with `function(shared, batch)`."""
        for rows, found in self.map_batches(function, self.book, shared=shared, label=label):
            yield int(self.book.cohort[rows[0]]), found

    def liability(self, curves: Mapping[str, Curve]) -> float:
        return on_curves(self.book, self.assumptions, self.totals, curves)

    def asset_value(self, curves: Mapping[str, Curve]) -> float:
        return asset_value(self.assets, curves)

    def hedge_value(self, curves: Mapping[str, Curve], shock: MortalityShock | None = None) -> float:
        return float(self.hedges.stressed(shock, curves[JOB_CURVE]).sum()) if self.hedges else 0.0

    def liability_changes(self, stresses: Sequence[Stress], label: str = "") -> Array:
        """As [stress, cohort]."""
        cohorts, exposures = self.book.cohorts, self.totals.exposures
        values = np.zeros((len(stresses), len(cohorts)))
        if stresses:
            for cohort, found in self.by_cohort(
                _values, (self.assumptions, self.indexation, stresses), label
            ):
                values[:, cohort] += found
        for row, stress in zip(values, stresses, strict=True):
            row += self._certain_value(stress)
        return values - [exposures[name].value if name in exposures else 0.0 for name in cohorts]

    def holdings_changes(self, stress: Stress) -> tuple[float, float]:
        """The change in the value of the assets, and of the hedges."""
        base, moved = self.curves, stress.curves(self.curves)
        return (
            self.asset_value(moved) - self.asset_value(base),
            self.hedge_value(moved, stress.mortality) - self.hedge_value(base),
        )

    def size_of(self, reverse: ReverseStress) -> float:
        """The size at which it costs its loss, gross of hedges. If there is none, `ModelError` says why."""

        def loss(size: float) -> float:
            stress = reverse.replaced(**{reverse.vary: size})
            return float(self.liability_changes([stress]).sum() - self.holdings_changes(stress)[0])

        return size_costing(loss, reverse.loss, LIMITS[reverse.vary])

    def _certain_value(self, stress: Stress) -> list[float]:
        """By cohort. The stress may move the inflation of some and not of others."""
        today = replace(self.assumptions, curves=stress.curves(self.assumptions.curves))
        moved = {True: self.indexation.shifted(stress.inflation_shift), False: self.indexation}
        shifted = {
            name: stress.indexation(name, self.indexation) is not self.indexation
            for name in self.book.cohorts
        }
        totals = {each: self.certain.totals(today, moved[each]) for each in set(shifted.values())}
        return [float(np.sum(totals[each].discounted.get(name, 0.0))) for name, each in shifted.items()]


def _values(shared: tuple[Assumptions, Indexation, Sequence[Stress]], batch: Policies) -> list[float]:
    assumptions, indexation, stresses = shared
    cohort = batch.cohorts[batch.cohort[0]]
    values = []
    for stress in stresses:
        curves, shock = (
            stress.curves({cohort: assumptions.curves[cohort]}),
            stress.mortality if stress.moves_mortality else None,
        )
        stressed = replace(assumptions, curves=curves, mortality_shock=shock)
        if stress.inflation_shift:
            stressed = replace(stressed, increases=stress.indexation(cohort, indexation).increases)
        values.append(float(project_batch(batch, stressed, collapse=False).values.sum()))
    return values
