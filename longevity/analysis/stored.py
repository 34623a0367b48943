"""A finished result in its folder, as Python sees it."""

import json
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from longevity.analysis.shown import Shown
from longevity.engine.output import open_result, read_file
from longevity.notes import Note

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class Result(Shown):
    """The finished result in the folder or s3:// URL `out`. What is read is checked against its checksum."""

    def __init__(self, out: str | Path) -> None:
        self.out = out

    def __repr__(self) -> str:
        return f"Result({str(self.out)!r})"

    @cached_property
    def summary(self) -> dict[str, Any]:
        """The contents of `summary.json`."""
        return json.loads(self._read("summary.json"))

    @cached_property
    def dataset(self) -> "xr.Dataset":
        """Every stored variable, read lazily."""
        return open_result(self.out)

    @property
    def notes(self) -> tuple[Note, ...]:
        """Warnings and information, each with its `severity` and `subject`."""
        said, subjects = self.summary, self.dataset.attrs.get("subjects", {})
        return (
            *(Note(text, "warning", subjects.get(text, said["kind"])) for text in said["warnings"]),
            *(Note(text, "information", subjects.get(text, said["kind"])) for text in said["notes"]),
        )

    def _preview(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.summary["headlines"], columns=["figure", "value", "detail"]).set_index(
            "figure"
        )

    def _read(self, name: str) -> bytes:
        return read_file(self.out, name)


def explain(out: str | Path, policy_id: str) -> "pd.DataFrame":
    """`Result(out).explain(policy_id)`: one policy's trace, from the result in `out`."""
    return Result(out).explain(policy_id)
