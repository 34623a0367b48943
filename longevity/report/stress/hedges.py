"""The hedges: their values, and the limit that basis risk puts on their relief."""

from typing import Any

import pandas as pd
import xarray as xr

from longevity.capital.basis_risk import SCENARIOS, TAIL
from longevity.capital.life import MORTALITY_STRESSES
from longevity.report.document import Part, Table

_REMOVED = {"1": "Risk removed, one year", "run_off": "Risk removed, run-off"}


def summary(result: xr.Dataset) -> dict[str, Any]:
    if "instrument_value" not in result:
        return {}
    parts = pd.DataFrame(result["instrument_risk_removed"].to_pandas())
    instruments = {
        name: {"value": value, "risk_removed": parts.loc[name].to_dict()}
        for name, value in result["instrument_value"].to_series().items()
    }
    removed = result["risk_removed"].to_series().to_dict()
    return {
        "hedges": {
            "instruments": instruments,
            "risk_removed": removed,
            "index_gain": _gains(result).to_dict("index"),
        }
    }


def parts(result: xr.Dataset) -> list[Part]:
    if "instrument_value" not in result:
        return []
    frame = (
        pd.DataFrame(result["instrument_risk_removed"].to_pandas())
        .rename(columns=_REMOVED)
        .dropna(axis=1, how="all")
    )
    caption = (
        f"Risk is the mean of the worst {TAIL:.0%} of {SCENARIOS:,} scenarios of the book's systematic loss, "
        "net of bespoke swaps. The index hedges may take no more off a charge than the lesser of the two "
        "shares that they remove (Delegated Regulation, Article 86)."
    ) * bool(frame.size)
    frame.insert(0, "Value today", result["instrument_value"].values)
    formats = dict.fromkeys(_REMOVED.values(), ".1%")
    tables = [Table("Instruments", frame.rename_axis("Instrument").reset_index(), formats, caption)]
    gains = _gains(result).rename(str.capitalize).set_axis(["Gain in the stress", "Allowed"], axis=1)
    if gains.any(axis=None):
        frame = gains.rename_axis("Stress").reset_index()
        tables.append(Table("Index hedges in the standard formula", frame, caption="A loss counts in full."))
    return [Part("Hedges", tables)]


def _gains(result: xr.Dataset) -> pd.DataFrame:
    if "index_gain" not in result:
        return pd.DataFrame(columns=["in_full", "allowed"])
    gains = result["index_gain"].isel(regime=0).sel(life_stress=list(MORTALITY_STRESSES))
    return pd.DataFrame(gains.to_pandas()).T
