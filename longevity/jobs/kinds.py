"""The kinds of job, and the loading of a job into its plan.

A kind NAME is two modules. `jobs.NAME` (or `jobs.NAME.job`, in a package) has `JobKeys`, a
subclass of `schema.Job`, and `prepare(job, files) -> Plan`, which reads and checks every input and does no
heavy work. `report.NAME` has `summary(result) -> dict` and `document(result) -> Document`, which read only
the stored result.
"""

import hashlib
import importlib
import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from longevity.errors import InputError, did_you_mean
from longevity.jobs.plan import Plan, Workload
from longevity.jobs.schema import Job
from longevity.keys import JobKeyError, Section, checked
from longevity.readers.account import Reading
from longevity.readers.files import InputFiles
from longevity.readers.job import read_job

KINDS = ("value", "fit", "price", "stress", "hedge", "backtest")

JobSource = str | Path | Mapping[str, Any]
"""A job file, or its keys as a mapping."""


@dataclass(frozen=True)
class LoadedJob:
    """`written` is the job as the user gave it, and `inputs` the SHA-256 of each file that it names."""

    job: Job
    plan: Plan
    workload: Workload
    written: dict[str, Any]
    inputs: dict[str, str]
    notes: tuple[str, ...]
    readings: tuple[Reading, ...] = ()

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(json.dumps([self.written, self.inputs]).encode()).hexdigest()


def load(source: JobSource, folder: str | Path = ".") -> LoadedJob:
    if isinstance(source, Mapping):
        values, name = _plain(source), "The job"
    else:
        values, name, folder = read_job(source), str(source), _folder_of(source)
    with _in_job(name):
        kind = values.get("kind")
        if not isinstance(kind, str) or kind not in KINDS:
            cause = "this key is needed." if kind is None else f'"{kind}" is not a kind of job.'
            raise JobKeyError(f"kind: {cause} {did_you_mean(str(kind or ''), KINDS)}")
        module = importlib.import_module(f"longevity.jobs.{kind}")
        if hasattr(module, "__path__"):
            module = importlib.import_module(f"{module.__name__}.job")
        job = checked(module.JobKeys, values)
        files = InputFiles(folder)
        plan = module.prepare(job, files)
    workload = module.size(plan) if hasattr(module, "size") else plan.workload
    written = json.loads(json.dumps(values, default=_as_keys))
    inputs = dict(sorted(files.hashes.items()))
    return LoadedJob(job, plan, workload, written, inputs, (*files.notes, *plan.notes), files.readings)


def _folder_of(source: str | Path) -> str | Path:
    return str(source).rpartition("/")[0] if "://" in str(source) else Path(source).parent


def _as_keys(value: Any) -> Any:
    """An object that stands for a table, as that table."""
    return value.model_dump(mode="json", exclude_unset=True) if isinstance(value, Section) else str(value)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    return str(value) if isinstance(value, Path) else value


@contextmanager
def _in_job(name: str) -> Iterator[None]:
    """Name the job file in errors about its keys."""
    try:
        yield
    except JobKeyError as error:
        raise InputError("\n".join(f"{name}, {line}" for line in str(error).splitlines())) from None
