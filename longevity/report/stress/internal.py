"""The internal model: value-at-risk, its allocation, and the models side by side."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from longevity.capital.regimes import REGIMES
from longevity.report import charts
from longevity.report.basis import in_words, net_of
from longevity.report.document import Chart, Figure, Part, Table
from longevity.report.formats import money

_RISKS = {
    "systematic": "Systematic mortality",
    "sampling": "Sampling of deaths",
    "interest": "Interest rates",
    "total": "All together",
    "retained_systematic": "Systematic mortality, net of reinsurance",
    "retained_sampling": "Sampling of deaths, net of reinsurance",
    "retained_interest": "Interest rates, net of reinsurance",
    "retained_total": "All, net of reinsurance",
    "net": "All, net of {}",
}
_ITEMS = {
    "item_best_estimate": "Best estimate",
    "standalone_value_at_risk": "On its own",
    "allocated_value_at_risk": "Allocated value-at-risk",
    "allocated_shortfall": "Allocated shortfall",
}


def summary(result: xr.Dataset) -> dict[str, Any]:
    horizons = {
        horizon: {risk: _measures(result, risk, horizon) for risk in result["risk"].values.tolist()}
        for horizon in result["horizon"].values.tolist()
    }
    first = next(iter(horizons))
    models = {
        name: {
            "best_estimate": float(result["model_best_estimate"][index]),
            "value_at_risk": float(result["model_value_at_risk"][index, 0, 0]),
            "equivalent_flat_shock": float(result["equivalent_flat_shock"][index, 0]),
        }
        for index, name in enumerate(result["model"].values.tolist())
    }
    items = _items(result)
    return {
        **horizons[first]["total"],
        "equivalent_flat_shock": float(result["equivalent_flat_shock"][0, 0]),
        "confidence": float(result["confidence"]),
        "horizon": first,
        "horizons": horizons,
        "years_left_out": _left_out(result),
        "models": models,
        "allocation": {
            grouping: dict(zip(group["item_name"], group["allocated_value_at_risk"], strict=True))
            for grouping, group in items.groupby("item_grouping", sort=False)
        },
    }


def headline(result: xr.Dataset) -> Figure:
    horizon = result["horizon"].values[0]
    total = _measures(result, "total", horizon)
    low, high = total["value_at_risk_interval"]
    label = f"{_level(result)} value-at-risk, {_horizon(horizon).lower()}"
    detail = f"95% interval {money(low)} to {money(high)}"
    if "net" in result["risk"].values:
        detail += f"; {money(_measures(result, 'net', horizon)['value_at_risk'])} net of {net_of(result)}"
    if years := _left_out(result).get(horizon):
        detail += f"; takes {years} as projected (unobserved_years)"
    return Figure(label, total["value_at_risk"], detail=detail)


def _left_out(result: xr.Dataset) -> dict[str, str]:
    """By horizon, the years since the last data that it takes as certain, where there are any."""
    years = result["years_left_out"].to_series().to_dict() if "years_left_out" in result else {}
    return {horizon: named for horizon, named in years.items() if named}


def parts(result: xr.Dataset) -> list[Part]:
    best, first = abs(float(result["best_estimate"].sum())) or np.nan, result["horizon"].values[0]
    rows = []
    for horizon in result["horizon"].values:
        for risk in result["risk"].values:
            m = _measures(result, risk, horizon)
            at_risk = m["value_at_risk"]
            rows.append(
                (
                    _horizon(horizon),
                    _RISKS[risk].format(net_of(result)),
                    at_risk,
                    *m["value_at_risk_interval"],
                    at_risk / best,
                    m["expected_shortfall"],
                    m["expected_shortfall_error"],
                )
            )
    columns = [
        "Horizon",
        "Risk",
        "Value-at-risk",
        "95% from",
        "95% to",
        "Of best estimate",
        "Expected shortfall",
        "Its error",
    ]
    total = _measures(result, "total", first)
    marks = {"Value-at-risk": total["value_at_risk"], "Expected shortfall": total["expected_shortfall"]}
    sample = result["loss"].sel(risk="total", horizon=first).values
    text = (
        f"{sample.size:,} scenarios. A loss is what is paid up to the horizon, plus the reserve then, less "
        "their expected value; all are discounted to today. Lapses and expenses are as expected"
        + ("." if "interest" in result["risk"].values else ", and so are interest rates.")
    )
    return [
        Part(
            "Internal model",
            [
                text,
                Table(
                    f"Value-at-risk at {_level(result)}",
                    pd.DataFrame(rows, columns=columns),
                    {"Of best estimate": ".2%"},
                    " ".join(
                        f"{_horizon(horizon)}: {years} (no data) are taken to have gone as projected."
                        for horizon, years in _left_out(result).items()
                    ),
                ),
                Chart(
                    f"Loss: {_horizon(first).lower()}, all risks",
                    lambda axes: charts.histogram(axes, sample, marks),
                    wide=True,
                    height=2.6,
                ),
                _models(result),
            ],
        ),
        Part(f"Allocation: {_horizon(first).lower()}", _allocations(result)),
    ]


def _measures(result: xr.Dataset, risk: str, horizon: str) -> dict[str, Any]:
    at_risk, shortfall, mean = (
        result[name].sel(risk=risk, horizon=horizon).values
        for name in ("value_at_risk", "expected_shortfall", "mean_loss")
    )
    return {
        "value_at_risk": at_risk[0],
        "value_at_risk_interval": at_risk[2:].tolist(),
        "expected_shortfall": shortfall[0],
        "expected_shortfall_error": shortfall[1],
        "mean_loss": mean[0],
        "mean_loss_error": mean[1],
    }


def _models(result: xr.Dataset) -> Table:
    at_risk, flat = result["model_value_at_risk"].values, result["equivalent_flat_shock"].values
    best, expected = result["model_best_estimate"].values, result["model_expected_value"].values
    rows = [
        (model, _horizon(horizon), best[i], expected[i], at_risk[i, j, 0], *at_risk[i, j, 2:], flat[i, j])
        for j, horizon in enumerate(result["horizon"].values)
        for i, model in enumerate(result["model"].values)
    ]
    columns = [
        "Model",
        "Horizon",
        "Best estimate",
        "Expected value",
        "Value-at-risk",
        "95% from",
        "95% to",
        "Equivalent flat shock",
    ]
    caption = "The flat shock is the lasting change in every q, on the whole book, that costs as much."
    if "regime" in result:
        standard = REGIMES[result["regime"].values[0]].life.longevity
        caption += f" The standard formula's longevity shock is {standard:.1%}."
    return Table(
        "Systematic risk by model",
        pd.DataFrame(rows, columns=columns),
        {"Equivalent flat shock": "+.1%"},
        caption,
    )


def _items(result: xr.Dataset) -> pd.DataFrame:
    return pd.DataFrame(
        {name: result[name].values.tolist() for name in ("item_grouping", "item_name", *_ITEMS)}
    )


def _allocations(result: xr.Dataset) -> list[Table]:
    items = _items(result)
    other = items[(items["item_grouping"] == "other") & (items["standalone_value_at_risk"].abs() > 0)]
    risks = [risk for risk in ("sampling", "interest") if risk in result["risk"].values]
    tables, unsplit = [], f"{in_words(' and '.join(risks))} risk"
    for grouping, group in items[items["item_grouping"] != "other"].groupby("item_grouping", sort=False):
        named = group.assign(item_name=group["item_name"].map(in_words)) if grouping == "product" else group
        frame = (
            pd.concat([named, other.assign(item_name=unsplit)])
            .set_index("item_name")[list(_ITEMS)]
            .rename(columns=_ITEMS)
        )
        frame = pd.concat([frame, frame.sum().to_frame("Total").T])
        frame.insert(3, "Diversification benefit", frame["On its own"] - frame["Allocated value-at-risk"])
        tables.append(
            Table(
                f"Capital by {grouping}",
                frame.rename_axis(str(grouping).capitalize()).reset_index(),
                total=True,
            )
        )
    return tables


def _horizon(name: str) -> str:
    return {"run_off": "Run-off", "1": "One year"}.get(name, f"{name} years")


def _level(result: xr.Dataset) -> str:
    return f"{100 * float(result['confidence']):g}%"
