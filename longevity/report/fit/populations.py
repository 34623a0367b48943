"""The part of a fit report that sets portfolios against their reference populations."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from longevity.report.charts import fan, percent_axis
from longevity.report.document import Chart, Part, Table
from longevity.variables import populations as stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes

STATISTICS = ("mean_error",)
_Z95 = 1.96
_CAPTION = (
    "Points are each year's experience, with 95% intervals from the number of deaths. The band holds 95% of "
    "a future year's factor."
)


def parts(result: xr.Dataset) -> list[Part]:
    if stored.FACTOR.name not in result:
        return []
    names = result["portfolio"].values
    frame = pd.DataFrame(
        {
            "Portfolio": names,
            "Share of the reference": 1 + result[stored.MEAN.name].values,
            "Standard error": result[stored.MEAN_ERROR.name].values,
            "Yearly volatility": result[stored.VOLATILITY.name].values,
        }
    )
    caption = "At the first age. Scenarios hold the yearly volatility, but not the error in the share."
    table = Table("Portfolio factors", frame, dict.fromkeys(frame.columns[1:], ".1%"), caption)
    charts = [
        Chart(
            f"{name}: mortality against the reference", partial(_draw, result.sel(portfolio=name)), _CAPTION
        )
        for name in names
    ]
    return [Part("Portfolios", [table, *charts])]


def _draw(portfolio: xr.Dataset, axes: "Axes") -> None:
    theta = portfolio[stored.FACTOR.name].dropna("portfolio_year")
    years = theta["portfolio_year"].values
    error = portfolio[stored.FACTOR_ERROR.name].sel(portfolio_year=years).values
    mean, reach = 1 + float(portfolio[stored.MEAN.name]), _Z95 * float(portfolio[stored.VOLATILITY.name])
    fan(axes, years, np.outer([mean - reach, mean, mean + reach], np.ones(len(years))))
    share = 1 + theta.values
    # Found for the root of the share, as for a Poisson count, so that it stays above 0.
    root, half = np.sqrt(share.clip(0)), _Z95 * error / (2 * np.sqrt(np.maximum(share, error)))
    ends = np.array([np.maximum(root - half, 0), root + half]) ** 2
    axes.errorbar(years, share, np.abs(ends - share), fmt="o", markersize=3, linewidth=1)
    axes.locator_params(axis="x", integer=True)
    percent_axis(axes.yaxis)
