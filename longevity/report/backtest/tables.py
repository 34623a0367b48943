"""Findings split by model, cohort or period, and dressed for a reader."""

from collections.abc import Callable
from typing import Any

import pandas as pd
import xarray as xr

from longevity.backtesting.tabulated import table
from longevity.report.document import Table

Finding = Callable[[xr.Dataset], pd.DataFrame]

_HEADINGS = {
    "low": "95% from",
    "high": "95% to",
    "crps": "CRPS",
    "coverage_80": "In 80% interval",
    "coverage_95": "In 95% interval",
    "mean_value_at_risk": "Mean value-at-risk",
    "rejected": "Cohorts: too many",
    "clustered": "Cohorts: clustered",
}
_FORMATS = {
    **dict.fromkeys(("variance_reduction", "promised", "coverage_80", "coverage_95", "turnover"), ".0%"),
    **dict.fromkeys(("mean_loss", "worst_loss", "bias", "crps", "breach_rate", "mean_value_at_risk"), ".2%"),
    **dict.fromkeys(("coverage_p_value", "independence_p_value"), ".3f"),
    "cost": ".3%",
    "level": ".1%",
}


def split(result: xr.Dataset, dim: str, finding: Finding) -> pd.DataFrame:
    frames = {label: finding(result.isel({dim: [i]})) for i, label in enumerate(result[dim].values.tolist())}
    return pd.concat(frames, names=[dim]).reset_index(dim).reset_index(drop=True)


def by_model(result: xr.Dataset, finding: Finding) -> pd.DataFrame:
    return split(result, "model", finding)


def by_cohort(result: xr.Dataset, finding: Finding) -> pd.DataFrame:
    return split(result, "cohort", lambda one: by_model(one, finding))


def with_and_without_pandemic(result: xr.Dataset, title: str, finding: str, caption: str) -> list[Table]:
    whole, before = table(result, finding), table(result, finding, "without_2020_22")
    tables = [dressed(title, whole, caption)]
    if not whole.equals(before):
        tables.append(dressed(f"{title}, without 2020-22", before, "Only what had ended by 2020."))
    return tables


def across_models(
    title: str, frame: pd.DataFrame, by: str, text: Callable[[Any], str], caption: str
) -> Table:
    """A row for each `by` and a column for each model. `text` words each pair's row of `frame`."""
    groups = frame.groupby(by, sort=False)
    counted = next(name for name in ("cells", "forecasts", "years") if name in frame)
    counts = groups[[counted, "failed"]].sum().reset_index().rename(columns=str.capitalize)
    for model, own in frame.groupby("model", sort=False):
        texts = {getattr(row, by): text(row) if getattr(row, counted) else "" for row in own.itertuples()}
        counts[f"{model} "] = counts[by.capitalize()].map(texts)
    return Table(title, counts, {}, f"{caption} Counts are over all models.")


def dressed(title: str, frame: pd.DataFrame, caption: str = "", *, workbook_only: bool = False) -> Table:
    frame = frame.dropna(axis=1, how="all")
    interval = ".0%" if "variance_reduction" in frame else ".2%"
    names = {name: _HEADINGS.get(name, name.replace("_", " ").capitalize()) for name in frame.columns}
    formats = {
        names[name]: spec
        for name, spec in (_FORMATS | {"low": interval, "high": interval}).items()
        if name in names
    }
    return Table(title, frame.rename(columns=names), formats, caption, workbook_only=workbook_only)
