"""The backtest study of jobs/hmd/backtest_study.toml: whole on two workers, and a part of it.

Times are those of the whole command. A task's time is the CPU time that the workers used. The part is the
first two populations, with both sexes. Fits are counted in this process, for one cohort.
"""

import collections
import json
import tempfile
import tomllib
from pathlib import Path
from unittest import mock

import longevity
from longevity.models import model
from tests.benchmarks.harness import ROOT, Result, run_command

STUDY = ROOT / "jobs" / "hmd" / "backtest_study.toml"


def part(folder, populations):
    text = STUDY.read_text()
    cohorts = tomllib.loads(text)["cohorts"]
    kept = list(dict.fromkeys(keys["data"] for keys in cohorts.values()))[:populations]
    lines = [
        f'{name} = {{ data = {json.dumps(str(STUDY.parent / keys["data"]))}, sex = "{keys["sex"]}" }}'
        for name, keys in cohorts.items()
        if keys["data"] in kept
    ]
    job = folder / f"{populations}.toml"
    job.write_text("\n".join([text.partition("[cohorts]")[0], "[cohorts]", *lines]))
    return job


def most_repeats(job, out):
    """How often the most repeated fit is made, in two overlapping start years. It also compiles the loops."""
    made, build = collections.Counter(), model._build

    def counted(spec):
        made[spec.name, spec.model.label, int(spec.experience.years[-1])] += 1
        return build(spec)

    keys = tomllib.loads(job.read_text())
    keys |= {"first_start": 1990, "last_start": 1991, "cohorts": dict([*keys["cohorts"].items()][:1])}
    with mock.patch.object(model, "_build", counted):
        longevity.run(keys, out)
    return Result("Times that a fit is made", max(made.values()), "", 1, detail=f"{len(made)} distinct fits")


def run():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def timed(job, workers):
            return run_command("run", job, "--out", folder / "out", "--overwrite", "--workers", workers)

        small = part(folder, 2)
        yield most_repeats(small, folder / "counted")
        one, two = timed(small, 1), timed(small, 2)
        detail = f"{two.wall:.0f} s against {one.wall:.0f} s, for 2 populations"
        yield Result("Two workers over one", two.wall / one.wall, "x", 0.6, detail=detail)
        whole = timed(STUDY, 2)
        yield Result("The study on two workers", whole.wall / 60, "minutes")
        detail = f"{whole.wall:.0f} s against {whole.workers_cpu:.0f} s"
        yield Result(
            "Its wall time over its tasks'", whole.wall / whole.workers_cpu, "x", 0.65, detail=detail
        )
        detail = f"{whole.wall:.0f} s against {two.wall:.0f} s"
        yield Result("16 populations over 2", whole.wall / two.wall, "x", 8, detail=detail)
        yield Result("Its largest process", whole.memory, "GB", 1.5)
