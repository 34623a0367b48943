"""The report and summary of a fit job.

A family of models adds its own sections with a module `FAMILY` in this package, which has `parts(result)` and
perhaps `summary(result)`. Its `STATISTICS` are those that it shows itself.
"""

import importlib
import importlib.util
from functools import partial
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from longevity.report import charts
from longevity.report.document import Chart, Document, Figure, Part, Table
from longevity.report.fit import parameters

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_DRAWN = 8
_ALWAYS = ("deviance", "log_likelihood", "npar")
_COUNTS = ("npar", "nobs")
_CRITERIA = {
    "deviance": "Deviance",
    "log_likelihood": "Log-likelihood",
    "npar": "Parameters",
    "nobs": "Cells",
    "aic": "AIC",
    "bic": "BIC",
}


def summary(result: xr.Dataset) -> dict[str, Any]:
    annuitant = _annuitant(result)
    cohorts = {}
    for name, statistics in result["fit_statistic"].to_pandas().iterrows():
        cohorts[name] = {
            "description": annuitant.loc[name, "mortality_basis"],
            **dict.fromkeys(_ALWAYS),
            **{key: int(value) if key in _COUNTS else value for key, value in statistics.dropna().items()},
            **annuitant.loc[name, ["period_life_expectancy", "cohort_life_expectancy", "annuity"]].to_dict(),
        }
    figures = {"valuation_date": _day(result), "annuity_age": int(result["annuity_age"]), "cohorts": cohorts}
    for family in _families(result):
        figures |= family.summary(result) if hasattr(family, "summary") else {}
    return figures


def document(result: xr.Dataset) -> Document:
    result = result.load()
    names = result["cohort"].values.tolist()
    drawn = [_cohort_part(result.sel(cohort=name)) for name in names[:_MOST_DRAWN]]
    if len(names) > _MOST_DRAWN:
        rest = (
            f"Charts are drawn for the first {_MOST_DRAWN} cohorts. The workbook and the store hold them all."
        )
        drawn.append(Part("Other cohorts", [rest]))
    families = [part for family in _families(result) for part in family.parts(result)]
    parts = [_fits(result), _model_risk(result), *families, *drawn, _life_tables(result)]
    subtitle = f"Life tables and annuities at {_day(result)}."
    return Document("Mortality fit", subtitle, _headlines(result), [p for p in parts if p.blocks])


def _families(result: xr.Dataset) -> list[ModuleType]:
    names = (
        f"{__name__}.{family}" for family in dict.fromkeys(result["model_family"].values.tolist()) if family
    )
    return [importlib.import_module(name) for name in names if importlib.util.find_spec(name)]


def _annuitant(result: xr.Dataset) -> pd.DataFrame:
    """Each cohort's figures at the annuity's age."""
    columns = ["mortality_basis", "data_group", "annuity", "period_life_expectancy", "cohort_life_expectancy"]
    return result[columns].reindex(age=[int(result["annuity_age"])]).isel(age=0, drop=True).to_dataframe()


def _day(result: xr.Dataset) -> str:
    return result.attrs["job"].get("valuation_date") or f"{float(result['date']) - 1:.0f}-12-31"


def _headlines(result: xr.Dataset) -> list[Figure]:
    annuitant, age = _annuitant(result), int(result["annuity_age"])
    name, first = annuitant.index[0], annuitant.iloc[0]
    sets = annuitant["data_group"].nunique()
    figures = [
        Figure("Models", len(annuitant), "d", f"on {sets} set{'s' * (sets > 1)} of data"),
        Figure(
            f"Life expectancy at {age}", first["cohort_life_expectancy"], ".2f", f"{name}, with improvement"
        ),
        Figure(f"Annuity at {age}", first["annuity"], ".3f", str(name)),
    ]
    rivals = annuitant.loc[annuitant["data_group"] == first["data_group"], "annuity"]
    if len(rivals) > 1:
        spread = (rivals.max() - rivals.min()) / first["annuity"]
        figures.append(
            Figure("Model risk", spread, ".1%", f"range of that annuity over {len(rivals)} models")
        )
    return figures


