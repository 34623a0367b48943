"""The parts of a hedge report for a problem in continuous time: formula beside simulation."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from longevity.hedging.papers.problem import HedgingProblem
from longevity.report import charts
from longevity.report.document import Chart, Part, Table
from longevity.report.formats import two_digits

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def flat(own: xr.Dataset, name: str) -> dict[str, float]:
    """One strategy's figures along their one dimension, each followed by its standard error."""
    return {
        f"{label}{ending}": float(own[name + ending].values[place])
        for place, label in enumerate(own[own[name].dims[0]].values)
        for ending in ("", "_error")
    }


def subtitle(result: xr.Dataset) -> str:
    return HedgingProblem.types()[result.attrs["job"]["problem"]["type"]].title


def comparisons(result: xr.Dataset) -> dict[str, dict[str, dict[str, float]]]:
    """By strategy: the final loss's statistics by formula, as simulated, and in the limit of small steps."""
    found: dict[str, dict[str, dict[str, float]]] = {}
    for name, formulas in result["formula"].to_pandas().iterrows():
        own = result.sel(strategy=name)
        found[name] = {"formula": formulas.dropna().to_dict()}
        found[name] |= {key: flat(own, key) for key in ("simulated", "simulated_limit") if key in own}
        if np.isfinite(cost := float(own["against_optimal"])):
            found[name]["against_optimal"] = {"cost": cost, "cost_error": float(own["against_optimal_error"])}
    return found


def parts(result: xr.Dataset) -> list[Part]:
    found = comparisons(result)
    rows = []
    for name, own in found.items():
        for what, value in own["formula"].items():
            row = {"Strategy": name, "Of the final loss": what.replace("_", " "), "Formula": value}
            for title, error, key in (
                ("Simulated", "±", "simulated"),
                ("Without step error", "± ", "simulated_limit"),
            ):
                if key in own:
                    row |= {title: own[key][what], error: two_digits(own[key][f"{what}_error"])}
            rows.append(row)
    frame = pd.DataFrame(rows)
    formats = dict.fromkeys(frame.columns[2:], ",.7g")
    caption = (
        "The formulas are for trading at all times; the simulation trades in steps. ± is a standard error."
    )
    if "limit_loss" in result:
        caption += " Without step error, each step's gains are taken to first order, on the same paths."
    figures = result["figure_value"].to_series()
    blocks: list[str | Table | Chart] = [
        Table("Formula and simulation", frame, formats, caption),
        Table(
            "At the start, by formula",
            figures.rename_axis("Figure").reset_index(name="Value"),
            {"Value": ",.9g"},
        ),
    ]
    if "frontier" in result:
        blocks += [
            _markov(found),
            Chart("Efficient frontier", partial(_draw_frontier, result["frontier"].values, found)),
        ]
    return [Part("Formula beside simulation", blocks)]


def _markov(found: dict[str, dict[str, dict[str, float]]]) -> Table:
    rows = [
        {"Strategy": name, "Rise in the objective": cost["cost"], "±": cost["cost_error"]}
        for name, own in found.items()
        if (cost := own.get("against_optimal"))
    ]
    caption = "The variance, on common paths, of its final wealth less the optimal strategy's."
    return Table(
        "The cost of ignoring memory",
        pd.DataFrame(rows),
        {"Rise in the objective": ",.4g", "±": ",.2g"},
        caption,
    )


def _draw_frontier(frontier: np.ndarray, found: dict[str, dict[str, dict[str, float]]], axes: "Axes") -> None:
    axes.plot(np.sqrt(frontier[:, 1]), frontier[:, 0], label="Formula")
    for prefix, marker in (("optimal", "o"), ("markov", "x"), ("unhedged", "s")):
        points = [own["simulated"] for name, own in found.items() if name.startswith(prefix)]
        spreads, means = [np.sqrt(p["variance"]) for p in points], [-p["mean"] for p in points]
        axes.errorbar(
            spreads, means, [2 * p["mean_error"] for p in points], fmt=marker, label=f"Simulated, {prefix}"
        )
    axes.set_xlabel("Standard deviation of final wealth")
    axes.set_ylabel("Mean final wealth")
    charts.money_axis(axes.yaxis)
    axes.legend()
