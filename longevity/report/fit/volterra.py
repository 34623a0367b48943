"""The part of a fit report that says how much memory each population's mortality has."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from longevity.report.charts import COLOURS
from longevity.report.document import Chart, Part, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DRAWN = 64
_COLUMNS = {
    "hurst": ("Hurst exponent", ".2f"),
    "hurst_low": ("95% from", ".2f"),
    "hurst_high": ("95% to", ".2f"),
    "markov_p_value": ("p-value of 0.5", ".3f"),
    "reversion": ("Reversion", ".3f"),
    "sigma": ("Volatility", ".2%"),
    "noise": ("Yearly noise", ".2%"),
}
_TEXT = (
    "At a Hurst exponent of 0.5 mortality has no memory. Above it, a run of fast or slow improvement tends "
    "to go on, which widens the long-term risk; below it, such a run tends to be undone."
)


def parts(result: xr.Dataset) -> list[Part]:
    statistics = pd.DataFrame(result["fit_statistic"].to_pandas()).reindex(columns=list(_COLUMNS))
    estimated = statistics.dropna(subset="hurst_low")
    if estimated.empty:
        return []
    frame = estimated.rename(columns={key: title for key, (title, _) in _COLUMNS.items()})
    table = Table(
        "Memory", frame.rename_axis(index="Cohort", columns=None).reset_index(), dict(_COLUMNS.values())
    )
    drawn = estimated[:_MOST_DRAWN]
    caption = "Estimates and 95% profile-likelihood intervals. They run from 0.01 to 0.99, or 0.5 for CIR."
    chart = Chart(
        "The Hurst exponent", partial(_draw, drawn), caption, wide=True, height=1 + 0.2 * len(drawn)
    )
    return [Part("Memory", [_TEXT, table, chart])]


def _draw(estimated: pd.DataFrame, axes: "Axes") -> None:
    rows = np.arange(len(estimated))
    axes.axvline(0.5, color="grey", linewidth=1)
    axes.hlines(
        rows, estimated["hurst_low"], estimated["hurst_high"], color=COLOURS[0], alpha=0.4, linewidth=6
    )
    axes.plot(estimated["hurst"].to_numpy(), rows, "o", color=COLOURS[1], markersize=4)
    axes.set_yticks(rows, estimated.index)
    axes.set(xlim=(0, 1.01), ylim=(len(rows) - 0.5, -0.5), xlabel="Hurst exponent")
