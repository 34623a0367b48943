"""Valuation: the scenario kernel, the whole process, best estimates beside lifelib, and start-up.

The floor is two in-cache `numpy.exp` a cell. The kernel's time includes drawing and correlating the normals.
lifelib's BasicTerm_ME projects 10,000 model points month by month in pandas, with commissions and
duration-dependent lapses; ours has level lapses and no commissions, and also builds the scenario weights.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from longevity.analysis.options import Simulated
from longevity.analysis.setting import set_up
from longevity.analysis.value import distribution
from longevity.analysis.value.valuation import ValueOptions
from longevity.contracts.policies import Policies, Product
from longevity.engine.cluster import Cluster
from longevity.jobs.kinds import load
from longevity.numerics.streams import BLOCK
from longevity.valuation.projection import project
from tests.benchmarks.books import CELLS, write_job
from tests.benchmarks.harness import Result, exp_seconds, peer, run_command, seconds


def run():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        bound = load(write_job(folder, policies=50_000)).plan.bound
        setting = set_up(bound.basis, Cluster(small=True), bound.ages, Simulated())
        yield kernel(bound, setting)
        yield term_policies(bound.assumptions(setting))
        yield from whole_process(folder)
        yield from start_up(folder)


def kernel(bound, setting):
    totals = project(bound.book, bound.assumptions(setting)).totals
    simulation = distribution.simulation_of(None, bound, setting, totals, ValueOptions())
    before = exp_seconds()
    each = seconds(lambda: distribution.present_values(simulation, range(32 * BLOCK))) / (32 * BLOCK * CELLS)
    floor = 2 * min(before, exp_seconds())
    return Result(
        "Scenario kernel, a cell",
        each / floor,
        "x floor",
        1.5,
        detail=f"{each * 1e9:.2f} ns; floor {floor * 1e9:.2f} ns",
    )


def term_policies(assumptions):
    random, size = np.random.default_rng(1), 100_000
    book = Policies.of(
        list(assumptions.bases)[:1],
        age=random.uniform(40, 60, size),
        product=Product.TERM,
        term=random.choice([10, 15, 20], size),
        amount=1e5,
        **{"frequency": 12, "premium": 500, "expense": 60, "lapse": 0.04},
    )
    ours = size / seconds(lambda: project(book, assumptions))
    theirs = peer("lifelib", ["lifelib", "pandas<3", "openpyxl", "scipy"], "lifelib_models.py", "term")[
        "per_second"
    ]
    detail = f"{ours:,.0f} against {theirs:,.0f} policies a second"
    return Result(
        "100,000 monthly term policies, against lifelib",
        ours / theirs,
        "x faster",
        at_least=30,
        detail=detail,
    )


def whole_process(folder):
    def timed(scenarios, **book):
        job = write_job(folder, policies=1_000_000, scenarios=scenarios, **book)
        return run_command("run", job, "--out", folder / "out", "--overwrite", "--workers", 2)

    small = timed(10_000)
    for paid, yearly in (("yearly", True), ("yearly, quarterly or monthly", False)):
        # A shared machine's speed drifts, so each run has its own floor. The median of three is given.
        runs = [(exp_seconds(), timed(100_000, yearly=yearly), exp_seconds()) for _ in range(3)]
        ratios = [(run.wall / ((before + after) * CELLS * 100_000 / 2), run) for before, run, after in runs]
        ratio, run = sorted(ratios)[1]
        work = f"1,000,000 annuities paid {paid}, 32 cohorts, 100,000 scenarios, 2 workers"
        detail = f"{run.wall:.1f} s; floor / 2 is {run.wall / ratio:.1f} s"
        yield Result(work, ratio, "x (floor / 2)", 2, detail=detail)
    yield Result(
        "Its largest process", run.memory, "GB", 1.5, detail=f"{small.memory:.2f} GB with 10,000 scenarios"
    )


def start_up(folder):
    def wall(*arguments):
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        return time.perf_counter() - start

    bare, library, ours = (
        min(wall(*each) for _ in range(7))
        for each in (["-c", "pass"], ["-c", "import typer"], ["-m", "longevity", "--help"])
    )
    allowed = 5 * bare + (library - bare)
    yield Result(
        "`longevity --help`",
        ours * 1e3,
        "ms",
        round(allowed * 1e3),
        detail=f"Python {bare * 1e3:.0f} ms, with typer {library * 1e3:.0f} ms",
    )
    small = min(run_command("demo", "--out", folder / "demo", "--overwrite").wall for _ in range(2))
    yield Result("`longevity demo`, a second run", small, "s", detail="in one process, with no compilation")
