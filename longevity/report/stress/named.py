"""The user's own stresses."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from longevity.report import charts
from longevity.report.basis import net_of
from longevity.report.document import Chart, Figure, Part, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 12


def summary(result: xr.Dataset) -> dict[str, Any]:
    return {"stresses": _losses(result).to_dict("index"), "reverse": _reverse(result).to_dict("index")}


def headlines(result: xr.Dataset) -> list[Figure]:
    worst = _losses(result)["loss"].nlargest(1)
    return [Figure("Largest loss in a stress", loss, detail=str(name)) for name, loss in worst.items()]


def parts(result: xr.Dataset) -> list[Part]:
    losses, job, blocks = _losses(result), result.attrs["job"], list[Table | Chart]()
    if len(losses):
        best = abs(float(result["best_estimate"].sum())) or np.nan
        columns = {
            "Stress": losses.index,
            "Change in best estimate": losses["liability"],
            "Relative": losses["liability"] / best,
        }
        if job.get("assets"):
            columns |= {"Change in assets": losses["assets"], "Loss": losses["loss"]}
        if "reinsurance" in losses:
            columns["Gain on reinsurance"] = losses["reinsurance"]
        if job.get("instruments"):
            columns["Gain on hedges"] = losses["hedges"]
        if held := net_of(result):
            columns[f"Loss net of {held}"] = losses["net_loss"]
        by_cohort = result["stress_liability"].to_pandas().rename_axis(" ").reset_index()
        defined = [(name, _keys(keys)) for name, keys in job["stresses"].items()]
        blocks += [
            Table(
                "Named stresses",
                pd.DataFrame(columns),
                {"Relative": "+.2%"},
                "Each applies to the whole book, so gains offset losses.",
            ),
            Chart(
                "Loss in each stress",
                partial(_draw_losses, losses["loss"]),
                f"Gross of {held or 'hedges'}; at most the {_MOST_BARS} largest.",
                wide=True,
                height=1.0 + 0.22 * min(len(losses), _MOST_BARS),
            ),
            Table("Their definitions", pd.DataFrame(defined, columns=["Stress", "Keys"])),
            Table(
                "Stresses by cohort", by_cohort, caption="Change in the best estimate.", workbook_only=True
            ),
        ]
    reverse = _reverse(result)
    if len(reverse):
        frame = (
            reverse.rename(columns={"loss": "Loss", "vary": "Shock", "size": "Size"})
            .rename_axis("Stress")
            .reset_index()
        )
        blocks.append(
            Table(
                "Reverse stresses",
                frame,
                {"Size": "+.3%"},
                f"The size of shock that costs the loss, gross of {net_of(result) or 'hedges'}.",
            )
        )
    return [Part("Your own stresses", blocks)] if blocks else []


def _losses(result: xr.Dataset) -> pd.DataFrame:
    liability = result["stress_liability"].values.sum(axis=1)
    assets, hedges = result["stress_assets"].values, result["stress_hedges"].values
    loss = liability - assets
    columns = {
        "loss": loss,
        "net_loss": loss - hedges,
        "liability": liability,
        "assets": assets,
        "hedges": hedges,
    }
    if "stress_reinsurance" in result:
        ceded = result["stress_reinsurance"].values
        columns |= {"net_loss": loss - ceded - hedges, "reinsurance": ceded}
    return pd.DataFrame(columns, index=result["stress"].values.tolist())


def _reverse(result: xr.Dataset) -> pd.DataFrame:
    names = result["reverse"].values.tolist()
    asked = [result.attrs["job"]["reverse"][name] for name in names]
    columns = {"loss": [float(keys["loss"]) for keys in asked], "vary": [keys["vary"] for keys in asked]}
    return pd.DataFrame(columns | {"size": result["reverse_size"].values}, index=names)


def _draw_losses(losses: pd.Series, axes: "Axes") -> None:
    largest = losses.nlargest(_MOST_BARS).iloc[::-1]
    axes.barh(range(len(largest)), largest, tick_label=largest.index, color=charts.COLOURS[0])
    charts.money_axis(axes.xaxis)


def _keys(keys: dict[str, Any]) -> str:
    return "; ".join(f"{key} = {value}" for key, value in keys.items())
