"""What the hedges did."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from longevity.backtesting import findings
from longevity.report import charts
from longevity.report.backtest.tables import (
    across_models,
    by_cohort,
    by_model,
    dressed,
    with_and_without_pandemic,
)
from longevity.report.document import Chart, Part, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CHARTS = 4
_CAPTION = (
    "Variance is over the cells. Intervals resample blocks of start years, all cohorts together, and need "
    "two horizons' worth of them. Promised is what each cell's first fit expected. Cost is premiums given "
    "up plus dealing; it and turnover are means."
)
_INTERVALS = "With 95% intervals. The workbook has every figure."


def part(result: xr.Dataset) -> Part:
    cohorts, periods = by_cohort(result, findings.hedges), _by_period(result)
    models, hedged = result["model"].values.tolist(), result["strategy"].values.tolist()[1:]
    caption = _CAPTION
    if result.attrs["job"].get("interest") == "revalued":
        caption += " Realised errors include interest-rate risk, and promised ones do not."
    blocks: list[str | Table | Chart] = [*with_and_without_pandemic(result, "Hedges", "hedges", caption)]
    if not cohorts["cells"].any():
        return Part("Hedges", blocks)
    blocks += [
        Chart(
            f"Hedge error by start year: {model}",
            partial(_draw_errors, result.sel(model=model)),
            "The mean over the cohorts that have the year. A loss is positive.",
            height=2.6,
        )
        for model in models[:_MOST_CHARTS]
    ]
    for by, frame in (("period", periods), ("cohort", cohorts)):
        blocks += [
            across_models(f"Variance reduction by {by}: {name}", own, by, _with_interval, _INTERVALS)
            for name in hedged[:_MOST_CHARTS]
            if (own := frame[frame["strategy"] == name])[by].nunique() > 1
        ]
    if hedged and result.sizes["cohort"] > 1:
        blocks += _map(result.sel(model=models[0]), models[0], hedged[0])
    blocks += [
        dressed("Hedges by cohort", cohorts, workbook_only=True),
        dressed("Hedges by period", periods, workbook_only=True),
    ]
    return Part("Hedges", blocks)


def _by_period(result: xr.Dataset) -> pd.DataFrame:
    """Start years in tens from the first. A last few join the ten before, as alone they show nothing."""
    tried = result["status"].sel(test="hedge").isin(["done", "failed"]).any(["cohort", "model"]).values
    starts, frames = result["start"].values, {}
    for years in np.split(starts[tried], range(10, int(tried.sum()) - 4, 10)):
        finding = partial(findings.hedges, period=np.isin(starts, years))
        frames[f"Starts in {years[0]}-{years[-1]}"] = by_model(result, finding)
    return pd.concat(frames, names=["period"]).reset_index(0)


def _with_interval(row: Any) -> str:
    value, low, high = (
        "<-100%" if share < -1 else f"{share:.0%}" for share in (row.variance_reduction, row.low, row.high)
    )
    if np.isnan(row.variance_reduction):
        return ""
    return value if np.isnan(row.low) else f"{value} ({low} to {high})"


def _map(result: xr.Dataset, model: str, strategy: str) -> list[Table | Chart]:
    table = findings.index_map(result, strategy)
    if table.empty:
        return []
    caption = (
        f"Variance reduction from making the trades of {strategy}, under {model}, in another cohort's index, "
        "over the start years that both have and before dealing costs. White is none, or worse."
    )
    frame = table.rename_axis("Book ").reset_index()
    return [
        Chart(
            "Whose index hedges whom",
            partial(_draw_map, table),
            caption,
            wide=True,
            height=1.8 + 0.2 * len(table),
        ),
        Table(
            "Whose index hedges whom", frame, dict.fromkeys(table.columns, ".0%"), caption, workbook_only=True
        ),
    ]


def _draw_errors(result: xr.Dataset, axes: "Axes") -> None:
    errors = (result["loss"].isel(time=-1) / abs(result["liability"])).mean("cohort")
    for strategy in result["strategy"].values.tolist():
        axes.plot(
            result["start"], errors.sel(strategy=strategy), ".-", markersize=3, linewidth=1, label=strategy
        )
    axes.locator_params(axis="x", integer=True)
    charts.percent_axis(axes.yaxis)
    axes.legend(fontsize=8)


def _draw_map(table: pd.DataFrame, axes: "Axes") -> None:
    axes.imshow(table.to_numpy(), cmap="Blues", vmin=0, vmax=1.15, aspect="auto", interpolation="none")
    size = 9 if len(table) <= 12 else 6
    for (row, column), value in np.ndenumerate(table.to_numpy()):
        text = "" if np.isnan(value) else "<0" if value < 0 else f"{100 * value:.0f}"
        axes.text(
            column,
            row,
            text,
            ha="center",
            va="center",
            size=size,
            color="white" if value > 0.65 else "black",
            in_layout=False,
        )
    axes.set_xticks(range(table.shape[1]), table.columns, rotation=90 if len(table) > 8 else 0, size=size + 1)
    axes.set_yticks(range(len(table)), table.index, size=size + 1)
    axes.set(xlabel="Index", ylabel="Book")
    axes.grid(False)
