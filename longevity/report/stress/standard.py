"""The standard formula, with the regimes side by side."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from longevity.capital.regimes import OUT_OF_SCOPE, REGIMES
from longevity.numerics.arrays import Array
from longevity.report import charts
from longevity.report.basis import net_of
from longevity.report.document import Chart, Figure, Part, Table
from longevity.report.formats import money

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELS = {
    "mortality": "Mortality",
    "longevity": "Longevity",
    "catastrophe": "Catastrophe",
    "expense": "Expense",
    "revision": "Revision",
    "lapse_up": "(lapses up)",
    "lapse_down": "(lapses down)",
    "mass_lapse": "(mass lapse)",
    "lapse": "Lapse: the worst of these",
    "life": "Life, diversified",
    "interest_up": "(rates up)",
    "interest_down": "(rates down)",
    "interest": "Interest: the worse of these",
    "total": "Life and interest, diversified",
}


def summary(result: xr.Dataset) -> dict[str, dict[str, Any]]:
    regimes = {}
    for name in result["regime"].values.tolist():
        one = result[["standard_formula", "risk_margin", "regime_best_estimate"]].sel(regime=name)
        gross, net = (
            one["standard_formula"].sel(hedging=side).to_series().dropna().to_dict()
            for side in ("gross", "net")
        )
        regimes[name] = gross | {
            "risk_margin": float(one["risk_margin"]),
            "best_estimate": float(one["regime_best_estimate"]),
        }
        if net_of(result):
            regimes[name]["net"] = net
        if "reinsured_charge" in result:
            left = result["reinsured_charge"].sel(regime=name).to_series().dropna()
            regimes[name]["ceded"] = {charge: gross[charge] - size for charge, size in left.items()}
            regimes[name]["gross_risk_margin"] = float(result["gross_risk_margin"].sel(regime=name))
            net["best_estimate"] = float(result["regime_net_best_estimate"].sel(regime=name))
    return regimes


def headlines(result: xr.Dataset) -> list[Figure]:
    name, figures = next(iter(summary(result).items()))
    margin = figures["risk_margin"]
    detail = f"before a risk margin of {money(margin)}" if np.isfinite(margin) else ""
    detail += ", which is net of reinsurance" * bool(detail and "treaty" in result)
    given = float(result["best_estimate"].sum())
    if not np.isclose(given, figures["best_estimate"], rtol=1e-9):
        detail += f"; {money(given)} on the curve as given"
    shown = [Figure("Best estimate", figures["best_estimate"], detail=detail)]
    for key, label, detail in (
        ("life", "Life capital", REGIMES[name].title),
        ("total", "Life and interest capital", "diversified"),
    ):
        if key in figures:
            net = f"; {money(figures['net'][key])} net of {net_of(result)}" if "net" in figures else ""
            shown.append(Figure(label, figures[key], detail=detail + net))
    return shown


def part(result: xr.Dataset) -> Part:
    titles = [REGIMES[name].title for name in result["regime"].values]
    charges = result["standard_formula"].sel(charge=list(_LABELS)).values
    assets = (
        f"less assets worth {money(float(result['asset_value']))}"
        if result.attrs["job"].get("assets")
        else "alone"
    )
    tables = [
        Table(
            "Capital charges",
            _side_by_side("Risk", list(_LABELS.values()), titles, charges[:, 0]),
            caption=f"Interest risk is on the liabilities {assets}.",
            total=True,
        )
    ]
    if "reinsured_charge" in result:
        left = result["reinsured_charge"].sel(charge=list(_LABELS)).values[0]
        sides = {
            "Risk": list(_LABELS.values()),
            "Gross": charges[0, 0],
            "Ceded": charges[0, 0] - left,
            "Net": left,
        }
        caption = f"{titles[0]}. The net charges are those of the benefits and premiums that are retained."
        tables.append(
            Table("Capital charges and reinsurance", pd.DataFrame(sides), caption=caption, total=True)
        )
    if _hedged(result):
        caption = (
            "A hedge's loss against policies that gain in a stress is left out, as their gain is. Hedges get "
            "no credit in the expense, revision and lapse stresses. An index's relief is limited for "
            "basis risk."
        )
        net = _side_by_side("Risk", list(_LABELS.values()), titles, charges[:, 1])
        tables.append(Table(f"Capital charges net of {net_of(result)}", net, caption=caption, total=True))
    best, margin = result["regime_best_estimate"].values, result["risk_margin"].values
    items, basis = {"Best estimate": best, "Risk margin": margin, "Technical provisions": best + margin}, ""
    if "regime_net_best_estimate" in result:
        net = result["regime_net_best_estimate"].values
        items |= {"Less reinsurance recoverable": net - best, "Net technical provisions": net + margin}
        basis = f" Without the reinsurance it would be {money(float(result['gross_risk_margin'][0]))}."
    provisions = _side_by_side("Item", list(items), titles, np.column_stack(list(items.values())))
    by_cohort = result["cohort_charge"].isel(regime=0).to_pandas().rename_axis("Cohort").reset_index()
    run_off = pd.DataFrame(result["capital_run_off"].values.T, columns=titles).rename_axis("Year")
    run_off = run_off.iloc[: int(np.flatnonzero(run_off.any(axis=1)).max(initial=0)) + 1]
    return Part(
        "Standard formula",
        [
            "Each life stress applies only to the policies whose value it raises. Out of scope: "
            f"{OUT_OF_SCOPE}.",
            *tables,
            Table(
                "Technical provisions",
                provisions,
                caption="The risk margin is for life risk alone, gross of hedges, on the basic curve."
                + basis,
                total=True,
            ),
            Chart(
                "Projected life capital",
                partial(_draw_run_off, run_off),
                "The run-off behind the risk margin.",
            ),
            Chart(
                "Spot rates and their shocks",
                partial(_draw_curves, result, titles),
                "Dashed: shocked up and down.",
            ),
            Table("Charges by cohort", by_cohort, caption=titles[0], workbook_only=True),
            Table("Projected life capital", run_off.reset_index(), workbook_only=True),
        ],
    )


def rules(result: xr.Dataset) -> Part:
    sources = dict.fromkeys(source for name in result["regime"].values for source in REGIMES[name].sources)
    caption = (
        "DR is Delegated Regulation (EU) 2015/35. Second-hand and unconfirmed rules were not seen in the "
        "official text: check them there before regulatory use."
    )
    return Part(
        "Rules",
        [
            Table(
                "Rules and their sources",
                pd.DataFrame(list(sources), columns=["Rule", "Article", "Standing"]),
                caption=caption,
            )
        ],
    )


def _side_by_side(heading: str, rows: list[str], titles: list[str], figures: Array) -> pd.DataFrame:
    """`figures` is [regime, row]. Of two regimes, the second less the first is shown too."""
    change = {"Difference": figures[1] - figures[0]} if len(titles) == 2 else {}
    return pd.DataFrame({heading: rows, **dict(zip(titles, figures, strict=True)), **change})


def _hedged(result: xr.Dataset) -> bool:
    return bool(result.attrs["job"].get("instruments"))


def _draw_run_off(run_off: pd.DataFrame, axes: "Axes") -> None:
    for title, style in zip(run_off.columns, ("-", "--", "-.", ":"), strict=False):
        axes.plot(run_off.index, run_off[title], style, label=title)
    axes.set_xlabel("Years from the valuation date")
    charts.money_axis(axes.yaxis)
    axes.legend(fontsize=8)


def _draw_curves(result: xr.Dataset, titles: list[str], axes: "Axes") -> None:
    maturities = result["curve_maturity"].values
    for title, colour, (base, up, down) in zip(
        titles, charts.COLOURS, result["regime_spot_rate"].values, strict=False
    ):
        axes.plot(maturities, base, color=colour, label=title)
        axes.plot(maturities, np.transpose([up, down]), "--", color=colour, linewidth=0.9)
    axes.set_xlabel("Maturity in years")
    charts.percent_axis(axes.yaxis)
    axes.legend(fontsize=8)
