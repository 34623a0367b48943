"""The report and summary of a stress job."""

from typing import Any

import xarray as xr

from longevity.report import book, reinsurance, track_record
from longevity.report.basis import basis_part, reconciliation_part, subtitle
from longevity.report.document import Document, Figure
from longevity.report.stress import hedges, internal, named, standard


def summary(result: xr.Dataset) -> dict[str, Any]:
    figures: dict[str, Any] = {
        "policies": int(result["rows"].sum()),
        "best_estimate": float(result["best_estimate"].sum()),
    }
    regimes = standard.summary(result) if "standard_formula" in result else {}
    if first := next(iter(regimes), None):
        figures |= {"regime": first, "standard_formula": regimes[first]}
    if "loss" in result:
        figures["internal_model"] = internal.summary(result)
        figures["track_record"] = track_record.summary(result)
    figures |= {"lives": float(result["lives"].sum())} if "lives" in result else {}
    figures |= {"present_values": book.present_values(result)} if "flow_value" in result else {}
    return (
        figures
        | reinsurance.summary(result)
        | hedges.summary(result)
        | named.summary(result)
        | {"regimes": regimes}
    )


def document(result: xr.Dataset) -> Document:
    parts = [*reinsurance.parts(result), *hedges.parts(result), *named.parts(result)]
    if "loss" in result:
        parts = [*internal.parts(result), *track_record.parts(result), *parts]
    if "standard_formula" in result:
        figures, parts = standard.headlines(result), [standard.part(result), *parts, standard.rules(result)]
    else:
        figures = [Figure("Best estimate", float(result["best_estimate"].sum())), *named.headlines(result)]
    if "loss" in result:
        figures.append(internal.headline(result))
    figures[1:1] = reinsurance.headlines(result)
    closing = [*book.breakdown(result), basis_part(result), reconciliation_part(result)]
    return Document("Capital and stress tests", subtitle(result), figures, [*parts, *closing])
