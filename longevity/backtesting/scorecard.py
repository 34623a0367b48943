"""Each model's record in a backtest, as a small file. The study's copy ships with the product."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import xarray as xr

from longevity.backtesting import tabulated

FILE_NAME = "track_record.json"
LEVEL = 0.995
HORIZONS = (1, 5, 10)


@dataclass(frozen=True)
class ModelRecord:
    """`origin` is the model's, as in `Cohort.origin`. A figure that the backtest did not measure is NaN.

    The breach rate and mean value-at-risk are at `LEVEL`. `coverage` is that of death rates' 95% intervals
    at each of `HORIZONS`, and `crps` is at the last. Variance reductions are by type of strategy.
    """

    origin: dict[str, Any]
    years: int
    cells: int
    breach_rate: float
    breach_low: float
    breach_high: float
    mean_value_at_risk: float
    coverage: list[float]
    crps: float
    promised: dict[str, float]
    delivered: dict[str, float]


@dataclass(frozen=True)
class Scorecard:
    """`study` says in words what the records rest on."""

    study: str
    models: list[ModelRecord]

    @classmethod
    def read(cls, content: bytes) -> "Scorecard":
        stored = json.loads(content)
        return cls(stored["study"], [ModelRecord(**_nulls(row, None, np.nan)) for row in stored["models"]])


def dump(
    result: xr.Dataset, origins: Mapping[str, dict[str, Any]], types: Mapping[str, str], *, window: int
) -> bytes:
    """`origins` are by the result's model, and `types` by its strategy."""
    starts = result["start"].values
    study = (
        f"{result.sizes['cohort']} cohort(s), starts from {starts[0]} to {starts[-1]}, fits to {window} "
        f"years of data and hedges over {result.sizes['time'] - 1} years"
    )
    records = [_record(result.sel(model=[label]), origin, types) for label, origin in origins.items()]
    rows = ",\n".join(json.dumps(_nulls(asdict(each), np.nan, None), allow_nan=False) for each in records)
    return f'{{"study": {json.dumps(study)}, "models": [\n{rows}\n]}}\n'.encode()


def _record(result: xr.Dataset, origin: dict[str, Any], types: Mapping[str, str]) -> ModelRecord:
    levels, rates, hedges = (tabulated.table(result, name) for name in ("capital", "forecasts", "hedges"))
    capital = levels.drop_duplicates("level").set_index("level").reindex([LEVEL]).iloc[0]
    rates = rates[rates["quantity"] == "death_rate"].set_index("horizon").reindex(HORIZONS)
    by_type = hedges.set_index(hedges["strategy"].map(types)).iloc[1:]
    by_type = by_type[~by_type.index.duplicated()]
    return ModelRecord(
        origin,
        int(levels["years"][0]),
        int(hedges["cells"][0]),
        breach_rate=float(capital["breach_rate"]),
        breach_low=float(capital["low"]),
        breach_high=float(capital["high"]),
        mean_value_at_risk=float(capital["mean_value_at_risk"]),
        coverage=rates["coverage_95"].tolist(),
        crps=float(rates["crps"].iloc[-1]),
        promised=by_type["promised"].to_dict(),
        delivered=by_type["variance_reduction"].to_dict(),
    )


def _nulls(value: Any, old: Any, new: Any) -> Any:
    """JSON has no NaN. An `origin` is left as it is."""
    if isinstance(value, dict):
        return {key: item if key == "origin" else _nulls(item, old, new) for key, item in value.items()}
    if isinstance(value, list):
        return [_nulls(item, old, new) for item in value]
    return new if value is old or (isinstance(value, float) and not np.isfinite(value)) else value
