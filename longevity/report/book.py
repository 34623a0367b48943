"""What a book's best estimate is made of: by cohort and product, by segment, and by kind of cash flow."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from longevity.report import charts
from longevity.report.basis import has_tranches, in_words
from longevity.report.document import Chart, Part, Table
from longevity.valuation.sample import SAMPLED_ROWS, WHOLE_UP_TO
from longevity.variables.book import SEGMENTS

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def _totals(result: xr.Dataset, dim: str, label: str) -> pd.DataFrame:
    others = [other for other in ("cohort", "age", "product") if other != dim]
    frame = (
        result[["rows", "lives" if has_tranches(result) else "policies", "best_estimate"]]
        .sum(others)
        .to_dataframe()
    )
    frame = frame[frame["rows"] > 0].rename(index=str)
    frame = pd.concat([frame, frame.sum().to_frame("Total").T]).astype({"rows": int})
    frame["share"] = frame["best_estimate"] / (frame["best_estimate"].iloc[-1] or np.nan)
    return frame.rename(columns=in_words).rename_axis(label).reset_index()


def composition(result: xr.Dataset) -> Part:
    formats = {"Policies": ",.0f", "Lives": ",.0f", "Share": ".1%"}
    products = _totals(result, "product", "Product")
    products["Product"] = products["Product"].map(in_words)
    cells = (
        result[["rows", "policies", "amount", "best_estimate"]].to_dataframe().query("rows > 0").reset_index()
    )
    return Part(
        "Best estimate",
        [
            Table("By product", products, formats, total=True),
            Table("By cohort", _totals(result, "cohort", "Cohort"), formats, total=True),
            *_segments(result),
            *_by_flow(result),
            Table("By age", _totals(result, "age", "Age"), formats, total=True, workbook_only=True),
            Table(
                "By cohort, age and product",
                cells.rename(columns=in_words),
                {"Rows": ",d"},
                workbook_only=True,
            ),
            Chart(
                "Best estimate by age",
                partial(_draw_ages, result),
                "Age last birthday of the first life.",
                wide=True,
                height=2.4,
            ),
        ],
    )


def _draw_ages(result: xr.Dataset, axes: "Axes") -> None:
    ages = result["age"].values
    totals = result["best_estimate"].sum(["cohort", "product"]).values
    axes.stairs(totals, np.append(ages, ages[-1] + 1), fill=True, alpha=0.8)
    axes.set_xlabel("Age")
    charts.money_axis(axes.yaxis)


def breakdown(result: xr.Dataset) -> list[Part]:
    """For a report that is not about the best estimate."""
    tables = [*_by_flow(result), *_segments(result)]
    return [Part("Best estimate", tables)] * bool(tables)


def present_values(result: xr.Dataset) -> dict[str, float]:
    """As outgo, so premiums are negative. Claims are all that policyholders are paid."""
    return dict(result["outgo_value"].to_series())


def sampled(result: xr.Dataset, subject: str) -> str:
    """The words for a figure that a large book has from a sample."""
    large = int(result["rows"].sum()) > WHOLE_UP_TO
    return f"{subject} estimated from a sample of up to {SAMPLED_ROWS:,} rows, drawn by value." * large


def _by_flow(result: xr.Dataset) -> list[Table]:
    if "flow_value" not in result:
        return []
    values = result["flow_value"].sum("cohort").to_series().rename(index=in_words)
    caption = ""
    if "spouses_value" in result:
        spouses, caption = float(result["spouses_value"]), sampled(result, "The spouses' part is")
        own = {"Members' own benefits": values.iloc[0] - spouses, "Pensions to their spouses": spouses}
        values = pd.concat([pd.Series(own), values.iloc[1:]])
    values = pd.concat([values[values != 0], pd.Series({"Best estimate": values.sum()})])
    frame = pd.DataFrame({"Cash flow": values.index, "Present value": values.values})
    return [Table("By kind of cash flow", frame, caption=caption, total=True)] * (len(values) > 2)


def _segments(result: xr.Dataset) -> Iterator[Table]:
    if "segment_name" not in result:
        return
    frame = result[[variable.name for variable in SEGMENTS]].to_dataframe().astype({"segment_rows": int})
    frame = frame.rename(columns=lambda name: in_words(name.removeprefix("segment_")))
    frame["Share"] = frame["Best estimate"] / (float(result["best_estimate"].sum()) or np.nan)
    for grouping, rows in frame.groupby("Grouping", sort=False):
        shown = rows.drop(columns="Grouping").rename(columns={"Name": in_words(str(grouping))})
        twice = has_tranches(result) and rows["Lives"].sum() > float(result["lives"].sum()) + 0.5
        caption = "A life counts in each line in which it has a tranche." * bool(twice)
        yield Table(f"By {grouping}", shown, {"Lives": ",.0f", "Share": ".1%"}, caption)
