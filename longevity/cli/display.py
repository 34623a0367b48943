"""What the commands print."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from longevity.engine.capacity import size

if TYPE_CHECKING:
    import pandas as pd

    from longevity.analysis.stored import Result
    from longevity.jobs.run import Checked
    from longevity.readers.account import Reading

_MOST_WARNINGS = 40


def finished(result: "Result") -> None:
    _warn(result.summary["warnings"])
    headlines = result.summary["headlines"]
    labels, values = (max((len(line[column]) for line in headlines), default=0) for column in (0, 1))
    for label, value, detail in headlines:
        print(f"{label:<{labels}}  {value:>{values}}  {detail}".rstrip())
    print(f"Report: {str(result.out).rstrip('/')}/report.html")


def checked(job: "Checked") -> None:
    work = job.workload
    for reading in job.readings:
        _show(reading)
    for note in job.notes:
        print(f"Note: {note}")
    _warn(job.warnings)
    print(f"This {job.kind} job can run. Its size, roughly:")
    lines = {name.replace("_", " "): f"{count:,}" for name, count in work.counts.items()}
    lines["memory"] = f"{size(work.worker_memory)} a worker, {size(work.client_memory)} for the command"
    lines["disk"] = size(work.disk)
    lines["time"] = f"{_duration(work.seconds)} of CPU"
    if job.workers:
        lines["time"] += (
            f", or {_duration(work.seconds / job.workers)} on {job.workers} worker(s), after start-up"
        )
    for name, text in lines.items():
        print(f"  {name:<12} {text}")


def traced(frame: "pd.DataFrame") -> str:
    policy = ", ".join(
        f"{name} {value:.10g}" if isinstance(value, float) else f"{name} {value}"
        for name, value in frame.attrs.items()
    )
    idle = [name for name in frame.columns[3:-1] if not frame[name].any()]
    idle += ["not_lapsed"] * bool((frame["not_lapsed"] == 1).all())
    idle += ["death_discount"] * bool((frame["death_discount"] == frame["discount"]).all())
    shown = frame.drop(columns=idle)
    digits = {"time": 4, "age": 4} | dict.fromkeys(
        ("survival", "spouse_survival", "not_lapsed", "discount", "death_discount"), 8
    )
    table = shown.to_string(
        index=False, formatters={name: f"{{:,.{digits.get(name, 4)}f}}".format for name in shown}
    )
    return f"{policy}\n\n{table}\n\nBest estimate: {frame['present_value'].sum():,.6f}\n"


def _show(reading: "Reading") -> None:
    place = ", ".join(
        filter(None, (reading.path, reading.sheet and f'sheet "{reading.sheet}"', reading.rows))
    )
    print(f"Read as {reading.role}: {place}")
    width = max((len(column.heading) for column in reading.columns), default=0)
    for column in reading.columns:
        print(f"  {column.heading:<{width}}  {column.meaning}{f' ({column.unit})' * bool(column.unit)}")
    for part in reading.passed_over:
        print(f"  Passed over {part.what}: {part.reason}")


def _warn(warnings: Iterable[str]) -> None:
    warnings = list(warnings)
    for warning in warnings[:_MOST_WARNINGS]:
        print(f"Warning: {warning}")
    if len(warnings) > _MOST_WARNINGS:
        print(f"... and {len(warnings) - _MOST_WARNINGS} more warnings. A run's report lists all.")


def _duration(seconds: float) -> str:
    for length, unit in ((3600, "hours"), (60, "minutes")):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"
