"""Where the outcomes fell within each model's forecasts."""

from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from longevity.backtesting import findings, tabulated
from longevity.report.charts import percent_axis
from longevity.report.document import Chart, Part, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DRAWN = 20
_EDGES = np.linspace(0, 1, findings.RANK_BINS + 1)
_TEXT = (
    "An outcome's rank is the share of its forecast that lay below it. Under a model that is right, a tenth "
    "of the outcomes fall in each tenth. Tall bars at both ends mean that its intervals are too narrow, and "
    "at one end that it is biased. Neighbouring start years and cohorts share their luck, so the bars are "
    "rougher than their counts suggest."
)


def part(result: xr.Dataset) -> Part:
    ranks = tabulated.table(result, "ranks")
    bins = [f"{low:.0%}-{high:.0%}" for low, high in pairwise(_EDGES)]
    counts = pd.DataFrame(ranks["counts"].tolist(), columns=bins)
    table = ranks.drop(columns="counts").rename(columns=str.capitalize).join(counts)
    scored = ranks[counts.sum(axis=1) > 0]
    longest = scored[scored["horizon"] == scored.groupby(["model", "quantity"])["horizon"].transform("max")]
    charts = [
        Chart(f"Ranks under {model}", partial(_draw, own), height=2.4)
        for model, own in list(longest.groupby("model", sort=False))[:_MOST_DRAWN]
    ]
    return Part("Ranks", [_TEXT, *charts, Table("Ranks", table, workbook_only=True)])


def _draw(ranks: pd.DataFrame, axes: "Axes") -> None:
    width = 0.9 * _EDGES[1] / len(ranks)
    for place, (quantity, horizon, counts) in enumerate(ranks[["quantity", "horizon", "counts"]].to_numpy()):
        label = "one-year loss" if quantity == "one_year_loss" else f"{quantity}, year {horizon}"
        lefts = _EDGES[:-1] + 0.05 * _EDGES[1] + place * width
        axes.bar(lefts, np.divide(counts, sum(counts)), width, align="edge", label=label.replace("_", " "))
    axes.axhline(_EDGES[1], color="grey", linewidth=1)
    axes.set(xlim=(0, 1), xlabel="Rank of the outcome", ylabel="Share of outcomes")
    percent_axis(axes.xaxis)
    percent_axis(axes.yaxis)
    axes.legend(loc="upper center")