def _fits(result: xr.Dataset) -> Part:
    statistics = result["fit_statistic"].to_pandas().rename_axis(index="Cohort", columns=None)
    described = pd.DataFrame({"Cohort": statistics.index, "Mortality": result["mortality_basis"].values})
    blocks: list[str | Table] = [Table("Models", described)]
    criteria = statistics[[key for key in _CRITERIA if key in statistics]].rename(columns=_CRITERIA)
    groups = criteria.groupby(result["likelihood_group"].values.astype(object))
    caption = ""
    if {"AIC", "BIC"} <= set(criteria) and groups.size().max() > 1:
        gaps = criteria[["AIC", "BIC"]] - groups[["AIC", "BIC"]].transform("min")
        ranked = groups["AIC"].transform("size") > 1
        criteria = criteria.join(gaps.where(ranked).add_suffix(" above best"))
        if (sets := result["likelihood_group"].to_series().where(ranked)).nunique() > 1:
            criteria["Ranked with"] = sets
        caption = "Lower is better. A good fit to the past does not make a good forecast. "
    if result["likelihood_group"].to_series().nunique() > 1:
        caption += "Criteria compare only between models with the same data, cells and likelihood."
    said = result["criteria_note"].values.tolist() if "criteria_note" in result else []
    caption = " ".join(filter(None, [caption, *dict.fromkeys(said)]))
    if len(criteria := criteria.dropna(how="all")):
        formats = dict.fromkeys(criteria, ",.1f") | {"Parameters": ",d", "Cells": ",d"}
        blocks.append(Table("Goodness of fit", criteria.reset_index(), formats, caption))
    shown = [key for family in _families(result) for key in getattr(family, "STATISTICS", ())]
    others = statistics.drop(columns=[*_CRITERIA, *shown], errors="ignore").stack().dropna()
    if len(others):
        frame = others.rename_axis(["Cohort", "Figure"]).reset_index(name="Value")
        blocks.append(Table("Other estimates", frame, {"Value": ".6g"}, workbook_only=len(frame) > 80))
    return Part("The fits", blocks)


def _model_risk(result: xr.Dataset) -> Part:
    annuitant, age = _annuitant(result), int(result["annuity_age"])
    if annuitant["annuity"].isna().all():
        return Part("", [])
    frame = pd.DataFrame(
        {
            f"Period life expectancy at {age}": annuitant["period_life_expectancy"],
            f"Cohort life expectancy at {age}": annuitant["cohort_life_expectancy"],
            "Annuity": annuitant["annuity"],
        }
    )
    formats = dict.fromkeys(frame, ".2f") | {"Annuity": ".4f"}
    if (rivalled := annuitant["data_group"].duplicated(keep=False)).any():
        first = annuitant.loc[annuitant["data_group"], "annuity"].to_numpy()
        frame["Against the first model"] = (annuitant["annuity"] / first - 1).where(rivalled)
        formats["Against the first model"] = "+.2%"
    fan = result["annuity_fan"].to_pandas()
    if fan.notna().any(axis=None):
        frame["0.5% point"], frame["99.5% point"] = fan[0.005], fan[0.995]
        formats |= {"0.5% point": ".4f", "99.5% point": ".4f"}
    doubtful = result["doubtful_trend"].values
    if doubtful.any():
        frame["Trend"] = np.where(doubtful, "Doubtful", "")
    text = (
        f"The same annuity under each model: 1 a year in advance, for life from age {age}. "
        f"Discounting: {result['annuity_curve'].item()}. The points are over the whole run-off."
    ) + " The warnings say why a trend is doubtful." * bool(doubtful.any())
    caption = "The best estimate, and bars that hold 50%, 90% and 99% of the scenarios."
    labels = annuitant.index + np.where(doubtful, " (doubtful)", "")
    chart = Chart(
        "The annuity under each model",
        partial(_draw_annuities, annuitant["annuity"].set_axis(labels)[:64], fan.to_numpy()[:64]),
        caption,
        wide=True,
        height=1.0 + 0.22 * min(len(frame), 64),
    )
    return Part(
        "Model risk", [text, Table("Annuities", frame.rename_axis("Cohort").reset_index(), formats), chart]
    )


