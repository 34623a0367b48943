"""What a stored backtest shows, as tables. Losses are shares of the liability at each cell's start.

Each table pools the cells of one model over the cohorts and start years that it is given.
"""

import numpy as np
import pandas as pd
import xarray as xr

from longevity.backtesting import inference
from longevity.numerics.arrays import Array, Mask

PANDEMIC_START = 2020
INTERVALS = (0.8, 0.95)
RANK_BINS = 10


def before_pandemic(result: xr.Dataset) -> xr.Dataset:
    """Only what had ended by 2020: later figures have those years in their outcome or in their fit."""
    start, horizon = result["start"], int(result["time"][-1])
    hedge_over, year_over = start + horizon <= PANDEMIC_START, start < PANDEMIC_START
    if "one_year_rank" in result:
        result = result.assign(one_year_rank=result["one_year_rank"].where(year_over))
    return result.assign(
        loss=result["loss"].where(hedge_over),
        one_year_loss=result["one_year_loss"].where(year_over),
        forecast_score=result["forecast_score"].where(start + result["horizon"] <= PANDEMIC_START),
        status=result["status"].where(xr.where(result["test"] == "hedge", hedge_over, year_over), ""),
    )


def hedges(result: xr.Dataset, period: Mask | bool = True) -> pd.DataFrame:
    """By strategy, over the starts in `period`, pooling any models in `result`. Promised effectiveness is
    on the same cells as realised."""
    horizon = result.sizes["time"] - 1
    errors = _cells(result["loss"].isel(time=-1) / abs(result["liability"]), "strategy")
    done = np.isfinite(errors[0]) & period
    scale = np.where(done, np.abs(_cells(result["liability"])), np.nan)
    promised = _cells(result["promised_variance"], "strategy") / scale**2
    premium, dealing, turnover = (
        _cells(result[name], "strategy") / scale for name in ("premium_cost", "dealing_cost", "turnover")
    )
    failed = _failed(result, "hedge", period)
    rows = []
    for i, strategy in enumerate(result["strategy"].values.tolist()):
        found = inference.variance_reduction(errors[i], errors[0], overlap=horizon, period=period)
        rows.append(
            {
                "strategy": strategy,
                "cells": int(done.sum()),
                "failed": failed,
                "variance_reduction": found.value,
                "low": found.low,
                "high": found.high,
                "promised": 1 - _mean(promised[i]) / (_mean(promised[0]) or np.nan),
                "mean_loss": _mean(errors[i][done]),
                "worst_loss": errors[i][done].max() if done.any() else np.nan,
                "cost": _mean(premium[i] + dealing[i]),
                "turnover": _mean(turnover[i]),
            }
        )
    return pd.DataFrame(rows)


def index_map(result: xr.Dataset, strategy: str) -> pd.DataFrame:
    """The variance reduction for each book (row) from each cohort's own index (column), for one model.

    The book makes the strategy's trades in the other index, in units of the same size at the start.
    """
    own = result["index_cohort"].values == result["cohort"].values
    scale = np.abs(result["liability"].values)
    unhedged = result["loss"].isel(strategy=0, time=-1).values / scale
    value, size = result["instrument_value"].values, result["instrument_size"].values
    held = result["holding"].sel(strategy=strategy).values[:, :, :-1]
    money = held * (size / scale[..., None])[:, :, None]
    returns = (np.diff(value, axis=2) / np.where(size > 0, size, np.nan)[:, :, None])[own]
    hedged = unhedged[:, None] - np.einsum("bsti,csti->bcs", money, returns)
    table = [
        [_reduction(by_index, book) for by_index in row] for row, book in zip(hedged, unhedged, strict=True)
    ]
    names = result["cohort"].values.tolist()
    return pd.DataFrame(table, index=names, columns=np.array(names, dtype=object)[own])


