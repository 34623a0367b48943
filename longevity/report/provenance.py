"""What an auditor needs at the end of every report: the inputs, the seed and the software."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from longevity.report.document import Document, Part, Table


def with_provenance(document: Document, result: xr.Dataset) -> Document:
    """Add the run's warnings and audit trail, and the job's own title if it has one."""
    attrs = result.attrs
    software = ", ".join(f"{name} {version}" for name, version in attrs["versions"].items())
    blocks: list[str | Table] = [*attrs["notes"], f"Seed {attrs['seed']}. Software: {software}."]
    blocks += _what_was_read(attrs.get("readings", []))
    if attrs["input_hashes"]:
        files = pd.DataFrame(attrs["input_hashes"].items(), columns=["File", "SHA-256"])
        blocks.append(Table("Input files", files))
    return replace(
        document,
        title=attrs["job"].get("title") or document.title,
        parts=[*document.parts, Part("Audit trail", blocks)],
        warnings=[*attrs["warnings"], *document.warnings],
    )


def _what_was_read(readings: list[dict[str, Any]]) -> Iterator[Table]:
    files = [(r["role"], r["path"], r["sheet"], r["rows"]) for r in readings]
    columns = [
        (r["role"], r["path"], c["heading"], c["meaning"], c["unit"]) for r in readings for c in r["columns"]
    ]
    passed = [(r["role"], r["path"], p["what"], p["reason"]) for r in readings for p in r["passed_over"]]
    for title, rows, headings in (
        ("What was read", files, ["Sheet", "Rows"]),
        ("Columns read", columns, ["Heading", "Meaning", "Unit"]),
        ("Passed over", passed, ["Part", "Reason"]),
    ):
        if rows:
            yield Table(title, pd.DataFrame(rows, columns=["Read as", "File", *headings]))
