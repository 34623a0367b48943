"""The balance sheet that a stress job starts from."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from longevity.analysis.book import BoundBook
from longevity.capital.basis_risk import BasisRisk
from longevity.capital.holdings import JOB_CURVE, Asset, Hedges, asset_value
from longevity.market.curve import Curve
from longevity.valuation.assumptions import Assumptions, MortalityShock
from longevity.valuation.projection import Totals
from longevity.valuation.sensitivities import on_curves


@dataclass(frozen=True, eq=False)
class BalanceSheet:
    """Mappings of curves here hold the cohorts' and, under `JOB_CURVE`, the job's own."""

    bound: BoundBook
    assumptions: Assumptions
    totals: Totals
    assets: list[Asset]
    hedges: Hedges | None
    basis_risk: BasisRisk | None

    @cached_property
    def curves(self) -> dict[str, Curve]:
        return {**self.assumptions.curves, JOB_CURVE: self.bound.basis.curve.curve}

    def liability(self, curves: Mapping[str, Curve]) -> float:
        return on_curves(self.bound.book, self.assumptions, self.totals, curves)

    def asset_value(self, curves: Mapping[str, Curve]) -> float:
        return asset_value(self.assets, curves)

    def hedge_value(self, curves: Mapping[str, Curve], shock: MortalityShock | None = None) -> float:
        return float(self.hedges.stressed(shock, curves[JOB_CURVE]).sum()) if self.hedges else 0.0
