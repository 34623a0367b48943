"""A result in a notebook: the headlines, tables and charts of its report, one at a time."""

import html
import importlib
import io
from collections.abc import Iterable
from functools import cached_property
from typing import TYPE_CHECKING, Any

from longevity.errors import InputError, did_you_mean
from longevity.notes import Note, warnings_among

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr
    from matplotlib.axes import Axes

    from longevity.report.document import Chart, Document


def document_of(result: "xr.Dataset") -> "Document":
    from longevity.report.provenance import with_provenance

    report = importlib.import_module(f"longevity.report.{result.attrs['kind']}")
    return with_provenance(report.document(result), result)


def notebook_table(title: str, frame: "pd.DataFrame", notes: Iterable[Note] = ()) -> str:
    """A titled table, with the warnings beneath it."""
    from longevity.report.formats import money

    warnings = "".join(f"<li>{html.escape(note)}</li>" for note in warnings_among(notes))
    table = frame.to_html(float_format=money, na_rep="", max_rows=40)
    return f"<p><b>{html.escape(title)}</b></p>{table}" + (
        warnings and f"<p>Warnings:</p><ul>{warnings}</ul>"
    )


class Shown:
    """A subclass has a `dataset`, its `notes`, and `_read` for the files beside the store."""

    dataset: Any
    notes: Any

    main_chart: str | None = None
    """The title of the chart that `plot` draws unasked; by default the report's first."""

    @property
    def tables(self) -> "dict[str, pd.DataFrame]":
        """The report's tables, by title."""
        return {table.title: table.frame for table in self._document.tables}

    @property
    def drawings(self) -> "list[Chart]":
        return self._document.charts

    @property
    def charts(self) -> list[str]:
        """The titles that `plot` takes."""
        return list(dict.fromkeys(chart.title for chart in self.drawings))

    def plot(self, chart: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the main chart, or the one of `charts` that is named, on `ax` or on new axes."""
        from longevity.report.charts import draw

        if chart is not None and not isinstance(chart, str):
            chart, ax = None, chart
        titles = self.charts
        if not titles:
            raise InputError("This result has no charts. Its figures are in `dataset` and `tables`.")
        title = chart or (self.main_chart if self.main_chart in titles else titles[0])
        if title not in titles:
            raise InputError(f'There is no chart "{title}". {did_you_mean(str(title), titles)}')
        return draw([next(each for each in self.drawings if each.title == title)], ax)[0]

    @cached_property
    def policies(self) -> "pd.DataFrame":
        """Each row of the book with its best estimate, for a result that has a book."""
        import pandas as pd

        return pd.read_parquet(io.BytesIO(self._read("policies.parquet")))

    def explain(self, policy_id: str) -> "pd.DataFrame":
        """One policy's survival, expected cash flows and discounting, date by date.

        `present_value` adds up to the policy's best estimate. The frame's `attrs` hold its row of the book.
        """
        from longevity.analysis.explain import traced

        return traced(self.dataset.attrs["kind"], self._read, policy_id)

    def __repr__(self) -> str:
        warnings = len(warnings_among(self.notes))
        return f"<{type(self).__name__}: {self._brief()}{f'; {warnings} warning(s)' * bool(warnings)}>"

    def _repr_html_(self) -> str:
        return notebook_table(type(self).__name__, self._preview(), self.notes)

    def _brief(self) -> str:
        """A few words for `repr`. A result with lazy scenarios overrides this, and `_preview`."""
        return "; ".join(f"{figure.label} {figure.text}" for figure in self._document.figures[:3])

    def _preview(self) -> "pd.DataFrame":
        return self._headlines()

    def _headlines(self) -> "pd.DataFrame":
        import pandas as pd

        rows = [(figure.label, figure.value, figure.detail) for figure in self._document.figures]
        return pd.DataFrame(rows, columns=["figure", "value", "detail"]).set_index("figure")

    @cached_property
    def _document(self) -> "Document":
        return document_of(self.dataset.copy())  # a report loads what it is given

    def _read(self, name: str) -> bytes:
        raise NotImplementedError
