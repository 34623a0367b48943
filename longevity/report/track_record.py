"""The record of a result's models in the backtest study, for its report and its summary."""

from typing import Any

import pandas as pd
import xarray as xr

from longevity.report.document import Part, Table
from longevity.variables import track_record as stored

_COLUMNS = {
    "breach_rate": ("99.5% VaR breached", ".1%"),
    "breach_low": ("95% from", ".1%"),
    "breach_high": ("95% to", ".1%"),
    "mean_value_at_risk": ("Mean VaR", ".1%"),
    "crps": ("CRPS in year 10", ".1%"),
}
_CAPTION = (
    "A value-at-risk that is right is breached in 0.5% of years; its mean is a share of the liability. The "
    "intervals are the 95% ones of death rates. A lower CRPS is a better forecast."
)


def summary(result: xr.Dataset) -> list[dict[str, Any]]:
    """One entry for each model, to go under `track_record`. It is empty if the result has no record."""
    if stored.STANDING.name not in result:
        return []
    scalars = (stored.COHORTS, stored.STANDING, stored.UNTESTED, *stored.FIGURES)
    columns = {v.name.removeprefix("record_"): result[v.name].values.tolist() for v in scalars}
    coverage, promised, delivered = (
        result[v.name].values.tolist() for v in (stored.COVERAGE, stored.PROMISED, stored.DELIVERED)
    )
    horizons, types = (result[dim].values.tolist() for dim in ("record_horizon", "record_strategy"))
    return [
        {
            "model": model,
            **{name: values[row] for name, values in columns.items()},
            "coverage_95": dict(zip(horizons, coverage[row], strict=True)),
            "strategies": {
                kind: {"promised": promised[row][i], "delivered": delivered[row][i]}
                for i, kind in enumerate(types)
            },
        }
        for row, model in enumerate(result["record"].values.tolist())
    ]


def parts(result: xr.Dataset) -> list[Part]:
    """The report's part, or none if the result has no record."""
    if not (records := summary(result)):
        return []
    models = pd.DataFrame(
        {"Model": each["model"], "Cohorts": each["cohorts"], "Record": each["standing"]}
        | {"Not tested": each["untested"]}
        | {heading: each[name] for name, (heading, _) in _COLUMNS.items()}
        | {f"Inside in year {years}": share for years, share in each["coverage_95"].items()}
        for each in records
    ).dropna(axis=1, how="all")
    if not models["Not tested"].any():
        models = models.drop(columns="Not tested")
    formats = {name: ".0%" for name in models if name.startswith("Inside")} | dict(_COLUMNS.values())
    study = result[stored.STUDY.name].values.item()
    text = (
        f"How each model fared when it was rolled through history: {study}. "
        "The study's book is of annuities at ages 60 to 80 in national populations, hedged with q-forwards. "
        "Another book may fare otherwise."
    )
    blocks: list[str | Table] = [text, Table("Track record", models, formats, _CAPTION)]
    hedges = [
        {
            "Model": each["model"],
            "Strategy": kind,
            "Promised": pair["promised"],
            "Delivered": pair["delivered"],
        }
        for each in records
        for kind, pair in each["strategies"].items()
        if pd.notna(pair["delivered"])
    ]
    if hedges:
        frame, shares = pd.DataFrame(hedges).drop_duplicates(), {"Promised": ".0%", "Delivered": ".0%"}
        blocks.append(Table("Track record of the hedges", frame, shares, "Shares of variance removed."))
    return [Part("Track record", blocks)]