def _draw_annuities(best: pd.Series, fan: np.ndarray, axes: "Axes") -> None:
    rows = np.arange(len(best))
    for band in range(fan.shape[1] // 2):
        axes.hlines(rows, fan[:, band], fan[:, -1 - band], color=charts.COLOURS[0], alpha=0.25, linewidth=9)
    axes.plot(best.to_numpy(), rows, "o", color=charts.COLOURS[1], markersize=4)
    axes.set_yticks(rows, best.index)
    axes.set(ylim=(len(best) - 0.5, -0.5), xlabel="Value of 1 a year")


def _cohort_part(one: xr.Dataset) -> Part:
    blocks: list[str | Table | Chart] = [f"{one['mortality_basis'].item()}.", *parameters.charts_of(one)]
    if one["q_fan"].notnull().any():
        title = f"Chance of death of a life now aged {int(one['annuity_age'])}"
        caption = "The bands hold 50%, 90% and 99% of the scenarios."
        blocks.append(Chart(title, partial(_draw_q, one), caption, height=2.4))
    if one["data_group"] == one["cohort"]:
        blocks.append(Chart("Life expectancy", partial(_draw_expectancy, one), height=2.4))
    return Part(one["cohort"].item(), blocks)


def _draw_q(one: xr.Dataset, axes: "Axes") -> None:
    fan = one["q_fan"].dropna("time")[:, :40]
    charts.fan(axes, int(one["annuity_age"]) + fan["time"].values, fan.values)
    axes.set(xlabel="Age", yscale="log" if (fan > 0).all() else "linear")
    if axes.get_yscale() == "log":
        low, high = axes.get_ylim()
        ticks = np.outer(10.0 ** np.arange(-6, 1), [1, 2, 5]).ravel()
        axes.set_yticks(ticks[(ticks > low) & (ticks < high)])
    axes.minorticks_off()
    charts.percent_axis(axes.yaxis)


def _draw_expectancy(one: xr.Dataset, axes: "Axes") -> None:
    axes.plot(one["age"], one["cohort_life_expectancy"], label="Cohort: with projected rates")
    axes.plot(one["age"], one["period_life_expectancy"], label="Period: at the first year's rates")
    axes.set(xlabel="Age", ylabel="Years")
    axes.legend()


def _life_tables(result: xr.Dataset) -> Part:
    columns = {
        "period_q": "Period qx",
        "period_life_expectancy": "Period life expectancy",
        "cohort_life_expectancy": "Cohort life expectancy",
    }
    period = result[list(columns)].to_dataframe(["cohort", "age"]).dropna(how="all").rename(columns=columns)
    survivors = (1 - period["Period qx"]).groupby("cohort").cumprod().groupby("cohort").shift(fill_value=1.0)
    period.insert(1, "Period lx", 100_000 * survivors)
    cohort = result["cohort_q"].to_series().unstack("time").reindex(period.index)
    cohort = cohort.rename(columns=lambda time: f"Year {time + 1}")
    formats = dict.fromkeys(period, ".2f") | {"Period qx": ".6f"}
    text = (
        "The workbook holds the period and cohort life tables and the parameters. The folder life_tables has "
        "each table as a file that a job reads as its table, and a job can load the models as fitted."
    )
    labels = ["Cohort", "Age"]
    return Part(
        "Life tables and parameters",
        [
            text,
            Table("Life tables", period.rename_axis(labels).reset_index(), formats, workbook_only=True),
            Table(
                "Cohort life tables",
                cohort.rename_axis(labels).reset_index(),
                dict.fromkeys(cohort, ".6f"),
                "The chance of death, in each future year, of a life of this age at the date.",
                workbook_only=True,
            ),
            *parameters.tables(result),
        ],
    )
