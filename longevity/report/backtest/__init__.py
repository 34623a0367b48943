"""The report and summary of a backtest."""

from typing import Any

import pandas as pd
import xarray as xr

from longevity.backtesting import tabulated
from longevity.report.backtest import hedges, predictions, ranks
from longevity.report.basis import other_assumptions
from longevity.report.document import Document, Figure, Part, Table


def summary(result: xr.Dataset) -> dict[str, Any]:
    result = _loaded(result)
    pooled = tabulated.pooled(result)
    return {
        "cells": int(pooled["cells"][0]),
        "failed_cells": int(result["failed_cells"]),
        "strategies": pooled.set_index("strategy").to_dict("index"),
        **_findings(result, "all"),
        "without_2020_22": _findings(result, "without_2020_22"),
    }


def document(result: xr.Dataset) -> Document:
    result, job = _loaded(result), result.attrs["job"]
    pooled, failed = tabulated.pooled(result), int(result["failed_cells"])
    figures = [Figure("Hedged cells", pooled["cells"][0], ",d", f"failed: {pooled['failed'][0]:,}")]
    if failed > pooled["failed"][0]:
        figures.append(Figure("Failed cells", failed, ",d", "in a hedge, a forecast or capital"))
    figures += [
        Figure(row.strategy, row.variance_reduction, ".0%", f"less variance; {row.promised:.0%} promised")
        for row in pooled.iloc[1:5].itertuples()
        if pd.notna(row.variance_reduction)
    ]
    target = "cash flows" if job.get("target") == "cash_flows" else "value"
    subtitle = (
        f"{result.sizes['cohort']} cohort(s) and {result.sizes['model']} model(s), from "
        f"{result['start'].values[0]}. Hedges of the book's {target} over {result.sizes['time'] - 1} years. "
        "Losses are shares of the liability at the start. The headlines pool all cohorts and models."
    )
    parts = [
        hedges.part(result),
        predictions.forecast_part(result),
        predictions.capital_part(result),
        ranks.part(result),
    ]
    parts += [Part("Basis", [table]) for table in other_assumptions(result)]
    return Document("Backtest", subtitle, figures, [*parts, _failures(result)] if failed else parts)


def _loaded(result: xr.Dataset) -> xr.Dataset:
    """A result of the first release holds only the cells."""
    result = result.load()
    result = result.assign(status=result["status"].astype(object))
    return result if "failed_cells" in result else tabulated.with_findings(result)


def _findings(result: xr.Dataset, span: str) -> dict[str, Any]:
    names = ("hedges", "forecasts", "capital", "ranks")
    return {name: tabulated.table(result, name, span).to_dict("records") for name in names}


def _failures(result: xr.Dataset) -> Part:
    frame = result[["status", "reason"]].to_dataframe(["cohort", "model", "start", "test"]).reset_index()
    failed = frame[frame["status"] == "failed"].drop(columns="status").rename(columns=str.capitalize)
    columns = {"From": ("Start", "min"), "To": ("Start", "max"), "First reason": ("Reason", "first")}
    each = failed.groupby(["Cohort", "Model", "Test"], sort=False).agg(Starts=("Start", "size"), **columns)
    alike = each.reset_index().groupby(["Cohort", "Test", "Starts", *columns], sort=False)
    short = alike.agg(Models=("Model", ", ".join)).reset_index()
    caption = "They are in no figure above. The workbook and the store have each cell's reason."
    return Part(
        "Failed cells",
        [
            Table("Failures by cohort", short, {"From": "d", "To": "d"}, caption),
            Table("Failed cells", failed, {"Start": "d"}, workbook_only=True),
        ],
    )
