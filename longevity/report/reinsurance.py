"""The treaties of a value or stress job: gross, ceded and net."""

from typing import Any

import pandas as pd
import xarray as xr

from longevity.numerics import estimates
from longevity.report.document import Figure, Part, Table
from longevity.report.formats import money, resolved

_LEGS = {
    "recoveries": "Benefits recovered",
    "premiums": "Premiums or schedule",
    "fee": "Fee",
    "commission": "Commission",
    "default": "Expected default",
}


def summary(result: xr.Dataset) -> dict[str, Any]:
    if "treaty" not in result:
        return {}
    legs, gross = _legs(result), float(result["best_estimate"].sum())
    figures: dict[str, Any] = {
        "gross": gross,
        "ceded": float(legs.sum().sum()),
        "net": float(result["net_best_estimate"]),
        "treaties": legs.assign(value=legs.sum(axis=1), lives=result["treaty_lives"].values).to_dict("index"),
    }
    figures |= {name: float(result[name]) for name in ("net_pv01", "net_ie01") if name in result}
    if "net_present_value" in result:
        whole, net = (result[name].values for name in ("present_value", "net_present_value"))
        figures["scenarios"] = {
            side: {
                "mean": values.mean(),
                "std": values.std(ddof=1) if values.size > 1 else None,
                "quantile_995": estimates.quantile(values, 0.995).value,
            }
            for side, values in (("gross", whole), ("ceded", whole - net), ("net", net))
        }
    return {"reinsurance": figures}


def headlines(result: xr.Dataset) -> list[Figure]:
    if not (figures := summary(result).get("reinsurance")):
        return []
    ceded = figures["ceded"]
    detail = f"the treaties are {'an asset' if ceded >= 0 else 'a liability'} of {money(abs(ceded))}"
    return [Figure("Net of reinsurance", figures["net"], detail=detail)]


def parts(result: xr.Dataset) -> list[Part]:
    if not (figures := summary(result).get("reinsurance")):
        return []
    legs = _legs(result)
    terms = {
        "Treaty": legs.index,
        "Terms": result["treaty_terms"].values,
        "Lives": result["treaty_lives"].values,
        "Amount ceded": result["treaty_amount"].values,
    }
    values = legs.loc[:, legs.any()].rename(columns=_LEGS).assign(Value=legs.sum(axis=1))
    values = pd.concat([values, values.sum().to_frame("Total").T]) if len(values) > 1 else values
    sides = {"Best estimate": {side: figures[side] for side in ("gross", "ceded", "net")}}
    if scenarios := figures.get("scenarios"):
        sides["Standard deviation"] = {side: each["std"] for side, each in scenarios.items()}
        sides["99.5% point"] = {side: each["quantile_995"] for side, each in scenarios.items()}
        sides["Above the best estimate"] = {
            s: each["quantile_995"] - figures[s] for s, each in scenarios.items()
        }
    both = pd.DataFrame(sides).T.rename(columns=str.capitalize).rename_axis("Figure").reset_index()
    flows = result["treaty_cash_flow"].to_series().unstack("direction")[["received", "paid"]]
    flows = flows.rename(columns=str.capitalize).rename_axis(["Treaty", "Year"], columns=None).reset_index()
    blocks = [
        Table("Treaties", pd.DataFrame(terms), {"Lives": ",.0f"}, "Expenses are never ceded."),
        Table(
            "Value of each treaty",
            values.rename_axis("Treaty", columns=None).reset_index(),
            dict.fromkeys(values.columns, resolved("money", values.to_numpy())),
            caption="Present values. What the reinsurer pays is positive.",
            total=len(legs) > 1,
        ),
        Table(
            "Gross, ceded and net",
            both,
            caption="Ceded is gross less net in each scenario." * bool(scenarios),
        ),
        Table("Treaty cash flows", flows, caption="Expected and undiscounted.", workbook_only=True),
    ]
    return [Part("Reinsurance", blocks)]


def _legs(result: xr.Dataset) -> pd.DataFrame:
    return pd.DataFrame(result["treaty_value"].to_pandas()) + 0.0
