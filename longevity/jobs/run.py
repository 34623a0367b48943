"""Running a job of any kind, from its file to its finished folder."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from longevity.analysis.stored import Result
from longevity.engine.capacity import require_disk
from longevity.engine.cluster import Cluster
from longevity.engine.output import Output, check_destination
from longevity.engine.progress import Progress
from longevity.jobs.plan import Workload
from longevity.notes import Note, gathered, that_apply

if TYPE_CHECKING:
    from distributed import Client

    from longevity.jobs.kinds import JobSource
    from longevity.readers.account import Reading

_WORKER_MODULES = ("longevity.analysis.value.valuation", "longevity.models.families.age_period_cohort")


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
        from longevity.analysis.result import attributes, publish
        from longevity.jobs.kinds import load

        loaded = load(job, folder)
        check_destination(out, overwrite=overwrite)
        workload = loaded.workload
        pool.small = workload.small
        _require_room(workload, pool, out)
        pool.start(_WORKER_MODULES)
        with Output(out, fingerprint=loaded.fingerprint, overwrite=overwrite) as output:
            notes = that_apply([*loaded.notes, *loaded.plan.execute(pool, output)], loaded.job)
            readings = [reading.plain() for reading in loaded.readings]
            known = {"input_hashes": loaded.inputs, "readings": readings}
            publish(output, attributes(loaded.job.kind, loaded.written, notes, **known))
    return Result(out)


@dataclass(frozen=True)
class Checked:
    """A job that can run: its size, its warnings and notes so far, and the workers that would share it.

    `readings` say what was taken from each file, and what was passed over.
    """

    kind: str
    workload: Workload
    warnings: list[Note]
    notes: list[Note]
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
    from longevity.jobs.kinds import load

    loaded = load(job, folder)
    workload = loaded.workload
    pool = Cluster(cluster, workers=workers, small=workload.small)
    _require_room(workload, pool, out)
    said = gathered(that_apply(loaded.notes, loaded.job), loaded.job.kind)
    warnings, notes = ([n for n in said if n.severity == each] for each in ("warning", "information"))
    workers = pool.capacity().workers
    return Checked(loaded.job.kind, workload, warnings, notes, workers, loaded.readings)


def _require_room(workload: Workload, cluster: Cluster, out: str | Path) -> None:
    cluster.require(worker_memory=workload.worker_memory, client_memory=workload.client_memory)
    require_disk(out, workload.disk)
