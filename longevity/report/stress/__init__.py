"""The report and summary of a stress job."""

from typing import Any

import xarray as xr

from longevity.report.basis import basis_part, reconciliation_part, subtitle
from longevity.report.document import Document
from longevity.report.stress import hedges, internal, named, standard


def summary(result: xr.Dataset) -> dict[str, Any]:
    regimes = standard.summary(result)
    regime = next(iter(regimes))
    figures = {
        "policies": int(result["rows"].sum()),
        "best_estimate": float(result["best_estimate"].sum()),
        "regime": regime,
        "standard_formula": regimes[regime],
    }
    if "loss" in result:
        figures["internal_model"] = internal.summary(result)
    return figures | hedges.summary(result) | named.summary(result) | {"regimes": regimes}


def document(result: xr.Dataset) -> Document:
    figures = standard.headlines(result)
    parts = [standard.part(result), *hedges.parts(result), *named.parts(result)]
    if "loss" in result:
        figures.append(internal.headline(result))
        parts[1:1] = internal.parts(result)
    closing = [standard.rules(result), basis_part(result), reconciliation_part(result)]
    return Document("Capital and stress tests", subtitle(result), figures, [*parts, *closing])
