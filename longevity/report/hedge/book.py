"""The parts of a hedge report that only a real book has."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from longevity.report import charts
from longevity.report.document import Chart, Part, Table
from longevity.report.formats import showing_the_smallest

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def instruments(result: xr.Dataset, *, workbook_only: bool) -> list[Table]:
    columns = {"Instrument": "instrument", "Terms": "instrument_terms", "Floating leg": "instrument_size"}
    columns |= {"Premium": "instrument_premium", "Value": "instrument_price"}
    caption = (
        "For one unit, today. These are model prices: the best estimate plus the job's premium, not quotes. "
        "Dealing is charged on the floating leg."
    )
    frame = pd.DataFrame({title: result[name].values for title, name in columns.items()})
    frame["Value"] = frame["Value"].where(frame["Value"].abs() > 1e-10 * frame["Floating leg"], 0.0)
    formats = {title: showing_the_smallest(frame[title]) for title in ("Floating leg", "Premium", "Value")}
    return [Table("Instruments", frame, formats, caption, workbook_only=workbook_only)]


def parts(result: xr.Dataset, order: list[str]) -> list[Part]:
    found = [_causes(result, order)] if "loss_by_cause" in result else []
    found += [_study(result)] if "study_objective" in result else []
    return [*found, _method(result)]


def _causes(result: xr.Dataset, order: list[str]) -> Part:
    shares = result[["variance_left", "variance_left_error"]].sel(strategy=order)
    frame, causes = pd.DataFrame({"Strategy": order}), result["cause"].values.tolist()
    for number, cause in enumerate(causes):
        frame[cause.capitalize()] = shares["variance_left"].values[:, number]
        frame["±" + " " * number] = shares["variance_left_error"].values[:, number]
    titles = [cause.capitalize() for cause in causes]
    frame["Total"] = frame[titles].sum(axis=1, skipna=False)
    caption = (
        "As shares of the unhedged variance. Basis is what the best yearly hedge in these instruments "
        "leaves. Sampling is the chance in who dies when. Rebalancing is what comes of holding anything "
        "else: trading less often, a simpler rule, a wrong model, or no hedge. Each share is the cause's "
        "covariance with the loss, so the shares add up, and one can be negative."
    )
    table = Table("Variance left, by cause", frame, dict.fromkeys(frame.columns[1:], ".2%"), caption)
    chart = Chart(
        "Variance left, by cause",
        partial(_draw_causes, frame[::-1], titles),
        wide=True,
        height=1.2 + 0.3 * len(order),
    )
    return Part("Basis, sampling and rebalancing risk", [table, chart])


def _draw_causes(frame: pd.DataFrame, causes: list[str], axes: "Axes") -> None:
    left = np.zeros(len(frame))
    for cause in causes:
        share = frame[cause].fillna(0).to_numpy()
        axes.barh(frame["Strategy"], share, left=np.where(share > 0, left, 0), label=cause)
        left += np.maximum(share, 0)
    charts.percent_axis(axes.xaxis)
    axes.legend(loc="upper right")


def _study(result: xr.Dataset) -> Part:
    columns = {
        "study_mean": "Mean loss",
        "study_std": "Standard deviation",
        "study_objective": "Objective",
        "study_error": "±",
    }
    every = result[list(columns)].to_dataframe().rename(columns=columns)
    every.index.names = ["Strategy", "Drift error", "Variance factor"]
    objective = every["Objective"].unstack("Strategy")[result["static_strategy"].values.tolist()]
    overall = pd.DataFrame(
        {"Mean": objective.mean(), "Worst": objective.max(), "Range": objective.max() - objective.min()}
    )
    formats = {"Drift error": "+g", "Variance factor": "g"}
    caption = (
        "Each static hedge's own objective, with no worst case, if the drift of mortality is wrong by so "
        "many standard errors (negative: lives last longer) and the variance of its shocks is multiplied. "
        "Lower is better; compare only strategies with the same risk measure and weight."
    )
    return Part(
        "If the estimated drift and variance are wrong",
        [
            Table("Objective in each true law", objective.reset_index(), formats, caption),
            Table("Objective over all those laws", overall.reset_index()),
            Table("Study in full", every.reset_index(), formats, workbook_only=True),
        ],
    )


def _method(result: xr.Dataset) -> Part:
    job = result.attrs["job"]
    target = (
        "only the payments up to the horizon"
        if job.get("target") == "cash_flows"
        else "the payments up to the horizon and the value of the rest then"
    )
    deaths = (
        "Each life's death is drawn."
        if result["deaths_sampled"]
        else "Deaths are as many as mortality implies."
    )
    blocks: list[str | Table] = [
        f"The hedge is of {target}. The liability is their mean value; under a statistical model that "
        "differs slightly from a valuation's best estimate, which is on the central projection. "
        "Assets start at the liability, and all money is discounted to today. "
        f"Interest follows the curve, as if its risk were matched. {deaths}"
    ]
    if "true_basis" in result:
        frame = pd.DataFrame({"Cohort": result["cohort"].values, "Mortality": result["true_basis"].values})
        caption = (
            "These make the paths, and mark the book and the instruments from the first year on. The hedger "
            "strikes the instruments and measures risks on the basis below."
        )
        blocks.append(Table("True models", frame, caption=caption))
    return Part("Method", blocks)
