"""Valuation: the scenario kernel, the whole process, best estimates beside lifelib, and start-up.

The floor is two in-cache `numpy.exp` a cell. The kernel's time includes drawing and correlating the normals.
The pass over the policies is measured in the faster of `numpy.exp` and a compiled polynomial.
lifelib's BasicTerm_ME has the same model points and cash flows; ours also builds the scenario weights.
"""

import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from longevity.analysis.options import Simulated
from longevity.analysis.setting import set_up
from longevity.analysis.value import distribution
from longevity.analysis.value.valuation import ValueOptions
from longevity.contracts.policies import MarriedAt, Policies
from longevity.engine.cluster import Cluster
from longevity.jobs.kinds import load
from longevity.mortality.basis import Grid
from longevity.numerics.streams import BLOCK
from longevity.valuation.projection import project
from tests.benchmarks.books import CELLS, write_job
from tests.benchmarks.harness import (
    SHARED,
    Result,
    exp_seconds,
    fastest_exp_seconds,
    peer,
    run_command,
    seconds,
)
from tests.valuation.lifelib_points import basic_term
from tests.valuation.made_up import standard_table
from tests.valuation.real_books import NAMES, real_assumptions


def run():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        bound = load(write_job(folder, policies=50_000)).plan.bound
        setting = set_up(bound.basis, Cluster(small=True), bound.ages, Simulated())
        yield kernel(bound, setting)
        yield from annuity_passes()
        yield term_policies()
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


def annuity_passes(size=100_000):
    """A period counts if either life could be alive in it."""
    random, ages = np.random.default_rng(1), range(45, 100)
    tables = {name: standard_table(0.01, level) for name, level in (("A", 1.0), ("B", 0.7))}
    bases = {name: table.basis(Grid(2026.0, ages)) for name, table in tables.items()}
    assumptions = replace(real_assumptions(ages), bases=bases, before_retirement={}, married_by_age={})
    age = random.uniform(55, 90, size)
    couples = {
        "age": age,
        "spouse_cohort": 1,
        "spouse_age": age - random.uniform(0, 5, size),
        "reversion": 0.5,
    }
    couples |= {"frequency": 12, "amount": random.uniform(1e3, 1e4, size), "names": NAMES}
    periods = 12 * (bases["B"].span[couples["spouse_age"].astype(int) - ages.start] + 1).sum()
    linked = {"increase_rule": NAMES.index("april"), "married_at": MarriedAt.DEATH, "proportion_married": 0.8}
    for work, more, target in (
        ("a reversionary annuity", {}, 10),
        (
            "one with a rule, a rating and an unknown partner",
            linked | {"mortality_multiplier": random.choice([0.8, 0.9, 1.1, 1.2], size)},
            15,
        ),
    ):
        book, before = Policies.of(["A", "B"], **couples, **more), fastest_exp_seconds()
        each = seconds(lambda book=book: project(book, assumptions), repeats=1) / periods
        floor = (before + fastest_exp_seconds()) / 2
        detail = f"{each * 1e9:.1f} ns; exp {floor * 1e9:.2f} ns"
        yield Result(f"A monthly period of {work}", each / floor, "exp", target, detail=detail)


def term_policies():
    book, assumptions = basic_term(SHARED / "data/lifelib_inputs")
    ours = len(book) / seconds(lambda: project(book, assumptions))
    needs = ["lifelib", "pandas<3", "openpyxl", "scipy"]
    theirs = peer("lifelib", needs, "lifelib_models.py", "term")["per_second"]
    detail = f"{ours:,.0f} against {theirs:,.0f} policies a second"
    return Result("BasicTerm_ME, against lifelib", ours / theirs, "x faster", at_least=100, detail=detail)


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
