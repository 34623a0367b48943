"""Running an analysis, and the one shape of its result, in memory or on its way to a folder."""

import importlib
import json
import sys
import uuid
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Protocol, TypeAlias, TypeVar

import xarray as xr

from longevity.analysis.options import Seeded
from longevity.analysis.shown import Shown, document_of
from longevity.analysis.stored import Result
from longevity.engine import versions
from longevity.engine.cluster import Cluster
from longevity.engine.output import Output
from longevity.engine.recording import Recording, Store
from longevity.notes import Note, gathered, that_apply

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client

Where: TypeAlias = "str | Path | Client | None"
"""A cluster's profile, a scheduler's address or a `distributed.Client`. None is this process."""


class Analysis(Protocol):
    """Checked inputs and options, with no heavy work done yet. A job and a call both make one, and run it."""

    @property
    def options(self) -> Seeded:
        """A job's keys are a subclass of the same options."""

    @property
    def notes(self) -> tuple[str, ...]:
        """What is known from the inputs alone."""

    @property
    def keys(self) -> dict[str, Any]:
        """Its options under the names that a job gives them, which the report reads."""

    def execute(self, cluster: Cluster, output: Store) -> Iterable[str]:
        """Write the result's variables and extra files, and return the notes that arose."""


class AnalysisResult(Shown):
    """What an analysis returns: `dataset`, `summary()`, `plot()`, `tables`, `notes` and `save()`."""

    kind: ClassVar[str]

    def __init__(self, recording: Recording, keys: Mapping[str, Any], notes: Iterable[str]) -> None:
        self._recording, self._keys, self._notes = recording, keys, gathered(notes, self.kind)

    @property
    def notes(self) -> tuple[Note, ...]:
        """Warnings and information, each with its `severity` and `subject`."""
        return self._notes

    @cached_property
    def dataset(self) -> xr.Dataset:
        """Every figure, labelled. Those that come from scenarios are lazy Dask arrays."""
        return self._recording.read().assign_attrs(self._attributes)

    def summary(self) -> "pd.DataFrame":
        """The headline figures. Any scenarios that they need are computed."""
        return self._headlines()

    def save(
        self, out: str | Path, *, overwrite: bool = False, cluster: Where = None, workers: int | None = None
    ) -> Result:
        """Write the folder that a job would: store, summary, workbook and report.

        Scenarios are computed on `cluster`, or else on the current `distributed.Client` if there is one.
        """
        where = cluster or (_current_client() if workers is None else None)
        with (
            Cluster(where, workers=workers, small=True) as pool,
            Output(out, fingerprint=uuid.uuid4().hex, overwrite=overwrite) as output,
        ):
            self._recording.replay(pool, output)
            publish(output, self._attributes)
        return Result(out)

    @property
    def _attributes(self) -> dict[str, Any]:
        keys = {"kind": self.kind, **self._keys}
        return attributes(self.kind, keys, self.notes, readings=keys.pop("readings", []))

    def _read(self, name: str) -> bytes:
        return self._recording.files[name]


Shape = TypeVar("Shape", bound=AnalysisResult)


def perform(shape: type[Shape], analysis: Analysis, cluster: Where = None) -> Shape:
    """Run `analysis` in memory. Its fits and passes over the book run now, on `cluster`."""
    recording = Recording()
    with Cluster(cluster, small=True) as pool:
        notes = that_apply([*analysis.notes, *analysis.execute(pool, recording)], analysis.options)
    return shape(recording, analysis.keys, notes)


def attributes(kind: str, keys: Mapping[str, Any], notes: Iterable[str], **more: Any) -> dict[str, Any]:
    """A store's attributes. `more` holds what only a job knows, such as its files' hashes."""
    said = gathered(notes, kind)
    return {
        "kind": kind,
        "job": json.loads(json.dumps(keys, default=str)),
        "seed": keys.get("seed", 1),
        "versions": versions.installed(),
        "input_hashes": {},
        "readings": [],
        "warnings": [str(note) for note in said if note.severity == "warning"],
        "notes": [str(note) for note in said if note.severity == "information"],
        "subjects": {str(note): note.subject for note in said},
        **more,
    }


def publish(output: Output, attrs: Mapping[str, Any]) -> None:
    """Write the summary and the reports from what is in the store, and finish the result."""
    _write_reports(output, attrs)
    output.finish(attrs)


def _write_reports(output: Output, attrs: Mapping[str, Any]) -> None:
    from longevity.report import excel, html

    result = output.read().assign_attrs(attrs)
    document = document_of(result)
    summary = {
        "kind": attrs["kind"],
        **importlib.import_module(f"longevity.report.{attrs['kind']}").summary(result),
        "headlines": [[figure.label, figure.text, figure.detail] for figure in document.figures],
        "warnings": list(document.warnings),
        "notes": attrs["notes"],
        "readings": attrs["readings"],
    }
    output.put("summary.json", json.dumps(_json_values(summary), indent=2, allow_nan=False).encode())
    output.put("report.html", html.render(document))
    output.put("results.xlsx", excel.render(document))


def _current_client() -> "Client | None":
    if "distributed" not in sys.modules:
        return None
    try:
        client = sys.modules["distributed"].default_client()
    except ValueError:
        return None
    return client if client.status == "running" else None


def _json_values(value: Any) -> Any:
    """Plain Python values, with null for a figure that does not exist."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {str(key): _json_values(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_json_values(item) for item in value]
    return None if isinstance(value, float) and not abs(value) < float("inf") else value
