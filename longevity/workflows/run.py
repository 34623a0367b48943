"""Running a job of any kind, from its file to its finished folder."""

import importlib
import json
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from longevity.engine import versions
from longevity.engine.capacity import require_disk
from longevity.engine.cluster import Cluster
from longevity.engine.output import Output, check_destination
from longevity.engine.progress import Progress
from longevity.errors import FOR_INFORMATION, IN_SCENARIOS
from longevity.workflows.plan import Workload
from longevity.workflows.result import Result

if TYPE_CHECKING:
    from distributed import Client

    from longevity.readers.account import Reading
    from longevity.workflows.kinds import JobSource, LoadedJob

_WORKER_MODULES = ("longevity.workflows.value.job", "longevity.workflows.models.statistical")


def run(
    job: "JobSource",
    out: str | Path,
    *,
    folder: str | Path = ".",
    cluster: "str | Path | Client | None" = None,
    workers: int | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Result:
    """Run a job into the folder or s3:// URL `out`, resuming it if an earlier attempt was stopped.

    `job` is a job file, or its keys as a mapping whose paths are relative to `folder`. `cluster` is a
    profile, a scheduler's address or a `distributed.Client`; by default a small job runs in this process and
    a large one on local workers. Bad input raises `InputError` before anything is written.
    """
    with Cluster(cluster, workers=workers, small=True, progress=progress) as pool:
        pool.start(_WORKER_MODULES)  # workers that were asked for start while the inputs are read
        from longevity.workflows.kinds import load

        loaded = load(job, folder)
        check_destination(out, overwrite=overwrite)
        workload = loaded.plan.workload
        pool.small = workload.small
        _require_room(workload, pool, out)
        pool.start(_WORKER_MODULES)
        with Output(out, fingerprint=loaded.fingerprint, overwrite=overwrite) as output:
            notes = [*loaded.notes, *loaded.plan.execute(pool, output)]
            attributes = _attributes(loaded, notes)
            _write_reports(loaded.job.kind, output, attributes)
            output.finish(attributes)
    return Result(out)


@dataclass(frozen=True)
class Checked:
    """A job that can run: its size, its warnings and notes so far, and the workers that would share it.

    `readings` say what was taken from each file, and what was passed over.
    """

    kind: str
    workload: Workload
    warnings: list[str]
    notes: list[str]
    workers: int | None
    readings: "tuple[Reading, ...]" = ()


def check(
    job: "JobSource",
    out: str | Path = ".",
    *,
    folder: str | Path = ".",
    cluster: "str | Path | Client | None" = None,
    workers: int | None = None,
) -> Checked:
    """Read and check every input and size the work, running nothing. A fault raises `InputError`."""
    from longevity.workflows.kinds import load

    loaded = load(job, folder)
    workload = loaded.plan.workload
    pool = Cluster(cluster, workers=workers, small=workload.small)
    _require_room(workload, pool, out)
    said = _sorted_notes(loaded, loaded.notes)
    workers = pool.capacity().workers
    return Checked(loaded.job.kind, workload, said["warnings"], said["notes"], workers, loaded.readings)


def _require_room(workload: Workload, cluster: Cluster, out: str | Path) -> None:
    cluster.require(worker_memory=workload.worker_memory, client_memory=workload.client_memory)
    require_disk(out, workload.disk)


def _attributes(loaded: "LoadedJob", notes: list[str]) -> dict[str, Any]:
    return {
        "kind": loaded.job.kind,
        "job": loaded.written,
        "seed": loaded.job.seed,
        "versions": versions.installed(),
        "input_hashes": loaded.inputs,
        "readings": [reading.plain() for reading in loaded.readings],
        **_sorted_notes(loaded, notes),
    }


def _sorted_notes(loaded: "LoadedJob", notes: Iterable[str]) -> dict[str, list[str]]:
    simulated = getattr(loaded.job, "scenarios", 0)
    distinct = dict.fromkeys(note for note in notes if simulated or IN_SCENARIOS.lower() not in note.lower())
    return {
        "warnings": [note for note in distinct if FOR_INFORMATION not in note],
        "notes": [note.replace(FOR_INFORMATION, "") for note in distinct if FOR_INFORMATION in note],
    }


def _write_reports(kind: str, output: Output, attributes: dict[str, Any]) -> None:
    from longevity.report import excel, html
    from longevity.report.provenance import with_provenance

    result = output.read().assign_attrs(attributes)
    report = importlib.import_module(f"longevity.report.{kind}")
    document = with_provenance(report.document(result), result)
    summary = {
        "kind": kind,
        **report.summary(result),
        "headlines": [[figure.label, figure.text, figure.detail] for figure in document.figures],
        "warnings": list(document.warnings),
        "notes": attributes["notes"],
        "readings": attributes["readings"],
    }
    output.put("summary.json", json.dumps(_json_values(summary), indent=2, allow_nan=False).encode())
    output.put("report.html", html.render(document))
    output.put("results.xlsx", excel.render(document))


def _json_values(value: Any) -> Any:
    """Plain Python values, with null for a figure that does not exist."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, dict):
        return {str(key): _json_values(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_json_values(item) for item in value]
    return None if isinstance(value, float) and not abs(value) < float("inf") else value
