"""The parameters and residuals of age-period-cohort models, as charts and tables."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from longevity.report import charts
from longevity.report.document import Chart, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HEIGHT = 2.4
_AXES = {
    "fitted_age": "Age",
    "year": "Year",
    "birth_year": "Birth year",
    "index": "Index",
    "cohort": "Cohort",
}
_TABLES = {
    "Trends": ("drift", "volatility"),
    "Age parameters": ("age_effect", "age_loading"),
    "Trends by age": ("current_trend", "long_run_trend"),
    "Period indexes": ("period_index",),
    "Cohort effects": ("cohort_effect",),
}


def tables(result: xr.Dataset) -> list[Table]:
    made = []
    for title, names in _TABLES.items():
        present = [each for name in names for each in (name, f"{name}_error") if each in result]
        if present:
            dims = result[max(present, key=lambda name: result[name].ndim)].dims
            last = [name for name in names if name in result][-1]
            frame = result[present].to_dataframe(dims).dropna(subset=[last]).reset_index()
            frame = frame.rename(columns=lambda name: _AXES.get(name, name.replace("_", " ").capitalize()))
            formats = dict.fromkeys(frame, ".6g") | dict.fromkeys(_AXES.values(), "d")
            made.append(Table(title, frame, formats, workbook_only=title != "Trends" or len(frame) > 40))
    return made


def charts_of(one: xr.Dataset) -> list[Chart]:
    """For one cohort. A term that its model lacks, or holds fixed, is not drawn."""
    if _if_any(one, "age_effect") is None:
        return []
    drawn = []
    if one["age_effect"].fillna(0).any():
        drawn.append(_chart("Age effect a(x)", one, "age_effect"))
    if _if_any(one, "current_trend") is not None:
        caption = (
            "The yearly change in death rates, apart from cohort effects. The first fades into the second."
        )
        drawn.append(Chart("Trend by age", partial(_draw_trends, one), caption, height=_HEIGHT))
    indexes = one["period_index"].dropna("index", how="all")["index"].values if "period_index" in one else ()
    for index in indexes:
        term = one.sel(index=index)
        if np.abs(np.diff(term["age_loading"].dropna("fitted_age"), 3)).max(initial=0) > 1e-9:
            drawn.append(_chart(f"Age loading b{index}(x)", term, "age_loading"))
        drawn.append(_chart(f"Period index k{index}(t)", term, "period_index"))
    if "cohort_effect" in one and one["cohort_effect"].notnull().any():
        drawn.append(_chart("Cohort effect g(t - x)", one, "cohort_effect"))
    return drawn + (residual_charts(one) if "residual" in one and one["residual"].notnull().any() else [])


def residual_charts(one: xr.Dataset) -> list[Chart]:
    caption = "Deviance residuals over their root mean square. Red is more deaths than fitted."
    return [
        Chart("Residuals by year and age", partial(_draw_residuals, one, False), caption, height=_HEIGHT),
        Chart("Residuals by birth year and age", partial(_draw_residuals, one, True), height=_HEIGHT),
    ]


def _chart(title: str, one: xr.Dataset, name: str) -> Chart:
    error, fan = (_if_any(one, f"{name}_{part}") for part in ("error", "fan"))
    caption = ["Projected, with bands of 50%, 90% and 99%."] * (fan is not None)
    caption += ["Orange: two bootstrap standard errors."] * (error is not None)
    return Chart(title, partial(_draw_term, one[name], error, fan), " ".join(caption), height=_HEIGHT)


def _if_any(one: xr.Dataset, name: str) -> xr.DataArray | None:
    return one[name] if name in one and one[name].notnull().any() else None


def _draw_term(
    values: xr.DataArray, error: xr.DataArray | None, fan: xr.DataArray | None, axes: "Axes"
) -> None:
    dim = str(values.dims[0])
    if dim != "year":  # a gap in the years is worth seeing; one in the ages is another cohort's grouping
        values = values.dropna(dim)
    if error is not None:
        low, high = values - 2 * error, values + 2 * error
        axes.fill_between(low[dim], low, high, color=charts.COLOURS[1], alpha=0.4, linewidth=0)
    axes.plot(values[dim], values, color=charts.COLOURS[0], linewidth=1.2, marker=".", markersize=2.5)
    if fan is not None:
        charts.fan(axes, int(values.dropna(dim)[dim][-1]) + fan["horizon"].values, fan.values)
    axes.set_xlabel(_AXES[dim])


def _draw_trends(one: xr.Dataset, axes: "Axes") -> None:
    for name, label in (("current_trend", "At the end of the data"), ("long_run_trend", "In the long run")):
        trend = one[name].dropna("fitted_age")
        axes.plot(trend["fitted_age"], 100 * trend, linewidth=1.2, label=label)
    axes.set(xlabel="Age", ylabel="% a year")
    axes.legend()


def _draw_residuals(one: xr.Dataset, by_birth: bool, axes: "Axes") -> None:
    residuals = one["residual"].dropna("fitted_age", how="all")
    seen = residuals.dropna("year", how="all")["year"].values
    residuals = residuals.sel(year=slice(seen[0], seen[-1]))
    ages, years = residuals["fitted_age"].values, residuals["year"].values
    scaled = residuals.values / (np.sqrt(np.nanmean(residuals.values**2)) or 1.0)
    widths = np.diff(ages, append=2 * ages[-1] - ages[-2])
    scaled, middles = np.repeat(scaled, widths, axis=0), np.repeat(ages + (widths - 1) // 2, widths)
    columns = years - by_birth * middles[:, None]
    image = np.full((len(scaled), np.ptp(columns) + 1), np.nan)
    image[np.arange(len(scaled))[:, None], columns - columns.min()] = scaled
    extent = (columns.min() - 0.5, columns.max() + 0.5, ages[0] - 0.5, ages[0] + len(scaled) - 0.5)
    shown = axes.imshow(
        image,
        cmap="RdBu_r",
        vmin=-3,
        vmax=3,
        origin="lower",
        extent=extent,
        aspect="auto",
        interpolation="none",
    )
    axes.figure.colorbar(shown, ax=axes, pad=0.02)
    axes.set(xlabel="Birth year" if by_birth else "Year", ylabel="Age")
    axes.grid(False)