def forecasts(result: xr.Dataset) -> pd.DataFrame:
    """By quantity and horizon, over all ages. Bias and CRPS are shares of the mean forecast."""
    rows, failed = [], _failed(result, "forecast")
    for quantity in result["quantity"].values.tolist():
        for horizon in result["horizon"].values.tolist():
            forecast, realised, crps, rank = _cells(
                result["forecast_score"].sel(quantity=quantity, horizon=horizon), "score"
            )
            # An error builds up from the end of the data, so the lag lengthens the overlap.
            bias = inference.shortfall(realised / forecast, overlap=horizon + int(result["lag"]))
            row = {"quantity": quantity, "horizon": horizon, "forecasts": int(np.isfinite(rank).sum())}
            row |= {"failed": failed}
            row |= {"bias": bias.value, "low": bias.low, "high": bias.high, "crps": _mean(crps / forecast)}
            for level in INTERVALS:
                row[f"coverage_{100 * level:.0f}"] = _mean(
                    np.where(np.isnan(rank), np.nan, np.abs(rank - 0.5) <= level / 2)
                )
            rows.append(row)
    return pd.DataFrame(rows)


def capital(result: xr.Dataset) -> pd.DataFrame:
    """By level. The tests are each cohort's own, since cohorts breach together; `rejected` counts those
    whose breaches are too many, and `clustered` those whose breaches are dependent, at 5%."""
    loss, rows = _cells(result["one_year_loss"]), []
    liability = np.abs(_cells(result["best_estimate"].where(result["best_estimate"] != 0)))
    for level, at_risk in zip(
        result["level"].values.tolist(), _cells(result["value_at_risk"], "level"), strict=True
    ):
        breached = np.where(np.isnan(loss), np.nan, loss > at_risk)
        series = [row[np.isfinite(row)] > 0 for row in breached if np.isfinite(row).any()]
        coverage = np.array(
            [inference.coverage_p_value(int(each.sum()), each.size, level) for each in series]
        )
        independence = np.array([inference.independence_p_value(each) for each in series])
        rate = inference.proportion(breached)
        rows.append(
            {
                "level": level,
                "years": int(np.isfinite(loss).sum()),
                "failed": _failed(result, "capital"),
                "breaches": int(np.nansum(breached)),
                "breach_rate": rate.value,
                "low": rate.low,
                "high": rate.high,
                "mean_value_at_risk": _mean(np.where(np.isnan(loss), np.nan, at_risk / liability)),
                "rejected": int((coverage < 0.05).sum()),
                "clustered": int((independence < 0.05).sum()),
                "coverage_p_value": coverage[0] if len(series) == 1 else np.nan,
                "independence_p_value": independence[0] if len(series) == 1 else np.nan,
            }
        )
    return pd.DataFrame(rows)


def ranks(result: xr.Dataset) -> pd.DataFrame:
    """How many outcomes fell in each tenth of their forecast, lowest first, by quantity and horizon. Under a
    model that is right the counts are even; one that is too sure of itself piles them at the ends."""
    scores = result["forecast_score"].sel(score="rank")
    ranked = {
        (quantity, horizon): scores.sel(quantity=quantity, horizon=horizon).values
        for quantity in result["quantity"].values.tolist()
        for horizon in result["horizon"].values.tolist()
    }
    if "one_year_rank" in result:
        ranked["one_year_loss", 1] = result["one_year_rank"].values
    return pd.DataFrame(
        {
            "quantity": quantity,
            "horizon": horizon,
            "counts": np.histogram(each[np.isfinite(each)], RANK_BINS, range=(0, 1))[0].tolist(),
        }
        for (quantity, horizon), each in ranked.items()
    )


def _failed(result: xr.Dataset, test: str, period: Mask | bool = True) -> int:
    return int(((_cells(result["status"].sel(test=test)) == "failed") & period).sum())


def _cells(values: xr.DataArray, *leading: str) -> Array:
    """As [*leading, every other dimension together, start]."""
    ordered = values.transpose(*leading, ..., "start").values
    return ordered.reshape(*ordered.shape[: len(leading)], -1, ordered.shape[-1])


def _mean(values: Array) -> float:
    present = values[np.isfinite(values)]
    return float(present.mean()) if present.size else np.nan


def _reduction(hedged: Array, unhedged: Array) -> float:
    both = np.isfinite(hedged)
    return (
        float(1 - hedged[both].var() / unhedged[both].var())
        if both.sum() > 2 and unhedged[both].var() > 0
        else np.nan
    )
