"""The findings of a backtest as variables of its result, and those variables as tables."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from longevity.backtesting import findings
from longevity.variables import backtest as stored
from longevity.variables.variable import Variable, dataset

_FINDINGS = {"hedges": findings.hedges, "forecasts": findings.forecasts, "capital": findings.capital}


def with_findings(result: xr.Dataset) -> xr.Dataset:
    """The cells, with what they show by model, with and without 2020-22, and over all models."""
    sizes = {**result.sizes, "span": len(stored.SPANS), "tenth": findings.RANK_BINS}
    spans = [
        [span.isel(model=[number]) for number in range(sizes["model"])]
        for span in (result, findings.before_pandemic(result))
    ]
    pooled = findings.hedges(result)
    values: dict[Variable, Any] = {
        variable: pooled[name].to_numpy() for name, variable in stored.POOLED.items()
    }
    for table, variables in stored.FINDINGS.items():
        frame = pd.concat([_FINDINGS[table](one) for span in spans for one in span])
        values |= {
            v: frame[name].to_numpy().reshape([sizes[dim] for dim in v.dims]) for name, v in variables.items()
        }
    scored = sizes["quantity"] * sizes["horizon"]
    for span, forecast, loss in zip(spans, stored.FORECAST_RANKS, stored.LOSS_RANKS, strict=True):
        counts = np.array([findings.ranks(one)["counts"].tolist() for one in span])
        values[forecast] = counts[:, :scored].reshape([sizes[dim] for dim in forecast.dims])
        values[loss] = counts[:, scored:].sum(axis=1)
    values[stored.MEAN_VALUE_AT_RISK] = values[stored.FINDINGS["capital"]["mean_value_at_risk"]][0]
    values[stored.FAILED_CELLS] = (result["status"] == "failed").any("test").sum().item()
    found = dataset(values, span=stored.SPANS, tenth=np.arange(1, findings.RANK_BINS + 1))
    return result.assign(found.data_vars)


def pooled(result: xr.Dataset) -> pd.DataFrame:
    """The hedges over all models, by strategy."""
    return _frame(result, stored.POOLED)


def table(result: xr.Dataset, name: str, span: str = "all") -> pd.DataFrame:
    """The findings "hedges", "forecasts", "capital" or "ranks", by model."""
    if name != "ranks":
        return _frame(result.sel(span=span), stored.FINDINGS[name])
    forecast, loss = (
        result[pair[stored.SPANS.index(span)].name] for pair in (stored.FORECAST_RANKS, stored.LOSS_RANKS)
    )
    scored = [(q, h) for q in result["quantity"].values.tolist() for h in result["horizon"].values.tolist()]
    rows = [
        (model, *key, counts.tolist())
        for model, own, losses in zip(
            result["model"].values.tolist(), forecast.values, loss.values, strict=True
        )
        for key, counts in zip(
            [*scored, ("one_year_loss", 1)], [*own.reshape(len(scored), -1), losses], strict=True
        )
    ]
    return pd.DataFrame(rows, columns=["model", "quantity", "horizon", "counts"])


def _frame(result: xr.Dataset, variables: dict[str, Variable]) -> pd.DataFrame:
    dims = [dim for dim in next(iter(variables.values())).dims if dim != "span"]
    labels = pd.MultiIndex.from_product([result[dim].values.tolist() for dim in dims], names=dims)
    return pd.DataFrame(
        {name: result[v.name].values.ravel() for name, v in variables.items()}, labels
    ).reset_index()
