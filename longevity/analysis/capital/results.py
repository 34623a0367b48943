"""What the capital functions return."""

from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr

from longevity.analysis.result import AnalysisResult
from longevity.analysis.shown import document_of

if TYPE_CHECKING:
    from longevity.report.document import Document

_CHARGES = [
    *("mortality", "longevity", "catastrophe", "lapse", "expense", "revision"),
    *("life", "interest", "total"),
]
_CHANGES = {
    "stress_total_liability": "liability",
    "stress_assets": "assets",
    "stress_reinsurance": "reinsurance",
    "stress_hedges": "hedges",
    "stress_loss": "loss",
    "stress_net_loss": "net_loss",
}


class CapitalAssessment(AnalysisResult):
    """All that a stress job gives. `summary()` has its headlines, and `tables` the rest."""

    kind = "stress"

    @property
    def best_estimate(self) -> float:
        return float(self.dataset["total_best_estimate"])

    def _brief(self) -> str:
        found, said = self.dataset, [f"best estimate {self.best_estimate:,.2f}"]
        if "regime" in found:
            life = float(found["standard_formula"].sel(hedging="gross", charge="life")[0])
            said.append(f"life capital {life:,.2f} under {found['regime'].values[0]}")
        if stresses := found.sizes["stress"] + found.sizes["reverse"]:
            said.append(f"{stresses:,} stress(es)")
        if "scenario" in found:
            said.append(f"{found.sizes['scenario']:,} scenarios")
        return "; ".join(said)

    def _preview(self) -> pd.DataFrame:
        if "regime" in self.dataset:
            return _charges(self.dataset)
        if "scenario" in self.dataset:
            return self.dataset[["model_best_estimate", "model_expected_value"]].to_dataframe()
        return self.summary()

    @cached_property
    def _computed(self) -> xr.Dataset:
        """So that every table and chart comes from one run of the scenarios."""
        return self.dataset.compute()

    @cached_property
    def _document(self) -> "Document":
        return document_of(self._computed)


class StandardFormula(CapitalAssessment):
    """The standard formula under each regime."""

    def summary(self) -> pd.DataFrame:
        """Each charge, by regime, gross and net of hedges. `life` and `total` are diversified.

        Net is of reinsurance too, and only that lowers the risk margin. A charge that a regime lacks is NaN.
        """
        return _charges(self.dataset)


class ValueAtRisk(CapitalAssessment):
    """The internal model. `plot()` draws the distribution of the loss at the first horizon."""

    def summary(self) -> pd.DataFrame:
        """By horizon and risk: the value-at-risk, its 95% interval and the expected shortfall.

        The scenarios are computed on first use.
        """
        at_risk, shortfall = (
            self._computed[name].to_series().unstack("estimate").swaplevel()
            for name in ("value_at_risk", "expected_shortfall")
        )
        table = at_risk[["value", "low", "high"]].rename(columns={"value": "value_at_risk"})
        order = pd.MultiIndex.from_product([self.dataset.indexes[name] for name in ("horizon", "risk")])
        return table.assign(expected_shortfall=shortfall["value"]).reindex(order).rename_axis(columns=None)


class StressTest(CapitalAssessment):
    """Stresses of your own."""

    def summary(self) -> pd.DataFrame:
        """Each stress's change in the liability, assets and hedges, and its loss, gross and net.

        Reverse stresses follow, each with the `loss` that was asked for and the `size` that costs it.
        """
        changes = {name: label for name, label in _CHANGES.items() if name in self.dataset}
        named = self.dataset[list(changes)].rename(changes).to_dataframe()
        found = self.dataset[["reverse_loss", "reverse_size"]].to_dataframe()
        reverse = found.set_axis(["loss", "size"], axis=1)
        return pd.concat([table for table in (named, reverse) if len(table)]).rename_axis("stress")


def _charges(found: xr.Dataset) -> pd.DataFrame:
    margin = found["risk_margin"].expand_dims(hedging=["gross"], charge=["risk_margin"])
    if "gross_risk_margin" in found:
        both = [found["gross_risk_margin"], found["risk_margin"]]
        margin = xr.concat(both, found["hedging"]).expand_dims(charge=["risk_margin"])
    rows = [found["standard_formula"].sel(charge=_CHARGES), margin.reindex(hedging=found["hedging"])]
    table = xr.concat(rows, "charge").stack(column=["regime", "hedging"])
    return pd.DataFrame(table.to_pandas())
